"""A likelihood fit as a point and a covariance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy import linalg, special

from misclass._core.arrays import Floats
from misclass._core.notices import warn
from misclass.exceptions import WeakIdentificationWarning
from misclass.regression._data.survey_design import SurveyDesign
from misclass.regression._fitting.base_likelihood import BaseLikelihood
from misclass.regression._fitting.error_rates import ErrorRates
from misclass.regression._fitting.fisher_scoring import Optimum, inverse_root, invert
from misclass.regression._fitting.likelihood import OneTestLikelihood
from misclass.regression._inference.population import Population, covariate_covariance

FEW_CLUSTERS = 3.5
_Likelihood = TypeVar("_Likelihood", bound=BaseLikelihood, covariant=True)


@dataclass(frozen=True)
class Asymptotic(Generic[_Likelihood]):
    """The delta method, model-based or linearised under a survey design."""

    likelihood: _Likelihood
    optimum: Optimum
    survey: SurveyDesign | None

    @property
    def beta(self) -> Floats:
        return self.optimum.theta[: self.likelihood.n_terms]

    @cached_property
    def inverse_information(self) -> Floats:
        return invert(self.likelihood.information(self.optimum.at))

    @property
    def rates(self) -> ErrorRates:
        return self.likelihood.rates(self.optimum.theta)

    @property
    def rate_errors(self: "Asymptotic[OneTestLikelihood]") -> ErrorRates:
        """Model-based standard errors, of the average person's; 0 for a rate that is known."""
        k, jacobian = self.likelihood.n_terms, self.likelihood.rate_jacobian(self.optimum.theta)
        people = self.likelihood.counts.sum(axis=0) if jacobian.shape[2] > 1 else np.ones(1)
        loading = jacobian @ people / people.sum()
        return ErrorRates(*np.sqrt(np.diag(loading @ self.inverse_information[k:, k:] @ loading.T)))

    @property
    def _under_design(self) -> OneTestLikelihood:
        """Only a fit of one test takes a survey design."""
        assert isinstance(self.likelihood, OneTestLikelihood)
        return self.likelihood

    @cached_property
    def _per_person(self) -> tuple[Floats, Floats]:
        """In each pattern, the variance of one result, and its information in the log odds."""
        p, information = self._under_design.person_weights(self.optimum.theta)
        # Where p rounds to 1, the two are of one order.
        return np.maximum(np.where(p < 1, p * (1 - p), information), 1e-300), information

    def weighting_effect(self, gradient: Floats) -> float:
        """How far the weights alone multiply a quantity's model-based variance.

        For a plain proportion it turns the sum of the weights into Kish's size, (Σw)²/Σw². It
        uses no residuals, so it holds where the heavy weights happen to have no positives.
        """
        if self.survey is None:
            return 1.0
        spread, information = self._per_person
        # The square of what one more positive result would add to the estimate.
        leverage = self._lever(gradient) ** 2 * information / spread
        total = leverage @ self.likelihood.counts.sum(axis=0)
        squares = self.survey.summed_weights(len(spread), power=2)
        return float(leverage @ squares / total) if total > 0 else 1.0

    def reach(
        self,
        gradient: Floats,
        variance: float,
        model_variance: float,
        level: float,
        subject: str,
        influence: Floats | None = None,
        floor: float = 1.0,
    ) -> float:
        """The half-width of a Wald interval for one quantity, allowing for the survey design.

        Given its ``raked_influence``, the floor leaves out what the margins explain. ``floor`` is
        the share of the weights' own variance that the design's may not fall below.
        """
        z = special.ndtri((1 + level) / 2)
        if self.survey is None:
            return float(z * np.sqrt(variance))
        validation = min(self._validation_covariance(gradient[None])[0, 0], model_variance)
        sampling = model_variance - validation
        if influence is not None:
            sampling *= 1 - self.survey.explained(influence, sampling)
        least = validation + sampling * self.weighting_effect(gradient)
        variance, df = self.guarded(gradient, variance, least, self.survey.df, subject)
        least = validation + floor * (least - validation)
        return float(max(special.stdtrit(df, (1 + level) / 2) * variance**0.5, z * least**0.5))

    def sandwich_doubt(self, gradient: Floats) -> float:
        """Twice the relative error of a quantity's design variance, at most 1.

        That variance adds up squared residuals, so it rests on the rarer results of heavy people.
        """
        assert self.survey is not None
        spread, information = self._per_person
        parts = self._lever(gradient) ** 2 * information
        squares, fourths = (self.survey.summed_weights(len(spread), power) for power in (2, 4))
        noise = np.sqrt((parts**2 * (1 / spread - 3)) @ fourths)
        return float(min(2 * noise / max(parts @ squares, 1e-300), 1.0))

    def information_of(self, counts: Floats) -> Floats:
        """What these people would give at the estimate, with the validation studies."""
        at = replace(self.likelihood, counts=counts)(self.optimum.theta)
        assert at is not None
        return at.expected

    @cached_property
    def information_of_weights(self) -> Floats:
        """The score's variance by the weights alone, with the validation studies."""
        assert self.survey is not None
        return self.information_of(self.survey.squared_weights(self.likelihood.counts.shape))

    @cached_property
    def root_of_weights(self) -> Floats:
        """Its squares cannot cancel to a negative variance, as a separated group's products can."""
        return self.information_of_weights @ inverse_root(self.information_of_weights)

    def floored(self, of_design: Floats, of_weights: Floats, gradients: Floats) -> Floats:
        """A sandwich of these quantities, kept above a share of what the weights alone imply.

        It sees nothing in heavy people without positives, nor in more directions than it has
        clusters. The share is its ``sandwich_doubt``, so one that rests on many results is spared.
        """
        of_weights = of_weights + 1e-9 * np.eye(len(of_weights)) * np.trace(of_weights)
        ratios, levers = linalg.eigh(of_design, of_weights)
        doubts = [self.sandwich_doubt(gradient) for gradient in levers.T @ gradients]
        directions = of_weights @ levers
        return (directions * np.maximum(ratios, doubts)) @ directions.T

    def _lever(self, gradient: Floats) -> Floats:
        """Per pattern, what a unit of score in the log odds adds to a quantity."""
        return (gradient @ self.inverse_information)[: len(self.beta)] @ self.likelihood.matrix

    def _validation_covariance(self, gradients: Floats) -> Floats:
        """The part that is due to the validation studies, which are independent of the survey."""
        likelihood, levers = self.likelihood, gradients @ self.inverse_information
        by_rates = levers[:, likelihood.n_terms :]
        return (by_rates * likelihood.validation_information(self.optimum.theta)) @ by_rates.T

    def guarded(
        self,
        gradient: Floats,
        variance: float,
        model_variance: float,
        df: float,
        subject: str,
        below: float = np.inf,
    ) -> tuple[float, float]:
        """A design variance and its degrees of freedom, made honest where the sandwich fails.

        It sees no variance in a group without positives, and too little in one that lies within
        a few clusters.
        """
        assert self.survey is not None
        if variance < 1e-4 * model_variance:
            variance = model_variance
        clusters = self.survey.concentration(self._lever(gradient) ** 2 * self._per_person[1])
        if clusters is None or clusters >= below:
            return variance, df
        if clusters < FEW_CLUSTERS:
            warn(
                f"{subject} rests on about {clusters:.0f} of the design's clusters, so its "
                "standard error is unreliable and its interval is widened. Merge groups.",
                WeakIdentificationWarning,
            )
            variance = max(variance, model_variance)
        clusters = max(clusters, 2)
        return variance * clusters / (clusters - 1), min(df, clusters - 1)

    def in_parameters(self, gradients: Floats) -> Floats:
        """Gradients in β, extended with zeros for the free rates."""
        gradients = np.atleast_2d(gradients)
        return np.pad(gradients, ((0, 0), (0, len(self.optimum.theta) - gradients.shape[1])))

    def covariate_covariance(self, populations: Sequence[Population]) -> Floats:
        return covariate_covariance(populations, [self.beta @ p.matrix for p in populations])

    def model_covariance(self, gradients: Floats, populations: Sequence[Population] = ()) -> Floats:
        """The covariance under simple random sampling."""
        covariance = gradients @ self.inverse_information @ gradients.T
        return covariance + self.covariate_covariance(populations) if populations else covariance

    def covariance(self, gradients: Floats, populations: Sequence[Population] = ()) -> Floats:
        """Of quantities with these gradients, each averaged over its population if it has one."""
        if self.survey is None:
            return self.model_covariance(gradients, populations)
        deviations = map(self.survey.deviations, self._influences(gradients, populations))
        stacked = np.array(list(deviations))
        return stacked @ stacked.T + self._validation_covariance(gradients)

    def raked_influence(
        self, gradients: Floats, populations: Sequence[Population], weights: Floats
    ) -> Floats | None:
        """Of a weighted sum of such quantities; None unless the survey was raked."""
        if self.survey is None or self.survey.raking is None:
            return None
        return np.tensordot(weights, list(self._influences(gradients, populations)), 1)

    def _influences(self, gradients: Floats, populations: Sequence[Population]) -> Iterator[Floats]:
        """What one unit of weight in each (cell, pattern) adds to each quantity."""
        levers = gradients @ self.inverse_information
        for i, influence in enumerate(self._under_design.person_scores(self.optimum.theta, levers)):
            if populations and (population := populations[i]).sampled is not None:
                eta = self.beta @ population.matrix
                influence[:, population.sampled] += population.influence(eta)
            yield influence
