"""Melded intervals (Bayer, Fay and Graubard 2023), by quadrature rather than simulation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from misclass._core.arrays import Floats
from misclass._core.assay import Assay, Rate

_Z, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_USED = np.abs(_Z) < 7
_QUANTILES, _WEIGHTS = special.ndtr(_Z[_USED]), _WEIGHTS[_USED] / _WEIGHTS[_USED].sum()


@dataclass(frozen=True)
class _Law:
    """A confidence distribution: its quadrature nodes, and its CDF unless it is a point."""

    nodes: Floats
    weights: Floats
    cdf: Any = None

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.weights @ (self.nodes - self.weights @ self.nodes) ** 2))


def _point(value: float) -> _Law:
    return _Law(np.array([value]), np.ones(1))


def _beta(a: float, b: float) -> _Law:
    if a <= 0 or b <= 0:
        return _point(float(a > 0))
    nodes = special.betaincinv(a, b, _QUANTILES)
    return _Law(nodes, _WEIGHTS, lambda v: special.betainc(a, b, np.clip(v, 0, 1)))


def _gamma(mean: float, variance: float) -> _Law:
    if mean == 0:
        return _point(0.0)
    shape, scale = mean**2 / variance, variance / mean
    nodes = scale * special.gammaincinv(shape, _QUANTILES)
    return _Law(nodes, _WEIGHTS, lambda v: special.gammainc(shape, np.maximum(v, 0) / scale))


def _positive_rate(rate: Rate, among_cases: bool, high: bool) -> _Law:
    """The chance of a positive test, as its upper or its lower confidence distribution."""
    if rate.known:
        return _point(rate.value if among_cases else 1 - rate.value)
    positive, negative = rate.counts if among_cases else rate.counts[::-1]
    if rate.shapes == rate.counts:  # A Beta is its own distribution.
        return _beta(positive, negative)
    return _beta(positive + high, negative + (not high))


def _chance_above(t: float, share: _Law, false: _Law, true: _Law) -> float:
    """P(share > false + t·(true − false), and true > false).

    The law that varies most goes through its CDF, so the others have a smooth integrand.
    """
    laws = share, false, true
    widest = int(np.argmax([share.sd, (1 - t) * false.sd, t * true.sd]))
    first, second = (law for which, law in enumerate(laws) if which != widest)
    x, y = first.nodes[:, None], second.nodes
    if laws[widest].cdf is None:
        chance = (share.nodes > x + t * (y - x)) & (y > x)
    elif widest == 0:
        chance = (1 - share.cdf(x + t * (y - x))) * (y > x)
    elif widest == 1:
        chance = false.cdf(np.minimum((x - t * y) / (1 - t), y))
    else:
        chance = np.maximum(true.cdf(y + (x - y) / t) - true.cdf(y), 0)
    return float(first.weights @ chance @ second.weights)


def _quantile(probability: float, share: _Law, false: _Law, true: _Law) -> float:
    def excess(t: float) -> float:
        return _chance_above(t, share, false, true) - (1 - probability)

    if excess(0) <= 0 or excess(1) >= 0:
        return float(excess(0) > 0)
    return optimize.brentq(excess, 0, 1, xtol=1e-14)


def melded_limits(
    positives: Floats, tested: Floats, shares: Floats, assay: Assay, level: float, *, poisson: bool
) -> tuple[float, float]:
    """For strata whose population ``shares`` sum to 1."""
    weight = shares / tested
    apparent, variance = min(float(weight @ positives), 1.0), float(weight**2 @ positives)
    if poisson:
        heaviest = weight.max()
        low, high = _gamma(apparent, variance), _gamma(apparent + heaviest, variance + heaviest**2)
    else:
        # One stratum is a simple random sample, whose size needs no estimating.
        estimated = len(tested) > 1 and 0 < apparent < 1 - 1e-12
        size = apparent * (1 - apparent) / variance if estimated else tested.sum()
        low = _beta(size * apparent, size * (1 - apparent) + 1)
        high = _beta(size * apparent + 1, size * (1 - apparent))
    lower, upper = (
        _quantile(
            probability,
            share,
            _positive_rate(assay.specificity, False, high=share is low),
            _positive_rate(assay.sensitivity, True, high=share is low),
        )
        for probability, share in (((1 - level) / 2, low), ((1 + level) / 2, high))
    )
    return lower, upper
