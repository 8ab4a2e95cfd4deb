"""Other libraries' tables and columns, as pandas has them."""

import sys
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd


def is_dask(values: Any) -> bool:
    """Dask is asked directly, since Narwhals is giving up its support."""
    dask = sys.modules.get("dask.dataframe")
    return dask is not None and isinstance(values, dask.DataFrame | dask.Series)


def lazy_columns(table: Any) -> list[Any] | None:
    """The column names of a table that is not yet computed; None for anything else."""
    if is_dask(table):
        return list(table.columns) if table.ndim == 2 else None
    wrapped = _wrap(table)
    return wrapped.collect_schema().names() if isinstance(wrapped, nw.LazyFrame) else None


def to_pandas(values: Any) -> Any:
    """A DataFrame or a Series, if it is some library's table or column; otherwise unchanged.

    What a NumPy array masks becomes missing.
    """
    if isinstance(values, np.ma.MaskedArray) and not values.dtype.names and np.ma.is_masked(values):
        return np.ma.filled(values.astype(float if values.dtype.kind in "iuf" else object), np.nan)
    if isinstance(values, pd.DataFrame | pd.Series | np.ndarray):
        return values
    if is_dask(values):
        return values.compute()
    wrapped = _wrap(values)
    if isinstance(wrapped, nw.LazyFrame):
        # DuckDB would otherwise need pyarrow.
        backend: Any = None if wrapped.implementation.is_polars() else "pandas"
        return to_pandas(wrapped.collect(backend=backend).to_native())
    if isinstance(wrapped, nw.DataFrame | nw.Series) and wrapped.implementation.is_polars():
        if isinstance(wrapped, nw.Series):
            return _from_polars(wrapped)
        columns = {column.name: _from_polars(column) for column in wrapped.iter_columns()}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(wrapped)), copy=False)
    if isinstance(wrapped, nw.DataFrame):
        return wrapped.to_pandas()
    return values.to_pandas() if hasattr(values, "to_pandas") else values


def _wrap(values: Any) -> Any:
    if isinstance(values, pd.DataFrame | pd.Series | np.ndarray | list | tuple | dict):
        return values
    return nw.from_native(values, pass_through=True, allow_series=True)


def _from_polars(column: Any) -> pd.Series:
    """Polars's own conversion needs pyarrow, and lists categories as it happened to meet them."""
    dtype, name = column.dtype, column.name or None
    if dtype in (nw.Categorical, nw.Enum):
        declared = list(dtype.categories) if dtype == nw.Enum else None
        return pd.Series(pd.Categorical(column.cast(nw.String).to_numpy(), declared), name=name)
    if dtype in (nw.Decimal, nw.Int128):
        column = column.cast(nw.Float64)
    elif dtype.is_nested() or dtype in (nw.Object, nw.Unknown):
        return pd.Series(column.to_list(), dtype=object, name=name)
    return pd.Series(column.to_numpy(), name=name, copy=False)
