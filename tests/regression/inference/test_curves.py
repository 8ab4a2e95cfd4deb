"""Prevalence curves, and populations that lack the column which is set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from synthetic import STATED, build, everyone, near, survey, true_prevalence

from misclass import FitWarning, MisclassLogit, MisclassWarning, Validation, plots

X, Y, _ = survey(4000)


@pytest.fixture(scope="module")
def model():
    return build(MisclassLogit, specificity=Validation(475, 500)).fit(X, Y)


@pytest.mark.parametrize("cls", STATED)
def test_a_curve_is_the_adjusted_prevalence_at_each_value(cls):
    fitted = build(cls, formula="bs(age, df=4) + sex").fit(X, Y)
    curve = fitted.prevalence_curve("age", values=[40, 55, 70])
    for age, row in curve.iterrows():
        assert row["estimate"] == pytest.approx(
            fitted.predict_proba(X.assign(age=age))[:, 1].mean()
        )
        assert near(row, true_prevalence(everyone().assign(age=age)))


def test_defaults_and_groups(model):
    curve = model.prevalence_curve("age", by="sex")
    assert curve.index.names == ["sex", "age"]
    assert_allclose(curve.loc["M"].index, np.linspace(18, 79, 30))
    one = model.marginal_prevalence(X.head(1).assign(age=79, sex="M"))
    assert_allclose(curve.iloc[-1][:3], [one.estimate, one.lower, one.upper], rtol=1e-5)


def test_few_values_under_a_design_and_trials():
    cells = X.assign(age=X["age"] // 20, village=X.index % 20, y=Y)
    cells = cells.groupby(["age", "sex", "village"])["y"].agg(y="sum", n="size").reset_index()
    fitted = build(MisclassLogit).fit(cells, "y", trials="n", cluster="village")
    assert_frame_equal(fitted.prevalence_curve("age"), fitted.prevalence_by("age", adjusted=True))


def test_what_a_curve_refuses_or_doubts(model):
    with pytest.raises(ValueError, match="'sex' holds categories"):
        model.prevalence_curve("sex")
    with pytest.raises(ValueError, match="by must name other columns"):
        model.prevalence_curve("age", by="age")
    with pytest.raises(ValueError, match="values has 1 missing"):
        model.prevalence_curve("age", values=[30, np.nan])
    with pytest.warns(MisclassWarning, match="beyond the fitted 'age', which runs from 18 to 79"):
        model.prevalence_curve("age", values=90)
    humped = np.random.default_rng(0).random(len(X)) < 0.1 + 0.4 * X["age"].between(40, 55)
    with pytest.warns(FitWarning, match="does not fit along 'age'"):
        build(STATED[0]).fit(X, humped).prevalence_curve("age", values=[45])


@pytest.mark.parametrize("cls", STATED)
def test_a_census_needs_no_column_that_is_set(cls):
    fitted = build(cls).fit(X.assign(round=np.resize(["first", "second"], len(X))), Y)
    census = everyone().query("age > 45").assign(people=lambda table: table["age"])
    full, options = census.assign(round="second"), {"weights": "people"}
    got = fitted.prevalence_by("round", census, adjusted=True, **options)
    expected = fitted.marginal_prevalence(full, **options)
    assert_allclose(got.loc["second"][:3], [expected.estimate, expected.lower, expected.upper])
    assert_frame_equal(
        fitted.contrast("round", X=census, **options), fitted.contrast("round", X=full, **options)
    )
    with pytest.raises(ValueError, match="lacks the column 'round'"):
        fitted.prevalence_by("round", census, **options)


def test_the_plot_draws_the_table(model):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    table = model.prevalence_curve("age", values=[60, 20, 40], by="sex")
    for ax in (
        plots.prevalence_curve(table),
        plots.prevalence_curve(model, "age", values=[60, 20, 40], by="sex"),
    ):
        assert [text.get_text() for text in ax.get_legend().get_texts()] == ["F", "M"]
        assert_allclose(ax.lines[1].get_ydata(), table.loc["M", "estimate"].sort_index())
        band = ax.collections[1].get_paths()[0].vertices[:, 1]
        assert band.max() == table.loc["M", "upper"].max()
        pyplot.close(ax.figure)
    with pytest.raises(TypeError, match="name of a numeric covariate"):
        plots.prevalence_curve(model)
