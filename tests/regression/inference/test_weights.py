"""Heavy weights, domains without positives, lonely clusters, and direct estimates."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from synthetic import SE, SP, survey

from misclass import (
    AccuracyConflictWarning,
    MisclassLogit,
    MisclassWarning,
    StandardRGLogit,
    Validation,
    compare,
    direct_prevalence,
    estimate_prevalence,
)

PERFECT = {"sensitivity": 1, "specificity": 1}
TEST = {"sensitivity": SE, "specificity": SP}
REMOTE = pd.DataFrame({"remote": np.arange(525) < 25})
NONE_REMOTE = np.r_[np.zeros(25), np.arange(500) % 5 == 0]
EXACT = 1 - 0.025 ** (1 / 25)


@pytest.mark.filterwarnings("ignore::misclass.SeparationWarning")
@pytest.mark.parametrize("weight", [None, 0.05, 1, 5, 20])
@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("cls", [StandardRGLogit, MisclassLogit])
def test_none_of_25_reaches_the_exact_limit_at_any_weight(cls, flipped, weight):
    weights = None if weight is None else np.where(REMOTE["remote"], weight, 1)
    y = 1 - NONE_REMOTE if flipped else NONE_REMOTE
    model = cls(**PERFECT).fit(REMOTE, y, survey_weight=weights)
    for table in (
        model.prevalence_by("remote"),
        model.contrast("remote", kind="difference"),
    ):
        row = table.iloc[-1]
        reach = row["estimate"] - row["lower"] if flipped else row["upper"] - row["estimate"]
        assert reach == pytest.approx(EXACT, rel=0.05)
    if not flipped:
        assert model.contrast("remote")["upper"].item() == pytest.approx(EXACT / 0.2, rel=0.05)


@pytest.mark.parametrize("weight", [0.05, 1, 20])
def test_so_does_the_direct_estimate(weight):
    weights = np.where(REMOTE["remote"], weight, 1)
    table = direct_prevalence(REMOTE, NONE_REMOTE, **PERFECT, survey_weight=weights)
    assert table["upper"].iloc[-1] == pytest.approx(EXACT, rel=0.02)


@pytest.mark.parametrize("cls", [StandardRGLogit, MisclassLogit])
def test_heavy_people_without_positives_leave_kishs_size(cls):
    weight, y = np.r_[np.full(40, 25), np.ones(1000)], np.r_[np.zeros(1010), np.ones(30)]
    model = cls(**PERFECT, formula="1").fit(np.zeros((1040, 1)), y, survey_weight=weight)
    got, size = model.marginal_prevalence(), weight.sum() ** 2 / (weight @ weight)
    jeffreys = stats.beta.ppf(0.975, 0.015 * size + 0.5, 0.985 * size + 0.5)
    assert got.upper == pytest.approx(jeffreys, rel=0.01)
    influence = weight * (y - 0.015) / weight.sum()
    assert got.std_error == pytest.approx(np.sqrt(1040 / 1039 * influence @ influence))


def nhanes_design(rows):
    return {"survey_weight": rows.WTMEC2YR, "strata": rows.SDMVSTRA, "cluster": rows.SDMVPSU}


def test_direct_prevalence_matches_svyby(real):
    """R's survey 4.1-1."""
    rows = real("nhanes_2009_chol").dropna()
    table = direct_prevalence(
        rows[["race", "agecat"]], rows.HI_CHOL, **PERFECT, **nhanes_design(rows)
    )
    expected = {
        ("overall", "all"): (0.11214296, 0.00544584),
        ("race", 1): (0.10149167, 0.00624584),
        ("race", 4): (0.09967861, 0.02466623),
        ("agecat", "(0,19]"): (0.00866027, 0.00266690),
        ("agecat", "(59,Inf]"): (0.15529728, 0.01256810),
    }
    assert_allclose(
        table.loc[list(expected), ["estimate", "std_error"]], list(expected.values()), atol=1e-8
    )
    counts = rows.groupby("race")["HI_CHOL"].agg(["size", "sum"])
    assert_allclose(table[["tested", "positives"]].iloc[1:5], counts)


@pytest.mark.parametrize(
    ("treatment", "error"), [("certainty", 0.00503348), ("center", 0.00557771)]
)
def test_lonely_clusters_match_r(real, treatment, error):
    rows = real("nhanes_2009_chol").dropna().query("not (SDMVSTRA in (75, 76) and SDMVPSU == 2)")
    result = compare(
        rows[["agecat"]],
        rows.HI_CHOL,
        **PERFECT,
        models=["STD", "ML"],
        **nhanes_design(rows),
        lonely_clusters=treatment,
    )
    for got in result.estimates.values():
        assert_allclose([got.estimate, got.std_error], [0.11412573, error], atol=1e-8)


def test_lonely_clusters_by_hand():
    """Two strata of two clusters, and one of one; the clusters are numbered within strata."""
    positives, plan = (
        np.array([10, 20, 30, 26, 44]),
        {"strata": list("aabbc"), "cluster": [1, 2, 1, 2, 1]},
    )
    model, X = StandardRGLogit(**PERFECT, formula="1"), np.zeros((5, 1))
    paired = (10**2 + 4**2) / 500**2
    for treatment, variance in (
        ("certainty", paired),
        ("center", paired + (44 - 26) ** 2 / 500**2),
    ):
        model.fit(X, positives, trials=[100] * 5, **plan, lonely_clusters=treatment)
        assert model.marginal_prevalence().std_error == pytest.approx(variance**0.5)
    for change, message in (
        ({}, "Stratum 'c' has only one cluster.*lonely_clusters='center'"),
        ({"lonely_clusters": "adjust"}, "lonely_clusters must be one of"),
        ({"strata": list("abcde"), "lonely_clusters": "certainty"}, "Every stratum"),
    ):
        with pytest.raises(ValueError, match=message):
            model.fit(X, positives, trials=[100] * 5, **(plan | change))


@pytest.mark.parametrize("specificity", [SP, Validation(95, 100)])
def test_without_a_design_each_row_is_estimate_prevalence(specificity):
    X, y, _ = survey()
    X = X.assign(age=pd.cut(X["age"], [0, 40, 100]))
    test = {"sensitivity": SE, "specificity": specificity, "level": 0.9}
    table = direct_prevalence(X, y, **test)
    assert table.index.names == ["column", "level"]
    assert list(table) == "estimate lower upper std_error tested positives apparent".split()
    for key, part in ((("overall", "all"), y), (("sex", "M"), y[X["sex"] == "M"])):
        expected = astuple(estimate_prevalence(part.sum(), len(part), **test))[:4]
        assert_allclose(table.loc[key], [*expected, len(part), part.sum(), part.mean()])
    cells = X.assign(y=y).groupby([*X], observed=True)["y"].agg(["sum", "size"]).reset_index()
    grouped = direct_prevalence(cells[[*X]], cells["sum"], **test, trials=cells["size"])
    assert_frame_equal(table, grouped)


def test_direct_prevalence_on_awkward_data():
    X = pd.DataFrame({"site": ["North", "north", "South"] * 100})
    with pytest.warns(MisclassWarning, match="differ only in case"):
        table = direct_prevalence(X, ["Negative"] * 300, **PERFECT)
    assert (table["estimate"] == 0).all()
    assert (table["upper"] > 0.01).all()
    with pytest.warns(AccuracyConflictWarning, match="where site is 'b'"):
        direct_prevalence(pd.DataFrame({"site": ["a", "b"]}), [50, 1], **TEST, trials=[100, 100])
    with pytest.raises(ValueError, match="'bmi' is continuous"):
        direct_prevalence(pd.DataFrame({"bmi": np.arange(600) // 2 / 7}), [0, 1] * 300, **TEST)
    with pytest.raises(ValueError, match="'site' has 1 missing"):
        direct_prevalence(pd.DataFrame({"site": ["a", "a", None]}), [0, 1, 1], **TEST)


def test_a_boolean_column_does_not_relabel_a_numeric_one():
    X = pd.DataFrame({"smoker": [False, True] * 30, "doses": [0, 1, 2] * 20})
    table = direct_prevalence(X, np.arange(60) % 5 == 0, **PERFECT)
    assert [str(level) for level in table.loc["doses"].index] == ["0", "1", "2"]
    assert table.loc[("smoker", True), "tested"] == 30


@pytest.mark.parametrize("cls", [StandardRGLogit, MisclassLogit])
def test_an_odds_ratio_allows_for_heavy_people_without_positives(cls):
    """Woolf's interval on Kish's sizes, while ``std_error`` stays the sandwich."""
    weight, y = np.r_[np.full(40, 25), np.ones(2000)], np.zeros(2040)
    X, y[1000:1080] = pd.DataFrame({"exposed": np.arange(2040) < 1040}), 1
    model = cls(**PERFECT).fit(X, y, survey_weight=weight)
    row, kish = model.summary().iloc[1], 2000**2 / (40 * 25**2 + 1000)
    error = np.sqrt(1 / (kish * 0.02 * 0.98) + 1 / (1000 * 0.04 * 0.96))
    assert row["upper"] - row["estimate"] == pytest.approx(1.96 * error, rel=0.002)
    assert row["p_value"] == pytest.approx(2 * stats.norm.cdf(row["estimate"] / error), rel=0.002)
    assert model.joint_tests()["p_value"].item() == pytest.approx(row["p_value"])
    assert row["std_error"] < error / 2


@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
@pytest.mark.parametrize("seed", range(6))
def test_a_separated_group_under_weights_leaves_the_other_limits_alone(seed):
    X, y, _ = survey(400, seed=seed)
    X["empty"], rng = np.arange(400) < 30, np.random.default_rng(seed)
    model = MisclassLogit(sensitivity=Validation(85, 100), specificity=Validation(200, 200))
    model.fit(X, y * ~X["empty"], survey_weight=rng.lognormal(0, 1, 400))
    row = model.summary().loc["age"]
    assert 1.96 <= (row["upper"] - row["estimate"]) / row["std_error"] < 4


def test_a_main_effect_beside_its_interaction_is_tested_under_one_floor():
    """In a saturated table, that is the precision-weighted mean of the two log odds ratios."""
    X = pd.DataFrame({"a": [0, 0, 1, 1, 1], "b": [0, 1, 0, 1, 1]})
    positives, tested = np.array([40, 50, 70, 60, 0]), np.array([1000, 1000, 1000, 1000, 30])
    model = StandardRGLogit(**PERFECT, formula="a * b")
    model.fit(X, positives, trials=tested, survey_weight=[1, 1, 1, 1, 25])
    share, size = np.array([0.04, 0.05, 0.07, 60 / 1750]), [1000] * 3 + [1750**2 / 19_750]
    logit, variance = np.log(share / (1 - share)), 1 / (size * share * (1 - share))
    ratios, precisions = logit[2:] - logit[:2], 1 / (variance[2:] + variance[:2])
    wanted = (ratios @ precisions) ** 2 / precisions.sum()
    assert model.joint_tests().loc["a", "statistic"] == pytest.approx(wanted, rel=0.01)
