"""Codes among a column's numbers: 0 "None", 98 "Don't know", or a bare 999."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.labels import is_code, is_no_answer
from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._advice import as_categorical, as_missing
from misclass.files._column import Column, Mask
from misclass.files._numbers import as_label

_NOTHING = re.compile(r"none|never|zero|ningun[oa]|aucune?|keine?", re.IGNORECASE)


def declaring(column: Column, entries: Mask) -> str:
    """The option that makes these entries missing."""
    return as_missing(column.name, column.to_declare(entries))


def warn_of_far_codes(column: Column, numbers: Floats) -> None:
    """For numbers that are only compared with a limit, where no model will see a 999."""
    # A single digit could be anything.
    whole = np.unique(numbers[(numbers == np.round(numbers)) & ((numbers < 0) | (numbers > 9))])
    coded = np.isin(numbers, [number for number in whole[np.isfinite(whole)] if is_code(number)])
    rest = numbers[~coded & ~np.isnan(numbers)]
    if not rest.size:
        return
    far = coded & ((numbers > max(0, 2 * rest.max())) | (numbers < min(0, 2 * rest.min())))
    if far.any():
        warn(
            f"Column {column.name!r} has {column.listed(far)}, far outside its other values. If "
            f"that means unknown, add {declaring(column, far)}.",
            MisclassWarning,
        )


def as_quantity_if_partly_labelled(column: Column) -> Column:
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
        if not all(_NOTHING.fullmatch(label.strip()) for label in column.labels[worded]):
            warn(
                f"Column {column.name!r} was read as numbers, with the code standing for "
                f"{column.listed(worded)}. If it holds categories, add "
                f"{as_categorical(column.name)}.",
                MisclassWarning,
            )
        return replace(column.showing(column.stored), stored=None, labels=None)
    unknown = doubtful & _no_answers(column)
    remedy = (
        f"If that means unknown, add {declaring(column, unknown if unknown.any() else doubtful)}. "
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


def warn_of_no_answers(column: Column, taken_as: str) -> None:
    if (found := _no_answers(column)).any():
        warn(
            f"Column {column.name!r} has {column.listed(found)}, read as {taken_as}. If that means "
            f"missing, add {declaring(column, found)}; to keep it as a level, add "
            f"{as_categorical(column.name)}.",
            MisclassWarning,
        )
