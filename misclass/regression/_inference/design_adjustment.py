"""A survey design's variance for a posterior (after Williams and Savitsky 2021).

Stan samples the pseudo-posterior, with weights of mean 1. Let H be its curvature, P the part of
that from the priors and the validation, and J the design variance of the score. The draws are
mapped from covariance H⁻¹ to H⁻¹(cJ + P)H⁻¹, where c = (t/z)² on the design's degrees of freedom.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from misclass._core.arrays import Floats
from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass.exceptions import WeakIdentificationWarning
from misclass.regression._data.sample import Sample
from misclass.regression._data.survey_design import SurveyDesign
from misclass.regression._fitting.fisher_scoring import Optimum, inverse_root
from misclass.regression._fitting.free_coordinates import FreeCoordinates
from misclass.regression._fitting.likelihood import Likelihood
from misclass.regression._fitting.varying_likelihood import VaryingLikelihood
from misclass.regression._inference.delta_method import Asymptotic
from misclass.regression._inference.population import Population, subject_of
from misclass.regression._inference.protocol import ContrastKind
from misclass.regression._inference.wald_coefficients import coefficient_covariance, residual_df
from misclass.stan._sampling import Samples

# The level at which normal draws stand in for Student's t.
_LEVEL = 0.95
_Z = special.ndtri((1 + _LEVEL) / 2)


@dataclass(frozen=True)
class DesignAdjustment:
    """What is left to add to the adjusted draws of a prevalence."""

    # At the mode, with the prior in its information.
    fit: Asymptotic
    # The covariance that the draws were mapped to.
    covariance: Floats
    # The draws, standardised; and how each unit of the design moves those coordinates.
    standard: Floats
    by_unit: Floats

    @classmethod
    def apply(
        cls,
        sample: Sample,
        likelihood: Likelihood | VaryingLikelihood,
        mode: Optimum,
        samples: Samples,
    ) -> tuple["DesignAdjustment", Samples]:
        survey, theta = sample.survey, mode.theta
        assert survey is not None
        # In the coordinates root⁻¹θ, H is the identity.
        root = inverse_root(mode.at.expected)
        scores = likelihood.person_scores(theta, root.T)
        by_unit = np.array([survey.deviations(score) for score in scores]) * _stretch(survey)
        fit = Asymptotic(likelihood, mode, survey)
        of_rates = likelihood.validation_information(theta)
        validation = np.diag(np.r_[np.zeros(likelihood.n_terms), of_rates])
        of_data, of_weights = (
            root.T @ (information - validation) @ root
            for information in (fit.information_of(sample.counts), fit.information_of_weights)
        )
        of_design = fit.floored(by_unit @ by_unit.T, of_weights, np.linalg.inv(root))
        target = of_design + np.eye(len(theta)) - of_data

        coordinates = FreeCoordinates.at(sample, likelihood, theta)
        axes, points = (
            coordinates.jacobian(theta) @ root,
            coordinates.forward(coordinates.theta_of(samples)),
        )
        centre, wider = points.mean(axis=0), _power(target, 0.5)
        standard = np.linalg.solve(axes, (points - centre).T)
        moved = coordinates.backward(centre + (axes @ wider @ standard).T)
        covariance = root @ target @ root.T
        adjustment = cls(fit, covariance, standard, np.linalg.pinv(wider) @ by_unit)
        return adjustment, coordinates.with_theta(samples, moved)

    def noise(
        self, populations: Sequence[Population], kind: ContrastKind | None, rng: np.random.Generator
    ) -> Floats:
        """On the logit scale, with a row for each population."""
        means = [population.mean_risk(self.fit.beta) for population in populations]
        risk, gradients = np.array([m[0] for m in means]), np.array([m[1] for m in means])
        slopes, size = np.maximum(risk * (1 - risk), 1e-300), self.standard.shape[1]
        # The sampling of the covariates, which the design correlates with that of the results.
        own = np.array([self._covariate_deviations(population) for population in populations])
        shared = own @ self.by_unit.T
        apart = _power(own @ own.T - shared @ shared.T, 0.5)
        noise = shared @ self.standard + apart @ rng.standard_normal((len(populations), size))

        weights = np.array([1.0, -1.0][: len(populations)]) / (
            risk + 1e-300 if kind == "ratio" else 1
        )
        lacking = self._shortfall(populations, self.fit.in_parameters(gradients), weights)
        bearer = np.abs(weights * slopes).argmax()
        noise[bearer] += np.sqrt(lacking) / weights[bearer] * rng.standard_normal(size)
        return noise / slopes[:, None]

    def _covariate_deviations(self, population: Population) -> Floats:
        survey, influence = self.fit.survey, np.zeros(self.fit.likelihood.counts.shape)
        assert survey is not None
        if population.sampled is not None:
            influence[:, population.sampled] = population.influence(
                self.fit.beta @ population.matrix
            )
        return survey.deviations(influence) * _stretch(survey)

    def _shortfall(
        self, populations: Sequence[Population], gradients: Floats, weights: Floats
    ) -> float:
        """The variance that a likelihood fit would add, for heavy weights or for few clusters."""
        fit, gradient = self.fit, weights @ gradients
        assert fit.survey is not None
        variance = max(weights @ fit.covariance(gradients, populations) @ weights, 0)
        model = weights @ fit.model_covariance(gradients, populations) @ weights
        subject = subject_of(populations)
        influence = fit.raked_influence(gradients, populations, weights)
        doubt = fit.sandwich_doubt(gradient)
        needed = (fit.reach(gradient, variance, model, _LEVEL, subject, influence, doubt) / _Z) ** 2
        of_covariates = variance - fit.covariance(gradient[None])[0, 0]
        given = gradient @ self.covariance @ gradient + of_covariates * _stretch(fit.survey) ** 2
        return max(needed - given, 0.0)

    def warn_of_level(self, level: float) -> None:
        """Normal draws match Student's t at one level, and on few clusters fall short above it."""
        assert self.fit.survey is not None
        short = 1 - _stretch(self.fit.survey) / _stretch(self.fit.survey, level)
        if short > 0.08:
            warn(
                f"The draws allow for the design's {self.fit.survey.df:g} degrees of freedom at "
                f"the 95% level, so a {100 * level:g}% interval may be {short:.0%} too narrow. "
                f"Keep to 95%, or use {spell('MisclassLogit')} or {spell('StandardRGLogit')}.",
                WeakIdentificationWarning,
            )

    def widened(
        self, table: pd.DataFrame, to_units: Floats, names: Sequence[str], level: float
    ) -> pd.DataFrame:
        """The coefficients' table, with a likelihood fit's width for those on very few clusters."""
        self.warn_of_level(level)
        covariance, df = coefficient_covariance(self.fit, to_units, names)
        reach = special.stdtrit(df, (1 + level) / 2) * np.sqrt(np.diag(covariance))
        reach = np.where(df < residual_df(self.fit), reach, 0)
        table["lower"] = np.minimum(table["lower"], table["estimate"] - reach)
        table["upper"] = np.maximum(table["upper"], table["estimate"] + reach)
        return table


def _stretch(survey: SurveyDesign, level: float = _LEVEL) -> float:
    """√c."""
    return special.stdtrit(survey.df, (1 + level) / 2) / special.ndtri((1 + level) / 2)


def _power(symmetric: Floats, power: float) -> Floats:
    """Of its positive part."""
    sizes, axes = np.linalg.eigh(symmetric)
    return (axes * np.maximum(sizes, 0) ** power) @ axes.T
