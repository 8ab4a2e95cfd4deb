"""Have a lazy table's own engine count its distinct rows, so that only those are collected."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

from misclass._core.foreign import is_dask, to_pandas
from misclass._core.messages import spell
from misclass._core.rows import REPEATS

MAX_PATTERNS = 1_000_000
# Dask merges the counts of this many partitions at a time.
_FAN_IN = 8


def count_rows(table: Any, names: Sequence[str]) -> pd.DataFrame:
    """The distinct rows of some columns, missing values too, indexed by how often each occurs."""
    names = list(dict.fromkeys(names))
    count = _count_in_dask if is_dask(table) else _count_through_narwhals
    counted = count(table, names)
    if len(counted) > MAX_PATTERNS:
        distinct = counted[names].nunique().nlargest(3)
        worst = ", ".join(f"{name!r} ({size:,})" for name, size in distinct.items())
        raise ValueError(
            f"{spell('X')} is a lazy table whose columns take more than {MAX_PATTERNS:,} "
            f"combinations of values, the limit. Among the first of those, most values are in "
            f"{worst}. Round measurements and weights, leave out identifiers, or collect the table."
        )
    return counted.astype({REPEATS: "int64"}).set_index(REPEATS)


def _count_through_narwhals(table: Any, names: list[str]) -> pd.DataFrame:
    def count(rows: Any) -> pd.DataFrame:
        groups = rows.group_by(names, drop_null_keys=False).agg(nw.len().alias(REPEATS))
        groups = groups.head(MAX_PATTERNS + 1)
        if groups.implementation.is_polars():
            groups = groups.collect(engine="streaming")
        return to_pandas(groups.to_native())

    rows = nw.from_native(table).select(nw.col(*names))
    # The first rows show a measurement that never repeats, before its groups fill the memory.
    probed = MAX_PATTERNS + MAX_PATTERNS // 2
    first = count(rows.head(probed))
    if len(first) > MAX_PATTERNS or first[REPEATS].sum() < probed:
        return first
    return count(rows)


def _count_in_dask(table: Any, names: list[str]) -> pd.DataFrame:
    """Dask's own groupby cannot stop at a limit, and orders categories by the first partition."""
    import dask

    most, repeats = MAX_PATTERNS + 1, REPEATS

    # Nested functions travel by value, so the workers need pandas but not this package.
    def count(part: pd.DataFrame) -> pd.DataFrame:
        groups = part.groupby(names, dropna=False, observed=True, sort=False)
        return groups.size().head(most).reset_index(name=repeats)

    def merge(*parts: pd.DataFrame) -> pd.DataFrame:
        both = pd.concat([part for part in parts if len(part)] or parts[:1])
        for name in both.select_dtypes("category"):
            if any(not p[name].cat.categories.equals(both[name].cat.categories) for p in parts):
                both[name] = both[name].astype(object)
        groups = both.groupby(names, dropna=False, observed=True, sort=False)
        return groups[repeats].sum().head(most).reset_index()

    tasks = [dask.delayed(count)(part) for part in table[names].to_delayed()]
    while len(tasks) > 1:
        starts = range(0, len(tasks), _FAN_IN)
        tasks = [dask.delayed(merge)(*tasks[start : start + _FAN_IN]) for start in starts]
    # Where partitions disagreed on the categories, no order was declared: they come back sorted.
    factors = table[names].dtypes.loc[lambda dtypes: dtypes == "category"].index
    return tasks[0].compute().astype(dict.fromkeys(factors, "category"))
