"""Validation, Beta, and how their uncertainty reaches the results."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from synthetic import SE, SP, STATED, build, near, survey, true_prevalence

from misclass import (
    AccuracyConflictWarning,
    BayesMisclassLogit,
    Beta,
    Estimate,
    MisclassLogit,
    NewmanPrior,
    StandardRGLogit,
    Validation,
    WeakIdentificationWarning,
)


@given(
    lower=st.floats(0.01, 0.9995), share=st.floats(0.01, 0.99), level=st.sampled_from([0.8, 0.95])
)
def test_beta_from_interval_has_that_interval(lower, share, level):
    upper = lower + share * (1 - lower)
    beta = Beta.from_interval(lower, upper, level)
    assert_allclose(stats.beta(beta.a, beta.b).interval(level), [lower, upper], atol=1e-7)


def test_an_insert_that_reaches_100_percent():
    assert Beta.from_interval(0.025 ** (1 / 40), 1).a == pytest.approx(40)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Validation(50, 40), "exceeds its total"),
        (lambda: Validation(0.96, 100), "whole number"),
        (lambda: Validation(0, 0), "at least 1"),
        (lambda: Beta(0, 1), "above 0"),
        (lambda: Beta.from_interval(93, 99), "write 0.93"),
        (lambda: Beta.from_interval(0.99, 0.93), "below upper"),
    ],
)
def test_bad_values(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_estimate_is_frozen_and_readable():
    value = Estimate(np.float64(0.056531), 0.05138, 0.06191, 0.002687, 0.95, "lang")
    assert "0.05653, 95% interval 0.05138 to 0.06191" in repr(value)
    with pytest.raises(dataclasses.FrozenInstanceError):
        value.estimate = 0


def width(table):
    return table.upper - table.lower


@pytest.mark.parametrize("cls", STATED)
@pytest.mark.parametrize(
    "rough", [{"sensitivity": Validation(27, 30)}, {"specificity": Beta(57, 3)}]
)
def test_uncertainty_reaches_prevalence_contrasts_and_coefficients(cls, rough):
    X, y, _ = survey(6000)
    known, unsure = build(cls).fit(X, y), build(cls, **rough).fit(X, y)
    assert near(unsure.marginal_prevalence(), true_prevalence())
    assert width(unsure.marginal_prevalence()) > 1.3 * width(known.marginal_prevalence())
    # Sensitivity cancels from a ratio, and specificity nearly does from a difference.
    kind = "difference" if "sensitivity" in rough else "ratio"
    contrasts = [model.contrast("sex", kind=kind).iloc[0] for model in (unsure, known)]
    assert width(contrasts[0]) > 1.03 * width(contrasts[1])
    errors = [model.summary().loc["age", "std_error"] for model in (unsure, known)]
    if cls in (MisclassLogit, BayesMisclassLogit):
        assert errors[0] > 1.2 * errors[1]
    else:
        assert errors[0] == errors[1]


@pytest.mark.parametrize("cls", STATED)
def test_forty_out_of_forty_is_not_certainty(cls):
    X, y, _ = survey(6000, beta=np.array([-2, 0.02, 0.5]), se=1)
    sure = build(cls, sensitivity=1).fit(X, y).marginal_prevalence()
    model = build(cls, sensitivity=Validation(40, 40)).fit(X, y)
    got = model.marginal_prevalence()
    assert got.upper > sure.upper + sure.std_error / 2
    assert got.std_error > 1.1 * sure.std_error
    assert 0.88 < model.accuracy_summary().loc["sensitivity", "lower"] < 0.96


@pytest.mark.parametrize("cls", STATED)
def test_a_huge_validation_study_is_known_accuracy(cls):
    X, y, _ = survey()
    huge = {"sensitivity": Beta(SE * 1e7, (1 - SE) * 1e7), "specificity": Validation(95e5, 1e7)}
    known, got = (build(cls, **options).fit(X, y).marginal_prevalence() for options in ({}, huge))
    assert_allclose([got.lower, got.upper], [known.lower, known.upper], atol=0.3 * known.std_error)


@pytest.mark.parametrize("cls", [MisclassLogit, BayesMisclassLogit])
@pytest.mark.filterwarnings("ignore::misclass.FitWarning")  # the wrong rate bends the curve too
def test_a_rate_dragged_from_its_prior_is_reported(cls):
    X, y, _ = survey(20_000, beta=np.array([-12, 0.2, 0.5]), sp=0.9)
    with pytest.warns(AccuracyConflictWarning, match="specificity at 0.9.*conflict with its prior"):
        build(cls, specificity=Validation(495, 500)).fit(X, y)


def test_std_covers_when_the_validation_studies_are_drawn_too():
    rng, truth, covered = np.random.default_rng(0), true_prevalence(), []
    for seed in range(300):
        model = StandardRGLogit(
            sensitivity=Validation(rng.binomial(60, SE), 60),
            specificity=Validation(rng.binomial(100, SP), 100),
        )
        got = model.fit(*survey(1000, seed)[:2]).marginal_prevalence()
        covered.append(got.lower <= truth <= got.upper)
    assert stats.binomtest(sum(covered), 300, 0.95).pvalue > 0.001


@pytest.mark.parametrize("cls", [MisclassLogit, BayesMisclassLogit])
def test_a_vague_prior_is_no_conflict(cls):
    X, y, _ = survey(5000, beta=np.array([-12, 0.2, 0.5]))
    model = build(cls, specificity=Beta(1, 1)).fit(X, y)
    assert near(model.accuracy_summary().loc["specificity"], SP)


def test_a_regression_of_the_wrong_shape_drags_the_specificity(cohort):
    """The cohort's test results are logistic, so its true status is not."""
    model = build(BayesMisclassLogit, sensitivity=0.964, specificity=Validation(487, 500))
    X, y = cohort[["age", "sex", "group"]], cohort["syphilis"]
    with pytest.warns(AccuracyConflictWarning, match="conflict with its prior"):
        joint = clone(model).set_params(prior=NewmanPrior(cut=False)).fit(X, y)
    crude = (y.mean() - 0.026) / 0.938
    assert model.fit(X, y).marginal_prevalence().lower < joint.marginal_prevalence().lower > crude


def test_profile_limits_allow_for_a_lucky_validation():
    """One false positive in 500 has a chance of 4% at a true rate of 1%, so 1% must stay inside."""
    model = MisclassLogit(sensitivity=0.9, specificity=Validation(499, 500), formula="1")
    got = model.fit(pd.DataFrame(index=[0]), [18_900], trials=[10**6]).marginal_prevalence()
    assert got.lower < 0.01 < got.upper


@pytest.mark.filterwarnings("ignore::misclass.SeparationWarning")
@pytest.mark.parametrize(
    ("cls", "options"),
    [(MisclassLogit, {}), (BayesMisclassLogit, {"prior": NewmanPrior(cut=False)})],
)
def test_many_terms_on_few_true_cases_warn(cls, options):
    """60 positives in 3,000, half of them false, are worth 30² / 60 cases."""
    cells = pd.DataFrame({"site": list("abcdefghijkl")})
    with pytest.warns(WeakIdentificationWarning, match="about 15 cases, too few for 12 terms"):
        build(cls, specificity=0.99, **options).fit(cells, [5] * 12, trials=[250] * 12)
