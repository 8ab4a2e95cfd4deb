"""From a request for a prevalence to the populations that it averages over."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats, Integers
from misclass._core.foreign import lazy_columns
from misclass._core.messages import listing, spell, suggestion
from misclass._core.notices import warn
from misclass._core.rows import (
    aligned,
    as_series,
    finite_floats,
    refuse_missing,
    rows_behind,
    rows_where,
    weights_of,
)
from misclass.exceptions import MisclassWarning
from misclass.regression._data.columns import MAX_NUMERIC_LEVELS, Column, encode_frame
from misclass.regression._data.frames import require_columns
from misclass.regression._data.new_rows import counted_if_lazy
from misclass.regression._data.patterns import collapse
from misclass.regression._data.sample import Sample
from misclass.regression._inference.missing_weights import (
    is_name_of_people,
    warn_if_weights_are_missing,
)
from misclass.regression._inference.population import Population
from misclass.regression._inference.unlike_sample import warn_of_absent_cells

_CURVE_POINTS = 30


@dataclass(frozen=True)
class Target:
    """Encoded rows with their people: the fitted sample, or a table taken as fixed."""

    sample: Sample
    values: Floats
    people: Floats
    frame: pd.DataFrame | None = None
    # Positions of the columns that the table lacks: random effects, which are averaged over, and
    # those that the request sets for everyone. Their values mean nothing.
    absent: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        sample: Sample,
        X: Any,
        frame: pd.DataFrame | None,
        weights: Any,
        to_be_set: Sequence[str] = (),
    ) -> "Target":
        if frame is None:
            if weights is not None:
                raise ValueError(
                    "weights describes the rows of X, so pass X too. Weights of the fitted sample "
                    "belong in fit."
                )
            return cls(sample, sample.values, sample.people)
        people = np.ones(len(frame))
        if isinstance(weights, str):
            require_columns(frame.columns, [weights], "weights names")
            people = weights_of(f"The weights column {weights!r}", frame[weights])
        elif weights is not None:
            people = weights_of("weights", aligned("weights", weights, X, len(frame)))
        if (repeats := rows_behind(frame)) is not None:
            people = people * repeats
        lacking = [j for j, column in enumerate(sample.columns) if column.name not in frame]
        unset = [j for j in lacking if sample.columns[j].name in to_be_set]
        absent = tuple(sorted({*unset, *_absent_random_effects(sample, frame, to_be_set)}))
        held = [j for j in range(len(sample.columns)) if j not in absent]
        values = encode_frame([sample.columns[j] for j in held], frame)
        for position in absent:
            values = np.insert(values, position, -1, axis=0)
        if weights is None:
            warn_if_weights_are_missing(sample, frame, values[held], held)
        else:
            warn_of_absent_cells(sample, values, held)
        return cls(sample, values, people, frame, absent)

    @property
    def held(self) -> list[int]:
        """Positions of the model's columns that the table has."""
        return [j for j in range(len(self.values)) if j not in self.absent]

    @property
    def mirrors_sample(self) -> bool:
        """Whether these are the fitted people, in their fitted proportions."""
        if self.frame is None:
            return True
        values, pattern = collapse(self.values)
        fitted, people = self.sample.values, self.sample.people
        if len(people) > values.shape[1]:  # They may differ only in what the accuracy depends on.
            fitted, merged = collapse(fitted)
            people = np.bincount(merged, people)
        if not np.array_equal(values, fitted):
            return False
        shares = np.bincount(pattern, self.people) / self.people.sum()
        return np.allclose(shares, people / self.sample.size)

    def population(
        self,
        rows: Integers | slice = slice(None),
        *,
        setting: Mapping[int, float | Floats] | None = None,
        at_mean: bool = False,
        where: str = "",
    ) -> Population:
        """Some rows, with the columns in ``setting`` given other values."""
        sample, values, people = self.sample, self.values[:, rows], self.people[rows]
        if not people.any():
            raise ValueError(f"weights is zero for every row{where}. Drop those rows from X.")
        if setting:
            values = values.copy()
            for position, value in setting.items():
                values[position] = value
        if self.frame is not None:
            values, pattern = collapse(values[:, people > 0])
            people = np.bincount(pattern, people[people > 0])
        fixed, groups = sample.split(values)
        if self.frame is None and not setting:
            matrix = sample.matrix[:, rows]
        else:
            matrix = sample.design.matrix(fixed, strict=True)
        sampled = rows if self.frame is None else None
        averaged = tuple(j - len(fixed) for j in self.absent if j not in (setting or {}))
        return Population(matrix, groups, people, sampled, at_mean, where, averaged)

    def subgroups(self, by: Sequence[str]) -> Iterator[tuple[Any, Population]]:
        """Each combination of levels that occurs, with its own people."""
        if self.frame is None:
            keys = {}
            for name in by:
                position, column = _model_column(self.sample, name, "pass the rows as X")
                _distinct_values(column, self.values[position])
                keys[name] = column.decode(self.values[position])
            table = pd.DataFrame(keys)
        else:
            require_columns(self.frame.columns, by, "by names")
            table = self.frame[list(by)]
            for name in by:
                refuse_missing(f"Column {name!r}", rows_where(table, table[name].isna()))
        grouped = table.groupby(list(by), observed=True, sort=True)
        codes, labels = grouped.ngroup().to_numpy(), grouped.size().index
        members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for label, rows in zip(labels.tolist(), members, strict=True):
            yield label, self.population(rows, where=where_is(by, label))

    def counterfactuals(
        self, by: Sequence[str], grid: Floats | None = None
    ) -> Iterator[tuple[Any, Population]]:
        """Everyone, set to each combination of fitted levels in turn.

        ``grid`` stands in for the fitted values of the last column, a numeric one.
        """
        positions, choices = [], []
        for name in by:
            positions.append(_model_column(self.sample, name, "leave adjusted as False")[0])
            if grid is not None and name == by[-1]:
                labels = grid.astype(np.int64) if (grid % 1 == 0).all() else grid
                choices.append(dict(zip(labels.tolist(), grid, strict=True)))
            else:
                choices.append(distinct_levels(self.sample, name))
        for levels in pd.MultiIndex.from_product([list(choice) for choice in choices]).tolist():
            chosen = [choice[level] for choice, level in zip(choices, levels, strict=True)]
            label = levels if len(by) > 1 else levels[0]
            setting = dict(zip(positions, chosen, strict=True))
            yield label, self.population(setting=setting, where=where_is(by, label))


def distinct_levels(sample: Sample, name: str) -> dict[Any, float]:
    """Each fitted level or value of a covariate, with its code."""
    position, column = _model_column(sample, name, "pass the rows as X")
    codes = _distinct_values(column, sample.values[position])
    return dict(zip(column.decode(codes).tolist(), codes, strict=True))


def curve_grid(sample: Sample, name: str, values: Any) -> Floats:
    """The values that were asked for; or the fitted ones, if few; or even steps across them."""
    position, column = _model_column(sample, name, "pass the rows as X")
    if column.levels:
        raise ValueError(
            f"{name!r} holds categories, so it has no curve. Use prevalence_by({name!r}, "
            "adjusted=True)."
        )
    fitted = np.unique(sample.values[position])
    if values is None:
        few = position in sample.design.categories or len(fitted) <= _CURVE_POINTS
        return fitted if few else np.linspace(fitted[0], fitted[-1], _CURVE_POINTS)
    grid = finite_floats("values", as_series("values", [values] if np.isscalar(values) else values))
    if not len(grid):
        raise ValueError(f"values is empty. Pass the values of {name!r} to estimate at, or None.")
    # A smooth gives its own warning, wherever it is asked.
    if (grid.min() < fitted[0] or grid.max() > fitted[-1]) and name not in sample.design.smoothed:
        warn(
            f"values go beyond the fitted {name!r}, which runs from {fitted[0]:g} to "
            f"{fitted[-1]:g}. Out there the curve and its band rest on the formula alone.",
            MisclassWarning,
        )
    return grid


def countable(sample: Sample, X: Any, weights: Any, by: Sequence[str] = ()) -> Any:
    """A lazy table as the distinct rows of the columns that a request reads, or checks."""
    if not isinstance(weights, str | None):
        return X
    asked = [*by, *sample.names, *filter(None, [weights])]
    lacking = [name for name in asked if name not in (lazy_columns(X) or asked)]

    def wanted(name: str) -> bool:
        of_people = weights is None and is_name_of_people(name)
        return name in asked or of_people or _resembles(name, lacking)

    return counted_if_lazy(sample, X, wanted)


def _resembles(name: str, others: Sequence[str]) -> bool:
    return bool(get_close_matches(name.casefold(), [o.casefold() for o in others], cutoff=0.85))


def _absent_random_effects(
    sample: Sample, frame: pd.DataFrame, to_be_set: Sequence[str]
) -> tuple[int, ...]:
    """A column that seems only misnamed is no request to average over it."""
    used = sample.names
    spare = [name for name in frame.columns if name not in used]
    absent = [column for column in sample.group_columns if column.name not in (*frame, *to_be_set)]
    for column in absent:
        if column.name in frame.index.names:
            raise ValueError(f"{column.name!r} is in the table's index. Call reset_index() first.")
        if _resembles(column.name, spare):
            require_columns(frame.columns, [column.name], "the model uses")
        for name in spare:
            values = pd.Index(frame[name].unique())
            if values.isin(column.levels).sum() > max(len(values), len(column.levels)) / 2:
                warn(
                    f"The table lacks {column.name!r}, so that effect is averaged over; but its "
                    f"column {name!r} holds those levels. Rename it to use them, or drop it.",
                    MisclassWarning,
                )
    return tuple(used.index(column.name) for column in absent)


def where_is(by: Sequence[str], label: Any) -> str:
    levels = label if len(by) > 1 else (label,)
    return " where " + " and ".join(f"{n} is {v!r}" for n, v in zip(by, levels, strict=True))


def _model_column(sample: Sample, name: str, otherwise: str) -> tuple[int, Column]:
    names = sample.names
    if name not in names:
        raise ValueError(
            f"{name!r} is not a covariate of this model, which has {listing(names, 12) or 'none'}."
            f"{suggestion(name, names)} Add it to the model to estimate how its levels differ; "
            f"or use {spell('direct_prevalence')}, which needs no model. Only to group the "
            f"predictions, use prevalence_by and {otherwise}."
        )
    return names.index(name), sample.columns[names.index(name)]


def _distinct_values(column: Column, values: Floats) -> Floats:
    distinct = np.unique(values)
    if not column.levels and len(distinct) > MAX_NUMERIC_LEVELS:
        raise ValueError(
            f"{column.name!r} is continuous, with {len(distinct):,} different values. Cut it into "
            "groups before fitting, or use prevalence_curve."
        )
    return distinct
