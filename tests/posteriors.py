"""Posteriors by importance sampling, to check Stan's against."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def importance_sample(log_density, start, size=30_000):
    """Draws from a heavy-tailed proposal at the mode, with normalised weights."""
    mode = optimize.minimize(lambda t: -log_density(t[None])[0], start, method="Nelder-Mead").x
    shape = np.linalg.inv(-approx_hess(mode, lambda t: log_density(t[None])[0]))
    proposal = stats.multivariate_t(mode, 1.3 * shape, df=5, seed=1)
    draws = proposal.rvs(size)
    log_weights = np.nan_to_num(log_density(draws), nan=-np.inf) - proposal.logpdf(draws)
    weights = np.exp(log_weights - log_weights.max())
    return draws, weights / weights.sum()


def assert_same_distribution(got, draws, weights):
    """Within about four Monte Carlo errors at an effective sample size of 2,000."""
    mean = weights @ draws
    sd = np.sqrt(weights @ (draws - mean) ** 2)
    order = np.argsort(draws)
    limits = np.interp([0.025, 0.975], np.cumsum(weights[order]), draws[order])
    assert got.estimate == pytest.approx(mean, abs=0.1 * sd)
    assert got.std_error == pytest.approx(sd, rel=0.08)
    assert_allclose([got.lower, got.upper], limits, atol=0.3 * sd)
