"""Do the residuals of a fit line up with something that the formula leaves out?

This is Neyman's C(α) test. Each direction is first made orthogonal to all that the coefficients
and the rates could absorb, so the test holds at any consistent estimate, and however the rows are
grouped.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from misclass._core.arrays import Floats, Integers
from misclass.regression._data.survey_design import SurveyDesign
from misclass.regression._fitting.fisher_scoring import pseudo_inverse
from misclass.regression._fitting.likelihood import OneTestLikelihood
from misclass.regression._fitting.risks import risks

# A direction with less variance than this many results holds no information.
_NEGLIGIBLE = 1e-3


class ScoreTest(NamedTuple):
    statistic: float
    df: int
    p_value: float


def by_group(group: Integers, values: Floats | None = None) -> sparse.csc_array:
    """One direction for each group: its indicator, times any ``values``."""
    values = np.ones(len(group)) if values is None else values
    shape = int(group.max()) + 1, len(group)
    return sparse.csc_array((values, group, np.arange(len(group) + 1)), shape=shape)


@dataclass(frozen=True)
class Residuals:
    """Positives minus their expectation, per pattern, with what is needed to judge them."""

    people: Floats
    positives: Floats
    # The chance of a positive result, its variance, and its gradient, of shape (patterns, θ).
    chance: Floats
    spread: Floats
    gradient: Floats
    # Of the test results and the validation studies, in θ.
    score: Floats
    inverse_information: Floats
    validation_information: Floats
    survey: SurveyDesign | None
    # What the positives are, for messages.
    meaning: str = "tested positive"
    # For each set of groups whose members are more alike than the fit knows, every pattern's group.
    clusters: tuple[Integers, ...] = ()

    @classmethod
    def of(
        cls, likelihood: OneTestLikelihood, theta: Floats, survey: SurveyDesign | None
    ) -> "Residuals":
        k, (r0, r1) = likelihood.n_terms, likelihood.pattern_rates(theta)
        people, positives = likelihood.counts.sum(axis=0), likelihood.counts[1::2].sum(axis=0)
        risk, spared = risks(theta[:k] @ likelihood.matrix)
        youden = 1 - r0 - r1
        chance = r0 + youden * risk
        spread = np.maximum(chance * (r1 + youden * spared), 1e-12)
        gradient = np.empty((len(people), len(theta)))
        np.multiply(likelihood.matrix.T, (youden * risk * spared)[:, None], out=gradient[:, :k])
        of_r0, of_r1 = likelihood.rate_jacobian(theta)
        gradient[:, k:] = (of_r0 * spared - of_r1 * risk).T

        correct, wrong = likelihood.validation.T
        precision = likelihood.validation_information(theta)
        validation = np.diag(np.r_[np.zeros(k), precision])
        score = (positives - people * chance) / spread @ gradient
        score[k:] += precision * (wrong / np.maximum(correct + wrong, 1e-300) - theta[k:])
        information = (gradient.T * (people / spread)) @ gradient + validation
        inverse = pseudo_inverse(information)
        if survey is not None:
            survey = survey.by_result(len(people))
        return cls(people, positives, chance, spread, gradient, score, inverse, validation, survey)

    def in_log_odds(self, columns: Floats) -> Floats:
        """The directions that test adding these columns to the design."""
        return columns * self.gradient[:, 0] / self.spread

    def test(self, directions: sparse.csc_array) -> ScoreTest:
        """All the directions together. With none left to test, the p-value is NaN."""
        excess, covariance, absorbed = self._project(directions)
        sizes, axes = np.linalg.eigh(covariance)
        real = sizes > max(_NEGLIGIBLE, 1e-8 * sizes.max())
        if not (df := int(real.sum())):
            return ScoreTest(0.0, 0, np.nan)
        standardise = (axes[:, real] / np.sqrt(sizes[real])).T
        statistic = float(np.square(standardise @ excess).sum())
        if self.survey is None and not self.clusters and sizes[real].min() > 200:
            return ScoreTest(statistic, df, float(special.chdtrc(df, statistic)))

        # Match a scaled χ² to the statistic's mean and variance. Small expected counts add their
        # fourth cumulant, and a design its own covariance (Rao and Scott 1984).
        free = self._free_part(standardise @ directions, standardise @ absorbed)
        leverage, fourth_powers, effects = np.square(free).sum(axis=0), self.people, np.eye(df)
        if self.survey is not None:
            effects = self._design_covariance(free, standardise @ absorbed)
            fourth_powers = self.survey.summed_weights(len(self.people), power=4)
        effects = effects + self._shared_in_clusters(free)
        mean = np.trace(effects)
        variance = 2 * np.square(effects).sum()
        variance += max(leverage**2 @ (fourth_powers * self.spread * (1 - 6 * self.spread)), 0)
        shape = 2 * mean**2 / variance
        if self.survey is None:
            p_value = special.chdtrc(shape, statistic * shape / mean)
        else:
            p_value = special.fdtrc(shape, shape * self.survey.df, statistic / mean)
        return ScoreTest(statistic * df / float(mean), df, float(p_value))

    def test_each(self, group: Integers) -> tuple[Floats, Floats]:
        """Each group's own p-value, or NaN; and its excess, in errors of its fitted positives."""
        directions = by_group(group)
        excess, covariance, absorbed = self._project(directions)
        variance, df = np.diag(covariance).copy(), np.inf
        real = variance > _NEGLIGIBLE
        if (self.survey is not None or self.clusters) and real.any():
            free = self._free_part(directions.toarray(), absorbed)
            if self.survey is not None:
                variance, df = np.diag(self._design_covariance(free, absorbed)), self.survey.df
            variance = variance + np.diag(self._shared_in_clusters(free))
        people = np.maximum(directions @ self.people, 1e-300)
        expected = np.clip(directions @ (self.people * self.chance) / people, 1e-12, 1 - 1e-12)
        # The deviance of a binomial with this excess and variance, which allows for its skewness.
        unit = np.maximum(variance / np.maximum(np.diag(covariance), _NEGLIGIBLE), 1e-12)
        size = np.maximum(variance, 1e-12) / (unit**2 * expected * (1 - expected))
        observed = np.clip(expected + excess / (unit * size), 0, 1)
        gap = special.rel_entr(observed, expected) + special.rel_entr(1 - observed, 1 - expected)
        p_values = 2 * special.stdtr(df, -np.sqrt(2 * size * gap.clip(0)))
        of_fitted = unit * (directions @ (self.people * self.spread) - np.diag(covariance))
        return np.where(real, p_values, np.nan), excess / np.sqrt(np.maximum(of_fitted, 1e-12))

    def _project(self, directions: sparse.csc_array) -> tuple[Floats, Floats, Floats]:
        """The efficient scores, their covariance, and how far each parameter absorbs each."""
        overlap = (directions * self.people) @ self.gradient
        absorbed = overlap @ self.inverse_information
        excess = directions @ (self.positives - self.people * self.chance) - absorbed @ self.score
        whole = ((directions * (self.people * self.spread)) @ directions.T).toarray()
        return excess, whole - absorbed @ overlap.T, absorbed

    def _free_part(self, directions: Floats, absorbed: Floats) -> Floats:
        return directions - absorbed @ self.gradient.T / self.spread

    def _shared_in_clusters(self, free: Floats) -> Floats:
        """What the clusters' sandwiches add to the covariance of independent people."""
        if not self.clusters:
            return np.zeros((len(free), len(free)))
        scores = free * (self.positives - self.people * self.chance)
        apart = (free * (self.people * self.spread)) @ free.T
        totals = (by_group(cluster) @ scores.T for cluster in self.clusters)
        sizes, axes = np.linalg.eigh(sum(own.T @ own - apart for own in totals))
        return (axes * np.maximum(sizes, 0)) @ axes.T

    def _design_covariance(self, free: Floats, absorbed: Floats) -> Floats:
        """The sandwich, raised to what the weights alone imply, since it misses rare results."""
        assert self.survey is not None
        residuals = np.stack([-self.chance, 1 - self.chance])
        deviations = np.array([self.survey.deviations(residuals * row) for row in free])
        sandwich = deviations @ deviations.T
        least = np.square(free) @ (self.survey.summed_weights(len(self.people), 2) * self.spread)
        sandwich += np.diag(np.maximum(least - np.diag(sandwich), 0))
        return sandwich + absorbed @ self.validation_information @ absorbed.T
