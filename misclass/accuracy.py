"""Ways to state a sensitivity or a specificity that is not known exactly."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, special

from misclass._core.checks import check_count, check_level, check_positive, check_proportion
from misclass._core.pickling import Versioned

__all__ = ["Beta", "Validation"]


@dataclass(frozen=True)
class Validation(Versioned):
    """A rate measured in a validation study: ``correct`` results out of ``total``.

    Frequentist methods treat the counts as binomial data. Bayesian methods start from a uniform
    prior, which gives ``Beta(correct + 1, total - correct + 1)``.

    Parameters
    ----------
    correct : int
        Known cases that tested positive (sensitivity), or known non-cases that tested negative
        (specificity).
    total : int
        Known cases, or known non-cases, that were tested.
    """

    correct: int
    total: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "correct", check_count("Validation's correct", self.correct))
        object.__setattr__(self, "total", check_count("Validation's total", self.total, minimum=1))
        if self.correct > self.total:
            raise ValueError(
                f"Validation's correct ({self.correct}) exceeds its total ({self.total}). "
                "The order is Validation(correct, total)."
            )


@dataclass(frozen=True)
class Beta(Versioned):
    """A Beta(a, b) distribution for a rate.

    Frequentist methods take its mean as the point value. ``Beta(1, 1)`` says that nothing is
    known.

    Parameters
    ----------
    a, b : float
        Positive shape parameters.
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", check_positive("Beta's a", self.a))
        object.__setattr__(self, "b", check_positive("Beta's b", self.b))

    @classmethod
    def from_interval(cls, lower: float, upper: float, level: float = 0.95) -> Self:
        """The Beta distribution with this central interval, as a package insert gives one.

        An ``upper`` of 1 (or a ``lower`` of 0) is what an insert prints when the test made no
        error. That gives ``Beta(a, 1)`` (or ``Beta(1, b)``), matched at the other limit.
        """
        lower, upper = check_proportion("lower", lower), check_proportion("upper", upper)
        tail = (1 - check_level(level)) / 2
        if lower >= upper:
            raise ValueError(f"lower ({lower:g}) must be below upper ({upper:g}).")
        if upper == 1:
            return cls(np.log(tail) / np.log(lower) if lower > 0 else 1, 1)
        if lower == 0:
            return cls(1, np.log(tail) / np.log1p(-upper))

        def b_given(a: float) -> float:
            return special.btdtrib(a, tail, lower)

        def upper_tail_excess(log_a: float) -> float:
            a = np.exp(log_a)
            return special.betaincc(a, b_given(a), upper) - tail

        # The upper tail shrinks as a grows with the lower tail held fixed.
        low = high = np.log(1 + lower**2 * (1 - lower) / (upper - lower) ** 2)
        while upper_tail_excess(low) < 0:
            low -= 0.5
        while upper_tail_excess(high) > 0:
            high += 0.5
        a = np.exp(optimize.brentq(upper_tail_excess, low, high, xtol=1e-12))
        return cls(a, b_given(a))
