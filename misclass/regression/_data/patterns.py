"""Collapse rows to their distinct covariate patterns."""

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats, Integers

_PROBE_ROWS = 20_000


def collapse(values: Floats) -> tuple[Floats, Integers]:
    """The distinct columns of ``values``, sorted, and the pattern of each row.

    Sorting makes a fit independent of the order of the rows and of how repeats were written.
    A long table with hardly any repeats is returned as it is: nothing would be gained.
    """
    rows = values.shape[1]
    if rows > 5 * _PROBE_ROWS:
        probe = np.random.default_rng(0).choice(rows, _PROBE_ROWS, replace=False)
        if _rank(values[:, probe])[1] >= _PROBE_ROWS - 1:
            return values, np.arange(rows)
    pattern, count = _rank(values)
    example = np.empty(count, dtype=np.intp)
    example[pattern] = np.arange(rows)
    return values.take(example, axis=1), pattern


def _rank(values: Floats) -> tuple[Integers, int]:
    """Each row's rank among the distinct rows, and the number of those."""
    key, size = np.zeros(values.shape[1], dtype=np.int64), 1
    for column in values:
        codes, count = _codes(column)
        if size * count >= 2**62:
            key, distinct = pd.factorize(key, sort=True)
            size = len(distinct)
        key *= count
        key += codes
        size *= count
        # A column with no repeats settles the order. Whole numbers may leave codes unused.
        if size == count == len(column) and np.bincount(key, minlength=count).all():
            return key, count
    key, distinct = pd.factorize(key, sort=True)
    return key, len(distinct)


def _codes(column: Floats) -> tuple[Integers, int]:
    """Order-preserving codes below some count. Small whole numbers are their own codes."""
    low, high = column.min(), column.max()
    if high - low < 1024 and abs(low) < 2**31:
        codes = column.astype(np.int64)
        if (codes == column).all():
            return codes - int(low), int(high - low) + 1
    codes, distinct = pd.factorize(column, sort=True)
    return codes, len(distinct)
