"""From measurements, such as 3.2, <0.8 or 1:160, to positive and negative."""

import math
import operator
import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.labels import label_key, meaning
from misclass._core.messages import counted, setting, spell
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._codes import declaring, warn_of_far_codes
from misclass.files._column import Column, Mask
from misclass.files._numbers import as_label, typed_number

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
# What PCR instruments write in place of a cycle threshold.
_NOT_AMPLIFIED = re.compile(r"undet(ermined|\.)?|noc[tq]|noamp(lification)?")
_MEASUREMENT = re.compile(r"([<>]=?)? ?(?:1 ?[:/] ?)?(.*?) ?(\+)?", re.DOTALL)


def split_measurement(text: str) -> tuple[str, str]:
    """Any comparison, and the number. A titre of 1:160 counts as 160."""
    found = _MEASUREMENT.fullmatch(text.strip().replace("≤", "<=").replace("≥", ">="))
    assert found is not None
    return found[1] or (">=" if found[3] else ""), found[2]


@dataclass(frozen=True)
class Cutoff:
    """A result is positive when it compares so with the value."""

    comparison: str
    value: float

    @classmethod
    def parse(cls, given: Any) -> Self:
        comparison, text = split_measurement(str(given))
        if not math.isfinite(value := typed_number(text)):
            raise ValueError(
                f"{setting('cutoff', given)} is not a plain number. Give the least positive value, "
                "such as 0.8, or a comparison that positives meet, such as '>0.8' or '<=35'."
            )
        return cls(comparison or ">=", value)

    def classify(self, column: Column) -> pd.Categorical:
        """The labels state the cutoff, so that whatever names them records it."""
        lowest, highest = _ranges(column)
        meets, value = COMPARISONS[self.comparison], column.as_stored(self.value)
        positive = meets(lowest, value)
        if (straddles := positive != meets(highest, value)).any():
            raise ValueError(
                f"has {column.first(straddles)} of column {column.name!r}, which may lie on "
                f"either side of the cutoff {self}. Check the value of {spell('cutoff')}."
            )
        worded = column.present & np.isnan(lowest)
        low_is_positive = self.comparison.startswith("<")
        positive[worded] = _read_words(column, worded, low_is_positive)
        exact = np.where(lowest == highest, lowest, np.nan)
        warn_of_far_codes(column, exact)
        if low_is_positive and meets(0, value):
            _warn_of_zeros(column, exact)
        if low_is_positive and (empty := len(column.codes) - column.filled):
            warn(
                f"Column {column.name!r} has {counted(empty, 'missing value')}. Instruments often "
                "leave a cycle threshold empty where nothing was amplified. Those are negatives, "
                "and dropping them inflates the prevalence: write 'negative' there instead.",
                MisclassWarning,
            )
        opposite = replace(self, comparison=_OPPOSITE[self.comparison])
        codes = np.where(column.present, positive, -1).astype(np.int8)[column.codes]
        return pd.Categorical.from_codes(codes, [f"negative ({opposite})", f"positive ({self})"])

    def __str__(self) -> str:
        return f"{self.comparison}{as_label(self.value)}"


def _ranges(column: Column) -> tuple[Floats, Floats]:
    """The least and the most that each entry allows; NaN where it is no measurement."""
    sides = {}
    if (worded := np.flatnonzero(column.present & ~column.readable)).size:
        entries = column.entries.copy()
        for i in worded:
            sides[i], entries[i] = split_measurement(entries[i])
        column = column.showing(entries)
        column = replace(column, mark=column.mark or column.evident_mark)
    lowest = column.numbers()
    lowest[np.isinf(lowest)] = np.nan
    highest = lowest.copy()
    for i, side in sides.items():
        if not side or np.isnan(limit := lowest[i]):
            continue
        beyond = -np.inf if side[0] == "<" else np.inf
        limit = limit if side.endswith("=") else np.nextafter(limit, beyond)
        lowest[i], highest[i] = sorted([limit, beyond])
    return lowest, highest


def _read_words(column: Column, worded: Mask, low_is_positive: bool) -> list[bool]:
    """Laboratories often give a number for a positive, and a word for a negative."""
    meanings = [
        False if low_is_positive and _NOT_AMPLIFIED.fullmatch(label_key(entry)) else meaning(entry)
        for entry in column.entries[worded]
    ]
    unread = worded.copy()
    unread[worded] = [found is None for found in meanings]
    if unread.any():
        raise ValueError(
            f"has {column.first(unread)} of column {column.name!r}, which should hold "
            f"measurements. It has {column.listed(unread)}. Write it as a number or a limit, with "
            "the column's decimal mark, or as 'negative'; or, if it is no result, add "
            f"{declaring(column, unread)}."
        )
    if meanings:
        aside = "; no threshold cycle is negative" if low_is_positive else ""
        warn(
            f"Column {column.name!r} has {column.listed(worded)} among its measurements. These "
            f"were read as the words say, whatever the cutoff{aside}.",
            MisclassWarning,
        )
    return [bool(found) for found in meanings]


def _warn_of_zeros(column: Column, exact: Floats) -> None:
    """Some instruments write a cycle threshold of 0 where nothing was amplified."""
    zero, rest = exact == 0, exact[exact > 0]
    if zero.any() and rest.size and rest.min() > rest.max() / 10:
        warn(
            f"Column {column.name!r} has {column.listed(zero)}, far below its other values, and "
            "counted as positive. If that means that nothing was detected, write 'negative' there.",
            MisclassWarning,
        )
