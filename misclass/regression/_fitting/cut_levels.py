"""How much better the results fit with random intercepts than without, at known error rates.

Areas with few positives bound the false-positive rate, as the levels of a factor do. Each level's
likelihood is far from normal there, so it is integrated on a grid.
"""

import numpy as np
from scipy import optimize, special

from misclass._core.arrays import Floats, Integers
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.error_rates import ErrorRates
from misclass.regression._fitting.risks import risks

# Of the grid, in log odds either side of a pattern's own. Its ends stand for all beyond them.
_REACH = 10.0


def gain_from_levels(sample: Sample, eta: Floats, rates: ErrorRates, spread_scale: float) -> float:
    """In log marginal likelihood, by the set that gains most, since nested sets share a gain."""
    gains = (_gain(sample, codes, eta, rates, spread_scale) for codes in sample.group_codes)
    return max([0.0, *gains])


def _gain(
    sample: Sample, codes: Integers, eta: Floats, rates: ErrorRates, spread_scale: float
) -> float:
    """With the levels' mean and SD at their mode."""
    (negatives, positives), youden = sample.results, 1 - rates.total

    def by_level(offset: float) -> Floats:
        risk, spared = risks(eta + offset)
        chances = rates.false_positive + youden * risk, rates.false_negative + youden * spared
        terms = special.xlogy(positives, chances[0]) + special.xlogy(negatives, chances[1])
        return np.bincount(codes, terms)

    # No wider than a level's standard error.
    rarer = np.minimum(np.bincount(codes, positives), np.bincount(codes, negatives))
    step = max(rarer.max(), 16) ** -0.5
    offsets = np.arange(-_REACH, _REACH, step)
    edges = np.r_[-np.inf, offsets[1:] - step / 2, np.inf]
    logs = np.array([by_level(offset) for offset in offsets])
    tops = logs.max(axis=0)
    relative = np.exp(logs - tops)

    def loss(mean_and_spread: Floats) -> float:
        mean, spread = mean_and_spread
        shares = np.diff(special.ndtr((edges - mean) / spread))
        return (spread / spread_scale) ** 2 / 2 - np.log(shares @ relative + 1e-300).sum()

    bounds = [(-_REACH, _REACH), (step / 2, _REACH)]
    simplex = [[0, 1], [-1, 1], [0, 2]]
    options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.01}
    apart = optimize.minimize(
        loss, simplex[0], method="Nelder-Mead", bounds=bounds, options=options
    )
    alike = optimize.minimize_scalar(lambda offset: -by_level(offset).sum(), bounds=bounds[0])
    return float(tops.sum() - apart.fun + alike.fun)
