"""Fisher scoring with bounds, damping and a line search."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from misclass._core.arrays import Floats


class Evaluation(NamedTuple):
    """An objective at one point, with its expected and its observed curvature."""

    value: float
    score: Floats
    expected: Floats
    observed: Floats


# None stands for a point outside the objective's domain.
Objective = Callable[[Floats], Evaluation | None]


@dataclass(frozen=True)
class Region:
    """Where the search may go: box bounds, and a test that a step is not too long."""

    lower: Floats
    upper: Floats
    trusts: Callable[[Floats, Floats], bool]

    def halvings(self, theta: Floats, step: Floats, tries: int) -> Iterator[tuple[float, Floats]]:
        """Shares of the step, and where they lead: as far as the first bound, then by halves."""
        bound = np.where(step < 0, self.lower, self.upper)
        with np.errstate(over="ignore"):
            room = np.divide(bound - theta, step, out=np.full(len(theta), np.inf), where=step != 0)
        length = min(1.0, room.min())
        for _ in range(tries):
            yield length, np.where(room <= length, bound, theta + length * step)
            length /= 2


@dataclass(frozen=True)
class Optimum:
    theta: Floats
    at: Evaluation
    converged: bool
    n_iter: int


def maximise(
    objective: Objective, start: Floats, region: Region, *, max_iter: int, tol: float
) -> Optimum:
    """Climb from ``start`` until the Newton decrement, score · step, is below ``tol``.

    Scoring converges only linearly off the logit link. So once a step gains less than one unit
    of log-likelihood, the observed information takes over wherever it is positive definite.
    """
    theta, here, gain = start, objective(start), np.inf
    if here is None:
        raise ValueError("The search must start inside the objective's domain.")
    for iteration in range(1, max_iter + 1):
        step = _step(theta, here, region, use_observed=gain < 1)
        decrement = float(here.score @ step)
        moved = _line_search(
            objective, theta, here, step, region, tries=1 if decrement < tol else 40
        )
        if moved is not None:
            gain = moved[1].value - here.value
            theta, here = moved
        if decrement < tol or moved is None:
            return Optimum(theta, here, decrement < tol, iteration)
    return Optimum(theta, here, False, max_iter)


def _step(theta: Floats, here: Evaluation, region: Region, use_observed: bool) -> Floats:
    """The scoring step, with parameters held where it would push them through their bound."""
    at_lower, at_upper = theta <= region.lower, theta >= region.upper
    free = ~((at_lower & (here.score <= 0)) | (at_upper & (here.score >= 0)))
    while True:
        step = _damped_step(theta, here, region, free, use_observed)
        outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not outward.any():
            return step
        free &= ~outward


def _damped_step(
    theta: Floats, here: Evaluation, region: Region, free: np.ndarray, use_observed: bool
) -> Floats:
    """Levenberg's damping shortens the flat directions of a long step and spares the others."""
    score, step = here.score[free], np.zeros_like(theta)
    if not score.any():
        return step
    curvature = here.observed[free][:, free]
    solved = _solve(curvature, score) if use_observed else None
    if solved is None:
        curvature = here.expected[free][:, free]
        solved = _solve(curvature, score)
    damping = 0.0
    while True:
        if solved is not None:
            step[free] = solved
            if region.trusts(theta, step):
                return step
        floor = np.abs(score).max() / np.abs(solved).max() if solved is not None else 0.0
        damping = 4 * damping or max(floor / 4, 1e-14 * np.diag(curvature)[0], 1e-300)
        solved = _solve(curvature + damping * np.eye(len(score)), score)


def _solve(matrix: Floats, vector: Floats) -> Floats | None:
    """The solution, or None unless the matrix is positive definite."""
    _, solution, failed = lapack.dposv(matrix, vector)
    return None if failed or not np.isfinite(solution).all() else solution


def _line_search(
    objective: Objective, theta: Floats, here: Evaluation, step: Floats, region: Region, tries: int
) -> tuple[Floats, Evaluation] | None:
    """The longest part of the step whose gain is sufficient (Armijo)."""
    slope, rounding = here.score @ step, 1e-13 * abs(here.value)
    for length, trial in region.halvings(theta, step, tries):
        there = objective(trial)
        if there is not None and there.value - here.value >= 0.1 * length * slope - rounding:
            return trial, there
    return None


def invert(information: Floats) -> Floats:
    """The inverse, with a huge variance rather than an error where nothing is identified."""
    root = inverse_root(information)
    return root @ root.T


def inverse_root(information: Floats) -> Floats:
    """A square root of that inverse."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-100))
    eigenvalues, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return vectors / np.sqrt(np.maximum(eigenvalues, 1e-14)) / scale[:, None]


def pseudo_inverse(information: Floats) -> Floats:
    """The inverse, with no variance where nothing is identified."""
    scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-100))
    scales = np.outer(scale, scale)
    return np.linalg.pinv(information * scales, 1e-11, hermitian=True) * scales
