"""Covariances, joint tests and the p-values of contrasts."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats
from synthetic import ALL, BAYESIAN, SE, SP, STATED, build, design, loglik, survey

from misclass import (
    LiuLogistic,
    MisclassLogit,
    SeparationWarning,
    StandardRGLogit,
    Validation,
    WeakIdentificationWarning,
)

UNCERTAIN = {"sensitivity": Validation(90, 100), "specificity": Validation(475, 500)}


@pytest.fixture(scope="module")
def rows():
    X, y, _ = survey(3000, beta=np.array([-3.0, 0.04, 0.25]))
    rng = np.random.default_rng(1)
    return X.assign(
        region=rng.choice(list("abcd"), len(X)),
        y=y,
        weight=rng.uniform(1, 4, len(X)),
        village=np.arange(len(X)) % 25,
    )


def fit(rows, cls=StandardRGLogit, formula="age + sex + region", options=(), **per_row):
    return build(cls, formula=formula, **dict(options)).fit(rows, "y", **per_row)


def logit(rows, formula):
    return smf.logit(f"y ~ {formula}", rows).fit(disp=0)


def test_the_covariance_is_that_of_statsmodels(rows):
    got = fit(rows, formula="sex + age").covariance()
    assert list(got.index) == list(got.columns) == ["Intercept", "sex[M vs F]", "age"]
    assert_allclose(got, logit(rows, "sex + age").cov_params(), rtol=1e-5)
    oracle = smf.logit("y ~ sex + age", rows).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": rows["village"], "use_correction": False}
    )
    clustered = fit(rows, formula="sex + age", cluster="village").covariance()
    assert_allclose(clustered, oracle.cov_params() * 25 / 24, rtol=1e-5)


@pytest.mark.parametrize("cls", ALL)
@pytest.mark.filterwarnings("ignore::misclass.WeakIdentificationWarning")
def test_its_diagonal_is_the_summarys_and_a_lost_term_is_nan(rows, cls):
    options = UNCERTAIN if cls is MisclassLogit else {}
    model = fit(rows.assign(twice=2 * rows["age"]), cls, "age + twice + sex", options)
    got = model.covariance()
    assert_allclose(np.sqrt(np.diag(got)), model.summary()["std_error"])
    assert got["twice"].isna().all()
    if cls not in BAYESIAN:
        assert model.joint_tests().loc["twice"].isna().tolist() == [True, False, True]


def test_likelihood_ratios_of_type_two(rows):
    def ratio(larger, smaller):
        return 2 * (logit(rows, larger).llf - logit(rows, smaller).llf)

    spline = "bs(age, df=4)"
    got = fit(rows, formula=f"{spline} + sex * C(region, contr.treatment('c'))").joint_tests()
    assert list(got.index) == [spline, "sex", "region", "sex:region"]
    assert list(got["df"]) == [4, 1, 3, 3]
    expected = [
        ratio(f"{spline} + sex * region", "sex * region"),
        ratio(f"{spline} + sex + region", f"{spline} + region"),
        ratio(f"{spline} + sex + region", f"{spline} + sex"),
        ratio(f"{spline} + sex * region", f"{spline} + sex + region"),
    ]
    assert_allclose(got["statistic"], expected, rtol=1e-5)
    assert_allclose(got["p_value"], stats.chi2.sf(expected, got["df"]), rtol=1e-3)
    assert fit(rows, formula="1").joint_tests().empty


@pytest.mark.parametrize("formula", ["urban + region", "region + urban"])
@pytest.mark.parametrize("plan", [{}, {"cluster": "village"}])
def test_a_factor_within_another(rows, formula, plan):
    rows = rows.assign(urban=rows["region"] == "c")
    with pytest.warns(WeakIdentificationWarning, match="collinear"):
        got = fit(rows, formula=formula, **plan).joint_tests()
    assert list(got.loc[["urban", "region"], "df"]) == [0, 2]
    expected = 2 * (logit(rows, "region").llf - logit(rows, "urban").llf)
    if plan:
        rows = rows.assign(rest=rows["region"].replace("c", "a"))
        expected = fit(rows, formula="urban + rest", **plan).joint_tests().loc["rest", "statistic"]
    assert got.loc["region", "statistic"] == pytest.approx(expected, rel=1e-5)


def test_a_likelihood_ratio_with_uncertain_accuracy_and_trials(rows):
    def greatest(matrix):
        def minus(theta):
            se, sp = theta[:2]
            validation = stats.binom.logpmf([90, 475], [100, 500], [se, sp]).sum()
            return -loglik(theta[2:], matrix, rows["y"].to_numpy(), se, sp) - validation

        start, free = [SE, SP] + [0] * matrix.shape[1], [(None, None)] * matrix.shape[1]
        bounds = [(0.6, 0.999)] * 2 + free
        return -optimize.minimize(minus, start, bounds=bounds, options={"ftol": 1e-14}).fun

    matrix = design(rows.assign(age=(rows["age"] - 50) / 20))
    cells = rows.groupby(["age", "sex"])["y"].agg(y="sum", n="size").reset_index()
    got = fit(cells, MisclassLogit, None, UNCERTAIN, trials="n").joint_tests()
    expected = [2 * (greatest(matrix) - greatest(np.delete(matrix, j, 1))) for j in (1, 2)]
    assert_allclose(got["statistic"], expected, atol=1e-3)


@pytest.mark.filterwarnings("ignore::misclass.WeakIdentificationWarning")
def test_lius_rates_count_when_they_go_with_the_term(rows):
    model = fit(rows, LiuLogistic, "age")
    got = model.joint_tests().loc["age"]
    assert got["df"] == 3
    assert got["statistic"] == pytest.approx(2 * (model.loglik_ - logit(rows, "1").llf))


def test_the_wald_f_of_r(real):
    """regTermTest of R's survey 4.1-1."""
    nhanes = real("nhanes_2009_chol").dropna(subset="HI_CHOL")
    model = StandardRGLogit(sensitivity=1, specificity=1, formula="C(race) + agecat + C(RIAGENDR)")
    model.fit(nhanes, "HI_CHOL", survey_weight="WTMEC2YR", strata="SDMVSTRA", cluster="SDMVPSU")
    expected = [
        [3.10578711388714, 3, 0.0815723343419401, 9],
        [30.3700417306727, 3, 4.8766090623217e-05, 9],
    ]
    assert_allclose(model.joint_tests().loc[["race", "agecat"]], expected, rtol=1e-6)


@pytest.mark.parametrize("cls", [StandardRGLogit, MisclassLogit])
def test_wald_tests_under_a_design(rows, cls):
    plan = {"survey_weight": "weight", "cluster": "village"}
    model = fit(rows, cls, options=UNCERTAIN, **plan)
    got, summary = model.joint_tests(), model.summary()
    assert_allclose(got["p_value"][:2], summary["p_value"][1:3])
    beta, covariance = summary["estimate"][3:], model.covariance().iloc[3:, 3:]
    expected = beta @ np.linalg.solve(covariance, beta) / 3
    assert_allclose(got.loc["region"], [expected, 3, stats.f.sf(expected, 3, 19), 19])
    # Neither the reference level nor the origin of age may matter.
    one = fit(rows, cls, "age * sex", **plan).joint_tests()
    moved = rows.assign(age=rows["age"] - 50, sex=rows["sex"].replace("M", "A"))
    assert_frame_equal(fit(moved, cls, "age * sex", **plan).joint_tests(), one)


@pytest.mark.parametrize(("positives", "warns"), [(50, True), (75, False)])
def test_odds_ratios_when_every_positive_could_be_false(positives, warns):
    """With no cases, the survey and the validation are two samples of one false-positive rate."""
    cells = pd.DataFrame({"sex": ["F", "M"], "y": positives, "n": 2000})
    table = [[2 * positives, 4000 - 2 * positives], [4, 322]]
    assert (stats.chi2_contingency(table, False, "log-likelihood").pvalue > 0.05) == warns
    model = MisclassLogit(sensitivity=0.85, specificity=Validation(322, 326))
    model.fit(cells, "y", trials="n")
    loud = pytest.warns(WeakIdentificationWarning, match="False positives alone")
    with loud if warns else nullcontext():
        model.summary()


def test_too_few_clusters_test_nothing(rows):
    with pytest.warns(WeakIdentificationWarning):
        got = fit(rows.assign(village=rows["village"] % 3), cluster="village").joint_tests()
    assert got["p_value"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize("cls", STATED)
def test_another_reference(rows, cls):
    model = fit(
        rows.assign(region=rows["region"].map({"a": 1, "b": 2, "c": 3, "d": 4})),
        cls,
        "age + C(region)",
    )
    forward, back = model.contrast("region").loc[3], model.contrast("region", reference="3")
    assert list(back.index) == [1, 2, 4]
    assert back.columns.name == "ratio vs 3"
    assert_allclose(back.loc[1][["estimate", "upper", "lower"]], 1 / forward.iloc[:3], rtol=2e-3)
    assert ("p_value" in back) == (cls not in BAYESIAN)
    with pytest.raises(ValueError, match="reference=7 is not a level of 'region', which has 1, 2"):
        model.contrast("region", reference=7)


@pytest.mark.parametrize("plan", [{}, {"survey_weight": "weight", "cluster": "village"}])
@pytest.mark.parametrize("kind", ["ratio", "difference"])
@pytest.mark.parametrize("cls", [StandardRGLogit, MisclassLogit])
def test_the_interval_at_one_minus_p_just_reaches_the_null(rows, cls, kind, plan):
    model = fit(rows, cls, "age + sex", UNCERTAIN, **plan)
    p = model.contrast("sex", kind=kind)["p_value"].item()
    edge = model.contrast("sex", kind=kind, level=1 - p)
    assert edge["lower"].item() == pytest.approx(float(kind == "ratio"), abs=1e-4)
    assert edge["p_value"].item() == pytest.approx(p, rel=1e-3)


@pytest.mark.parametrize("positives", [100, 103, 120, 150, 190, 260, 0])
def test_a_p_value_of_two_groups_is_the_g_tests(positives):
    cells = pd.DataFrame({"group": ["a", "b"], "y": [100, positives], "n": 1000})
    model = MisclassLogit(sensitivity=1, specificity=1)
    with pytest.warns(SeparationWarning) if not positives else nullcontext():
        got = model.fit(cells, "y", trials="n").contrast("group")["p_value"].item()
    table = np.c_[cells["y"], 1000 - cells["y"]]
    expected = stats.chi2_contingency(table, False, "log-likelihood").pvalue
    if expected > 1e-11:
        # A profile limit is found to within (1/20)² of its distance from the estimate.
        assert stats.norm.isf(got / 2) == pytest.approx(stats.norm.isf(expected / 2), rel=1 / 400)
    else:
        assert got < 1e-11
