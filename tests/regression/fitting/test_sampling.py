"""What makes Stan quick must leave the posterior as it is: fewer rows, coordinates and repeats."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from posteriors import assert_same_distribution, importance_sample
from scipy import stats
from scipy.special import expit

from misclass import (
    BayesMisclassLogit,
    BayesMultiTestLogit,
    FitWarning,
    MisclassLogit,
    NewmanPrior,
    Validation,
)
from misclass._core.notices import collect_warnings
from misclass.regression._fitting.condensing import Patterns, condensed
from misclass.regression._fitting.fisher_scoring import invert
from misclass.stan import _sampling

KNOWN = {"sensitivity": 0.9, "specificity": 0.97}
warnings_aside = pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")


def people(seed, size=3000):
    """With a skewed measurement, a slope of any size, and a fifth of them verified."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"dose": rng.lognormal(0, 0.5, size), "sex": rng.choice(["F", "M"], size)})
    case = rng.random(size) < expit(-1.5 + rng.normal() * np.log(X["dose"]) + (X["sex"] == "M"))
    y = rng.random(size) < np.where(case, 0.9, 0.03)
    return X, y, np.where(rng.random(size) < 0.2, case, np.nan)


def log_likelihood(patterns, beta, se, sp):
    """Less the terms in the rates alone."""
    risk = expit(beta @ patterns.matrix)
    p = se * risk + (1 - sp) * (1 - risk)
    chances = np.array([1 - p, p, 1 - risk, 1 - risk, risk, risk])
    return (patterns.counts * np.log(chances[: len(patterns.counts)])).sum()


@warnings_aside
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("formula", "fewer"),
    [
        ("dose + sex", True),
        ("dose * sex", True),
        ("log(dose)", True),
        ("I(dose > 1) + sex", True),
        ("dose + I(dose**2)", False),
    ],
)
def test_condensed_rows_have_the_same_likelihood(formula, fewer, seed):
    X, y, verified = people(seed)
    model = MisclassLogit(**KNOWN, formula=formula)
    model.fit(X, y, verified=verified if seed % 2 else None)
    sample, fit = model._sample, model._inference.fit
    covariance = invert(fit.optimum.at.expected)
    few, every = condensed(sample, fit.beta, covariance), Patterns.of(sample)
    assert (len(few.source) < len(every.source) / 5) == fewer
    assert few.counts.min() >= 0
    assert_allclose(few.counts.sum(axis=1), every.counts.sum(axis=1))
    rng = np.random.default_rng(seed)
    for direction in rng.standard_normal((20, len(fit.beta))):
        beta = fit.beta + 8 * np.linalg.cholesky(covariance) @ direction / np.linalg.norm(direction)
        rates = rng.choice([0.6, 0.9, 1], 2)
        got, wanted = (log_likelihood(each, beta, *rates) for each in (few, every))
        assert got == pytest.approx(wanted, abs=1e-3)


@warnings_aside
def test_a_condensed_fit_with_sampled_rates_matches_importance_sampling():
    rng = np.random.default_rng(0)
    x = np.linspace(-3, 3, 60)
    positives = rng.binomial(500, 0.02 + 0.83 * expit(x - 1))
    accuracy = {"sensitivity": Validation(85, 100), "specificity": Validation(490, 500)}
    model = BayesMisclassLogit(**accuracy, prior=NewmanPrior(cut=False), random_state=0)
    model.fit(pd.DataFrame({"x": x}), positives, trials=np.full(60, 500))

    def log_density(theta):
        intercept, slope, se, sp = theta.T
        risk = expit(intercept + np.outer(x, slope))
        density = stats.binom.logpmf(positives[:, None], 500, se * risk + (1 - sp) * (1 - risk))
        prior = stats.beta.logpdf(se, 86, 16) + stats.beta.logpdf(sp, 491, 11)
        prior -= 3 * (intercept**2 + 2 * (slope * x.std()) ** 2) / (2 * np.pi**2)
        return density.sum(axis=0) + prior

    draws, weights = importance_sample(log_density, [-1, 1, 0.85, 0.98])
    got = [*model.summary().itertuples(), *model.accuracy_summary()[:2].itertuples()]
    for estimate, wanted in zip(got, draws.T, strict=True):
        assert_same_distribution(estimate, wanted, weights)


@warnings_aside
def test_crossed_random_intercepts_with_sampled_rates_match_importance_sampling():
    """Half of the positives are false, so the slope and the levels widen with their share."""
    cells = pd.DataFrame({"row": list("aaabbb"), "column": list("pqrpqr"), "x": [0, 1] * 3})
    positives = np.array([1, 4, 2, 7, 3, 9])
    accuracy = {"sensitivity": Validation(17, 20), "specificity": Validation(45, 50)}
    model = BayesMisclassLogit(**accuracy, random_effects=["row", "column"], draws=2500)
    model.set_params(prior=NewmanPrior(cut=False), random_state=0)
    model.fit(cells, positives, trials=np.full(6, 20))

    rng, size = np.random.default_rng(0), 400_000
    intercept = rng.normal(0, np.pi / np.sqrt(3), size)
    slope, spreads = rng.normal(0, 2.5, size), np.abs(rng.standard_normal((2, size)))
    rows, columns = (rng.standard_normal((2 + j, size)) * spreads[j] for j in (0, 1))
    se, sp = rng.beta(18, 4, size), rng.beta(46, 6, size)
    eta = (
        intercept + np.outer(cells["x"] - 0.5, slope) + rows.repeat(3, 0) + np.tile(columns, (2, 1))
    )
    p = 1 - sp + (se + sp - 1) * expit(eta)
    weights = np.exp(positives @ np.log(p) + (20 - positives) @ np.log1p(-p))
    weights /= weights.sum()
    levels = model.random_effects_summary()
    for got, wanted in [
        (model.summary().loc["x"], slope),
        (levels.loc["row", "(sd)"], spreads[0]),
        (levels.loc["column", "(sd)"], spreads[1]),
        (levels.loc["row", "b"], rows[1]),
        (model.accuracy_summary().loc["specificity"], sp),
        (model.accuracy_summary().loc["sensitivity"], se),
    ]:
        assert_same_distribution(got, wanted, weights)


@pytest.mark.parametrize(("diverging", "repeated"), [([2], 1), ([0, 3], 2), ([0, 1, 3], 4)])
def test_only_the_chains_that_diverge_are_repeated_unless_most_do(monkeypatch, diverging, repeated):
    sample, runs = _sampling.sample, []

    def diverging_at_first(*arguments):
        runs.append(sample(*arguments))
        runs[0].stats["diverging"][diverging, 7] = True
        return runs[-1]

    monkeypatch.setattr(_sampling, "sample", diverging_at_first)
    X, y, _ = people(0)
    model = BayesMisclassLogit(**KNOWN, formula="sex", random_state=0).fit(X, y)
    first, second = (run.stats["lp"] for run in runs)
    kept = model._sampler_stats["lp"]
    assert len(second) == repeated
    assert (kept == first).all(axis=1).sum() == 4 - repeated
    assert_array_equal(kept[diverging if repeated < 4 else slice(None)], second)
    assert (model.diagnostics_.divergences, model.sampler_.target_accept) == (0, 0.95)
    assert model.sampler_.chains == 4


def households(seed, curve=0.0):
    rng = np.random.default_rng(seed)
    home = np.repeat(np.arange(500), 3)
    X = pd.DataFrame({"age": rng.uniform(-2, 2, 1500).round(1), "home": home})
    eta = -1.5 + 0.3 * X["age"] + curve * X["age"] ** 2 + rng.normal(0, 1, 500)[home]
    return X, rng.random(1500) < 0.03 + 0.87 * expit(eta)


@pytest.mark.filterwarnings("ignore::misclass.SamplingWarning")
def test_small_groups_do_not_set_off_the_check_of_fit_but_a_curve_does():
    model = BayesMisclassLogit(
        **KNOWN, random_effects=["home"], chains=1, draws=150, random_state=0
    )
    for seed in range(3):
        assert model.fit(*households(seed)).check_fit()["p_value"].min() > 0.01
    with pytest.warns(FitWarning, match="along 'age'"):
        model.fit(*households(0, curve=0.5))


@pytest.mark.parametrize("tests", [1, 3])
def test_a_covariate_that_small_groups_share_is_checked_between_groups(tests):
    """Taken as independent, a third of such surveys warn; beside their intercepts, none can."""
    rng, home = np.random.default_rng(0), np.repeat(np.arange(150), 10)
    model = BayesMisclassLogit(**KNOWN) if tests == 1 else BayesMultiTestLogit()
    model.set_params(random_effects=["home"], chains=1, draws=60, warmup=50, target_accept=0.8)

    def p_value(curve):
        X = pd.DataFrame({"income": rng.uniform(-2, 2, 150)[home], "home": home})
        risk = expit(-2 + curve * X["income"] ** 2 + rng.normal(0, 1, 150)[home]).to_numpy()
        case = rng.random(1500) < risk
        Y = (rng.random((tests, 1500)) < np.where(case, 0.9, 0.03)).T.squeeze()
        with collect_warnings():
            return model.set_params(random_state=rng).fit(X, Y).check_fit().loc["income", "p_value"]

    assert np.median([p_value(0) for _ in range(7)]) > 0.15
    assert p_value(0.8) < 0.005


@pytest.mark.filterwarnings("ignore::misclass.SamplingWarning")
def test_small_groups_beside_a_saturated_formula_leave_nothing_to_test():
    model = BayesMisclassLogit(**KNOWN, formula="I(age > 0)", random_effects=["home"])
    model.set_params(chains=1, draws=150, random_state=0).fit(*households(0))
    assert model.check_fit().loc["overall", "df"] == 0


@warnings_aside
@pytest.mark.parametrize(
    ("slope", "options"),
    [
        pytest.param(0.03, {"smooth": ["age"], "prior": NewmanPrior(cut=False)}, id="smooth"),
        pytest.param(
            0, {"formula": "C(age)", "prior": NewmanPrior(learn_scale=True, cut=False)}, id="slopes"
        ),
    ],
)
def test_an_uncertain_sensitivity_makes_no_funnel_where_a_learnt_scale_is_near_zero(slope, options):
    cells, rng = pd.DataFrame({"age": np.arange(20, 80, 5)}), np.random.default_rng(0)
    model = BayesMisclassLogit(sensitivity=Validation(36, 40), specificity=0.97, **options)
    model.set_params(chains=2, target_accept=0.95, random_state=rng)
    chance, diverged = 0.03 + 0.87 * expit(-1.8 + slope * (cells["age"] - 45)), 0
    for positives in rng.binomial(400, chance, (12, len(cells))):
        model.fit(cells, positives, trials=np.full(len(cells), 400))
        diverged += model.diagnostics_.divergences > 0
    assert diverged <= 2
