"""Checks of per-row arguments."""

from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.foreign import to_pandas
from misclass._core.messages import counted, listing, spell

# The name of an index that says how many rows of the caller's table each row stands for.
REPEATS = "rows of the lazy table"


def rows_behind(data: pd.Series | pd.DataFrame) -> Floats | None:
    """How many of the caller's rows each row stands for; None if it is just itself."""
    return data.index.to_numpy(np.float64) if data.index.name == REPEATS else None


def rows_where(data: pd.Series | pd.DataFrame, chosen: Any) -> int:
    """How many of the caller's rows are among the chosen ones."""
    repeats, chosen = rows_behind(data), np.asarray(chosen)
    return int(chosen.sum() if repeats is None else repeats[chosen].sum())


def as_series(name: str, values: Any, length: int | None = None) -> pd.Series:
    """One value per row, as a Series that may share memory with the caller's."""
    values = to_pandas(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, str) or np.isscalar(values) or values is None:
        raise TypeError(
            f"{name} must hold one value per row, such as a column of your DataFrame; "
            f"got {values!r}."
        )
    if not isinstance(values, pd.Series | pd.Categorical | pd.api.extensions.ExtensionArray):
        # A list goes through object so that NumPy does not turn [1, "n/a"] into text.
        values = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
        if values.ndim != 1:
            raise ValueError(f"{name} must be one-dimensional; got shape {values.shape}.")
    series = values if isinstance(values, pd.Series) else pd.Series(values, copy=False)
    if length is not None and len(series) != length:
        raise ValueError(
            f"{name} has length {len(series):,}, but {length:,} rows were given. "
            "Pass one value per row."
        )
    return series.infer_objects() if series.dtype == object else series


def aligned(name: str, values: Any, X: Any, length: int, other: str = "X") -> pd.Series:
    """As ``as_series``, and refuse a pandas index that differs from that of ``X``."""
    series = as_series(name, values, length)
    if doubt := index_doubt(name, values, X, other):
        raise ValueError(doubt)
    return series


def index_doubt(name: str, values: Any, X: Any, other: str = "X") -> str | None:
    """What to tell the caller if both have a pandas index, and the two differ."""
    labelled = pd.Series | pd.DataFrame
    both = isinstance(values, labelled) and isinstance(X, labelled)
    if not both or X.index.equals(values.index):
        return None
    return (
        f"The indexes of {other} and {name} disagree, so their rows may describe different "
        f"people. Align them with {name}.loc[{other}.index], or pass {name}.to_numpy() to pair "
        "them by position."
    )


def paired(name: str, values: Any, other_name: str, other: Any) -> pd.Series:
    return aligned(name, values, other, len(as_series(other_name, other)), other_name)


def refuse_missing(name: str, count: int) -> None:
    if count:
        raise ValueError(
            f"{name} has {counted(count, 'missing value')} (NaN). {spell('Drop those rows')} "
            "or fill them in first."
        )


def finite_floats(name: str, series: pd.Series) -> Floats:
    """The values as floats, which may be a view; none is missing or infinite."""
    if series.dtype.kind not in "biuf":
        refuse_missing(name, rows_where(series, series.isna()))
        objects = series.astype(object)
        series = objects.infer_objects()
        content = pd.api.types.infer_dtype(objects)
        convertible = content in ("decimal", "mixed-integer-float", "empty")
        if not convertible and series.dtype.kind not in "biuf":
            words = objects[pd.to_numeric(objects, errors="coerce").isna()]
            examples = (words if len(words) else objects).unique()
            raise TypeError(
                f"{name} must hold numbers; got {listing(examples, 3)}. Convert it first."
            )
    if isinstance(series.dtype, np.dtype):
        values = np.ascontiguousarray(series, dtype=np.float64)
    else:
        values = series.to_numpy(dtype=np.float64, na_value=np.nan)
    if not np.isfinite(values).all():
        refuse_missing(name, rows_where(series, np.isnan(values)))
        count = rows_where(series, np.isinf(values))
        raise ValueError(
            f"{name} has {counted(count, 'infinite value')}. Correct or drop those rows."
        )
    return values


def non_negative(name: str, series: pd.Series, *, whole: bool = False) -> Floats:
    values = finite_floats(name, series)
    if count := rows_where(series, values < 0):
        raise ValueError(
            f"{name} has {counted(count, 'negative value')}, down to {values.min():g}. "
            "It must be zero or more."
        )
    if whole and (fractional := values != np.round(values)).any():
        raise ValueError(
            f"{name} must hold whole counts; got fractional values such as "
            f"{values[fractional][0]:g}. Pass numbers of people, not proportions."
        )
    return values


def weights_of(name: str, series: pd.Series) -> Floats:
    values = non_negative(name, series)
    if not values.any():
        raise ValueError(f"{name} is zero in every row. At least one weight must be non-zero.")
    return values
