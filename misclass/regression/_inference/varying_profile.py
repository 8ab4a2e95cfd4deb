"""Inference for a likelihood whose error rates differ between people."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.notices import Notice, collect_warnings, warn
from misclass.estimate import Estimate
from misclass.regression._data.rate_design import RateMatrices
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.error_rates import (
    FALSE_NEGATIVE_RATE,
    FALSE_POSITIVE_RATE,
    ErrorRates,
)
from misclass.regression._fitting.risks import risks
from misclass.regression._fitting.varying_rates import VaryingErrors
from misclass.regression._inference.interior_point import Quantity
from misclass.regression._inference.profile_likelihood import OneTestProfile
from misclass.regression._inference.protocol import chances
from misclass.regression._inference.rate_groups import RateGroup, everyone, table_by_group
from misclass.regression._inference.wald_coefficients import coefficient_table


@dataclass(frozen=True)
class VaryingProfile(OneTestProfile):
    sample: Sample

    @property
    def _errors(self) -> VaryingErrors:
        return self.fit.likelihood.errors

    def rate_coefficients(
        self, which: int, to_units: Floats, names: Sequence[str], level: float
    ) -> pd.DataFrame:
        before = len(self.fit.beta) + self._errors.places[which].start
        return coefficient_table(self.fit, np.pad(-to_units, ((0, 0), (before, 0))), names, level)

    def accuracy_means(self) -> tuple[float, float]:
        se, sp = (
            self._mean_accuracy(everyone(self.sample, self.fit.beta, which))(self.fit.optimum.theta)
            for which in (FALSE_NEGATIVE_RATE, FALSE_POSITIVE_RATE)
        )
        return se[0], sp[0]

    def accuracy(self, level: float) -> pd.DataFrame:
        """Each row costs two searches, and a report reads the table several times."""
        if level not in self._accuracy_by_level:
            with collect_warnings() as notices:
                self._accuracy_by_level[level] = self._accuracy_table(level), notices
        table, notices = self._accuracy_by_level[level]
        for category, message in notices:
            warn(message, category)
        return table.copy()

    @cached_property
    def _accuracy_by_level(self) -> dict[float, tuple[pd.DataFrame, list[Notice]]]:
        return {}

    def _accuracy_table(self, level: float) -> pd.DataFrame:
        def estimate(group: RateGroup) -> Estimate:
            quantity, model = self._mean_accuracy(group), self._errors.models[group.which]
            value = quantity(self.fit.optimum.theta)[0]
            if not (model.logistic or (model.matrix[model.free] @ group.weights).any()):
                return Estimate(value, value, value, 0, level, "stated")
            return self.estimate_of(quantity, (0, 1), level, value)

        return table_by_group(self.sample, self.fit.beta, estimate)

    def _mean_accuracy(self, group: RateGroup) -> Quantity:
        model, k = self._errors.models[group.which], len(self.fit.beta)
        free = self._errors.places[group.which]
        own = slice(k + free.start, k + free.stop)
        matrix, weights = model.matrix[:, group.weights > 0], group.weights[group.weights > 0]

        def quantity(theta: Floats) -> tuple[float, Floats, Floats]:
            rates = model.rates(model.coefficients(theta[own]), matrix)
            gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
            gradient[own] = -model.jacobian(rates, matrix) @ weights
            hessian[own, own] = -model.hessian(rates, matrix, weights)
            return float(np.clip(1 - weights @ rates, 0, 1)), gradient, hessian

        return quantity

    def probabilities(
        self, matrix: Floats, groups: Floats, of_rates: RateMatrices | None = None
    ) -> Floats:
        se, sp = (
            self.accuracy_means()
            if of_rates is None
            else self._errors.accuracy(self.fit.optimum.theta[len(matrix) :], of_rates)
        )
        return chances(risks(self.fit.beta @ matrix)[0], se, sp, external=False)

    def _rates_behind(self, gradient: Floats) -> ErrorRates:
        """Of the people on whom that prevalence rests."""
        likelihood, theta, k = self.fit.likelihood, self.fit.optimum.theta, len(self.fit.beta)
        lever = gradient[:k] @ self._inverse_given_rates @ likelihood.matrix
        weights = lever**2 * self.sample.people * likelihood.person_weights(theta)[1] + 1e-300
        return ErrorRates(*likelihood.pattern_rates(theta) @ weights / weights.sum())
