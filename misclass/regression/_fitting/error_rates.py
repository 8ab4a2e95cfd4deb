"""The test's two error rates, and which of them a model estimates."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from misclass._core.arrays import Floats
from misclass._core.assay import Assay

# The rows of any array that has one for each rate.
FALSE_POSITIVE_RATE, FALSE_NEGATIVE_RATE = range(2)


class ErrorRates(NamedTuple):
    """r0 = 1 − Sp and r1 = 1 − Se in the mathematics; or one figure about each, such as its SD."""

    false_positive: float
    false_negative: float

    @property
    def total(self) -> float:
        """It is below 1 for a test that beats chance."""
        return self.false_positive + self.false_negative


@dataclass(frozen=True)
class Errors:
    """The error rates, as ``fixed + loading @ free``."""

    fixed: ErrorRates = field(default_factory=lambda: ErrorRates(0.0, 0.0))
    loading: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    bounds: tuple[float, float] = (0.0, 1.0)
    # Validation data: one row per rate, holding its correct and its wrong results.
    validation: Floats = field(default_factory=lambda: np.zeros((2, 2)))

    @classmethod
    def of(cls, assay: Assay, *, bayesian: bool = False) -> "Errors":
        rates = assay.specificity, assay.sensitivity
        return cls(
            fixed=ErrorRates(*(1 - rate.value if rate.known else 0.0 for rate in rates)),
            loading=np.eye(2)[:, [not rate.known for rate in rates]],
            validation=np.array([r.shapes if bayesian else r.evidence for r in rates], dtype=float),
        )

    @classmethod
    def unstated(cls, structure: str, bounded: bool) -> "Errors":
        """One of Liu's structures, which have no validation data."""
        loadings = {"fp": [[1], [0]], "fn": [[0], [1]], "equal": [[1], [1]], "both": np.eye(2)}
        return cls(
            loading=np.array(loadings[structure], dtype=float),
            bounds=(0.0, 0.5) if bounded else (-np.inf, np.inf),
        )

    @property
    def n_free(self) -> int:
        return self.loading.shape[1]

    @property
    def free_false_positive(self) -> bool:
        return bool(self.loading[FALSE_POSITIVE_RATE].any())

    @property
    def free_false_negative(self) -> bool:
        return bool(self.loading[FALSE_NEGATIVE_RATE].any())
