"""Score tests of a fit of several tests: its formula, and what it assumes of their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats, Integers
from misclass.regression._data.multi_sample import MultiSample
from misclass.regression._fitting.fisher_scoring import pseudo_inverse
from misclass.regression._fitting.multi_likelihood import MultiLikelihood
from misclass.regression._fitting.multi_steps import FittedSteps
from misclass.regression._fitting.risks import risks
from misclass.regression._inference.fit_check import Row, formula_rows, small_groups, table_of
from misclass.regression._inference.multi_dependence import Pair, pair_tests
from misclass.regression._inference.quantile_groups import quantile_groups
from misclass.regression._inference.score_tests import Residuals, ScoreTest, by_group

_UNTESTED = ScoreTest(0.0, 0, np.nan)


@dataclass(frozen=True)
class MultiCheck:
    """``theta`` is a maximum of the likelihood, or any other consistent estimate."""

    sample: MultiSample
    likelihood: MultiLikelihood
    theta: Floats

    @cached_property
    def fitted(self) -> FittedSteps:
        return FittedSteps.of(self.likelihood, self.theta)

    @cached_property
    def _inverse_information(self) -> Floats:
        return pseudo_inverse(self.fitted.information)

    @property
    def _eta(self) -> Floats:
        """Of the formula alone, without any further column that the likelihood has."""
        return self.theta[: len(self.sample.matrix)] @ self.sample.matrix

    def _residuals(self, pattern: Integers | slice, *per_row: Floats) -> Residuals:
        fitted = self.fitted
        people, positives, chance, spread, gradient = per_row
        return Residuals(
            people=people,
            positives=positives,
            chance=chance,
            spread=np.maximum(spread, 1e-12),
            gradient=gradient,
            score=fitted.score,
            inverse_information=self._inverse_information,
            validation_information=fitted.validation_information,
            survey=None,
            meaning="seem to be cases",
            clusters=tuple(codes[pattern] for codes in small_groups(self.sample)),
        )

    def residuals(self) -> Residuals:
        """Per pattern, the cases that the results suggest against those that the formula gives."""
        fitted, people, likelihood = self.fitted, self.sample.people, self.likelihood

        def per_person(values: Floats) -> Floats:
            return np.bincount(fitted.steps.pattern, values * fitted.by_eta, len(people)) / people

        risk = risks(self.theta[: likelihood.n_terms] @ likelihood.matrix)[0]
        cases = people * (risk + per_person(fitted.excess))
        gradient = np.array([per_person(fitted.variance * row) for row in fitted.by_theta]).T
        spread = per_person(fitted.variance * fitted.by_eta)
        return self._residuals(slice(None), people, cases, risk, spread, gradient)

    @cached_property
    def rows(self) -> list[Row]:
        """The tests of the formula."""
        if not self.sample.design.terms.columns:
            return [Row(_UNTESTED)]
        return formula_rows(self.sample, self.residuals(), self._eta)

    @cached_property
    def constancy(self) -> ScoreTest:
        """Whether each test's positives are as fitted at low, middling and high risk."""
        if len(self.sample.matrix) == 1:
            return _UNTESTED
        fitted, steps = self.fitted, self.fitted.steps
        people = steps.people + steps.unseen
        spread, positives = fitted.variance / people, people * fitted.chance + fitted.excess
        gradient = (fitted.by_theta * spread).T
        residuals = self._residuals(
            steps.pattern, people, positives, fitted.chance, spread, gradient
        )
        band = quantile_groups(self._eta, self.sample.people, 3)[steps.pattern]
        return residuals.test(by_group(band * len(self.sample.tests) + steps.test))

    @cached_property
    def pairs(self) -> list[Pair]:
        """For each pair of tests, whether they err together more than the model allows."""
        return pair_tests(self.likelihood.panel, self.fitted, self._inverse_information)

    def table(self) -> pd.DataFrame:
        rows = {"constant accuracy": self.constancy}
        rows |= {" & ".join(pair.tests): pair.test for pair in self.pairs}
        return pd.concat([table_of(self.rows), pd.DataFrame(list(rows.values()), list(rows))])
