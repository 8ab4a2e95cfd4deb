"""From a column to numbers or to levels, never by a silent guess."""

import math
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.labels import is_no_answer
from misclass._core.messages import listing, spell, suggestion
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._advice import as_categorical, as_missing
from misclass.files._column import Column, Mask
from misclass.files._numbers import as_label, normalise, read_number

_DATE = re.compile(
    r"\d{1,4}[-/. ](\d{1,2}|[^\W\d]{3,10})[-/. ]\d{2,4}\b|[^\W\d]{3,10} \d{1,2}, \d{4}"
)
_MEASUREMENT = re.compile(r"([^\d\s]{0,3}) ?[-+]?\d[\d.,]* ?([^\d]*)")


def read_covariate(column: Column) -> Floats | pd.Categorical:
    """Numbers or levels, as the column's own values suggest."""
    column = _as_quantity_if_partly_labelled(column)
    if column.is_numeric and column.declared is None:
        _warn_of_no_answers(column, "numbers")
        return read_numbers(column)
    _refuse_disguised_numbers(column)
    _warn_of_no_answers(column, "a level")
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
    remedy = f"Correct it; or, if it means unknown, add {_declaring(column, stray)}."
    if column.rows_with(stray) > 1:
        remedy += f" If the column holds categories, add {as_categorical(column.name)}."
    return remedy


def _declaring(column: Column, entries: Mask) -> str:
    return as_missing(column.name, column.to_declare(entries))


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
    exact = [name for name in names if name == str(reference)]
    first = exact[0] if exact else levels[int(rows.argmax())]
    return levels.reorder_categories([first, *(name for name in names if name != first)])


def _as_quantity_if_partly_labelled(column: Column) -> Column:
    """A count or an age often has labels for a few codes: 0 "None", 98 "Don't know"."""
    if column.stored is None or column.labels is None:
        return column
    worded = column.present & pd.notna(column.labels) & ~column.readable
    plain = column.readable
    if not worded.any() or not plain.any():
        return column
    if plain.sum() <= worded.sum() and not column.is_numeric:
        return column
    doubtful = worded.copy()
    for i in np.flatnonzero(worded):
        doubtful[i] = not _is_its_own_number(column.stored[i], column.labels[i])
    if not doubtful.any():
        warn(
            f"Column {column.name!r} was read as numbers, with its code for {column.listed(worded)}"
            f". If it holds categories, add {as_categorical(column.name)}.",
            MisclassWarning,
        )
        return replace(column.showing(column.stored), stored=None, labels=None)
    unknown = doubtful & _no_answers(column)
    remedy = (
        f"If that means unknown, add {_declaring(column, unknown if unknown.any() else doubtful)}. "
        f"If the column holds categories, add {as_categorical(column.name)}."
    )
    if not unknown.any():
        remedy += f" If the code is the true number, add {spell('value_labels=False')}."
    if column.is_numeric:
        raise ValueError(
            f"has {column.listed(doubtful)} among the numbers of column {column.name!r}. {remedy}"
        )
    warn(
        f"Column {column.name!r} was read as categories, since it has {column.listed(doubtful)} "
        f"among its numbers. {remedy}",
        MisclassWarning,
    )
    return column


def _is_its_own_number(code: Any, label: str) -> bool:
    """As in 97 "97+" and 0 "None", but not 98 "98. Other"."""
    if isinstance(code, str) or is_no_answer(label):
        return False
    number = re.escape(as_label(code))
    top_coded = rf"(>=?|≥|<=?|≤) ?{number}\b.*|{number}( \w+)? ?(\+|(or|and|o|y) \w+).*"
    return code == 0 or bool(re.fullmatch(top_coded, label.strip()))


def _no_answers(column: Column) -> Mask:
    found = np.zeros(len(column.entries), dtype=bool)
    texts = column.entries if column.labels is None else column.labels
    if texts.dtype == object:
        worded = column.present if column.labels is not None else column.present & ~column.readable
        for i in np.flatnonzero(worded)[:1000]:
            found[i] = texts[i] is not None and is_no_answer(texts[i])
    return found


def _warn_of_no_answers(column: Column, taken_as: str) -> None:
    if (found := _no_answers(column)).any():
        warn(
            f"Column {column.name!r} has {column.listed(found)}, read as {taken_as}. If that means "
            f"missing, add {_declaring(column, found)}; to keep it as a level, add "
            f"{as_categorical(column.name)}.",
            MisclassWarning,
        )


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
