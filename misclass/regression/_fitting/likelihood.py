"""The one likelihood: P(test + | x) = r0 + (1 − r0 − r1)·F, with F = expit(xβ).

r0 = 1 − Sp and r1 = 1 − Se are the error rates. The parameter vector is β followed by whichever
rates are free.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from misclass._core.arrays import Floats, blocks
from misclass.regression._data.sample import (
    FALSE_NEGATIVE,
    FALSE_POSITIVE,
    NEGATIVE,
    POSITIVE,
    TRUE_NEGATIVE,
    TRUE_POSITIVE,
)
from misclass.regression._fitting.base_likelihood import BaseLikelihood
from misclass.regression._fitting.error_rates import ErrorRates, Errors
from misclass.regression._fitting.fisher_scoring import Evaluation, Region
from misclass.regression._fitting.risks import risks
from misclass.regression._fitting.sums import Sums, binomial_terms


@dataclass(frozen=True)
class OneTestLikelihood(BaseLikelihood):
    """What follows from each pattern's error rates, however those come about."""

    @abstractmethod
    def pattern_rates(self, theta: Floats) -> Floats:
        """r0 and r1: two numbers, or two rows."""

    @abstractmethod
    def rate_jacobian(self, theta: Floats) -> Floats:
        """Of those, in the free parameters, with shape (2, free, patterns or 1)."""

    @property
    @abstractmethod
    def validation(self) -> Floats:
        """The correct and the wrong results that validation studies give each free parameter."""

    def of_validation(self, theta: Floats) -> float:
        """The part of the log-likelihood that those give."""
        (correct, wrong), free = self.validation.T, theta[self.n_terms :]
        return (special.xlog1py(correct, -free) + special.xlogy(wrong, free)).sum()

    def _with_intercept(self, theta: Floats) -> Floats:
        """Set it to what Rogan–Gladen implies."""
        r0, r1 = self.rates(theta)
        apparent = self.counts[1::2].sum() / self.counts.sum()
        prevalence = (apparent - r0) / (1 - r0 - r1)
        prevalence = np.clip(prevalence, apparent / 10, 1 - (1 - apparent) / 10)
        return np.r_[special.logit(np.clip(prevalence, 1e-12, 1 - 1e-12)), theta[1:]]

    def person_weights(self, theta: Floats) -> tuple[Floats, Floats]:
        """Per pattern, the chance of a positive result, and one person's information in η."""
        r0, r1 = self.pattern_rates(theta)
        risk, spared = risks(theta[: self.n_terms] @ self.matrix)
        youden = 1 - r0 - r1
        p, q = r0 + youden * risk, r1 + youden * spared
        return p, (youden * risk * spared) ** 2 / (p * q)

    def person_scores(self, theta: Floats, levers: Floats) -> Iterator[Floats]:
        """For each row of ``levers``, its product with one person's score, per (cell, pattern)."""
        k, scores = self.n_terms, self._scores_by_cell(theta)
        jacobian = self.rate_jacobian(theta)
        for lever in levers:
            product = scores[0] * (lever[:k] @ self.matrix)
            if self.n_free:
                product += ((lever[k:] @ jacobian)[:, None] * scores[1:]).sum(axis=0)
            yield product

    def _scores_by_cell(self, theta: Floats) -> Floats:
        """One person's score in (η, r0, r1), with shape (3, cells, patterns)."""
        r0, r1 = self.pattern_rates(theta)
        risk, spared = risks(theta[: self.n_terms] @ self.matrix)
        youden = 1 - r0 - r1
        gradient = np.stack([youden * risk * spared, spared, -risk])
        scores = np.zeros((3, *self.counts.shape))
        scores[:, NEGATIVE] = -gradient / (r1 + youden * spared)
        scores[:, POSITIVE] = gradient / (r0 + youden * risk)
        if len(self.counts) > 2:
            by_eta, by_false_positive, by_false_negative = scores
            by_eta[[TRUE_NEGATIVE, FALSE_POSITIVE]] = -risk
            by_eta[[FALSE_NEGATIVE, TRUE_POSITIVE]] = spared
            by_false_positive[TRUE_NEGATIVE] = -1 / (1 - r0)
            by_false_negative[TRUE_POSITIVE] = -1 / (1 - r1)
            # An error whose rate is 0 happened to nobody, so it needs no score.
            by_false_positive[FALSE_POSITIVE] = 1 / np.where(r0 == 0, np.inf, r0)
            by_false_negative[FALSE_NEGATIVE] = 1 / np.where(r1 == 0, np.inf, r1)
        return scores


@dataclass(frozen=True)
class Likelihood(OneTestLikelihood):
    """Of counts per pattern and any validation data, with the same accuracy for everyone."""

    errors: Errors

    @property
    def n_free(self) -> int:
        return self.errors.n_free

    @property
    def free_bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.errors.bounds
        return np.full(self.n_free, lower), np.full(self.n_free, upper)

    def start(self) -> Floats:
        """Rates near their validation data, and the intercept that Rogan–Gladen implies."""
        correct, wrong = self.errors.validation.T
        guess = (wrong + 0.5) / (correct + wrong + 5)
        theta = np.r_[np.zeros(self.n_terms), guess @ self.errors.loading]
        while self.rates(theta).total >= 1:
            theta /= 2
        return self._with_intercept(theta)

    def other_searches(self) -> list[tuple[Floats, Region]]:
        """The second has the fewest missed cases, which may be another hill."""
        searches = super().other_searches()
        if self.errors.free_false_negative:
            start, region = searches[0]
            held, upper = start.copy(), region.upper.copy()
            held[-1] = upper[-1] = start[-1] / 10
            searches.append((held, replace(region, upper=upper)))
        return searches

    def with_half_an_error(self, theta: Floats) -> tuple[Self, Floats] | None:
        errors = self.errors
        correct, wrong = self.tallies.T
        few = errors.loading.any(axis=1) & (correct + wrong > 0) & (wrong < 10)
        if not few.any():
            return None
        validation = errors.validation + np.outer(few, [0, 0.5])
        start = np.r_[theta[: self.n_terms], np.maximum(theta[self.n_terms :], 1e-6)]
        return replace(self, errors=replace(errors, validation=validation)), start

    def rates(self, theta: Floats) -> ErrorRates:
        return ErrorRates(*self.pattern_rates(theta))

    def pattern_rates(self, theta: Floats) -> Floats:
        return self.errors.loading @ theta[self.n_terms :] + self.errors.fixed

    def rate_jacobian(self, theta: Floats) -> Floats:
        return self.errors.loading[:, :, None]

    @property
    def validation(self) -> Floats:
        return self.errors.loading.T @ self.errors.validation

    @cached_property
    def _expand(self) -> Floats:
        """The Jacobian of (β, r0, r1) in the parameters."""
        expand = np.eye(self.n_terms + 2, self.n_terms + self.errors.n_free)
        expand[self.n_terms :, self.n_terms :] = self.errors.loading
        return expand

    @cached_property
    def tallies(self) -> Floats:
        """Correct and wrong results behind each rate, from validation and verified people."""
        if len(self.counts) == 2:
            return self.errors.validation
        cells = [[TRUE_NEGATIVE, FALSE_POSITIVE], [TRUE_POSITIVE, FALSE_NEGATIVE]]
        return self.errors.validation + self.counts.sum(axis=1)[cells]

    def __call__(self, theta: Floats) -> Evaluation | None:
        k, rates = self.n_terms, self.pattern_rates(theta)
        correct, wrong = self.tallies.T
        if rates.sum() >= 1 or ((rates <= 0) & (wrong > 0)).any():
            return None
        sums = Sums(k, 2, with_rates=self.errors.n_free > 0)
        plain = not (rates.any() or sums.with_rates or len(self.counts) > 2)
        safe = self._off_zero(rates) if len(self.counts) > 2 else rates
        for block in blocks(self.matrix.shape[1], k):
            x, counts = self.matrix[:, block], self.counts[:, block]
            if plain:
                sums.add_logistic(x, theta[:k] @ x, counts[NEGATIVE], counts[POSITIVE])
            elif sums.add_misclassified(x, theta[:k] @ x, counts, rates, safe) is None:
                return None
        if plain:
            sums.expected = sums.observed
        if self.tallies.any():
            value, score, curvature = binomial_terms(correct, wrong, rates)
            sums.value += value
            sums.score[k:] += score
            sums.observed[k:, k:] += np.diag(curvature)
            sums.expected[k:, k:] += np.diag(self._information_by_rate(theta))
        expand = self._expand
        return Evaluation(
            sums.value,
            sums.score @ expand,
            expand.T @ sums.expected @ expand,
            expand.T @ sums.observed @ expand,
        )

    def _off_zero(self, rates: Floats) -> Floats:
        """A free rate of 0 would have infinite information; half an error keeps it finite."""
        free = self.errors.loading.any(axis=1)
        return np.where(free, np.maximum(rates, 0.5 / (self.tallies.sum(axis=1) + 1)), rates)

    def validation_information(self, theta: Floats) -> Floats:
        return self._information_by_rate(theta) @ self.errors.loading

    def _information_by_rate(self, theta: Floats) -> Floats:
        rates, total = self._off_zero(self.pattern_rates(theta)), self.errors.validation.sum(axis=1)
        return np.divide(total, rates * (1 - rates), out=np.zeros(2), where=total > 0)

    def wall(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """A factor that repels Se + Sp = 1."""
        youden = 1 - self.rates(theta).total
        push = -np.r_[np.zeros(self.n_terms), self.errors.loading.sum(axis=0)] / youden
        return np.log(youden), push, np.outer(push, push)
