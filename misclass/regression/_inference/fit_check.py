"""Observed against fitted positives: overall, along each covariate, and in given groups."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats, Integers
from misclass.regression._data.sample import Sample
from misclass.regression._data.smooths import FEWEST_VALUES, WIGGLES
from misclass.regression._fitting.error_rates import Errors
from misclass.regression._fitting.fisher_scoring import Optimum, maximise
from misclass.regression._fitting.likelihood import OneTestLikelihood
from misclass.regression._fitting.shape import effective_events
from misclass.regression._fitting.varying_likelihood import likelihood_of
from misclass.regression._fitting.varying_rates import VaryingErrors
from misclass.regression._inference.quantile_groups import MOST_GROUPS, quantile_groups
from misclass.regression._inference.score_tests import Residuals, ScoreTest, by_group


class Row(NamedTuple):
    test: ScoreTest
    # The covariate's name, or None for the overall row.
    covariate: str | None = None
    # Whether it tests the covariate's shape, as opposed to its interactions.
    of_shape: bool = False
    # For a shape: whether it has a smooth, and whether one could be given to it.
    smoothed: bool = False
    smoothable: bool = False


class Check(Protocol):
    """What requests and warnings need of a check of the formula."""

    @property
    def rows(self) -> list[Row]: ...

    def residuals(self) -> Residuals: ...

    def table(self) -> pd.DataFrame: ...


@dataclass(frozen=True)
class FitCheck:
    """A likelihood fit of a model's formula, to judge the formula by.

    A Bayesian model gets one under a vague prior, with its random intercepts as one more column.
    A smooth keeps its penalty there, and the tests leave out all that its spline could absorb.
    """

    sample: Sample
    errors: Errors | VaryingErrors
    # The model's own maximum, if it has one.
    theta: Floats | None = None
    # Per set of random intercepts, their posterior means.
    effects: tuple[Floats, ...] = ()
    # Per smooth, the posterior mean of its wiggles' SD.
    wiggliness: tuple[float, ...] = ()

    def with_errors(self, errors: Errors | VaryingErrors) -> "FitCheck":
        return replace(self, errors=errors, theta=None)

    def rows_of(self, matrix: Floats, groups: Floats) -> Floats:
        """Design rows as this fit takes them. A level that was not fitted has no intercept."""
        if not self.effects:
            return matrix
        offset = sum(
            np.where(codes >= 0, effects[np.maximum(codes, 0).astype(np.intp)], 0)
            for effects, codes in zip(self.effects, groups, strict=True)
        )
        return np.vstack([matrix, offset])

    @cached_property
    def likelihood(self) -> OneTestLikelihood:
        sample = self.sample
        matrix = self.rows_of(sample.matrix, sample.split(sample.values)[1])
        counts = sample.counts
        if isinstance(self.errors, Errors) and not (self.errors.n_free or any(self.errors.fixed)):
            # A plain logit describes the results, and could not explain a verified error.
            counts = sample.results
        return likelihood_of(matrix, counts, self.errors)

    @cached_property
    def point(self) -> Floats:
        return self._vague_mode().theta if self.theta is None else self.theta

    def _vague_mode(self) -> Optimum:
        likelihood = self.likelihood
        k, start = likelihood.n_terms, likelihood.start()
        variances = np.full(k, 100.0)
        wiggles = slice(len(self.sample.design.kept), len(self.sample.matrix))
        variances[wiggles] = np.repeat(np.square(self.wiggliness), WIGGLES)
        objective = likelihood.penalised(start[:k], np.diag(1 / variances))
        return maximise(objective, start, likelihood.region, max_iter=50, tol=1e-4)

    def _or_plain(self) -> "FitCheck":
        """With few cases for its terms a corrected fit chases noise, and tests of it fire.

        A formula then also passes if it fits as a plain logit.
        """
        rates = self.likelihood.rates(self.point)
        thin = effective_events(self.sample, rates) < 10 * len(self.sample.matrix)
        if not (thin and any(rates)) or _least_p(self._own_rows) > 0.05:
            return self
        return max(self, self.with_errors(Errors()), key=lambda fit: _least_p(fit._own_rows))

    @cached_property
    def _judged(self) -> "FitCheck":
        """Without the intercepts of small groups, which echo their own results."""
        small = small_sets(self.sample)
        if not (self.effects and small):
            return self._or_plain()
        kept = tuple(own * (which not in small) for which, own in enumerate(self.effects))
        return replace(self, effects=kept)._or_plain()

    def residuals(self) -> Residuals:
        return self._judged.own_residuals()

    def own_residuals(self) -> Residuals:
        residuals = Residuals.of(self.likelihood, self.point, self.sample.survey)
        return replace(residuals, clusters=small_groups(self.sample))

    @property
    def rows(self) -> list[Row]:
        return self._judged._own_rows

    @cached_property
    def _own_rows(self) -> list[Row]:
        sample, residuals = self.sample, self.own_residuals()
        # Random intercepts were fitted to these residuals, so they must not sort the people.
        eta = self.point[: len(sample.matrix)] @ sample.matrix
        return [self._with_smoothing(row) for row in formula_rows(sample, residuals, eta)]

    def _with_smoothing(self, row: Row) -> Row:
        if not row.of_shape or row.covariate is None:
            return row
        if row.covariate in self.sample.design.smoothed:
            return row._replace(smoothed=True)
        # Only a row that could be warned of is worth a pass over the values.
        values = self.sample.values[self.sample.names.index(row.covariate)]
        enough = row.test.p_value < 0.05 and len(pd.unique(values)) >= FEWEST_VALUES
        return row._replace(smoothable=enough)

    def table(self) -> pd.DataFrame:
        return table_of(self.rows)


def small_sets(sample: Sample) -> list[int]:
    """The sets of random intercepts whose levels average under five of the rarer result."""
    sizes = (len(column.levels) for column in sample.group_columns)
    return [which for which, levels in enumerate(sizes) if sample.rarer_count < 5 * levels]


def small_groups(sample: Sample) -> tuple[Integers, ...]:
    """Each pattern's level in those sets, unless the survey design has them as its clusters."""
    return tuple(sample.group_codes[j] for j in small_sets(sample) if j != sample.sampled_set)


def formula_rows(sample: Sample, residuals: Residuals, eta: Floats) -> list[Row]:
    """The overall test, by fitted log odds ``eta``, and one for each covariate."""
    groups = int(np.clip(sample.rarer_count // 10, 3, MOST_GROUPS))
    rows = [Row(residuals.test(by_group(quantile_groups(eta, sample.people, groups))))]
    terms, categories = sample.design.terms, sample.design.categories
    for position, column in enumerate(terms.columns):
        values = sample.values[position]
        if position in categories or column.levels:
            level = np.unique(values, return_inverse=True)[1]
        else:
            level = quantile_groups(values, sample.people, groups)
            if level.max() > 1 and (shape := residuals.test(by_group(level))).df:
                rows.append(Row(shape, column.name, of_shape=True))
                continue
        # Each level has its own mean already, so ask whether the rest act alike in each.
        means = np.bincount(level, sample.people * eta) / np.bincount(level, sample.people)
        slopes = by_group(level, residuals.in_log_odds(eta - means[level]))
        rows.append(Row(residuals.test(slopes), column.name))
    return rows


def table_of(rows: list[Row]) -> pd.DataFrame:
    names = ["overall" if row.covariate is None else row.covariate for row in rows]
    return pd.DataFrame([row.test for row in rows], index=names)


def _least_p(rows: list[Row]) -> float:
    return min((row.test.p_value for row in rows if row.test.df), default=1.0)
