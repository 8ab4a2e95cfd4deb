import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from synthetic import BETA, SE, SP, build, design, near, survey, true_prevalence

from misclass import (
    AccuracyConflictWarning,
    BayesLogitExternal,
    BayesMisclassLogit,
    Beta,
    LiuLogistic,
    MisclassLogit,
    StandardRGLogit,
    Validation,
    WeakIdentificationWarning,
)
from misclass.regression._fitting import starts

BOTH = [MisclassLogit, BayesMisclassLogit]
UNKNOWN = {"sensitivity": Beta(1, 1), "specificity": Beta(1, 1)}


def mask(truth, chance, seed=0):
    return np.where(np.random.default_rng([seed, 1]).random(len(truth)) < chance, truth, np.nan)


@pytest.mark.parametrize("cls", BOTH)
def test_verification_that_depends_on_the_result_and_the_covariates(cls):
    X, y, truth = survey(6000)
    verified = mask(truth, np.where(y, 0.7, 0.05 + X["age"] / 400))
    assert np.nanmean(verified) > 1.5 * truth.mean()
    model = build(cls, **UNKNOWN).fit(X, y, verified=verified)
    rates = model.accuracy_summary()
    assert near(rates.loc["sensitivity"], SE)
    assert near(rates.loc["specificity"], SP)
    assert near(model.marginal_prevalence(), true_prevalence())
    assert near(model.summary().loc["age"], BETA[1])


@pytest.mark.filterwarnings("ignore::misclass.FitWarning")  # by chance, in one fit of fifty
@pytest.mark.filterwarnings("ignore:The verified rows show")  # and in one of a hundred
def test_covers_under_biased_verification():
    covered = 0
    for seed in range(150):
        X, y, truth = survey(1500, seed)
        verified = mask(truth, np.where(y, 0.8, 0.15), seed)
        got = MisclassLogit(**UNKNOWN).fit(X, y, verified=verified).marginal_prevalence()
        covered += got.lower <= true_prevalence() <= got.upper
    assert stats.binomtest(covered, 150, 0.95).pvalue > 0.001


def test_with_everyone_verified_it_is_the_logit_of_the_truth():
    X, y, truth = survey()
    labels = pd.Series(np.where(truth, "Positive", "Negative"))
    table = MisclassLogit(**UNKNOWN).fit(X, y, verified=labels).summary()
    oracle = sm.Logit(truth, design(X)).fit(disp=0)
    assert_allclose(table["estimate"], oracle.params, rtol=1e-6)
    # The expected information differs from the logit's only by sampling error.
    assert_allclose(table["std_error"], oracle.bse, rtol=0.02)


@pytest.mark.parametrize("cls", BOTH)
def test_positives_only_needs_the_sensitivity(cls):
    beta = np.array([-2.5, 0.005, 0.2])
    X, y, truth = survey(4000, beta=beta)
    verified = np.where(y, truth, np.nan)
    model = build(cls, specificity=Beta(1, 1)).fit(X, y, verified=verified)
    assert near(model.marginal_prevalence(), true_prevalence(beta=beta))
    assert near(model.accuracy_summary().loc["specificity"], SP)
    with pytest.warns(WeakIdentificationWarning) as caught:
        got = build(cls, **UNKNOWN).fit(X, y, verified=verified).marginal_prevalence()
    assert "cannot identify the sensitivity" in str(caught[-1].message)
    assert "who tested negative" in str(caught[-1].message)
    assert got.upper > 3 * got.lower


@pytest.mark.parametrize("cls", BOTH)
def test_self_reported_obesity_with_most_of_the_truth_masked(real, cls):
    krul = real("selfreport_obesity").query("src == 'krul'")
    y, measured = krul["obese_reported"], krul["obese_measured"]
    verified = mask(measured, np.where(y, 0.5, 0.2))
    assert np.isnan(verified).mean() > 0.7
    model = build(cls, **UNKNOWN).fit(krul[["age", "sex"]], y, verified=verified)
    got = model.marginal_prevalence()
    assert got.lower < measured.mean() < got.upper < got.lower + 0.09
    assert near(model.accuracy_summary().loc["sensitivity"], 177 / 221)


@pytest.mark.parametrize("cls", BOTH)
def test_verified_rows_that_contradict_a_known_rate(cls):
    X, y, truth = survey(4000)
    with pytest.warns(AccuracyConflictWarning, match="contradict the stated specificity"):
        build(cls, specificity=0.99).fit(X, y, verified=np.where(y, truth, np.nan))
    with pytest.raises(ValueError, match="false positives, which specificity=1 rules out"):
        build(cls, specificity=1).fit(X, y, verified=truth)


def test_a_design_does_not_switch_that_check_off():
    X, y, truth = survey(4000)
    plan = {"survey_weight": 1 + X.index % 5, "cluster": X.index % 40, "verified": mask(truth, 0.3)}
    with pytest.warns(AccuracyConflictWarning, match="contradict the stated sensitivity"):
        build(MisclassLogit, sensitivity=0.99).fit(X, y, **plan)
    assert near(build(MisclassLogit).fit(X, y, **plan).marginal_prevalence(), true_prevalence())


def test_bad_verified():
    X, y, truth = survey(200)
    for cls in (StandardRGLogit, LiuLogistic, BayesLogitExternal):
        with pytest.raises(ValueError, match="cannot use verified"):
            build(cls).fit(X, y, verified=truth)
    for arguments, message in [
        ({"verified": truth[1:]}, "verified has length 199"),
        ({"verified": truth * 9}, "verified holds 0, 9"),
        ({"verified": truth, "trials": y + 1}, "cannot be combined with trials"),
    ]:
        with pytest.raises(ValueError, match=message):
            build(MisclassLogit).fit(X, y, **arguments)


def test_verified_is_never_read_in_two_vocabularies():
    X, y, truth = survey()
    expected = build(MisclassLogit).fit(X, y, verified=truth).marginal_prevalence()
    model = build(MisclassLogit, pos_label=2)
    for verified in (truth + 1, truth == 1):
        assert model.fit(X, y + 1, verified=verified).marginal_prevalence() == expected
    with pytest.raises(ValueError, match="verified holds 0, 1, but the results are labelled 1, 2"):
        model.fit(X, y + 1, verified=truth)


@pytest.mark.parametrize("cls", BOTH)
def test_positives_only_without_covariates_bounds_the_prevalence_from_below(cls):
    X, y, truth = survey()
    with pytest.warns(WeakIdentificationWarning, match="cannot identify"):
        model = build(cls, **UNKNOWN, formula="1").fit(X, y, verified=np.where(y, truth, np.nan))
    got = model.marginal_prevalence()
    assert got.lower == pytest.approx((y & truth).mean(), abs=0.04)
    assert got.upper > 0.7


@pytest.mark.filterwarnings("ignore::misclass.WeakIdentificationWarning")
def test_positives_only_bound_the_prevalence_by_their_predictive_value():
    """Se > 1 − Sp says that P(case) < P(case | positive), whose own likelihood sets the limit."""
    y, cases, positives = np.arange(2000) < 400, 240, 400
    model = MisclassLogit(**UNKNOWN, formula="1")
    model.fit(np.zeros((2000, 1)), y, verified=np.where(y, np.arange(2000) < cases, np.nan))
    got, floor = model.marginal_prevalence(), stats.binom.logpmf(cases, positives, 0.6) - 3.8415 / 2
    limit = optimize.brentq(lambda p: stats.binom.logpmf(cases, positives, p) - floor, 0.6, 0.9)
    # The barrier method is good to 1/200 of the width.
    assert got.upper == pytest.approx(limit, abs=(got.upper - got.lower) / 200)


def test_a_long_table_whose_pilot_misses_the_only_false_positive(monkeypatch):
    X, _, truth = survey(2000)
    X, y = X.assign(age=np.linspace(20, 70, 2000)), truth * 1
    y[np.flatnonzero((truth == 0) & (np.arange(2000) % 2 == 1))[0]] = 1
    model = MisclassLogit(sensitivity=1, specificity=Validation(200, 200))
    whole = model.fit(X, y, verified=truth).summary()
    monkeypatch.setattr(starts, "_PILOT_PATTERNS", 500)  # every fourth row
    assert_allclose(model.fit(X, y, verified=truth).summary(), whole, atol=1e-5)
