"""From a column to test results with two labels."""

from collections import Counter
from typing import Any

import numpy as np

from misclass._core.labels import beyond_two_results, label_key, meaning
from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass._core.ordering import is_bound
from misclass.exceptions import MisclassWarning
from misclass.files._codes import declaring
from misclass.files._column import Column
from misclass.files._covariates import read_levels, read_numbers
from misclass.files._cutoff import split_measurement
from misclass.files._numbers import as_label, typed_number

# Whole numbers with more different values than this are measurements, not codes.
_MOST_CODES = 6


def read_results(column: Column, pos_label: Any, *, as_levels: bool) -> Any:
    _refuse_measurements(column)
    drop = spell("missing='drop'")
    _refuse_third_result(column, pos_label, f" and {drop}.{_if_counts(column)}")
    return _two_labels(column, as_levels=as_levels)


def read_verified(column: Column, pos_label: Any) -> Any:
    """The true status, missing where nobody checked it."""
    if not column.filled:
        raise ValueError(
            f"has nobody's true status in column {column.name!r}. Leave out {spell('verified')}."
        )
    _refuse_third_result(column, pos_label)
    if column.filled == len(column.codes):
        warn(
            f"Column {column.name!r} has no empty cell, so it is read as everyone's true status. "
            f"{spell('verified')} needs the gold standard's result, not a mark of who had one.",
            MisclassWarning,
        )
    return _two_labels(column, as_levels=False)


def _two_labels(column: Column, *, as_levels: bool) -> Any:
    words = column.entries[column.present & ~column.readable]
    if as_levels or not column.is_numeric or any(map(_is_result, words)):
        return read_levels(column, quietly=True)
    return whole_if_possible(read_numbers(column))


def whole_if_possible(results: Any) -> Any:
    """Whole numbers read better in messages and tables."""
    if results.dtype.kind == "f" and np.all((results % 1 == 0) & (abs(results) < 1e15)):
        return results.astype(np.int64)
    return results


def _is_result(word: str) -> bool:
    return is_bound(word) or meaning(word) is not None


def _refuse_measurements(column: Column) -> None:
    entries = column.entries[column.present][:1000]
    parts = [split_measurement(as_label(entry)) for entry in entries]
    measured = {(side, n) for side, text in parts if not np.isnan(n := typed_number(text))}
    are_whole = len(measured) <= _MOST_CODES and all(number % 1 == 0 for _, number in measured)
    are_codes = not any(side for side, _ in measured) and (are_whole or len(measured) == 3)
    is_titre = any(":" in as_label(entry) for entry in entries)
    is_long = column.present.sum() > 1000 and column.is_numeric
    if is_long or (len(measured) > 2 and (is_titre or not are_codes)):
        raise ValueError(
            f"has {column.listed(column.present, 4)} in column {column.name!r}. These look like "
            f"measurements, not results: give the least that counts as positive in "
            f"{spell('cutoff')}.{_if_counts(column)}"
        )


def _if_counts(column: Column) -> str:
    """A cutoff would turn each group of people into one person, unnoticed."""
    numbers = column.readings[column.mark or "."][column.present]
    are_counts = np.isfinite(numbers) & (numbers >= 0) & (numbers == numbers.round())
    # Only the command line reads counts.
    if not (spell("trials").startswith("--") and are_counts.all()):
        return ""
    return f" If they count positives, name the column of people tested in {spell('trials')}."


def _refuse_third_result(column: Column, pos_label: Any, ending: str = ".") -> None:
    positions = np.flatnonzero(column.present)
    numbers = column.readings[column.mark or "."]
    labels = [column.entries[i] if np.isnan(numbers[i]) else numbers[i] for i in positions]
    counts: Counter[str] = Counter()
    for label, rows in zip(labels, column.counts[positions].tolist(), strict=True):
        counts[label_key(label)] += rows
    if len(counts) <= 2:
        return
    extra = set(beyond_two_results(counts, pos_label))
    third = np.zeros(len(column.entries), dtype=bool)
    third[positions] = [label_key(label) in extra for label in labels]
    # Leaving out another spelling of "positive" would lower the prevalence.
    respelt = np.zeros(len(column.entries), dtype=bool)
    respelt[positions] = [isinstance(x, str) and meaning(x.rstrip(".")) is not None for x in labels]
    if (third & respelt).any():
        third, remedy = third & respelt, "Spell each result in one way."
    else:
        remedy = f"Correct it; or, if it is no result, add {declaring(column, third)}{ending}"
    raise ValueError(
        f"has {column.first(third)} of column {column.name!r}, which should have one label for "
        f"positive and one for negative. It has {column.listed(column.present)}. {remedy}"
    )
