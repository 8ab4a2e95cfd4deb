"""From the columns of a frame to one checked array of numbers and level codes."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import Any, Literal

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.labels import label_key
from misclass._core.messages import listing, suggestion
from misclass._core.notices import warn
from misclass._core.rows import finite_floats, refuse_missing, rows_where
from misclass.exceptions import MisclassWarning
from misclass.regression._data.frames import MAX_DESIGN_COLUMNS, require_columns

# Beyond this many values a numeric column is a measurement, not a set of groups.
MAX_NUMERIC_LEVELS = 120
# pandas reads these as missing, and other libraries do not.
_MISSING_AS_TEXT = ("NA", "N/A", "#N/A", "<NA>", "NULL", "null", "NaN", "nan", ".")


@dataclass(frozen=True)
class Column:
    """How one covariate is read. A categorical one is held as the positions of its levels."""

    name: str
    kind: Literal["float", "int", "bool", "category", "group"]
    levels: tuple[Any, ...] = ()

    def encode(self, series: pd.Series) -> Floats:
        label = f"Column {self.name!r}"
        if not self.levels:
            return finite_floats(label, series)
        codes, found = pd.factorize(series)
        refuse_missing(label, rows_where(series, codes < 0))
        position = {level: code for code, level in enumerate(self.levels)}
        position |= self._match_by_text([level for level in found if level not in position])
        if unseen := [level for level in found if level not in position]:
            if self.kind != "group":
                raise ValueError(
                    f"{label} holds the unseen level {listing(unseen)}; the model was fitted on "
                    f"{listing(self.levels, 12)}. Recode those rows or drop them."
                    + suggestion(unseen[0], self.levels)
                )
            warn(
                f"{label} holds {listing(unseen)}, not seen in the fit. Each gets an intercept "
                f"drawn from the spread between levels.{suggestion(unseen[0], self.levels)}",
                MisclassWarning,
            )
            position |= {level: -_fingerprint(level) for level in unseen}
        return np.array([position[level] for level in found], dtype=np.float64)[codes]

    def _match_by_text(self, strangers: Sequence[Any]) -> dict[Any, int]:
        """Saving to a file turns an interval into its text, and the text "01" into a number."""
        if not strangers:
            return {}
        texts = pd.Series(range(len(self.levels)), [as_saved(level) for level in self.levels])
        codes = texts[~texts.index.duplicated(keep=False)].to_dict()
        return {level: codes[as_saved(level)] for level in strangers if as_saved(level) in codes}

    def fitted_labels(self, labels: Iterable[Any]) -> dict[Any, Any]:
        """The fitted level that each of these stands for, where it is spelt otherwise."""
        strangers = [label for label in labels if self.levels and label not in self.levels]
        return {label: self.levels[j] for label, j in self._match_by_text(strangers).items()}

    def decode(self, values: Floats) -> Any:
        if self.levels:
            return pd.Categorical.from_codes(
                values.astype(np.intp), pd.Index(self.levels), ordered=True
            )
        return values.astype({"float": np.float64, "int": np.int64, "bool": bool}[self.kind])


def as_saved(level: Any) -> str:
    """A level's text, with one spelling for each number and each day."""
    text = str(level).removesuffix(" 00:00:00")
    if re.fullmatch(r"-?\d+(\.\d+)?", text):
        return f"{Decimal(text).normalize(Context(prec=len(text))):f}"
    return text


def _fingerprint(level: Any) -> int:
    """A positive integer, exact as a float, that is the same for a level in every call."""
    return 1 + int.from_bytes(hashlib.blake2b(str(level).encode(), digest_size=6).digest())


def learn_column(
    name: str, series: pd.Series, people: float, *, group: bool = False
) -> tuple[Column, Floats]:
    """Decide how to read a column of the fitted data, and read it."""
    label = f"Column {name!r}"
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    if isinstance(series.dtype, pd.ArrowDtype) and series.dtype.kind in "OS":
        series = series.astype(object)  # Decimals, and dictionaries without pandas's methods.
    if series.dtype == object:
        series = _without_object_dtype(label, series)
    if series.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {label} holds complex numbers.")
    if series.dtype.kind in "mM":
        raise TypeError(f"{label} holds dates or times. Turn it into numbers or into categories.")
    if series.dtype.kind in "biuf" and not group:
        column = Column(name, "bool" if series.dtype.kind == "b" else _number_kind(series))
        return column, column.encode(series)

    codes, found = pd.factorize(series)
    refuse_missing(label, rows_where(series, codes < 0))
    if not group:
        if not declared:
            _check_text(label, found[:5000].tolist())
        refuse_identifier(name, len(found), people)
    elif len(found) >= people:
        refuse_identifier(name, len(found), people)
    # A Categorical sorts in its declared order.
    order = found.argsort() if declared or found.dtype != object else found.map(str).argsort()
    column = Column(name, "group" if group else "category", tuple(found[order].tolist()))
    return column, np.argsort(order).astype(np.float64)[codes]


def _number_kind(series: pd.Series) -> Literal["float", "int"]:
    return "float" if series.dtype.kind == "f" else "int"


def _without_object_dtype(label: str, series: pd.Series) -> pd.Series:
    content = pd.api.types.infer_dtype(series)
    if content in ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"):
        refuse_missing(label, rows_where(series, series.isna()))
        return series.astype({"integer": np.int64, "boolean": bool}.get(content, np.float64))
    if content in ("date", "datetime", "timedelta", "complex"):
        return series.astype("datetime64[ns]") if content == "date" else series.infer_objects()
    if content != "string" and (odd := [v for v in series if not pd.api.types.is_scalar(v)]):
        raise TypeError(
            f"{label} holds a {type(odd[0]).__name__}; each value of the X argument must be a "
            "string or a number."
        )
    return series


def refuse_identifier(name: str, levels: int, people: float) -> None:
    if levels > MAX_DESIGN_COLUMNS or (levels >= 10 and levels > people / 2):
        raise ValueError(
            f"Column {name!r} has {levels:,} different levels among {people:,.0f} people, so it "
            "looks like an identifier or free text. Leave it out, or merge its levels."
        )


def _check_text(label: str, levels: list[Any]) -> None:
    """Catch numbers stored as text."""
    text = pd.Series([str(level).strip().replace(",", ".") for level in levels], dtype=object)
    numeric = pd.to_numeric(text, errors="coerce").notna().to_numpy()
    if numeric.sum() > 12 and numeric.mean() > 0.8:
        words = [level for level, number in zip(levels, numeric, strict=True) if not number]
        mixed = f", mixed with {listing(words)}" if words else ""
        raise ValueError(
            f"{label} holds numbers stored as text{mixed}. Convert it with pandas.to_numeric; if "
            "the values are codes, use .astype('category')."
        )
    check_spelling(label, levels)


def check_spelling(label: str, levels: Sequence[Any]) -> None:
    """Catch blank levels, and one level spelt in two ways."""
    if len(levels) > MAX_DESIGN_COLUMNS:
        return
    if blank := [level for level in levels if not str(level).strip()]:
        raise ValueError(
            f"{label} has blank text ({listing(blank)}), which usually stands for a missing value."
            " Drop those rows, or give the level a name."
        )
    if unread := [level for level in levels if str(level).strip() in _MISSING_AS_TEXT]:
        warn(
            f"{label} has the text {listing(unread)}, which is taken as a level. If it means "
            "missing, tell the reader of the file so, as with Polars's null_values.",
            MisclassWarning,
        )
    keys = pd.Series([label_key(level) for level in levels], dtype=object)
    if (twins := keys.duplicated(keep=False)).any():
        alike = [level for level, twin in zip(levels, twins, strict=True) if twin]
        warn(
            f"{label} has levels that differ only in case, accents or spacing: "
            f"{listing(alike)}. They are fitted as separate "
            "levels; spell them alike to merge them.",
            MisclassWarning,
        )


def encode_frame(columns: Sequence[Column], frame: pd.DataFrame) -> Floats:
    """New rows as an array of shape (columns, rows)."""
    require_columns(frame.columns, [column.name for column in columns], "the model uses")
    values = np.empty((len(columns), len(frame)))
    for row, column in zip(values, columns, strict=True):
        row[:] = column.encode(frame[column.name])
    return values
