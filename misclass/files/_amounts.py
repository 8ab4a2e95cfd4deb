"""Columns that say how many people a row stands for: counts, and sampling weights."""

import re

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.messages import setting
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._codes import as_quantity_if_partly_labelled, declaring
from misclass.files._column import Column, Mask
from misclass.files._covariates import read_numbers
from misclass.files._margins import says_total

_EVERYONE = re.compile(r"(sub-?)total|overall|all( ages)?|both( sexes)?", re.IGNORECASE)


def read_weights(column: Column) -> Floats:
    column = as_quantity_if_partly_labelled(column)
    numbers = column.numbers()
    _refuse(column, column.present & ~np.isfinite(numbers), "numbers")
    _refuse(column, numbers < 0, "numbers from zero up")
    return read_numbers(column)


def read_counts(column: Column) -> Floats:
    counts = read_weights(column)
    _refuse(column, column.numbers() % 1 > 0, "whole numbers of people")
    return counts


def _refuse(column: Column, faulty: Mask, expected: str) -> None:
    if faulty.any():
        raise ValueError(
            f"has {column.first(faulty)} of column {column.name!r}, which should hold {expected}. "
            f"Correct it; or, if it means unknown, add {declaring(column, faulty)}."
        )


def check_counts(table: pd.DataFrame, positives: str, tested: str) -> None:
    """Refuse more positives than people, and rows that count the others' people again."""
    if (excess := table[positives] > table[tested]).any():
        row = excess.idxmax()
        raise ValueError(
            f"has {table[positives][row]:,.0f} positives in column {positives!r} out of "
            f"{table[tested][row]:,.0f} people in column {tested!r}, in row {row:,}. Correct it, "
            "or check that the two columns are not exchanged."
        )
    _check_sums(table[[positives, tested]])
    for name in table.select_dtypes("category"):
        _check_subtotals(table[name], table[tested])


def _check_sums(counts: pd.DataFrame) -> None:
    is_half = (2 * counts == counts.sum()).all(axis=1)
    # Among a few rows, one can hold half of the people and of the positives by chance.
    if len(counts) <= 3 or not is_half.any():
        return
    if is_half.iloc[-1]:
        raise ValueError(
            f"ends with the sums of its other rows, in row {counts.index[-1]:,}, so everyone would "
            "be counted twice. Delete that row; or, if it is no total, move it up."
        )
    warn(
        f"Row {is_half.idxmax():,} equals the sum of the other rows. If it is their total, "
        "everyone is counted twice: delete it.",
        MisclassWarning,
    )


def _check_subtotals(levels: pd.Series, tested: pd.Series) -> None:
    for level in levels.cat.categories:
        if not (says_total(level) or _EVERYONE.fullmatch(level)):
            continue
        people, rest = tested[levels == level].sum(), tested[levels != level].sum()
        remedy = f"add {setting('where', f'{levels.name} != {level}')}."
        if people == rest:
            raise ValueError(
                f"has as many people under {level!r} in column {levels.name!r} as in its other "
                f"rows, so everyone would be counted twice. To leave out those totals, {remedy}"
            )
        if rest:
            warn(
                f"Column {levels.name!r} has the level {level!r}. If those rows are totals, their "
                f"people are counted twice: {remedy}",
                MisclassWarning,
            )
