"""The columns on which a test's accuracy depends, and the matrices that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.messages import listing, spell, suggestion
from misclass._core.notices import prefixed
from misclass._core.varying import VaryingAssay, VaryingRate
from misclass.regression._data.columns import Column, learn_column
from misclass.regression._data.design_matrix import Design
from misclass.regression._data.formula import parse
from misclass.regression._data.frames import require_columns

# For the false positives and then the false negatives, each of shape (coefficients, rows).
RateMatrices = tuple[Floats, Floats]


def _in_formula_of(rate: VaryingRate) -> str:
    return f"In {spell(rate.name)}'s {spell('DependsOn')}: "


@dataclass(frozen=True)
class RateDesign:
    """What one rate depends on. A regression has a design; levels get an indicator each."""

    rate: VaryingRate
    names: tuple[str, ...] = ()
    parsed: Any = None
    columns: tuple[Column, ...] = ()
    design: Design | None = None

    @classmethod
    def plan(cls, rate: VaryingRate, available: Sequence[str]) -> "RateDesign":
        """Before any row is read."""
        if rate.column is not None:
            require_columns(available, [rate.column], f"{spell(rate.name)}'s ByGroup names")
            return cls(
                rate, (rate.column,), columns=(Column(rate.column, "category", rate.levels),)
            )
        if rate.formula is None:
            return cls(rate)
        try:
            parsed, names = parse(rate.formula, available)
        except ValueError as error:
            raise ValueError(f"{_in_formula_of(rate)}{error}") from None
        return cls(rate, tuple(names), parsed)

    def with_columns(self, rows: pd.DataFrame, people: float) -> "RateDesign":
        if self.parsed is None:
            return self
        with prefixed(_in_formula_of(self.rate)):
            columns = tuple(learn_column(name, rows[name], people)[0] for name in self.names)
        return replace(self, columns=columns)

    def with_design(self, values: Floats, people: Floats) -> "RateDesign":
        if self.parsed is None:
            return self
        with prefixed(_in_formula_of(self.rate)):
            design = Design.learn(self.parsed, self.columns, values, people)[0]
        return replace(self, design=design)

    def encode(self, rows: pd.DataFrame) -> list[Floats]:
        require_columns(rows.columns, self.names, f"the {self.rate.name} depends on")
        if self.rate.column is not None:
            self._require_every_level(rows[self.rate.column])
        return [column.encode(rows[column.name]) for column in self.columns]

    def _require_every_level(self, series: pd.Series) -> None:
        (column,), found = self.columns, series.dropna().unique().tolist()
        matched = column.fitted_labels(found)
        if lacking := [v for v in found if v not in column.levels and v not in matched]:
            raise ValueError(
                f"{spell(self.rate.name)} has no accuracy for {listing(lacking)} in column "
                f"{column.name!r}; it has one for {listing(column.levels, 12)}. Add each missing "
                f"level, or drop those rows.{suggestion(lacking[0], column.levels)}"
            )

    def matrix(self, values: Floats) -> Floats:
        if self.design is not None:
            return self.design.matrix(values, strict=False)
        if not self.columns:
            return np.ones((1, values.shape[1]))
        return (np.arange(len(self.rate.rates))[:, None] == values[0]).astype(np.float64)


@dataclass(frozen=True)
class RateRows:
    """Both rates' designs, with the values of their columns in each fitted pattern."""

    assay: VaryingAssay
    # For the false positives, and then the false negatives.
    designs: tuple[RateDesign, RateDesign]
    # Shape (the first's columns and then the second's, patterns).
    values: Floats

    @classmethod
    def plan(cls, assay: VaryingAssay, available: Sequence[str]) -> "RateRows":
        first, second = (RateDesign.plan(rate, available) for rate in assay.by_error)
        return cls(assay, (first, second), np.zeros((0, 0)))

    def with_columns(self, rows: pd.DataFrame, people: float) -> "RateRows":
        first, second = (design.with_columns(rows, people) for design in self.designs)
        return replace(self, designs=(first, second))

    def with_patterns(self, values: Floats, people: Floats) -> "RateRows":
        own = zip(self.designs, self.split(values), strict=True)
        first, second = (design.with_design(rows, people) for design, rows in own)
        return replace(self, designs=(first, second), values=values)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for design in self.designs for name in design.names))

    def encode(self, rows: pd.DataFrame) -> Floats:
        values = [row for design in self.designs for row in design.encode(rows)]
        return np.reshape(values, (len(values), len(rows)))

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        first = len(self.designs[0].names)
        return values[:first], values[first:]

    def matrices_of(self, values: Floats) -> RateMatrices:
        first, second = self.split(values)
        return self.designs[0].matrix(first), self.designs[1].matrix(second)

    @cached_property
    def matrices(self) -> RateMatrices:
        return self.matrices_of(self.values)
