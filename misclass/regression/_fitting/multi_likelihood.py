"""The likelihood of several tests: P(results | x) = F·L₁ + (1 − F)·L₀, with F = expit(xβ).

It holds whenever the decision to run a test rests only on the covariates and on other results.
The parameter vector is β followed by the panel's free parameters.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from misclass._core.arrays import Floats, Integers, blocks
from misclass.regression._data.multi_sample import MultiSample, Records
from misclass.regression._fitting.base_likelihood import BaseLikelihood
from misclass.regression._fitting.error_rates import ErrorRates
from misclass.regression._fitting.fisher_scoring import Evaluation
from misclass.regression._fitting.multi_classes import IMPOSSIBLE, Classes, Terms
from misclass.regression._fitting.multi_panel import CASES, NON_CASES, Panel
from misclass.regression._fitting.risks import risks


class Mixture(NamedTuple):
    """Some people, each with a design row and a combination of results."""

    chance: Floats
    # P(status | x), and that over the chance of the results; of shape (2, people).
    prior: Floats
    weight: Floats
    # The derivatives of log chance: in η, and in θ, of shape (θ, people).
    by_eta: Floats
    scores: Floats


@dataclass(frozen=True)
class MultiLikelihood(BaseLikelihood):
    """The log-likelihood of the records, plus that of any validation data."""

    records: Records
    panel: Panel
    # Correct and wrong results in validation studies, of shape (2, free parameters).
    tallies: Floats

    @classmethod
    def of(cls, sample: MultiSample, panel: Panel) -> Self:
        tallies = panel.tallies()[:, panel.free]
        return cls(sample.matrix, sample.counts, sample.records, panel, tallies)

    @property
    def n_free(self) -> int:
        return self.tallies.shape[1]

    @property
    def free_bounds(self) -> tuple[Floats, Floats]:
        return self.panel.bounds

    def parameters(self, theta: Floats) -> Floats:
        return self.panel.parameters(theta[self.n_terms :])

    @cached_property
    def classes(self) -> Classes:
        return Classes(self.records.cells, self.panel.dependent)

    @cached_property
    def places(self) -> tuple[Integers, Integers]:
        """The status and the position of each free parameter."""
        status, position = np.nonzero(self.panel.free)
        return status, position

    def mixture(self, beta: Floats, x: Floats, terms: Terms, cell: Integers) -> Mixture:
        (status, position), (risk, spared) = self.places, risks(beta @ x)
        prior, given = np.array([spared, risk]), terms.value.take(cell, axis=1)
        chance = spared * given[NON_CASES] + risk * given[CASES]
        weight = prior / chance
        by_eta = (given[CASES] - given[NON_CASES]) * spared * weight[CASES]
        by_free = terms.first[status, :, position].take(cell, axis=1) * weight[status]
        return Mixture(chance, prior, weight, by_eta, np.concatenate([x * by_eta, by_free]))

    def __call__(self, theta: Floats) -> Evaluation | None:
        """The sum of the scores' outer products serves as the expected information."""
        k, records, parameters = self.n_terms, self.records, self.parameters(theta)
        # Cases are the class in which the tests are positive more often, so labels cannot switch.
        if parameters[:, :-1].sum() >= len(self.panel.tests):
            return None
        if (validation := self.validation(theta)) is None:
            return None
        terms, (status, position) = self.classes(parameters), self.places
        cells = len(records.cells)
        value, score, in_cell = 0.0, np.zeros(len(theta)), np.zeros((2, cells))
        # The Hessian is Σ (∂²P/P − score·scoreᵀ); bend is the first of those sums.
        outer, bend = np.zeros((2, len(theta), len(theta)))
        for block in blocks(len(records.people), len(theta)):
            people, cell = records.people[block], records.cell[block]
            x = self.matrix.take(records.pattern[block], axis=1)
            chance, prior, weight, _, scores = self.mixture(theta[:k], x, terms, cell)
            if chance.min() < IMPOSSIBLE:
                return None
            weighted = scores * people
            value += people @ np.log(chance)
            score += weighted.sum(axis=1)
            outer += weighted @ scores.T
            bend[:k, :k] += (weighted[:k] * (prior[NON_CASES] - prior[CASES])) @ x.T
            # ∂log P(status)/∂η is the status minus F.
            bend[k:, :k] += (weighted[k:] * (status[:, None] - prior[CASES])) @ x.T
            for total, each in zip(in_cell, weight * people, strict=True):
                total += np.bincount(cell, each, cells)
        bend[:k, k:] = bend[k:, :k].T
        second = np.einsum("sc,scij->sij", in_cell, terms.second)
        same = status[:, None] == status
        bend[k:, k:] = second[status[:, None], position[:, None], position] * same
        expected, observed = outer, outer - bend
        if self.tallies.any():
            own = np.arange(k, len(theta))
            score[k:] += validation[1]
            expected[own, own] += validation[2]
            observed[own, own] += validation[2]
        return Evaluation(value + validation[0], score, expected, observed)

    def validation(self, theta: Floats) -> tuple[float, Floats, Floats] | None:
        """The validation studies' log-likelihood, with its slope and curvature in each rate."""
        (correct, wrong), free = self.tallies, theta[self.n_terms :]
        if not self.tallies.any():
            return 0.0, correct, correct
        error, success = np.where(wrong > 0, free, 1.0), np.where(correct > 0, 1 - free, 1.0)
        if min(error.min(), success.min()) <= 0:
            return None
        value = wrong @ np.log(error) + correct @ np.log(success)
        return value, wrong / error - correct / success, wrong / error**2 + correct / success**2

    def validation_information(self, theta: Floats) -> Floats:
        """A validation without an error is worth no more than one with half of one."""
        total = self.tallies.sum(axis=0)
        least = 0.5 / (total + 1)
        free = np.clip(theta[self.n_terms :], least, 1 - least)
        return total / (free * (1 - free))

    def by_status(self, theta: Floats) -> Floats:
        """The non-cases and the cases to be expected in each cell, given their results."""
        records, (risk, spared) = self.records, risks(theta[: self.n_terms] @ self.matrix)
        joint = self.classes(self.parameters(theta)).value[:, records.cell]
        joint *= np.array([spared, risk])[:, records.pattern]
        people = joint * (records.people / joint.sum(axis=0))
        return np.array([np.bincount(records.cell, each, len(records.cells)) for each in people])

    def trials(self, theta: Floats) -> Floats:
        """The results behind each free rate; infinite for a correlation."""
        tested = self.by_status(theta) @ (self.records.cells >= 0)
        return np.column_stack([tested, [np.inf] * 2])[self.panel.free] + self.tallies.sum(axis=0)

    def youden_errors(self, covariance: Floats) -> Floats:
        """The standard error of each test's Se + Sp, from the covariance of θ."""
        k, own = self.n_terms, self.places[1] == np.arange(len(self.panel.tests))[:, None]
        return np.sqrt(np.abs(np.diag(own @ covariance[k:, k:] @ own.T)))

    def off_zero(self, theta: Floats) -> Floats:
        """A rate of 0 or 1 can have infinite information; half a result keeps it finite."""
        k, least = self.n_terms, 0.5 / (self.trials(theta) + 2)
        return np.concatenate([theta[:k], np.clip(theta[k:], least, 1 - least)])

    def with_half_an_error(self, theta: Floats) -> tuple[Self, Floats] | None:
        free = np.maximum(theta[self.n_terms :], 1e-12)
        if not (few := free * self.trials(theta) < 10).any():
            return None
        return replace(self, tallies=self.tallies + np.outer([0, 0.5], few)), self.off_zero(theta)

    def start(self) -> Floats:
        share = np.clip(self.records.positives.sum() / self.records.tested.sum(), 0.01, 0.99)
        correct, wrong = self.tallies
        free = (wrong + 0.2) / (correct + wrong + 2)
        return np.r_[special.logit(share), np.zeros(self.n_terms - 1), free]

    def rates(self, theta: Floats) -> ErrorRates:
        """Those of calling everyone the status that their results make likelier."""
        people = self.by_status(theta)
        case = people[CASES] > people[NON_CASES]
        wrong = np.array([people[NON_CASES] @ case, people[CASES] @ ~case])
        return ErrorRates(*wrong / np.maximum(people.sum(axis=1), 1e-300))

    def at_patterns(self, patterns: slice) -> Self:
        old, place = self.records, np.full(self.matrix.shape[1], -1)
        place[patterns] = np.arange(len(place[patterns]))
        kept = place[old.pattern] >= 0
        records = Records(old.cells, old.cell[kept], place[old.pattern[kept]], old.people[kept])
        return replace(super().at_patterns(patterns), records=records)
