"""The fitted data, in the form that the numerics use."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from misclass._core.arrays import Floats, Integers
from misclass._core.labels import Labels
from misclass.regression._data.columns import Column
from misclass.regression._data.design_matrix import Design
from misclass.regression._data.raking import Raking
from misclass.regression._data.rate_design import RateMatrices, RateRows
from misclass.regression._data.survey_design import SurveyDesign

# Rows of the table of counts. The last four exist only when some people were verified.
NEGATIVE, POSITIVE, TRUE_NEGATIVE, FALSE_POSITIVE, FALSE_NEGATIVE, TRUE_POSITIVE = range(6)


@dataclass(frozen=True)
class Sample:
    """The fitted data as counts per covariate pattern."""

    labels: Labels
    # The design's columns, then the random-effect columns; values is (columns, patterns).
    columns: tuple[Column, ...]
    values: Floats
    design: Design
    matrix: Floats
    # Shape (cells, patterns). Survey weights are scaled so that these sum to the sample size.
    counts: Floats
    people: Floats
    survey: SurveyDesign | None
    # Every column of X that could be a covariate, and whether the caller named them.
    features: tuple[str, ...]
    named: bool
    # The rows of X behind each pattern, if they had weights or trials.
    rows: Floats | None
    # y and the per-row arguments that were given, each with its column of X, if it has one.
    arguments: dict[str, str | None]
    # Runs of like people as the rows gave them: each one's place in the flattened counts, and its
    # length. Two models of the same rows can be compared person by person only through this.
    in_order: tuple[Integers, Integers] | None
    # What the accuracy depends on, if it varies. Patterns then differ in those columns too.
    rate_rows: RateRows | None = None

    @property
    def names(self) -> list[str]:
        """Of ``columns``, and so of the rows of ``values``."""
        return [column.name for column in self.columns]

    @property
    def used(self) -> list[str]:
        """Those, and the columns that only the accuracy depends on."""
        return list(dict.fromkeys([*self.names, *(self.rate_rows.names if self.rate_rows else ())]))

    @property
    def raking(self) -> Raking | None:
        return None if self.survey is None else self.survey.raking

    @property
    def size(self) -> float:
        return float(self.people.sum())

    @property
    def has_verified(self) -> bool:
        return len(self.counts) > 2

    @property
    def positives(self) -> Floats:
        return self.counts[1::2].sum(axis=0)

    @property
    def results(self) -> Floats:
        """Negatives and positives per pattern, verified or not."""
        return np.array([self.people - self.positives, self.positives])

    @property
    def unweighted(self) -> Floats:
        """As ``counts``, of the people themselves."""
        return self.counts if self.survey is None else self.survey.unweighted(self.counts.shape)

    @property
    def apparent(self) -> float:
        return float(self.counts[1::2].sum()) / self.size

    @property
    def rarer_count(self) -> float:
        """How many people have the rarer result."""
        return min(self.apparent, 1 - self.apparent) * self.size

    @property
    def group_columns(self) -> tuple[Column, ...]:
        return self.columns[len(self.design.terms.columns) :]

    @property
    def group_codes(self) -> Integers:
        """Each pattern's level in each set of random intercepts, of shape (sets, patterns)."""
        return self.split(self.values)[1].astype(np.intp)

    @property
    def level_positions(self) -> Integers:
        """As ``group_codes``, with the levels of all the sets laid end to end."""
        sizes = [len(column.levels) for column in self.group_columns]
        return self.group_codes + np.cumsum([0, *sizes])[:-1, None]

    @property
    def without_wiggles(self) -> "Sample":
        """With each smooth reduced to its straight line."""
        if not self.design.smooths:
            return self
        design = replace(self.design, smooths=())
        return replace(self, design=design, matrix=self.matrix[: len(design.kept)])

    @cached_property
    def sampled_set(self) -> int | None:
        """Which set of random intercepts, if any, has the design's clusters as its levels."""
        if self.survey is None or not self.survey.clustered:
            return None
        survey = self.survey
        for which, codes in enumerate(self.split(self.values)[1]):
            level = codes[survey.position % len(codes)]
            pairs = np.unique(level * len(survey.copies) + survey.unit)
            if len(pairs) == len(survey.copies) == len(self.group_columns[which].levels):
                return which
        return None

    def rate_matrices(self, patterns: Integers | slice = slice(None)) -> RateMatrices | None:
        if self.rate_rows is None:
            return None
        first, second = self.rate_rows.matrices
        return first[:, patterns], second[:, patterns]

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """The covariates of the design, and the codes of the random effects."""
        fixed = len(self.design.terms.columns)
        return values[:fixed], values[fixed:]
