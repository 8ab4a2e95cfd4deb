"""Inference for a logit of the test result that is corrected afterwards, by Rogan–Gladen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from misclass._core import mover
from misclass._core.arrays import Floats
from misclass._core.assay import Assay, Rate
from misclass.estimate import Estimate
from misclass.regression._data.rate_design import RateMatrices
from misclass.regression._fitting.risks import risks
from misclass.regression._inference.population import Population
from misclass.regression._inference.protocol import ContrastKind, accuracy_table, chances
from misclass.regression._inference.wald_coefficients import WaldCoefficients

METHOD = "rogan-gladen"


def stated_rate(rate: Rate, level: float) -> Estimate:
    return Estimate(rate.value, *rate.limits(level), np.sqrt(rate.variance), level, "stated")


@dataclass(frozen=True)
class Corrected(WaldCoefficients):
    """Each apparent prevalence gets a binomial interval on its effective sample size."""

    assay: Assay

    def accuracy(self, level: float) -> pd.DataFrame:
        sensitivity, specificity = self.assay.rates
        return accuracy_table(stated_rate(sensitivity, level), stated_rate(specificity, level))

    def accuracy_means(self) -> tuple[float, float]:
        return self.assay.sensitivity.value, self.assay.specificity.value

    def probabilities(
        self, matrix: Floats, groups: Floats, of_rates: RateMatrices | None = None
    ) -> Floats:
        return chances(risks(self.fit.beta @ matrix)[0], *self.accuracy_means(), external=True)

    def prevalence(self, population: Population, level: float) -> Estimate:
        (apparent,), covariance, (size,) = self._apparent([population], level)
        self.assay.warn_if_conflict(apparent, population.where)
        span = mover.Span.of(apparent * size, size, level)
        return Estimate(
            self.assay.prevalence(apparent),
            *mover.prevalence_limits(span, *mover.rate_spans(self.assay, level)),
            self.assay.std_error(apparent, covariance[0, 0]),
            level,
            METHOD,
        )

    def contrast(
        self, exposed: Population, reference: Population, kind: ContrastKind, level: float
    ) -> Estimate:
        assay = self.assay
        apparent, covariance, sizes = self._apparent([exposed, reference], level)
        for share, population in zip(apparent, (exposed, reference), strict=True):
            assay.warn_if_conflict(share, population.where)
        correlation = mover.correlation_in(covariance)
        first, second = (
            mover.Span.of(mover.attainable(share, assay) * size, size, level)
            for share, size in zip(apparent, sizes, strict=True)
        )
        one, zero = np.clip(assay.correct(apparent), 0, 1)
        # Gradients in the two apparent prevalences, and in (Se, Sp).
        if kind == "difference":
            estimate, limits = one - zero, mover.difference_limits
            by_apparent, by_rates = np.array([1.0, -1.0]), np.array([-estimate, -estimate])
        else:
            limits = mover.ratio_limits
            if zero == 0:
                lower, upper = limits(first, second, assay, level, correlation)
                return Estimate(np.inf if one else np.nan, lower, upper, np.inf, level, METHOD)
            estimate = one / zero
            by_apparent, by_rates = np.array([1, -estimate]), np.array([0, 1 - estimate])
            by_apparent, by_rates = by_apparent / zero, by_rates / zero
        variance = by_apparent @ covariance @ by_apparent
        variance += by_rates**2 @ [rate.variance for rate in assay.rates]
        error = np.sqrt(max(variance, 0)) / assay.youden
        return Estimate(
            estimate, *limits(first, second, assay, level, correlation), error, level, METHOD
        )

    def _apparent(
        self, populations: Sequence[Population], level: float
    ) -> tuple[Floats, Floats, Floats]:
        """The shares that test positive, their covariance, and their effective sample sizes."""
        means = [population.mean_risk(self.fit.beta) for population in populations]
        apparent, gradients = np.array([m[0] for m in means]), np.array([m[1] for m in means])
        covariance = self.fit.covariance(gradients, populations)
        model = self.fit.model_covariance(gradients, populations)
        reach = [
            self.fit.reach(
                gradients[i],
                covariance[i, i],
                model[i, i],
                level,
                f"The prevalence{p.where}",
                self.fit.raked_influence(gradients[[i]], [p], np.ones(1)),
            )
            for i, p in enumerate(populations)
        ]
        # The size at which a plain proportion is as precise (Korn and Graubard 1998).
        spread = apparent * (1 - apparent)
        sizes = spread * special.ndtri((1 + level) / 2) ** 2 / np.maximum(np.square(reach), 1e-300)
        # Separation leaves a share of 0 or 1 but for rounding, and perhaps with no variance.
        tested = self.fit.likelihood.counts if self.fit.survey is None else self.fit.survey.people
        at_most_tested = np.minimum(sizes, tested.sum())
        settled = (spread < 1e-7) & (spread * at_most_tested < 1e-6)
        sizes = np.where(settled, at_most_tested, sizes)
        return np.where(settled, np.round(apparent), apparent), covariance, np.maximum(sizes, 1e-3)
