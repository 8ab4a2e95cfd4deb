"""A profile limit by a barrier method: slow, but surer where Newton's method does not settle."""

from collections.abc import Callable, Sequence

import numpy as np

from misclass._core.arrays import Floats
from misclass._core.notices import warn
from misclass.exceptions import ConvergenceWarning
from misclass.regression._fitting.base_likelihood import BaseLikelihood
from misclass.regression._fitting.fisher_scoring import Evaluation, Optimum, maximise

# A value, with its gradient and Hessian in the parameters.
Quantity = Callable[[Floats], tuple[float, Floats, Floats]]

# The barrier is tightened until it holds the limit back by under 1/20 of its distance from the
# estimate. Adding that gap leaves an error of the order of its square.
_TIGHTNESS = 20
_MOST_STEPS = 200
# The weight of the domain's own wall, against which steps would jam. It adds as much to that gap.
_WALL = 0.03
# A limit this near the edge of its range is that edge.
AT_THE_END = 1e-9


def extreme(
    quantity: Quantity,
    side: int,
    likelihood: BaseLikelihood,
    floor: float,
    starts: Sequence[Floats],
    *,
    estimate: float,
    scale: float,
    end: float,
) -> float:
    """The least (``side`` −1) or greatest (+1) value where the log-likelihood exceeds ``floor``.

    Each start must lie above the floor. ``scale`` is a guess at the distance from ``estimate``,
    and ``end`` is the edge of the quantity's range.
    """
    furthest, settled = side * estimate, True
    for theta in starts:
        weight = 2 / scale
        for _ in range(12):
            if side * end - furthest < AT_THE_END:
                return end
            top = _climb(quantity, side * weight, likelihood, floor, theta)
            theta = top.theta
            reached = side * quantity(theta)[0]
            furthest = max(furthest, reached)
            distance = reached - side * estimate
            if weight * abs(distance) >= _TIGHTNESS:
                furthest = max(furthest, reached + 1 / weight)
                break
            weight = min(1.5 * _TIGHTNESS / max(abs(distance), 1e-300), 30 * weight)
        settled &= top.converged
    if not settled and side * end - furthest >= AT_THE_END:
        warn(
            "The search for a limit stopped early on a nearly flat likelihood, so an interval may "
            "be too narrow. Use fewer terms, or a Bayesian model.",
            ConvergenceWarning,
        )
    return side * min(furthest, side * end)


def _climb(
    quantity: Quantity, weight: float, likelihood: BaseLikelihood, floor: float, start: Floats
) -> Optimum:
    """Maximise weight·quantity + log(log-likelihood − floor): an interior-point step."""
    origin = quantity(start)[0]

    def barrier(theta: Floats) -> Evaluation | None:
        at = likelihood(theta)
        if at is None or (slack := at.value - floor) <= 0:
            return None
        value, gradient, hessian = quantity(theta)
        edge, repulsion, bend = (_WALL * part for part in likelihood.wall(theta))
        push = at.score / slack
        walls = np.outer(push, push) + bend
        return Evaluation(
            weight * (value - origin) + np.log(slack) + edge,
            weight * gradient + push + repulsion,
            at.expected / slack + walls,
            at.observed / slack + walls - weight * hessian,
        )

    return maximise(barrier, start, likelihood.region, max_iter=_MOST_STEPS, tol=1e-3)
