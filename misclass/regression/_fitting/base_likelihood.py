"""What the optimiser, the delta method and the profile ask of any likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from misclass._core.arrays import Floats, blocks
from misclass.regression._fitting.error_rates import ErrorRates
from misclass.regression._fitting.fisher_scoring import Evaluation, Objective, Region


@dataclass(frozen=True)
class BaseLikelihood(ABC):
    """A logistic true status, seen through tests. θ is β and then the tests' free parameters."""

    # Of shape (terms, patterns), and people per (cell, pattern).
    matrix: Floats
    counts: Floats

    @abstractmethod
    def __call__(self, theta: Floats) -> Evaluation | None: ...

    @property
    @abstractmethod
    def n_free(self) -> int: ...

    @property
    @abstractmethod
    def free_bounds(self) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def start(self) -> Floats:
        """A point without slopes to search from."""

    @abstractmethod
    def rates(self, theta: Floats) -> ErrorRates:
        """The test's error rates; or, for rules of thumb, those of one about as informative."""

    @abstractmethod
    def validation_information(self, theta: Floats) -> Floats:
        """What the validation studies say of each free parameter."""

    def information(self, at: Evaluation) -> Floats:
        """The curvature from which standard errors come."""
        return at.expected

    def with_half_an_error(self, theta: Floats) -> tuple[Self, Floats] | None:
        """Half an error added to each rate that rests on under ten, and a start near ``theta``.

        Likelihood limits are too tight above so small a count: 0 errors allow 1.9, where exact
        limits allow 3.7. Limits that hold that fit's too make up for it.
        """
        return None

    def other_searches(self) -> list[tuple[Floats, Region]]:
        """Where to look for the limits of a flat fit, and within what bounds."""
        return [(self.start(), self.region)]

    def at_patterns(self, patterns: slice) -> Self:
        """Of some patterns only."""
        matrix, counts = (np.array(a[:, patterns]) for a in (self.matrix, self.counts))
        return replace(self, matrix=matrix, counts=counts)

    def wall(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """A barrier at any edge of the domain that is no bound: a value, score and curvature."""
        return 0.0, np.zeros(len(theta)), np.zeros((len(theta), len(theta)))

    def _penalty_on_free(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """What ``penalised`` adds for the free parameters, in the same form."""
        return self.wall(theta)

    def penalised(self, mean: Floats, precision: Floats) -> Objective:
        """This likelihood times a normal prior on β."""
        k, curvature = self.n_terms, np.pad(precision, (0, self.n_free))

        def objective(theta: Floats) -> Evaluation | None:
            if (at := self(theta)) is None:
                return None
            offset = np.r_[theta[:k] - mean, np.zeros(self.n_free)]
            pull = curvature @ offset
            value, push, bend = self._penalty_on_free(theta)
            extra = curvature + bend
            return Evaluation(
                at.value - offset @ pull / 2 + value,
                at.score - pull + push,
                at.expected + extra,
                at.observed + extra,
            )

        return objective

    @property
    def n_terms(self) -> int:
        return len(self.matrix)

    @cached_property
    def reach(self) -> Floats:
        """The largest absolute value of each design column."""
        return np.maximum(self.matrix.max(axis=1), -self.matrix.min(axis=1))

    @property
    def longest_steps(self) -> Floats | float:
        """In each free parameter."""
        return 0.25

    @property
    def region(self) -> Region:
        far, (lower, upper) = np.full(self.n_terms, np.inf), self.free_bounds
        return Region(np.r_[-far, lower], np.r_[far, upper], self._trusts)

    def _trusts(self, theta: Floats, step: Floats) -> bool:
        """A long step can land where F is 0 or 1, and the likelihood is too flat to return."""
        k = self.n_terms
        if (np.abs(step[k:]) > self.longest_steps).any():
            return False
        if np.abs(step[:k]) @ self.reach <= 4:
            return True
        pair = np.stack([step[:k], theta[:k] / 2])
        for block in blocks(self.matrix.shape[1], k):
            change, allowance = np.abs(pair @ self.matrix[:, block])
            if (change - allowance).max() > 4:
                return False
        return True
