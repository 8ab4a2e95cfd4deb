"""From a column to numbers or to levels, never by a silent guess."""

import math
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.messages import listing, spell, suggestion
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._advice import as_categorical
from misclass.files._codes import as_quantity_if_partly_labelled, declaring, warn_of_no_answers
from misclass.files._column import Column, Mask
from misclass.files._numbers import as_label, normalise, read_number

_DATE = re.compile(
    r"\d{1,4}[-/. ](\d{1,2}|[^\W\d]{3,10})[-/. ]\d{2,4}\b|[^\W\d]{3,10} \d{1,2}, \d{4}"
)
_MEASUREMENT = re.compile(r"([^\d\s]{0,3}) ?[-+]?\d[\d.,]* ?([^\d]*)")


def read_covariate(column: Column) -> Floats | pd.Categorical:
    """Numbers or levels, as the column's own values suggest."""
    column = as_quantity_if_partly_labelled(column)
    if column.is_numeric and column.declared is None:
        numbers = read_numbers(column)
        warn_of_no_answers(column, "numbers")
        return numbers
    _refuse_disguised_numbers(column)
    warn_of_no_answers(column, "a level")
    return read_levels(column)


def read_numbers(column: Column, remedy: str | None = None) -> Floats:
    numbers = column.numbers()
    if (stray := column.present & ~np.isfinite(numbers)).any():
        several = f" It has {column.listed(stray)}." if column.rows_with(stray) > 1 else ""
        raise ValueError(
            f"has {column.first(stray)} of column {column.name!r}, which should hold numbers"
            f"{' with a decimal comma' * (column.mark == ',')}.{several} "
            f"{remedy or _remedy_for_strays(column, stray)}"
        )
    return numbers[column.codes]


def _remedy_for_strays(column: Column, stray: Mask) -> str:
    remedy = f"Correct it; or, if it means unknown, add {declaring(column, stray)}."
    if column.rows_with(stray) > 1:
        remedy += f" If the column holds categories, add {as_categorical(column.name)}."
    return remedy


def read_levels(column: Column, *, quietly: bool = False) -> pd.Categorical:
    """Labels that differ only in case are merged, under the commonest spelling."""
    positions = np.flatnonzero(column.present)
    texts = [as_label(entry) for entry in column.entries[positions]]
    spellings: dict[str, Counter[str]] = {}
    for text, count in zip(texts, column.counts[positions].tolist(), strict=True):
        spellings.setdefault(text.casefold(), Counter())[text] += count
    usual = {key: seen.most_common(1)[0][0] for key, seen in spellings.items()}
    if not quietly and (mixed := [key for key, seen in spellings.items() if len(seen) > 1]):
        warn(
            f"Column {column.name!r}: merged labels that differ only in case, as "
            f"{listing(usual[key] for key in mixed)}.",
            MisclassWarning,
        )
    order = _level_order(column, list(usual))
    place = {key: code for code, key in enumerate(order)}
    codes = np.full(len(column.entries), -1, dtype=np.int32)
    codes[positions] = [place[text.casefold()] for text in texts]
    return pd.Categorical.from_codes(codes[column.codes], [usual[key] for key in order])


def _level_order(column: Column, keys: list[str]) -> list[str]:
    """The file's own order, or else numbers by size and text by alphabet."""
    declared = [normalise(level) for level in column.declared or ()]
    if column.stored is not None:
        declared = list(column.entries[column.present][column.stored[column.present].argsort()])
    ranked = dict.fromkeys(as_label(level).casefold() for level in declared if level is not None)
    rank = {key: position for position, key in enumerate(ranked)}

    def place(key: str) -> tuple[float, float, str]:
        number = read_number(key, ".")
        return rank.get(key, 0), math.inf if math.isnan(number) else number, key

    return sorted(keys, key=place)


def with_reference(levels: pd.Categorical, column: Column, reference: Any) -> pd.Categorical:
    """The models take the first level as the reference."""
    names = levels.categories.tolist()
    rows = column.matches(reference)[column.codes]
    if not rows.any():
        raise ValueError(
            f"has no level {reference!r} in column {column.name!r} to be the "
            f"{spell('reference')}. Its levels are {listing(names, 12)}."
            f"{suggestion(reference, names)}"
        )
    first = levels[int(rows.argmax())]
    return levels.reorder_categories([first, *(name for name in names if name != first)])


def _refuse_disguised_numbers(column: Column) -> None:
    """Dates, and numbers with a unit, would each become a category of their own."""
    known = [as_label(entry) for entry in column.entries[column.present][:5000]]
    units = Counter(match.groups() for text in known if (match := _MEASUREMENT.fullmatch(text)))
    if column.declared is not None:  # A factor's levels may be plain numbers.
        del units["", ""]
    # Letters before a number make a code, such as "R12".
    measured = sum(n for (before, _), n in units.most_common(1) if not before.isalpha())
    dates = sum(bool(_DATE.match(text)) for text in known)
    if len(known) > 12 and max(dates, measured) > len(known) / 2:
        raise ValueError(
            f"has {'dates' if dates > measured else 'numbers with a unit'} in column "
            f"{column.name!r}, such as {column.first(column.present).split(' (and')[0]}. Save "
            f"plain numbers, leave it out of {spell('columns')}, or add "
            f"{as_categorical(column.name)}."
        )
