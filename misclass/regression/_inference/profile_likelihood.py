"""Inference for a likelihood that holds the error rates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass.estimate import Estimate
from misclass.regression._data.rate_design import RateMatrices
from misclass.regression._fitting.error_rates import (
    FALSE_NEGATIVE_RATE,
    FALSE_POSITIVE_RATE,
)
from misclass.regression._fitting.risks import risks
from misclass.regression._inference.no_cases import warn_if_no_case_is_needed
from misclass.regression._inference.profile_limits import Profile
from misclass.regression._inference.protocol import accuracy_table, chances


@dataclass(frozen=True)
class OneTestProfile(Profile):
    """With one test, false positives alone may explain the results."""

    def coefficients(self, to_units: Floats, names: Sequence[str], level: float) -> pd.DataFrame:
        if len(self.fit.beta) > 1:
            warn_if_no_case_is_needed(self.fit)
        return super().coefficients(to_units, names, level)


@dataclass(frozen=True)
class Profiled(OneTestProfile):
    """The profile of one test with the same accuracy for everyone."""

    def accuracy_means(self) -> tuple[float, float]:
        rates = self.fit.rates
        return 1 - float(rates.false_negative), 1 - float(rates.false_positive)

    def accuracy(self, level: float) -> pd.DataFrame:
        return accuracy_table(
            self._rate(FALSE_NEGATIVE_RATE, level), self._rate(FALSE_POSITIVE_RATE, level)
        )

    def probabilities(
        self, matrix: Floats, groups: Floats, of_rates: RateMatrices | None = None
    ) -> Floats:
        return chances(risks(self.fit.beta @ matrix)[0], *self.accuracy_means(), external=False)

    def _rate(self, which: int, level: float) -> Estimate:
        """One minus an error rate: the specificity or the sensitivity."""
        likelihood = self.full.likelihood
        value = 1 - float(self.fit.rates[which])
        gradient = np.r_[np.zeros(likelihood.n_terms), -likelihood.errors.loading[which]]
        if not gradient.any():
            return Estimate(value, value, value, 0, level, "stated")
        flat = np.zeros((len(gradient), len(gradient)))
        least, most = likelihood.errors.bounds
        return self.estimate_of(
            lambda theta: (1 - likelihood.rates(theta)[which], gradient, flat),
            (1 - most, 1 - least),
            level,
            value,
        )
