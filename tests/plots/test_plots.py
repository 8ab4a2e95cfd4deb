"""Each plot draws the library's own numbers."""

import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.stats.proportion import proportion_confint
from synthetic import SE, build, survey

from misclass import (
    BayesMisclassLogit,
    SeparationWarning,
    StandardRGLogit,
    Validation,
    compare,
    plots,
)

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def result():
    X, y, _ = survey(1000)
    return compare(X, y, sensitivity=SE, specificity=Validation(190, 200), random_state=0)


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.canvas.draw()


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_prevalence_forest(result, ax):
    table = result.prevalence_table()
    assert plots.prevalence_forest(result, ax=ax) is ax
    assert labels(ax) == list(table.index)
    assert_allclose([line.get_xdata() for line in ax.lines[::2]], table[["lower", "upper"]])
    hollow = [line.get_markerfacecolor() == "white" for line in ax.lines[1::2]]
    assert hollow == list(table["note"] != "")


def test_subgroup_labels_are_not_read_as_mathematics(ax):
    X, y, _ = survey()
    model = build(StandardRGLogit).fit(X.replace({"F": r"$5 \to $10", "M": "$_^$"}), y)
    plots.prevalence_forest(model.prevalence_by("sex"), ax=ax)
    assert labels(ax) == [r"\$5 \to \$10", r"\$_^\$"]


def test_odds_ratio_forest_tells_models_apart_without_colour(result, ax):
    assert plots.odds_ratio_forest(result, ax=ax) is ax
    points = [line for line in ax.lines if isinstance(line.get_marker(), str)][1:]
    assert len({line.get_marker() for line in points}) == 4
    assert_allclose(points[-1].get_xdata(), result.models["BEC"].summary()["odds_ratio"][1:])
    assert ax.get_xscale() == "log"


def test_a_kind_of_model_looks_the_same_in_every_plot(result):
    def look(line):
        return line.get_color(), line.get_marker()

    def drawn(plot, source):
        return plot(source, ax=Figure().subplots())

    points = drawn(plots.prevalence_forest, result).lines[1::2]
    looks = dict(zip(result.estimates, map(look, points), strict=True))
    assert len({colour for colour, _ in looks.values()}) == len(looks)
    model = result.models["BEC"]
    twice = drawn(plots.odds_ratio_forest, {"STD": model, "again": model}).get_legend()
    assert [look(line) for line in twice.legend_handles] == [looks["BEC"]] * 2
    assert len({line.get_fillstyle() for line in twice.legend_handles}) == 2
    assert look(drawn(plots.observed_vs_fitted, model).lines[1]) == looks["BEC"]
    assert drawn(plots.prior_posterior, model).lines[0].get_color() == looks["BEC"][0]
    last_row = result.prevalence_table().tail(1)
    assert look(drawn(plots.prevalence_forest, last_row).lines[1]) == looks["BEC"]


def test_a_separated_term_does_not_flatten_the_forest(ax):
    X, y, _ = survey()
    with pytest.warns(SeparationWarning):
        model = build(StandardRGLogit, specificity=1).fit(X.assign(few=(y == 0) & (X.index < 9)), y)
    plots.odds_ratio_forest(model, ax=ax)
    assert 1e-4 < ax.get_xlim()[0] < ax.get_xlim()[1] < 1e4


def test_prior_and_posterior_of_a_rate(result, ax):
    model = result.models["BEC"]
    assert plots.prior_posterior(model, "specificity", ax=ax) is ax
    (grid, posterior), (_, prior) = (line.get_data() for line in ax.lines)
    assert_allclose(prior, stats.beta.pdf(grid, 191, 11), atol=0.06 * prior.max())
    assert integrate.trapezoid(grid * posterior, grid) == pytest.approx(
        model.specificity_, abs=2e-3
    )
    with pytest.raises(ValueError, match="given as known"):
        plots.prior_posterior(model, "sensitivity")
    with pytest.raises(TypeError, match="Bayesian"):
        plots.prior_posterior(result.models["STD"])


def test_without_covariates_the_prior_of_the_prevalence_is_flat(ax):
    model = build(BayesMisclassLogit, formula="1").fit(
        pd.DataFrame(index=[0]), [300], trials=[1000]
    )
    plots.prior_posterior(model, ax=ax)
    assert_allclose(ax.lines[1].get_ydata(), 1, atol=0.1)


def test_assumed_accuracy_draws_rogan_gladen_and_what_is_ruled_out(ax):
    assert plots.assumed_accuracy((50, 1000), specificity=(0.9, 1), ax=ax) is ax
    contours, hatched = ax.collections
    for prevalence, path in zip(contours.levels, contours.get_paths(), strict=True):
        sp, se = path.vertices[path.codes != path.CLOSEPOLY].T if len(path) else ([], [])
        assert_allclose((0.05 + np.array(sp) - 1) / (np.add(se, sp) - 1), prevalence, atol=1e-4)
    most = proportion_confint(50, 1000, method="jeffreys")[1]
    assert hatched.get_paths()[0].vertices[:, 0].max() == pytest.approx(1 - most)


def test_observed_vs_fitted_has_a_point_per_level(ax):
    X, y, _ = survey()
    assert plots.observed_vs_fitted(build(StandardRGLogit).fit(X[["sex"]], y), ax=ax) is ax
    shares = pd.Series(y).groupby(X["sex"]).mean()
    assert_allclose(ax.lines[1].get_data(), [shares, shares])


def test_interval_coverage_is_exact(ax):
    assert plots.interval_coverage(40, sensitivity=1, specificity=1, ax=ax) is ax
    (grid, auto), _, (_, wald) = (line.get_data() for line in ax.lines[:3])
    x, p = np.arange(41), grid[:, None]
    lower, upper = proportion_confint(x, 40)
    expected = (stats.binom.pmf(x, 40, p) * ((lower <= p) & (p <= upper))).sum(axis=1)
    assert_allclose(wald, expected, atol=1e-8)
    assert auto.min() >= 0.95 - 1e-8
    assert len({line.get_linestyle() for line in ax.lines[:3]}) == 3


def test_without_an_axes_one_is_made_or_the_extra_is_named(result, monkeypatch):
    from matplotlib import pyplot

    assert plots.prevalence_forest(result).figure is pyplot.gcf()
    pyplot.close()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="`plots` extra"):
        plots.prevalence_forest(result)


@pytest.mark.parametrize(
    ("kind", "row", "scale", "words"),
    [
        ("ratio", [46.898, 9.5, np.inf], "log", "46.9 (9.5–∞)"),
        ("difference", [-0.042, -0.101, 0.013], "linear", "−4.2 (−10.1 to 1.3)"),
    ],
)
def test_a_contrast_gets_its_own_axis(kind, row, scale, words):
    table = pd.DataFrame([row], columns=["estimate", "lower", "upper"], index=["Male"])
    ax = plots.prevalence_forest(table.rename_axis(columns=f"{kind} vs Female"))
    assert ax.get_xlabel().startswith(f"Prevalence {kind} vs Female")
    assert (ax.get_xscale(), ax.texts[0].get_text()) == (scale, words)
    left, right = ax.get_xlim()
    assert left < min(row[1], 1) and right > (kind == "ratio")
