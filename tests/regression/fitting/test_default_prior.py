"""Newman's variance shared among the covariates, and the cut posterior."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from posteriors import assert_same_distribution, importance_sample
from scipy import optimize, stats
from scipy.special import expit, logsumexp, softmax
from statsmodels.nonparametric.smoothers_lowess import lowess
from synthetic import SE, SP, build, loglik, survey

from misclass import (
    BayesLogitExternal,
    BayesMisclassLogit,
    NewmanPrior,
    NormalPrior,
    StandardRGLogit,
    Validation,
    WeakIdentificationWarning,
    estimate_prevalence,
)
from misclass.regression._data.per_row import PerRow
from misclass.regression._data.reading import read_sample
from misclass.regression._data.table import Encoding
from misclass.regression._fitting.cut_levels import gain_from_levels
from misclass.regression._fitting.error_rates import ErrorRates
from misclass.regression._fitting.shared_variance import slope_covariance

LOGISTIC_VARIANCE = np.pi**2 / 3


def prior_of_log_odds(X, formula):
    """The prior covariance between the rows' log odds, less the intercept's part."""
    sample = build(StandardRGLogit, sensitivity=1, specificity=1, formula=formula)
    model = sample.fit(X, np.full(len(X), 30), trials=X.index % 7 * 40 + 60)
    design, columns = model._sample.design, model._sample.columns
    matrix = design.matrix(np.array([c.encode(X[c.name]) for c in columns]), strict=True)[1:]
    return matrix.T @ slope_covariance(model._sample, 2.5) @ matrix


@pytest.mark.filterwarnings("ignore::misclass.WeakIdentificationWarning")
@pytest.mark.parametrize(
    "formula",
    [
        None,
        "a * b",
        "a * x",
        "a:b",
        "a + a:x",
        "bs(x, df=4) * b",
        "C(code) + x",
        "a + nest",
        "a:x + b:x",
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_prior_does_not_depend_on_the_order_of_levels(formula, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"a": rng.choice(list("pqrs"), 60), "b": rng.choice(list("uvw"), 60)})
    X = X.assign(x=rng.normal(50, 10, 60), code=rng.integers(4, size=60))
    if formula == "a + nest":
        X["nest"] = X["a"] + X["b"]
    renamed = X.assign(code=(X["code"] + 1) % 4) if formula else X.copy()
    for name in X.select_dtypes(exclude="number"):
        renamed[name] = pd.Categorical(X[name], rng.permutation(X[name].unique()))
    assert_allclose(prior_of_log_odds(X, formula), prior_of_log_odds(renamed, formula), atol=1e-8)


def test_each_term_gets_an_equal_share_however_it_is_written():
    X = pd.DataFrame({"year": np.arange(2000, 2024), "a": list("pqrs") * 6})
    people = X.index % 7 * 40 + 60
    square = prior_of_log_odds(X, "year + I(year**2) + a")
    assert np.average(np.diag(square), weights=people) == pytest.approx(LOGISTIC_VARIANCE * 3 / 4)
    assert_allclose(square, prior_of_log_odds(X, "year + I((year - 2010)**2) + a"), atol=1e-6)


def test_a_factors_posterior_matches_importance_sampling():
    """Written from the definition: an effect for every level, exchangeable about their mean."""
    X, y, _ = survey(240)
    site = np.repeat(np.arange(3), [20, 80, 140])
    share = np.bincount(site) / 240
    matrix = np.column_stack([np.ones(240), X["age"] - X["age"].mean(), np.eye(3)[site] - share])
    each = LOGISTIC_VARIANCE / 3
    variances = np.r_[
        LOGISTIC_VARIANCE, each / X["age"].var(ddof=0), [each / (1 - share @ share)] * 3
    ]
    draws, weights = importance_sample(
        lambda b: loglik(b, matrix, y, SE, SP) - (b**2 / variances).sum(axis=1) / 2,
        [-0.6, 0.05, 0.1, 0.1, 0.1],
    )
    model = build(BayesMisclassLogit).fit(X[["age"]].assign(site=site.astype(str)), y)
    table = model.summary()
    assert_same_distribution(table.loc["age"], draws[:, 1], weights)
    for level in (1, 2):
        difference = draws[:, 2 + level] - draws[:, 2]
        assert_same_distribution(table.loc[f"site[{level} vs 0]"], difference, weights)


@pytest.mark.parametrize("cls", [BayesLogitExternal, BayesMisclassLogit])
def test_a_district_is_the_same_by_any_name(cls):
    """24 positives in 60 are 43.8% by Rogan–Gladen."""
    accuracy = {"sensitivity": Validation(90, 100), "specificity": Validation(495, 500)}
    rows = []
    for name in ("Abbey", "Zenith"):
        X = pd.DataFrame({"district": [name, *"BCDEFGHIJKL"]})
        model = build(cls, **accuracy).fit(X, [24] + [30] * 11, trials=[60] + [200] * 11)
        rows.append(model.prevalence_by("district").loc[name])
    assert_allclose(*rows, atol=0.3 * rows[0]["std_error"])
    assert rows[0]["estimate"] == pytest.approx(0.438, abs=0.03)


def test_the_first_releases_prior_is_one_argument_away():
    X = pd.DataFrame({"district": list("ABCDEFGHIJKL")})
    model = build(
        BayesMisclassLogit,
        sensitivity=Validation(90, 100),
        specificity=Validation(495, 500),
        prior=NewmanPrior(variance_per="slope"),
    ).fit(X, [24] + [30] * 11, trials=[60] + [200] * 11)
    assert (model.prior_.learn_scale, model.prior_.cut) == (True, False)


def cut_by_quadrature(x, positives, tested, sensitivity, specificity):
    """Slopes, log odds and weights: rejection for the first stage, and a grid for the second."""
    rng, share = np.random.default_rng(0), tested / tested.sum()
    se, sp = (
        rng.beta(v.correct + 1, v.total - v.correct + 1, 10**6) for v in (sensitivity, specificity)
    )
    prevalence = rng.uniform(0, 0.15, 10**6)
    p = 1 - sp + (se + sp - 1) * prevalence
    log_density = positives.sum() * np.log(p) + (tested - positives).sum() * np.log1p(-p)
    kept = np.flatnonzero(rng.random(10**6) < np.exp(log_density - log_density.max()))
    kept = kept[np.argsort(prevalence[kept])][np.linspace(0, len(kept) - 1, 3001).astype(int)[1::2]]
    se, sp, prevalence = (v[kept, None, None] for v in (se, sp, prevalence))
    slope = np.linspace(-3, 5, 241)[:, None]
    low, high = np.full((2, len(kept), 241, 1), [[[[-40.0]]], [[[20.0]]]])
    for _ in range(25):
        middle = (low + high) / 2
        above = expit(middle + slope * x) @ share[:, None] > prevalence
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    risk = expit(low + slope * x)
    p = 1 - sp + (se + sp - 1) * risk
    variance = LOGISTIC_VARIANCE / 2 / (share @ (x - share @ x) ** 2)
    log_density = np.log(p) @ positives + np.log1p(-p) @ (tested - positives)
    log_density -= slope[:, 0] ** 2 / (2 * variance)
    evidence = logsumexp(log_density, axis=1)
    weights = np.exp(log_density - evidence[:, None])
    # A draw loses weight when the slope's Bayes factor is over e² higher at some greater κ.
    p = (1 - sp + (se + sp - 1) * prevalence).ravel()
    evidence -= positives.sum() * np.log(p) + (tested - positives).sum() * np.log1p(-p)
    kappa = ((se + sp - 1) * prevalence * (1 - prevalence)).ravel() / (p * (1 - p))
    smooth = lowess(evidence, kappa, frac=0.05, return_sorted=False)
    best_above = np.array([smooth[kappa >= k].max() for k in kappa])
    weights *= np.exp(np.minimum(evidence - best_above + 2, 0))[:, None]
    weights /= weights.sum()
    return np.tile(slope[:, 0], len(kept)), risk.reshape(-1, len(x)), weights.ravel()


@pytest.mark.parametrize("size", [400, 3000])
def test_the_cut_posterior_matches_quadrature(size):
    x, tested = np.arange(3.0), np.full(3, size)
    positives = np.round(tested * np.array([0.04, 0.055, 0.085]))
    accuracy = {"sensitivity": Validation(45, 50), "specificity": Validation(392, 400)}
    slopes, risks, weights = cut_by_quadrature(x, positives, tested, *accuracy.values())
    model = build(BayesMisclassLogit, **accuracy, prior=NewmanPrior(cut=True))
    model.fit(cells := pd.DataFrame({"x": x}), positives, trials=tested)
    assert_same_distribution(model.summary().loc["x"], slopes, weights)
    table = model.prevalence_by("x", cells)
    for level in range(3):
        assert_same_distribution(table.iloc[level], risks[:, level], weights)


def test_a_group_with_few_positives_still_limits_the_false_positive_rate():
    """The validation allows 4% of them, but 3,000 people show 1.2%. The gap is 10.8 points."""
    X = pd.DataFrame({"group": list("aabb"), "sex": ["F", "M"] * 2})
    model = build(BayesMisclassLogit, specificity=Validation(48, 50))
    model.fit(X, [18, 18, 180, 180], trials=[1500] * 4)
    assert model.prior_.cut
    assert model.accuracy_summary().loc["false_positive_rate", "upper"] < 0.02
    difference = model.contrast("group", kind="difference").iloc[0]
    assert difference["estimate"] == pytest.approx(0.108 / (SE - 0.01), abs=difference["std_error"])


def weak_covariates():
    cells = pd.MultiIndex.from_product([list("abcdef")] * 2, names=["age", "town"]).to_frame()
    return cells, np.random.default_rng(0).binomial(100, 0.025, 36), np.full(36, 100)


@pytest.mark.parametrize("specificity", [0.988, Validation(322, 326)])
def test_many_weak_covariates_leave_the_overall_prevalence_alone(specificity):
    cells, positives, tested = weak_covariates()
    model = build(BayesMisclassLogit, specificity=specificity, draws=999)
    got = model.fit(cells, positives, trials=tested).marginal_prevalence(cells)
    assert model.prior_.cut
    exact = estimate_prevalence(
        positives.sum(), 3600, sensitivity=SE, specificity=specificity, method="bayes"
    )
    expected = [exact.estimate, exact.lower, exact.upper]
    assert_allclose([got.estimate, got.lower, got.upper], expected, atol=0.15 * exact.std_error)
    assert stats.kstest(model.prior_and_posterior()[0], "uniform").pvalue > 0.001
    assert model.to_arviz().posterior["coefficients"].shape == (4, 999, 11)


def test_the_cut_takes_random_effects():
    cells, positives, tested = weak_covariates()
    options = {"specificity": 0.988, "random_effects": ["town"], "chains": 2}
    options["prior"] = NewmanPrior(cut=True)
    model = build(BayesMisclassLogit, **options).fit(cells, positives, trials=tested)
    exact = estimate_prevalence(
        positives.sum(), 3600, sensitivity=SE, specificity=0.988, method="bayes"
    )
    assert model.marginal_prevalence(cells).estimate == pytest.approx(exact.estimate, rel=0.01)


def null_slopes_in_towns():
    cells = pd.DataFrame(product(range(10), *[[0, 1]] * 4), columns=["town", *"abcd"])
    return cells, np.random.default_rng(0).multinomial(134, np.full(160, 1 / 160))


def test_a_few_null_slopes_beside_random_effects_do_not_drag_the_prevalence():
    cells, positives = null_slopes_in_towns()
    accuracy = {"sensitivity": SE, "specificity": Validation(294, 300)}
    model = build(BayesMisclassLogit, **accuracy, random_effects=["town"], chains=2)
    model.fit(cells, positives, trials=np.full(160, 25))
    exact = estimate_prevalence(134, 4000, **accuracy, method="bayes")
    assert model.marginal_prevalence(cells).estimate == pytest.approx(exact.estimate, rel=0.05)
    model.set_params(prior=NewmanPrior(cut=False))
    with pytest.warns(WeakIdentificationWarning, match="could move the prevalence.*cut=True"):
        model.fit(cells, positives, trials=np.full(160, 25))
    assert model.marginal_prevalence(cells).estimate < 0.85 * exact.estimate
    model.fit(cells, positives + 5, trials=np.full(160, 25))  # most are true, so it must not warn


def test_a_narrower_prior_ends_both_the_drag_and_its_warning():
    cells, positives = null_slopes_in_towns()
    accuracy = {"sensitivity": SE, "specificity": Validation(294, 300)}
    exact = estimate_prevalence(134, 4000, **accuracy, method="bayes")

    def errors_moved(sd):
        prior = NormalPrior(sd=sd, intercept_sd=np.sqrt(LOGISTIC_VARIANCE))
        model = build(BayesMisclassLogit, **accuracy, random_effects=["town"], prior=prior)
        got = model.fit(cells, positives, trials=np.full(160, 25)).marginal_prevalence(cells)
        return (got.estimate - exact.estimate) / exact.std_error

    with pytest.warns(WeakIdentificationWarning, match="could move the prevalence.*narrower"):
        assert errors_moved(2.5) < -0.5
    assert abs(errors_moved(0.1)) < 0.5


def test_random_areas_with_few_positives_rule_out_false_ones():
    """The validation allows a rate of 9%, but half of the areas have under 4% positive."""
    cells = pd.DataFrame(product(range(30), [0, 1], [0, 1]), columns=["area", "a", "b"])
    risk = expit(-4 + 2 * stats.norm.ppf((cells["area"] + 0.5) / 30) + 0.7 * cells["a"])
    positives = np.random.default_rng(0).binomial(75, 0.02 + 0.88 * risk)
    accuracy = {"sensitivity": 0.9, "specificity": Validation(96, 100)}
    model = build(BayesMisclassLogit, **accuracy, random_effects=["area"], chains=2)
    got = model.fit(cells, positives, trials=np.full(120, 75)).marginal_prevalence(cells)
    assert model.prior_.cut
    assert 0.7 * risk.mean() < got.lower < risk.mean() < got.upper
    assert model.random_effects_summary()["estimate"].iloc[0] == pytest.approx(2, rel=0.2)


def test_the_gain_from_random_intercepts_matches_quadrature():
    cells, positives = pd.DataFrame({"area": range(8)}), np.array([3, 5, 6, 8, 12, 20, 35, 70])
    encoding = Encoding("1", None, ("area",))
    sample = read_sample(cells, positives, PerRow(trials=np.full(8, 200)), encoding)
    z = np.linspace(-8, 8, 4001)[:, None]

    def log_evidence(mean, spread):
        logs = stats.binom.logpmf(positives, 200, 0.02 + 0.88 * expit(mean + spread * z))
        return np.log(softmax(-(z[:, 0] ** 2) / 2) @ np.exp(logs)).sum() - spread**2 / 2

    apart = optimize.minimize(lambda x: -log_evidence(*x), [-3, 1]).fun
    alike = stats.binom.logpmf(positives, 200, positives.mean() / 200).sum()
    got = gain_from_levels(sample, np.full(8, -2.0), ErrorRates(0.02, 0.1), 1.0)
    assert got == pytest.approx(-apart - alike, abs=0.05)


def test_a_cut_that_cannot_be_made_is_refused():
    X, y, truth = survey(300)
    model = build(BayesMisclassLogit, prior=NewmanPrior(cut=True))
    with pytest.raises(ValueError, match="cannot use verified rows"):
        model.fit(X, y, verified=truth)
    with pytest.raises(ValueError, match="stated accuracy cannot give"):
        model.fit(pd.DataFrame({"x": [0, 1]}), [1, 2], trials=[2000, 2000])
    with pytest.raises(ValueError, match="intercept='shared'"):
        NewmanPrior(intercept="shared", cut=True)
    with pytest.raises(ValueError, match="needs intercept='wide'"):
        NewmanPrior(covariates="raw", variance_per="covariate")


@pytest.mark.filterwarnings("ignore::misclass.AccuracyConflictWarning")
def test_a_few_verified_rows_rule_out_the_cut_but_not_its_warning():
    cells, positives, tested = weak_covariates()
    rows = cells.loc[cells.index.repeat(tested)].reset_index(drop=True)
    y = (np.arange(100) < positives[:, None]).ravel()
    verified = np.full(len(y), np.nan)
    verified[np.flatnonzero(y)[:4]] = [0, 1, 0, 1]
    model = build(BayesMisclassLogit, specificity=Validation(322, 326), chains=2)
    with pytest.warns(WeakIdentificationWarning, match=r"learn_scale=True"):
        model.fit(rows, y, verified=verified)
    assert not model.prior_.cut
