"""The posterior of a prevalence under Beta priors, by quadrature.

Each unknown is integrated over u in (0, 1), with v = expit(m·logit u). For a power m that suits
its prior, the density has no singularity at the ends. Each range is first narrowed to where the
density is not negligible, since large counts make a thin ridge and conflicting ones move it far
into the priors' tails.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # It imports its slow integrate and interpolate when they are first used.
from scipy import optimize, special

from misclass._core.arrays import Floats
from misclass._core.assay import Assay
from misclass.counts._request import Request
from misclass.estimate import Estimate

# Densities below exp(-_NEGLIGIBLE) times the peak are left out.
_NEGLIGIBLE = 20.0


class Results(NamedTuple):
    """People by test result. A gold standard may have confirmed or refuted the positives."""

    negative: float
    unchecked: float = 0
    confirmed: float = 0
    refuted: float = 0

    def log_likelihood(self, prevalence: Any, se: Any, false_rate: Any) -> Any:
        true, false = prevalence * se, (1 - prevalence) * false_rate
        positive = true + false
        chances = (1 - positive, positive, true, false)
        pairs = zip(self, chances, strict=True)
        return sum(count * np.log(np.maximum(chance, 1e-300)) for count, chance in pairs if count)


@dataclass(frozen=True)
class _Variable:
    """A Beta(a, b) variable in the coordinate u."""

    a: float
    b: float

    @property
    def power(self) -> float:
        return max(2, 1 / min(self.a, self.b))

    def value(self, u: Any) -> Any:
        return special.expit(self.power * special.logit(u))

    def coordinate(self, value: Any) -> Any:
        return special.expit(special.logit(value) / self.power)

    def log_density(self, u: Floats) -> Floats:
        u = np.clip(u, 1e-300, 1 - 1e-16)
        left, right, m = np.log(u), np.log1p(-u), self.power
        scale = (self.a + self.b) * np.logaddexp(m * left, m * right)
        return (m * self.a - 1) * left + (m * self.b - 1) * right - scale


@cache
def _nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _narrow(
    log_density: Callable[[Floats], Floats], low: Floats, high: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """Ranges that hold nearly all the mass, and the log density at their nodes (last axis)."""
    nodes = _nodes(count)[0]
    fenced = np.r_[0, nodes, 1]
    while True:
        width = high - low
        values = log_density(low[..., None] + width[..., None] * nodes)
        matters = values >= values.max(axis=-1, keepdims=True) - _NEGLIGIBLE
        start = fenced[matters.argmax(axis=-1)]
        stop = fenced[count + 1 - matters[..., ::-1].argmax(axis=-1)]
        if ((stop - start > 0.6) | (width < 1e-13)).all():
            return low, high, values
        low, high = low + width * start, low + width * stop


def _log_integral(log_density: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    low, high, values = _narrow(log_density, low, high, 40)
    peak = values.max(axis=-1)
    area = np.exp(values - peak[..., None]) @ _nodes(40)[1] * (high - low)
    return peak + np.log(np.maximum(area, 1e-300))


def _marginal_likelihood(results: Results, assay: Assay) -> Callable[[Floats], Floats]:
    """The log-likelihood of the prevalence, with uncertain rates integrated over Se > 1 − Sp."""
    sensitivity, specificity = assay.rates

    def given_sensitivity(prevalence: Floats, se: Floats) -> Floats:
        if specificity.known:
            return results.log_likelihood(prevalence, se, 1 - specificity.value)
        rate = _Variable(*specificity.shapes[::-1])
        high = rate.coordinate(np.broadcast_arrays(se, prevalence)[0])
        return _log_integral(
            lambda u: (
                rate.log_density(u)
                + results.log_likelihood(prevalence[..., None], se[..., None], rate.value(u))
            ),
            np.zeros_like(high),
            high,
        )

    def marginal(prevalence: Floats) -> Floats:
        if sensitivity.known:
            return given_sensitivity(prevalence, np.array(sensitivity.value))
        rate = _Variable(*sensitivity.shapes)
        least = rate.coordinate(1 - specificity.value) if specificity.known else 0.0
        return _log_integral(
            lambda u: rate.log_density(u) + given_sensitivity(prevalence[..., None], rate.value(u)),
            np.full_like(prevalence, least),
            np.ones_like(prevalence),
        )

    return marginal


def _tabulate(
    log_density: Callable[[Floats], Floats], low: float, high: float
) -> tuple[Floats, Floats]:
    """Knots and densities for a spline, halving each gap until the spline predicts its middle."""
    knots = np.linspace(max(low, 1e-9 * high), min(high, 1 - 1e-9 * (1 - low)), 41)
    logs = log_density(knots)
    doubtful = np.arange(len(knots) - 1)
    for _ in range(14):
        if not len(doubtful):
            break
        middles = (knots[doubtful] + knots[doubtful + 1]) / 2
        found = log_density(middles)
        peak = max(logs.max(), found.max())
        values = np.exp(logs - peak)
        error = np.abs(scipy.interpolate.CubicSpline(knots, values)(middles) - np.exp(found - peak))
        mass = error * np.diff(knots)[doubtful] / scipy.integrate.trapezoid(values, knots)
        # Only the worst few, since the integrals' own error can look like detail everywhere.
        missed = (mass > 1e-5) & (mass >= np.sort(mass)[-4:][0])
        knots, logs = np.insert(knots, doubtful + 1, middles), np.insert(logs, doubtful + 1, found)
        halves = (doubtful + np.arange(len(doubtful)))[missed]
        doubtful = np.sort(np.r_[halves, halves + 1])
    return knots, np.exp(logs - logs.max())


@dataclass(frozen=True)
class Posterior:
    """A distribution on a fine grid of prevalences."""

    grid: Floats
    cdf: Floats
    mean: float
    sd: float

    @classmethod
    def of(cls, results: Results, assay: Assay, prior: tuple[float, float]) -> "Posterior":
        variable, likelihood = _Variable(*prior), _marginal_likelihood(results, assay)

        def log_density(u: Floats) -> Floats:
            return variable.log_density(u) + likelihood(variable.value(u))

        low, high, _ = _narrow(log_density, np.zeros(()), np.ones(()), 20)
        u = np.linspace(low, high, 8001)
        if assay.known:
            density = special.softmax(log_density(u))
        else:
            knots, values = _tabulate(log_density, float(low), float(high))
            u = np.union1d(u, knots)
            density = np.maximum(scipy.interpolate.CubicSpline(knots, values)(u), 0)
        grid, cdf = variable.value(u), scipy.integrate.cumulative_trapezoid(density, u, initial=0)
        mean = scipy.integrate.trapezoid(density * grid, u) / cdf[-1]
        variance = scipy.integrate.trapezoid(density * (grid - mean) ** 2, u) / cdf[-1]
        return cls(grid, cdf / cdf[-1], mean, np.sqrt(variance))

    def quantile(self, probability: Any) -> Any:
        return np.interp(probability, self.cdf, self.grid)

    def answer(self, request: Request, method: str) -> Estimate:
        return request.answer(self.mean, credible_limits(self.quantile, request), self.sd, method)


def credible_limits(quantile: Callable[[Any], Any], request: Request) -> tuple[float, float]:
    """Equal-tailed or shortest limits, from a quantile function."""
    level = request.central_level
    below = (1 - level) / 2
    if request.shortest:

        def width(tail: Any) -> Any:
            return quantile(np.minimum(tail + level, 1)) - quantile(tail)

        tails = np.linspace(0, 1 - level, 201)
        best = int(width(tails).argmin())
        near = tails[max(best - 1, 0)], tails[min(best + 1, 200)]
        refined = optimize.minimize_scalar(width, bounds=near, options={"xatol": 1e-10}).x
        below = min(tails[best], refined, key=width)
    lower, upper = quantile(np.array([below, min(below + level, 1)]))
    return lower, upper
