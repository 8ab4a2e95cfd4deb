"""A profile limit by Newton's method on its Lagrange conditions (Venzon and Moolgavkar 1988).

At the greatest g(θ) whose log-likelihood ℓ reaches a floor, ℓ = floor and ∇ℓ + μ∇g = 0 with μ > 0.
Each step solves these for the quadratic models of ℓ and g, which leaves an error in the limit of
the order of the step's cube. So the last step needs no evaluation.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from misclass._core.arrays import Floats
from misclass.regression._fitting.fisher_scoring import Evaluation, Objective, Region
from misclass.regression._inference.interior_point import AT_THE_END, Quantity

_MOST_STEPS = 30
_MOST_HALVINGS = 8
# A curvature below this, in a scaled coefficient, is that of a separated group: none to speak of.
_FLAT = 1e-4
_DAMPINGS = (1e-10, _FLAT, 1e-2, *(0.1 * 4.0 ** np.arange(12)))
# The last step may change g by this much.
_LAST_CHANGE = 0.05


class Point(NamedTuple):
    """Where a search stands. The quantity's value, gradient and Hessian are in its own units."""

    theta: Floats
    at: Evaluation
    quantity: tuple[float, Floats, Floats]
    multiplier: float = 0.0


class Limit(NamedTuple):
    value: float
    # The last point evaluated, from which a search of a similar likelihood can start.
    near: Point


class _Step(NamedTuple):
    change: Floats
    multiplier: float
    # Its squared length in standard errors.
    size: float
    # Whether it leads to a maximum of the quadratic model, unhindered by damping.
    is_newton: bool


@dataclass(frozen=True)
class Goal:
    """The least (``side`` −1) or greatest (+1) value of a quantity that lies within ``ends``."""

    quantity: Quantity
    side: int
    ends: tuple[float, float]
    # A mean of logistic curves is nearly linear in its log odds, where steps can be long.
    in_log_odds: bool

    @property
    def end(self) -> float:
        return self.ends[self.side > 0]

    def height(self, value: float) -> float:
        """g, which grows toward the limit."""
        if not self.in_log_odds:
            return self.side * value
        below, above = self._margins(value)
        return self.side * float(np.log(below / above))

    def value_at(self, height: float) -> float:
        (least, most), value = self.ends, self.side * height
        if self.in_log_odds:
            value = least + (most - least) * special.expit(value)
        return float(min(max(value, least), most))

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        """Of g, in θ."""
        value, gradient, hessian = point.quantity
        if self.in_log_odds:
            below, above = self._margins(value)
            slope, bend = 1 / below + 1 / above, 1 / above**2 - 1 / below**2
            hessian = slope * hessian + np.outer(bend * gradient, gradient)
            gradient = slope * gradient
        return self.side * gradient, self.side * hessian

    def _margins(self, value: float) -> tuple[float, float]:
        return max(value - self.ends[0], 1e-100), max(self.ends[1] - value, 1e-16)


def solve(
    goal: Goal,
    likelihood: Objective,
    region: Region,
    floor: float,
    point: Point,
    *,
    tol: float,
    rival: float | None = None,
) -> Limit | None:
    """The limit reached from ``point``, or None if the search does not settle on one.

    It ends at a step whose squared length in standard errors is under ``tol``; or, with a rough
    value, once the limit is clearly short of ``rival``.
    """
    for count in range(_MOST_STEPS):
        value, slack = point.quantity[0], point.at.value - floor
        if slack > 0 and goal.side * (goal.end - value) < AT_THE_END:
            return Limit(goal.end, point)
        gradient, hessian = goal.derivatives(point)
        if (step := _step(point, gradient, hessian, slack, region)) is None:
            return None
        change, multiplier = step.change, step.multiplier
        if step.is_newton and step.size < 0.25 and _within(point.theta + change, region):
            spare = slack + change @ (point.at.score - point.at.observed @ change / 2)
            rise = change @ (gradient + hessian @ change / 2) + spare / multiplier
            height = goal.height(value) + rise
            settled = step.size < tol and abs(rise) < _LAST_CHANGE
            beaten = rival is not None and multiplier * (goal.height(rival) - height) > step.size
            if settled or beaten:
                return Limit(goal.value_at(height), point._replace(multiplier=multiplier))
        # The Wald point lies off a curved ridge, and the next step returns to it.
        leap = count == 0 and point.multiplier == 0 and step.is_newton
        moved = _line_search(goal, likelihood, region, point, step, 10.0 if leap else 0.0)
        if moved is None:
            return None
        point = moved
    return None


def _within(theta: Floats, region: Region) -> bool:
    return bool(((theta >= region.lower) & (theta <= region.upper)).all())


def _step(
    point: Point, gradient: Floats, hessian: Floats, slack: float, region: Region
) -> _Step | None:
    """With parameters held at a bound while the Lagrangian pushes them through it."""
    theta, score = point.theta, point.at.score
    curvature = point.at.observed - point.multiplier * hessian
    outward = (theta >= region.upper) * 1.0 - (theta <= region.lower)
    held = outward * (score + point.multiplier * gradient) > 0
    if point.multiplier == 0:
        held &= outward * gradient >= 0
    for _ in range(2 * np.count_nonzero(outward) + 1):
        step = _free_step(point, gradient, curvature, slack, region, ~held)
        if step is None or not outward.any():
            return step
        push = score + step.multiplier * gradient - curvature @ step.change
        if (leaving := outward * step.change > 0).any():
            held |= leaving
        elif (released := held & (outward * push < 0)).any():
            held &= ~released
        else:
            return step
    return None


def _free_step(
    point: Point,
    gradient: Floats,
    curvature: Floats,
    slack: float,
    region: Region,
    free: np.ndarray,
) -> _Step | None:
    """Up to the ridge of ℓ within a contour of g, and then along the ridge to the floor."""
    if not free.all():
        curvature = curvature[free][:, free]
    score, gradient = point.at.score[free], gradient[free]
    sides, change = np.array([score, gradient]).T, np.zeros(len(free))
    # Only the curvature within a contour need be positive. What is added across it moves neither
    # the ridge nor its slope, and is taken off its bend again.
    across, is_maximum = 2 * point.multiplier, True
    curvature = curvature + np.outer(across * gradient, gradient)
    for damping in _DAMPINGS:
        if (solved := _solve(curvature, damping, sides)) is None:
            if not np.isfinite(curvature).all():
                return None
            sizes, axes = np.linalg.eigh(curvature)
            curvature, is_maximum = (axes * np.abs(sizes)) @ axes.T, sizes[0] > -_FLAT
            if (solved := _solve(curvature, damping, sides)) is None:
                continue
        uphill, outward = solved.T
        if (variance := gradient @ outward) < 1e-200:
            return None
        slope, bend = -(gradient @ uphill) / variance, max(abs(1 / variance - across), 1e-100)
        to_ridge = uphill + slope * outward
        rise, multiplier = _down_to_floor(slack + score @ to_ridge / 2, slope, bend)
        change[free] = to_ridge + rise * outward / variance
        if region.trusts(point.theta, change):
            is_newton = is_maximum and damping <= _FLAT and multiplier > 0
            return _Step(change, multiplier, score @ to_ridge + bend * rise**2, is_newton)
    return None


def _down_to_floor(slack: float, slope: float, bend: float) -> tuple[float, float]:
    """The greater root of slack − slope·t − bend·t²/2, and how steeply that falls there.

    Without a root, it gives the top.
    """
    steepness = max(slope**2 + 2 * bend * slack, 0.0) ** 0.5
    if slope > 0 and steepness > 0:
        return 2 * slack / (steepness + slope), steepness
    return (steepness - slope) / bend, steepness


def _solve(matrix: Floats, damping: float, sides: Floats) -> Floats | None:
    """None unless the damped matrix is positive definite."""
    damped = matrix.copy()
    damped.flat[:: len(matrix) + 1] += damping
    _, solution, failed = lapack.dposv(damped.T, sides, overwrite_a=True)
    return None if failed or not np.isfinite(solution).all() else solution


def _line_search(
    goal: Goal, likelihood: Objective, region: Region, point: Point, step: _Step, leeway: float
) -> Point | None:
    """The longest part of the step at which ℓ + μg rises, or falls within ``leeway``."""
    multiplier = step.multiplier
    before = point.at.value + multiplier * goal.height(point.quantity[0])
    for _, trial in region.halvings(point.theta, step.change, _MOST_HALVINGS):
        if (at := likelihood(trial)) is not None:
            quantity = goal.quantity(trial)
            if at.value + multiplier * goal.height(quantity[0]) > before - leeway:
                return Point(trial, at, quantity, multiplier)
    return None
