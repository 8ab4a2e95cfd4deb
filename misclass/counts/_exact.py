"""Exact two-sided limits for a binomial proportion, and Thulin's adjustment of them.

Blaker's and Sterne's p-values at p below x/n are P(X ≥ x) + P(X ≤ k), where k jumps up with p.
Between jumps that sum has no interior maximum, so a limit is a jump or a single root, and no
grid over p is needed. Upper limits follow by swapping positives and negatives.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from misclass._core.arrays import Floats
from misclass._core.assay import proportion_limits


def _at_least(x: int, n: int, p: float) -> float:
    return special.betainc(x, n - x + 1, p)


def _at_most(k: int, n: int, p: float) -> float:
    return special.betaincc(k + 1, n - k, p) if k >= 0 else 0.0


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return optimize.brentq(function, low, high, xtol=1e-300, rtol=1e-13)


def _first_accepted(x: int, n: int, k: int, alpha: float, low: float, jump: float) -> float:
    """The least p in [low, jump] that is accepted, given that the jump itself is."""

    def excess(p: float) -> float:
        return _at_least(x, n, p) + _at_most(k, n, p) - alpha

    if excess(jump) <= 0:
        return jump
    return low if excess(low) > 0 else _root(excess, low, jump)


def blaker_lower(x: int, n: int, alpha: float) -> float:
    if x == 0:
        return 0.0
    # Below Clopper–Pearson's limit all is rejected, and at the next jump twice the tail exceeds α.
    low = special.betaincinv(x, n - x + 1, alpha / 2)
    k = bisect_left(range(x), True, key=lambda j: _at_most(j, n, low) > _at_least(x, n, low))
    jump = _root(lambda p: _at_most(k, n, p) - _at_least(x, n, p), low, 1.0)
    return _first_accepted(x, n, k - 1, alpha, low, jump)


def sterne_lower(x: int, n: int, alpha: float) -> float:
    if x == 0:
        return 0.0

    def jump(k: int) -> float:
        """Where the outcome k becomes as improbable as x."""
        if k < 0:
            return 0.0
        log_ratio = special.betaln(x + 1, n - x + 1) - special.betaln(k + 1, n - k + 1)
        return special.expit(log_ratio / (x - k))

    k = bisect_left(
        range(x - 1), True, key=lambda j: _at_least(x, n, jump(j)) + _at_most(j, n, jump(j)) > alpha
    )
    return _first_accepted(x, n, k - 1, alpha, jump(k - 1), jump(k))


@lru_cache(maxsize=128)
def thulin_alpha(n: int, alpha: float, a: float, b: float) -> float:
    """The α′ at which Clopper–Pearson's coverage, averaged over Beta(a, b), is 1 − α."""
    x = _outcomes(n)
    # The beta-binomial chance of each outcome, times the number of outcomes that it stands for.
    log_chance = special.betaln(x + a, n - x + b) - special.betaln(x + 1, n - x + 1)
    weight = np.exp(log_chance - log_chance.max()) * np.gradient(x)
    weight /= weight.sum()

    def shortfall(adjusted: float) -> float:
        lower, upper = proportion_limits(x, n - x, 1 - adjusted, shift=0)
        inside = special.betainc(x + a, n - x + b, upper) - special.betainc(x + a, n - x + b, lower)
        return weight @ inside - (1 - alpha)

    return 1.0 if shortfall(1.0) >= 0 else _root(shortfall, alpha, 1.0)


def _outcomes(n: int) -> Floats:
    """Every outcome, or for a large n those near the ends and a geometric grid between."""
    if n <= 2000:
        return np.arange(n + 1.0)
    half = np.r_[0, np.round(np.geomspace(1, n / 2, 1000))]
    return np.unique(np.r_[half, n - half])
