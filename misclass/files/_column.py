"""A column as its distinct values, so that long files are parsed quickly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from misclass._core.arrays import Floats
from misclass._core.messages import counted, spell
from misclass._core.tidying import folded
from misclass.files._numbers import as_label, as_shown, normalise, read_number, typed_number

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Column:
    """Each row has a code, which is its position in ``entries`` and in the arrays beside it."""

    name: str
    rows: pd.Index
    codes: NDArray[np.integer]
    entries: NDArray[Any]
    # By decimal mark: each entry as a number, or NaN.
    readings: Mapping[str, Floats]
    # Which entries are not missing, and occur in some row.
    present: Mask
    mark: str | None = None
    delimiter: str | None = None
    # A factor's levels in their declared order; None if it is no factor.
    declared: Sequence[Any] | None = None
    # Where there are value labels: each entry's code in the file, and its label or None.
    stored: NDArray[Any] | None = None
    labels: NDArray[Any] | None = None
    single_precision: bool = False

    @classmethod
    def of(cls, name: str, cells: pd.Series, *, distinct: bool = False) -> Self:
        entries: NDArray[Any]
        is_number = isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iuf"
        if is_number and not distinct and cells.iloc[:2000].nunique() > 500:
            # Few measurements repeat, so looking for those that do would only cost time.
            codes, entries = np.arange(len(cells), dtype=np.int32), cells.to_numpy(np.float64)
        else:
            codes, found = pd.factorize(cells)
            codes = codes.astype(np.int32)
            codes[codes < 0] = len(found)
            if is_number:
                entries = np.append(found.to_numpy(np.float64), np.nan)
            else:
                entries = np.array([*map(normalise, found.tolist()), None], dtype=object)
        return cls(
            name,
            cells.index,
            codes,
            entries,
            _readings(entries),
            pd.notna(entries),
            single_precision=cells.dtype == np.float32,
        )

    def showing(self, entries: Sequence[Any] | NDArray[Any]) -> Self:
        """With another value in place of each entry."""
        values = np.array(entries, dtype=object)
        present = self.present & pd.notna(values)
        return replace(self, entries=values, readings=_readings(values), present=present)

    def only(self, rows: Mask) -> Self:
        if rows.all():
            return self
        codes = self.codes[rows]
        occurs = np.bincount(codes, minlength=len(self.entries)) > 0
        return replace(self, rows=self.rows[rows], codes=codes, present=self.present & occurs)

    def without(self, entries: Mask) -> Self:
        """With these entries missing."""
        return replace(self, present=self.present & ~entries)

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.codes, minlength=len(self.entries))

    def rows_with(self, entries: Mask) -> int:
        return int(np.count_nonzero((entries & self.present)[self.codes]))

    @property
    def filled(self) -> int:
        return self.rows_with(self.present)

    @property
    def readable(self) -> Mask:
        """The entries that are numbers under either decimal mark."""
        return self.present & ~(np.isnan(self.readings["."]) & np.isnan(self.readings[","]))

    @property
    def is_numeric(self) -> bool:
        return 2 * self.rows_with(self.readable) >= self.filled

    @property
    def evident_mark(self) -> str | None:
        """The mark under which more cells can be read."""
        if self.entries.dtype != object:
            return None
        dot, comma = (self.rows_with(~np.isnan(self.readings[mark])) for mark in ".,")
        return None if dot == comma else "." if dot > comma else ","

    def as_stored(self, number: float) -> float:
        """Rounded as the file's own numbers are, or a stored 0.9 would fall short of 0.9."""
        return float(np.float32(number)) if self.single_precision else number

    def matches(self, value: Any) -> Mask:
        """The entries that a typed value means: as they are shown, or else by code or label."""
        found = self.readings[self.mark or "."] == self.as_stored(typed_number(value))
        if self.entries.dtype == object:
            spelt = _spelt_as(self.entries, value)
            # As levels, 1.1 and 1.10 differ.
            found = spelt if self.declared is not None and spelt.any() else found | spelt
        for others in (self.stored, self.labels):
            if others is not None and not (found & self.present).any():
                found = _spelt_as(others, value)
        return found & self.present

    def first(self, chosen: Mask) -> str:
        """The first cell that has one of the chosen entries, for a message."""
        position = int(chosen[self.codes].argmax())
        value, others = self.entries[self.codes[position]], self.rows_with(chosen) - 1
        shown = repr(value) if isinstance(value, str) else f"{value:g}"
        place = f"{shown} in row {self.rows[position]:,}"
        return f"{place} (and {others:,} more)" if others else place

    def listed(self, chosen: Mask, most: int = 6) -> str:
        """The commonest of the chosen entries, each with its rows and any code, for a message."""
        parts, order = [], self._commonest(chosen)
        for i in order[:most]:
            shown, detail = self.entries[i], counted(int(self.counts[i]), "row")
            if self.labels is not None and self.stored is not None and self.labels[i]:
                shown, detail = self.labels[i], f"code {as_label(self.stored[i])}, {detail}"
            parts.append(f"{as_shown(shown)!r} ({detail})")
        return ", ".join(parts) + (", …" if len(order) > most else "")

    def to_declare(self, chosen: Mask, most: int = 3) -> list[Any]:
        """What to type to name the commonest of the chosen entries."""
        values = self.entries if self.stored is None else self.stored
        return [as_shown(values[i]) for i in self._commonest(chosen)[:most]]

    def _commonest(self, chosen: Mask) -> NDArray[np.intp]:
        positions = np.flatnonzero(chosen & self.present)
        return positions[np.argsort(-self.counts[positions], kind="stable")]

    def numbers(self) -> Floats:
        """Each entry as a number, or NaN. An ambiguous decimal mark is refused."""
        if self.mark is None and self.entries.dtype == object:
            self._refuse_ambiguous_mark()
        return np.where(self.present, self.readings[self.mark or "."], np.nan)

    def _refuse_ambiguous_mark(self) -> None:
        dot, comma = self.readings["."], self.readings[","]
        differs = self.present & ~np.isnan(dot) & ~np.isnan(comma) & (dot != comma)
        if not differs.any():
            return
        # A point is decimal, unless there are semicolons or it stands as in 9.000 beside 950.
        with_comma = any("," in text for text in self.entries[differs])
        plain = (self.present & ~np.isnan(dot) & ~differs & (dot != 0)).any()
        if with_comma or plain or self.delimiter == ";":
            raise ValueError(
                f"has {self.first(differs)} of column {self.name!r}, where the mark may be "
                f"decimal or may separate thousands. Set {spell('decimal')} to '.' or to ','."
            )


def _readings(entries: NDArray[Any]) -> dict[str, Floats]:
    if entries.dtype != object:
        return {".": entries, ",": entries}
    return {mark: np.array([read_number(e, mark) for e in entries], dtype=float) for mark in ".,"}


def _spelt_as(entries: NDArray[Any], value: Any) -> Mask:
    text = folded(value if isinstance(value, str | bool) else as_label(value))
    return np.array([e is not None and as_label(e).casefold() == text for e in entries], dtype=bool)
