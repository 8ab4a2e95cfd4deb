"""STD and MisclassLogit against statsmodels, R and general-purpose optimisers."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit, logit
from statsmodels.tools.numdiff import approx_fprime
from synthetic import SE, SP, build, coefficients, design, loglik, survey

from misclass import MisclassLogit, StandardRGLogit
from misclass.regression._fitting.error_rates import Errors
from misclass.regression._fitting.likelihood import Likelihood


def test_std_is_the_plain_logit():
    X, y, _ = survey()
    model, oracle = build(StandardRGLogit).fit(X, y), sm.Logit(y, design(X)).fit(disp=0)
    table = model.summary()
    assert list(table.index) == ["Intercept", "age", "sex[M vs F]"]
    assert "test result" in str(table)
    assert_allclose(coefficients(model), oracle.params, rtol=1e-8)
    assert_allclose(table["std_error"], oracle.bse, rtol=1e-7)
    assert_allclose(table[["lower", "upper"]], oracle.conf_int(), rtol=1e-7)
    assert_allclose(table["odds_ratio_upper"], np.exp(oracle.conf_int()[:, 1]), rtol=1e-7)
    assert_allclose(table["p_value"], oracle.pvalues, rtol=1e-5)
    assert_allclose([model.loglik_, model.aic_, model.bic_], [oracle.llf, oracle.aic, oracle.bic])


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), se=st.floats(0.7, 1), sp=st.floats(0.9, 1))
def test_std_averages_to_rogan_gladen_with_the_error_of_a_proportion(seed, se, sp):
    X, y, _ = survey(600, seed, se=se, sp=sp)
    got = StandardRGLogit(sensitivity=se, specificity=sp).fit(X, y).marginal_prevalence()
    share, youden = y.mean(), se + sp - 1
    assert got.estimate == pytest.approx((share + sp - 1) / youden, abs=1e-8)
    assert got.std_error == pytest.approx(np.sqrt(share * (1 - share) / 600) / youden, rel=1e-6)
    jeffreys = stats.beta(y.sum() + 0.5, 600.5 - y.sum()).interval(0.95)
    assert_allclose([got.lower, got.upper], (np.array(jeffreys) + sp - 1) / youden, rtol=1e-5)


def test_a_table_is_taken_as_fixed_and_at_mean_predicts_one_row():
    X, y, _ = survey()
    model, oracle = build(StandardRGLogit).fit(X, y), sm.Logit(y, design(X)).fit(disp=0)
    p, youden = oracle.predict(), SE + SP - 1
    gradient = (p * (1 - p)) @ design(X) / len(X)
    fixed = model.marginal_prevalence(X)
    assert fixed.std_error == pytest.approx(
        np.sqrt(gradient @ oracle.cov_params() @ gradient) / youden
    )
    assert fixed.std_error < model.marginal_prevalence().std_error
    at_mean = expit(design(X).mean(axis=0) @ oracle.params)
    assert model.marginal_prevalence(at="mean").estimate == pytest.approx(
        (at_mean + SP - 1) / youden
    )


def test_misclass_logit_matches_a_general_optimiser():
    X, y, _ = survey()
    model, matrix = build(MisclassLogit).fit(X, y), design(X)
    best = optimize.minimize(
        lambda b: -loglik(b, matrix, y, SE, SP),
        [-3, 0.05, 0.5],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10, "maxfev": 5000},
    )
    assert_allclose(coefficients(model), best.x, atol=1e-5)
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-8)
    assert "true status" in str(model.summary())


def test_misclass_logit_matches_r_glm(real):
    """R's glm with the misclassification link."""
    krul = real("selfreport_obesity").query("src == 'krul'")
    model = MisclassLogit(sensitivity=177 / 221, specificity=1026 / 1036)
    table = model.fit(krul[["age", "sex"]], krul["obese_reported"]).summary()
    assert_allclose(table["estimate"], [-3.74212567415, 0.05835853182, -0.55312115863], atol=1e-6)
    assert_allclose(table["std_error"], [0.35603950740, 0.00771076464, 0.19224746017], atol=1e-6)
    assert model.loglik_ == pytest.approx(-490.545051, abs=1e-6)
    assert model.marginal_prevalence().estimate == pytest.approx(0.176811, abs=1e-6)


@pytest.mark.parametrize("positives", [9, 18, 40, 150])
@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
def test_profile_limits_without_covariates_solve_the_binomial_deviance(positives):
    model = build(MisclassLogit, formula="1").fit(
        pd.DataFrame(index=[0]), [positives], trials=[300]
    )
    got = model.marginal_prevalence(level=0.9)

    def log_chance(prevalence):
        return stats.binom.logpmf(positives, 300, 1 - SP + (SE + SP - 1) * prevalence)

    best = max((positives / 300 + SP - 1) / (SE + SP - 1), 0)

    def excess(prevalence):
        return 2 * (log_chance(best) - log_chance(prevalence)) - stats.chi2.ppf(0.9, 1)

    lower = 0 if excess(0) < 0 else optimize.brentq(excess, 0, best)
    upper = optimize.brentq(excess, best, 1)
    assert got.estimate == pytest.approx(best, abs=1e-7)
    assert_allclose([got.lower, got.upper], [lower, upper], atol=0.005 * (upper - lower))


@pytest.mark.parametrize("cells", [2, 6])
def test_score_and_observed_information_are_the_derivatives(cells):
    rng = np.random.default_rng(0)
    matrix = np.vstack([np.ones(30), rng.normal(size=(2, 30))])
    errors = Errors(loading=np.eye(2), validation=np.array([[90.0, 4], [40, 0]]))
    likelihood = Likelihood(matrix, rng.poisson(3, (cells, 30)).astype(float), errors)
    theta = np.array([-0.5, 0.7, -0.3, 0.06, 0.15])
    at = likelihood(theta)
    slope = approx_fprime(theta, lambda t: likelihood(t).value, centered=True)
    assert_allclose(at.score, slope, rtol=1e-6)
    curvature = approx_fprime(theta, lambda t: likelihood(t).score, centered=True)
    assert_allclose(at.observed, -curvature, rtol=1e-5)


def test_expected_information_is_the_mean_observed_one_under_biased_verification():
    x = np.linspace(-2, 2, 9)
    theta, (r0, r1) = np.array([-1, 0.8, 0.06, 0.15]), (0.06, 0.15)
    risk = expit(theta[0] + theta[1] * x)
    joint = 1e4 * np.array([(1 - r0) * (1 - risk), r0 * (1 - risk), r1 * risk, (1 - r1) * risk])
    checked = np.array([0.1, 0.9, 0.1, 0.9])[:, None]
    left = joint * (1 - checked)
    counts = np.vstack([left[:2] + left[2:], joint * checked])
    at = Likelihood(np.vstack([np.ones(9), x]), counts, Errors(loading=np.eye(2)))(theta)
    assert_allclose(at.score, 0, atol=1e-8)
    assert_allclose(at.expected, at.observed, rtol=1e-9)


@pytest.mark.parametrize("cls", [StandardRGLogit, MisclassLogit])
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e8)])
def test_units_of_a_covariate_change_nothing_else(cls, scale, shift):
    X, y, _ = survey()
    usual, odd = build(cls).fit(X, y), build(cls).fit(X.assign(age=X["age"] * scale + shift), y)
    assert odd.coef_[0, 0] * scale == pytest.approx(usual.coef_[0, 0], rel=1e-6)
    assert odd.marginal_prevalence().upper == pytest.approx(usual.marginal_prevalence().upper)


def test_a_long_table_of_continuous_covariates():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(130_000, 3))
    y = rng.random(len(X)) < expit(logit(0.1) + X @ [0.5, -0.3, 0])
    model = StandardRGLogit(sensitivity=1, specificity=1).fit(X, y)
    oracle = sm.Logit(y, sm.add_constant(X)).fit(disp=0)
    assert_allclose(coefficients(model), oracle.params, atol=1e-9)
    assert_allclose(model.summary()["std_error"], oracle.bse, rtol=1e-6)
