"""Standardisation, subgroups, contrasts, and multilevel post-stratification."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit
from statsmodels.stats.proportion import confint_proportions_2indep
from synthetic import ALL, BAYESIAN, SE, SP, build, design, everyone, near, survey, true_prevalence

from misclass import (
    BayesMisclassLogit,
    MisclassLogit,
    MisclassWarning,
    SeparationWarning,
    StandardRGLogit,
    Validation,
)

BELGIAN_TEST = {"sensitivity": Validation(154, 181), "specificity": Validation(322, 326)}
STEEP = np.array([-7.0, 0.14, 0.8])


@pytest.fixture(scope="module", params=ALL)
def fitted(request):
    # STD and BC fit the test result, which is not logistic in age.
    formula = "bs(age, df=4) * sex" if request.param.odds_ratios_describe == "test result" else None
    return build(request.param, formula=formula).fit(*survey(10_000, beta=STEEP)[:2])


def test_standardises_to_a_population(fitted):
    census = everyone().assign(people=lambda t: 100 - t["age"])
    got = fitted.marginal_prevalence(census, weights="people")
    assert near(got, np.average(expit(design(census) @ STEEP), weights=census["people"]))
    assert got == fitted.marginal_prevalence(everyone().loc[census.index.repeat(census["people"])])
    rescaled = fitted.marginal_prevalence(census, weights=census["people"] / 1000)
    assert rescaled.upper == pytest.approx(got.upper)


def test_subgroups_and_contrasts_recover_the_truth(fitted):
    women, men = (true_prevalence(everyone().assign(sex=sex), STEEP) for sex in "FM")
    for adjusted in (False, True):
        table = fitted.prevalence_by("sex", adjusted=adjusted)
        assert near(table.loc["F"], women)
        assert near(table.loc["M"], men)
    for kind, truth, operate in (
        ("ratio", men / women, np.divide),
        ("difference", men - women, np.subtract),
    ):
        row = fitted.contrast("sex", kind=kind).loc["M"]
        assert near(row, truth)
        assert row["estimate"] == pytest.approx(operate(*table["estimate"][::-1]), rel=1e-3)
        assert row["upper"] - row["lower"] == pytest.approx(3.92 * row["std_error"], rel=0.1)


def test_groups_a_table_by_any_of_its_columns(fitted):
    census = everyone().assign(band=lambda t: np.where(t["age"] < 50, "young", "old"))
    table = fitted.prevalence_by(["band", "sex"], census)
    assert table.index.names == ["band", "sex"]
    part = census.query("band == 'old' and sex == 'F'")
    assert table.loc[("old", "F"), "upper"] == fitted.marginal_prevalence(part).upper


@pytest.mark.parametrize("cls", [StandardRGLogit, MisclassLogit])
@pytest.mark.parametrize(("kind", "name"), [("ratio", "ratio"), ("difference", "diff")])
def test_two_groups_give_the_usual_two_by_two_interval(cls, kind, name):
    model = cls(sensitivity=1, specificity=1).fit(
        pd.DataFrame({"exposed": [0, 1]}), [40, 90], trials=[500, 600]
    )
    row = model.contrast("exposed", kind=kind).loc[1]
    expected = confint_proportions_2indep(90, 600, 40, 500, compare=name, method="score")
    assert_allclose(row[["lower", "upper"]], expected, atol=0.03 * np.ptp(expected))


@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
@pytest.mark.parametrize("cls", ALL)
@pytest.mark.parametrize("positives", [[0, 9], [9, 0], [1, 1], [30, 29], [2, 30]])
def test_intervals_stay_in_range_on_thin_data(cls, positives):
    model = build(cls).fit(pd.DataFrame({"site": ["a", "b"]}), positives, trials=[30, 30])
    for table, least, most in (
        (model.prevalence_by("site"), 0, 1),
        (model.contrast("site", kind="difference"), -1, 1),
        (model.contrast("site"), 0, np.inf),
    ):
        assert table.eval(f"{least} <= lower < upper <= {most}").all()
        assert not table.eval("estimate < lower or estimate > upper").any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, t: m.marginal_prevalence(t, weights="peeple"), "Did you mean 'people'"),
        (lambda m, t: m.marginal_prevalence(t, weights=-t["people"]), "weights has 124 negative"),
        (lambda m, t: m.marginal_prevalence(t, weights=[1, 2]), "weights has length 2"),
        (lambda m, t: m.marginal_prevalence(t, weights=0 * t["people"]), "zero in every row"),
        (lambda m, t: m.marginal_prevalence(weights=t["people"]), "pass X too"),
        (lambda m, t: m.marginal_prevalence(level=95), "write 0.95"),
        (lambda m, t: m.marginal_prevalence(at="median"), "at must be one of"),
        (lambda m, t: m.prevalence_by("region"), "'region' is not a covariate"),
        (lambda m, t: m.contrast("sex", kind="odds"), "kind must be one of"),
    ],
)
def test_bad_requests(call, message):
    model = build(StandardRGLogit).fit(*survey(300)[:2])
    with pytest.raises(ValueError, match=message):
        call(model, everyone().assign(people=1))


@pytest.fixture(scope="module")
def belgium(real):
    return real("belgium_serosurvey").query("round == 1"), real("belgium_population")


def test_belgium_matches_rosin(belgium):
    """The model-based standardisation of Rosin et al., from their code."""
    sera, census = belgium
    model = StandardRGLogit(**BELGIAN_TEST, formula="sex * age_cat + province")
    with pytest.warns(SeparationWarning):
        model.fit(sera, sera["pos"], trials=sera["n"])
    got = model.marginal_prevalence(census, weights="population")
    assert got.estimate == pytest.approx(0.019514076980, abs=1e-6)
    assert got.std_error == pytest.approx(np.sqrt(8.050467e-05), rel=0.1)


@pytest.mark.parametrize("cls", BAYESIAN)
def test_belgium_multilevel_samples_cleanly(belgium, cls):
    sera, census = belgium
    model = build(cls, **BELGIAN_TEST, formula="sex", random_effects=["province", "age_cat"])
    model.fit(sera, sera["pos"], trials=sera["n"])
    assert model.diagnostics_.divergences == 0
    assert model.diagnostics_.r_hat < 1.01
    got = model.marginal_prevalence(census, weights="population")
    assert got.lower < 0.0195 < got.upper < 0.035


def regions(size, count=30, seed=0):
    rng = np.random.default_rng(seed)
    effect = rng.normal(0, 0.6, count)
    cells = pd.DataFrame({"region": np.repeat(np.arange(count), 2), "male": [0, 1] * count})
    risk = expit(-1.5 + 0.5 * cells["male"] + effect[cells["region"]])
    return cells, rng.binomial(size, 1 - SP + (SE + SP - 1) * risk), risk, effect


@pytest.mark.parametrize("size", [15, 5000])
def test_multilevel_recovers_the_truth_with_little_or_much_data(size):
    cells, positives, risk, effect = regions(size)
    model = build(BayesMisclassLogit, random_effects=["region"])
    model.fit(cells, positives, trials=np.full(60, size))
    assert list(model.summary().index) == ["Intercept", "male"]
    assert near(model.random_effects_summary().loc["region", "(sd)"], effect.std())
    assert near(model.marginal_prevalence(cells), risk.mean())
    table, truth = model.prevalence_by("region", cells), risk.groupby(cells["region"]).mean()
    assert truth.between(table["lower"], table["upper"]).sum() >= stats.binom.ppf(0.001, 30, 0.95)


def test_multilevel_posterior_matches_quadrature():
    """The levels are centred to different degrees, which must not change the posterior."""
    positives, tested = np.array([2, 30, 260, 5, 90]), np.array([20, 400, 600, 12, 500])
    model = build(BayesMisclassLogit, random_effects="site", draws=3000)
    model.fit(pd.DataFrame({"site": list("abcde")}), positives, trials=tested)
    eta, mean, sd = np.linspace(-12, 8, 1001), np.linspace(-6, 4, 101), np.linspace(0.05, 5, 100)
    chance = stats.binom.pmf(positives, tested, 1 - SP + (SE + SP - 1) * expit(eta)[:, None])
    marginal = stats.norm.pdf(eta, mean[:, None, None], sd[:, None]) @ chance
    density = marginal.prod(axis=2) * np.outer(stats.logistic.pdf(mean), stats.norm.pdf(sd))
    density /= density.sum()
    assert near(model.summary().loc["Intercept"], density.sum(axis=1) @ mean, errors=0.1)
    assert near(model.random_effects_summary().iloc[0], density.sum(axis=0) @ sd, errors=0.1)


@pytest.mark.parametrize("cls", BAYESIAN)
def test_a_level_never_seen_gets_the_spread_between_levels(cls):
    cells, positives, *_ = regions(300)
    model = build(cls, random_effects=["region"]).fit(cells, positives, trials=np.full(60, 300))
    new = pd.DataFrame({"region": np.arange(100, 125), "male": 1})
    with pytest.warns(MisclassWarning, match="not seen in the fit"):
        one, twice, many = (model.marginal_prevalence(t) for t in (new[:1], new.iloc[[0, 0]], new))
    assert one == twice
    known = model.marginal_prevalence(cells[1:2])
    assert one.std_error > 3 * known.std_error
    assert known.std_error / 2 < many.std_error < one.std_error / 2
    assert one.estimate == pytest.approx(many.estimate, abs=0.1 * one.std_error)


def test_memory_does_not_grow_with_rows_times_draws():
    model = build(BayesMisclassLogit).fit(*survey(500)[:2])
    table = pd.DataFrame({"age": np.linspace(18, 80, 30_000), "sex": "F"})
    tracemalloc.start()
    try:
        got, risks = model.marginal_prevalence(table), model.predict_proba(table)[:, 1]
        assert tracemalloc.get_traced_memory()[1] < 30_000 * 4000 * 8 / 40
    finally:
        tracemalloc.stop()
    assert got.estimate == pytest.approx(risks.mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"random_effects": ["regoin"]}, "Did you mean 'region'"),
        ({"random_effects": ["region"], "formula": "region"}, "both formula and random_effects"),
        ({"random_effects": ["region", "region"]}, "twice"),
    ],
)
def test_bad_random_effects(options, message):
    cells, positives, *_ = regions(10)
    with pytest.raises(ValueError, match=message):
        build(BayesMisclassLogit, **options).fit(cells, positives, trials=np.full(60, 10))


@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
@pytest.mark.parametrize("cls", [StandardRGLogit, MisclassLogit])
def test_a_ratio_to_a_level_without_cases_has_no_upper_limit(cls):
    model = build(cls, specificity=1).fit(pd.DataFrame({"x": [0, 1]}), [0, 90], trials=[600, 600])
    row = model.contrast("x").loc[1]
    assert row["upper"] == np.inf
    assert 10 < row["lower"] < 60


@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
@pytest.mark.parametrize("cls", ALL[:4])
def test_a_level_far_below_the_false_positive_rate_keeps_an_interval(cls):
    model = build(cls).fit(pd.DataFrame({"x": [0, 1]}), [150, 0], trials=[600, 600])
    row = model.contrast("x").loc[1]
    assert row["lower"] < row["upper"] < 0.3
