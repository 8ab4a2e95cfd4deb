import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit
from synthetic import coefficients, loglik, near, observe

from misclass import ConvergenceWarning, FitWarning, LiuLogistic, WeakIdentificationWarning

RATES = ["false_positive_rate", "false_negative_rate"]


def strong(n, r0, r1, seed=0):
    """A covariate that takes the risk from near 0 to near 1 identifies both rates."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-3, 3, n).round(1)
    return pd.DataFrame({"x": x}), observe(rng.random(n) < expit(2 * x - 1), 1 - r1, 1 - r0, rng)


@pytest.fixture(scope="module")
def nlsy(real):
    table = real("nlsy_marijuana")
    return table.drop(columns="marijuana"), table["marijuana"]


# SciPy's L-BFGS-B with the rates in [0, 0.5]: rates, coefficients, log-likelihood, prevalence.
PLAIN = [0, 0, -3.591377, -0.458174, 2.898026, 0.427016, -0.938404, -1732.448112, 0.20263]
MISSED = [0, 0.194653, -3.575294, -0.613934, 3.297463, 0.582154, -1.188804, -1725.531256, 0.251606]


@pytest.mark.parametrize(
    ("errors", "expected"), [("fp", PLAIN), ("equal", PLAIN), ("fn", MISSED), ("both", MISSED)]
)
@pytest.mark.filterwarnings("ignore::misclass.FitWarning")  # the published formula is too plain
def test_bounded_fits_of_nlsy(nlsy, errors, expected):
    model = LiuLogistic(errors=errors).fit(*nlsy)
    rates = model.false_positive_rate_, model.false_negative_rate_
    got = [*rates, *coefficients(model), model.loglik_, model.marginal_prevalence().estimate]
    assert_allclose(got, expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore:An error rate is negative")
@pytest.mark.parametrize(
    ("errors", "estimates", "std_errors"),
    [
        (
            "fn",
            [0, 0.1946530, -3.5752941, -0.6139338, 3.2974626, 0.5821545, -1.1888037],
            [0, 0.03915624, 0.16130621, 0.11404070, 0.16672595, 0.12996049, 0.08618900],
        ),
        (
            "both",
            [
                -0.001698437,
                0.181610754,
                -3.49998046,
                -0.583676758,
                3.197646524,
                0.554866523,
                -1.146240383,
            ],
            [
                0.003090713,
                0.047847397,
                0.204547275,
                0.118093479,
                0.239526685,
                0.131470417,
                0.113631343,
            ],
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::misclass.FitWarning")  # the published formula is too plain
def test_unbounded_fits_of_nlsy_match_logistic4p(nlsy, errors, estimates, std_errors):
    model = LiuLogistic(errors=errors, bounded=False).fit(*nlsy)
    table = pd.concat([model.accuracy_summary().loc[RATES], model.summary()])
    assert_allclose(table["estimate"], estimates, atol=1e-5)
    assert_allclose(table["std_error"], std_errors, atol=1e-5)


@pytest.mark.parametrize(
    ("errors", "rate", "value"), [("fp", -0.006468, -1729.4364), ("equal", -0.006500, -1729.6504)]
)
@pytest.mark.filterwarnings("ignore::misclass.FitWarning")  # the published formula is too plain
def test_converges_where_logistic4p_diverges(nlsy, errors, rate, value):
    with pytest.warns(WeakIdentificationWarning, match="negative"):
        model = LiuLogistic(errors=errors, bounded=False).fit(*nlsy)
    assert model.converged_
    assert model.false_positive_rate_ == pytest.approx(rate, abs=1e-6)
    assert model.loglik_ == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    ("errors", "r0", "r1"),
    [("both", 0.05, 0.2), ("fp", 0.08, 0), ("fn", 0, 0.2), ("equal", 0.1, 0.1), ("none", 0, 0)],
)
def test_auto_finds_the_true_structure_and_rates(errors, r0, r1):
    X, y = strong(30_000, r0, r1)
    model = LiuLogistic(errors="auto").fit(X, y)
    assert model.errors_ == errors
    free = {"both": 2, "none": 0}.get(errors, 1)
    assert model.aic_ == pytest.approx(2 * (2 + free) - 2 * model.loglik_)
    assert model.bic_ == pytest.approx(np.log(30_000) * (2 + free) - 2 * model.loglik_)
    table = model.accuracy_summary()
    assert near(table.loc[RATES[0]], r0)
    assert near(table.loc[RATES[1]], r1)
    assert near(model.summary().loc["x"], 2)


@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
@pytest.mark.parametrize("seed", range(6))
def test_no_other_optimiser_finds_a_higher_mode(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1500, 2)).round(1)
    y = observe(rng.random(1500) < expit(X @ [1, 0.5] - 2), 0.85, 0.95, rng)
    matrix = np.column_stack([np.ones(1500), X])
    best = min(
        optimize.minimize(
            lambda t: -loglik(t[:3], matrix, y, 1 - t[4], 1 - t[3]),
            [-2, 1, 0.5, r0, r1],
            bounds=[(-12, 12)] * 3 + [(1e-9, 0.499)] * 2,
        ).fun
        for r0 in (0.001, 0.05, 0.12)
        for r1 in (0.01, 0.45)
    )
    assert LiuLogistic().fit(X, y).loglik_ >= -best - 1e-6


def test_limits_are_those_of_a_constrained_optimiser():
    X, y = strong(3000, 0.03, 0.2)
    model = LiuLogistic().fit(X, y)
    got, matrix = model.marginal_prevalence(X), np.column_stack([np.ones(len(X)), X])
    floor = model.loglik_ - stats.chi2.ppf(0.95, 1) / 2
    start = [*coefficients(model), model.false_positive_rate_, model.false_negative_rate_]
    for side, limit in ((-1, got.lower), (1, got.upper)):
        found = optimize.minimize(
            lambda t, side=side: -side * 100 * expit(matrix @ t[:2]).mean(),
            start,
            method="SLSQP",
            bounds=[(-8, 8)] * 2 + [(1e-6, 0.45)] * 2,
            constraints={
                "type": "ineq",
                "fun": lambda t: loglik(t[:2], matrix, y, 1 - t[3], 1 - t[2]) - floor,
            },
        )
        assert limit == pytest.approx(-side * found.fun / 100, abs=0.005 * (got.upper - got.lower))


@pytest.mark.parametrize("errors", ["both", "fn", "auto"])
def test_a_rare_outcome_keeps_a_wide_interval_and_warns(cohort, errors):
    with pytest.warns(WeakIdentificationWarning, match="false-negative rate"):
        model = LiuLogistic(errors=errors).fit(cohort.drop(columns="hiv"), cohort["hiv"])
    got, apparent = model.marginal_prevalence(), cohort["hiv"].mean()
    # Anything from no missed cases to half of them missed fits the data.
    assert got.lower < apparent
    assert got.upper > 2 * apparent


def test_without_covariates_the_interval_spans_all_that_the_bounds_allow():
    with pytest.warns(WeakIdentificationWarning):
        model = LiuLogistic(formula="1").fit(pd.DataFrame(index=[0]), [200], trials=[1000])
    got = model.marginal_prevalence()
    assert got.lower < 1e-3
    assert 0.4 < got.upper < 0.46


# The cohort's test results are logistic, so a curve that reaches 0 does not fit them.
@pytest.mark.filterwarnings("ignore::misclass.FitWarning")
def test_an_unbounded_maximum_on_the_edge_of_the_domain(cohort):
    X, y = cohort.drop(columns="hiv"), cohort["hiv"]
    with pytest.warns(WeakIdentificationWarning):
        model = LiuLogistic(errors="equal", bounded=False).fit(X, y)
    assert model.converged_
    assert model.predict_observed_proba(X)[:, 1].min() < 1e-6
    with pytest.raises(ValueError, match="bounded=True"):
        model.predict_proba_given_result(X, y)


def test_non_convergence_is_named():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = LiuLogistic(max_iter=1).fit(*strong(20_000, 0.05, 0.2))
    assert not model.converged_


def test_curvature_explains_the_errors_in_nlsy(nlsy):
    with pytest.warns(FitWarning, match="curved effect of 'peer' fits about as well"):
        liu = LiuLogistic(errors="fn").fit(*nlsy)
    X, y = nlsy
    curved = sm.Logit(y, sm.add_constant(X.assign(square=X["peer"] ** 2))).fit(disp=0)
    assert curved.llf > liu.loglik_ - 2
