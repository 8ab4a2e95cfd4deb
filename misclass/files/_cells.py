"""From raw cells to numbers and labels, never by a silent guess."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.labels import label_key
from misclass._core.messages import listing
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._grid import Grid, tidy

_MISSING = frozenset(["", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"])
_DATE = re.compile(
    r"\d{1,4}[-/. ](\d{1,2}|[^\W\d]{3,10})[-/. ]\d{2,4}\b|[^\W\d]{3,10} \d{1,2}, \d{4}"
)
_MEASUREMENT = re.compile(r"([^\d\s]{0,3}) ?[-+]?\d[\d.,]* ?([^\d]*)")
# By decimal mark: a number, with or without separators between thousands.
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)"
        rf"(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def interpret(
    grid: Grid,
    *,
    outcome: str | None,
    categorical: Collection[str],
    decimal: str | None,
    numeric: Collection[str] = (),
) -> pd.DataFrame:
    """Numeric and categorical columns, with NaN where a cell is missing."""
    columns = {name: _Column(name, grid.cells[name]) for name in grid.cells}
    marks = {column.decimal_mark for column in columns.values() if column.is_numeric} - {None}
    # A column's own values come first, then those of its neighbours.
    fallback = marks.pop() if len(marks) == 1 else None
    table = {}
    for name, column in columns.items():
        if (column.is_numeric or name in numeric) and name not in categorical:
            mark = decimal or column.decimal_mark or fallback
            table[name] = column.numbers(mark, grid.delimiter, is_outcome=name == outcome)
        else:
            table[name] = column.labels(checked=name not in categorical, is_outcome=name == outcome)
    return pd.DataFrame(table, index=grid.cells.index)


def _number(value: Any, mark: str) -> float | None:
    if not isinstance(value, str):
        return value
    text = value.replace("−", "-")
    if not _NUMBERS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def _normalise(cell: Any) -> float | str | None:
    """A number stays one, a missing cell is None, and the rest is tidy text."""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    text = tidy(cell.decode(errors="replace") if isinstance(cell, bytes) else cell)
    return None if text.casefold() in _MISSING else text


class _Column:
    """A column as its distinct values, so that long files are parsed quickly."""

    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name, self.rows = name, cells.index
        self.declared = (
            list(cells.cat.categories)
            if isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered
            else []
        )
        codes, distinct = pd.factorize(cells)
        self.values = [*map(_normalise, distinct.tolist()), None]
        self.codes = np.where(codes < 0, len(distinct), codes)
        self.counts = np.bincount(self.codes, minlength=len(self.values))
        self.present = np.array([value is not None for value in self.values])
        self.readings = {
            mark: np.array([_number(value, mark) for value in self.values], dtype=float)
            for mark in ".,"
        }
        self.readable = {mark: ~np.isnan(numbers) for mark, numbers in self.readings.items()}

    @property
    def is_numeric(self) -> bool:
        numeric = self.counts @ (self.readable["."] | self.readable[","])
        return bool(2 * numeric >= self.counts @ self.present)

    @property
    def decimal_mark(self) -> str | None:
        """The mark under which more cells can be read."""
        dot, comma = (self.counts @ self.readable[mark] for mark in ".,")
        return None if dot == comma else "." if dot > comma else ","

    def _first(self, chosen: np.ndarray) -> str:
        """The first cell that has one of the chosen distinct values, for a message."""
        position = int(chosen[self.codes].argmax())
        value, others = self.values[self.codes[position]], self.counts @ chosen - 1
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        place = f"{shown} in row {self.rows[position]:,}"
        return f"{place} (and {others:,} more)" if others else place

    def numbers(self, mark: str | None, delimiter: str | None, *, is_outcome: bool) -> Any:
        differs = (
            self.readable["."] & self.readable[","] & (self.readings["."] != self.readings[","])
        )
        if mark is None and differs.any():
            # A point is decimal, unless there are semicolons or it stands as in 9.000 beside 950.
            with_comma = any("," in str(self.values[i]) for i in np.flatnonzero(differs))
            plain = (self.readable["."] & ~differs & (self.readings["."] != 0)).any()
            if with_comma or plain or delimiter == ";":
                raise ValueError(
                    f"has {self._first(differs)} of column {self.name!r}, where the mark may be "
                    "decimal or may separate thousands. Pass --decimal . or --decimal ,"
                )
        numbers = self.readings[mark or "."]
        if (stray := self.present & ~np.isfinite(numbers)).any():
            remedy = ""
            if self.declared:
                remedy = " If it is a value label, --no-value-labels reads the codes instead."
            elif not is_outcome and self.counts @ stray > 1:
                remedy = f" If the column holds categories, add --categorical {self.name}."
            raise ValueError(
                f"has {self._first(stray)} of column {self.name!r}, which should hold numbers"
                f"{' with a decimal comma' * (mark == ',')}. Correct it, empty it or delete the "
                f"row.{remedy}"
            )
        if is_outcome:
            self._refuse_third_result(numbers.tolist())
        # Whole numbers read better in messages and tables.
        whole = (
            is_outcome
            and np.all(numbers[self.present] % 1 == 0)
            and np.nanmax(np.abs(numbers), initial=0) < 1e15
        )
        return pd.array(numbers[self.codes], dtype="Int64") if whole else numbers[self.codes]

    def labels(self, *, checked: bool, is_outcome: bool) -> Any:
        texts = [_as_label(value) for value in self.values]
        keys = [text and text.casefold() for text in texts]
        if is_outcome:
            self._refuse_third_result([text and label_key(text) for text in texts])
        elif checked:
            self._refuse_disguised_numbers(texts)
        spellings: dict[str, Counter[str]] = {}
        for key, text, count in zip(keys, texts, self.counts, strict=True):
            if key and text:
                spellings.setdefault(key, Counter())[text] += count
        usual = {key: seen.most_common(1)[0][0] for key, seen in spellings.items()}
        if not is_outcome and (mixed := [key for key, seen in spellings.items() if len(seen) > 1]):
            warn(
                f"Column {self.name!r}: merged labels that differ only in case, as "
                f"{listing(usual[key] for key in mixed)}.",
                MisclassWarning,
            )
        order = _level_order(usual, self.declared)
        position = {key: code for code, key in enumerate(order)}
        codes = np.array([position[key] if key else -1 for key in keys])
        return pd.Categorical.from_codes(codes[self.codes], [usual[key] for key in order])

    def _refuse_third_result(self, keys: list[Any]) -> None:
        totals = (
            pd.Series(self.counts[self.present])
            .groupby(np.array(keys, dtype=object)[self.present])
            .sum()
        )
        if len(totals) > 2:
            usual = set(totals.nlargest(2).index)
            third = self.present & np.array([key not in usual for key in keys])
            raise ValueError(
                f"has {self._first(third)} of column {self.name!r}, beside two commoner results. A "
                "result must be positive or negative: correct it, or leave it empty and add "
                "--drop-missing."
            )

    def _refuse_disguised_numbers(self, texts: list[str | None]) -> None:
        """Dates, and numbers with a unit, would each become a category of their own."""
        known = [text for text in texts if text]
        units = Counter(match.groups() for text in known if (match := _MEASUREMENT.fullmatch(text)))
        # Letters before a number make a code, such as "R12".
        measured = sum(n for (before, _), n in units.most_common(1) if not before.isalpha())
        dates = sum(bool(_DATE.match(text)) for text in known)
        if len(known) > 12 and max(dates, measured) > len(known) / 2:
            raise ValueError(
                f"has {'dates' if dates > measured else 'numbers with a unit'} in column "
                f"{self.name!r}, such as "
                f"{self._first(self.present).split(' (and')[0]}. Save plain numbers, or add "
                f"--categorical {self.name}."
            )


def _as_label(value: float | str | None) -> str | None:
    return f"{value:.15g}" if isinstance(value, float) else value


def _level_order(levels: Mapping[str, str], declared: list[Any]) -> list[str]:
    """A statistics package's own order, or else numbers by size and text by alphabet."""
    rank = {str(_as_label(_normalise(level))).casefold(): i for i, level in enumerate(declared)}

    def place(key: str) -> tuple[float, float, str]:
        number = _number(key, ".")
        return rank.get(key, 0), math.inf if number is None else number, key

    return sorted(levels, key=place)
