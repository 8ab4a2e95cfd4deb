"""Rows with missing values, named by their numbers in the file."""

import pandas as pd

from misclass._core.messages import listing
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning


def refuse_incomplete(table: pd.DataFrame, remedy: str) -> None:
    missing = table.isna()
    if missing.any(axis=None):
        raise ValueError(f"has missing values: {_counts(missing)} ({_rows(missing)}). {remedy}")


def drop_incomplete(table: pd.DataFrame) -> pd.DataFrame:
    missing = table.isna()
    incomplete = missing.any(axis=1)
    if not incomplete.any():
        return table
    if incomplete.all():
        raise ValueError(f"has no complete row; the missing values are {_counts(missing)}.")
    warn(
        f"Dropped {incomplete.sum():,} of {len(table):,} rows for missing values: "
        f"{_counts(missing)} ({_rows(missing)}).",
        MisclassWarning,
    )
    return table[~incomplete]


def _counts(missing: pd.DataFrame) -> str:
    return ", ".join(f"{count:,} in {name!r}" for name, count in missing.sum().items() if count)


def _rows(missing: pd.DataFrame) -> str:
    rows = missing.index[missing.any(axis=1)]
    return f"{'rows' if len(rows) > 1 else 'row'} {listing(rows, 5)}"
