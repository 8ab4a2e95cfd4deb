"""The people in each level of a column: their counts, and their prevalence with no model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.assay import Assay
from misclass._core.varying import VaryingAssay
from misclass.estimate import _tabulate
from misclass.regression._data.columns import MAX_NUMERIC_LEVELS, Column, check_spelling
from misclass.regression._data.sample import Sample
from misclass.regression._inference.crude import crude


def levels_of(column: Column) -> dict[Any, float]:
    """Each level of a column that was read as groups, with its code."""
    levels = pd.Index(column.levels)
    if levels.dtype.kind == "f" and len(levels) > MAX_NUMERIC_LEVELS:
        raise ValueError(
            f"Column {column.name!r} is continuous, with {len(levels):,} different values. Cut it "
            "into groups, as pandas.cut does, or leave it out."
        )
    if levels.inferred_type == "string":
        check_spelling(f"Column {column.name!r}", column.levels)
    return {label: code for code, label in enumerate(column.levels)}


def counts_by_level(sample: Sample, codes: Floats, levels: Mapping[Any, float]) -> pd.DataFrame:
    """``codes`` has one for each pattern, and ``levels`` gives the code of each label."""
    members = [codes == code for code in levels.values()]
    return counts_of(sample, members).set_axis(pd.Index(list(levels)))


def counts_of(sample: Sample, members: list[np.ndarray]) -> pd.DataFrame:
    """Of these sets of patterns. Only ``apparent`` uses survey weights."""
    counts, positives = sample.unweighted, sample.positives
    return pd.DataFrame(
        {
            "tested": _whole([counts[:, m].sum() for m in members]),
            "positives": _whole([counts[1::2, m].sum() for m in members]),
            "apparent": [positives[m].sum() / sample.people[m].sum() for m in members],
        }
    )


def direct_by_level(
    sample: Sample,
    name: str,
    codes: Floats,
    levels: Mapping[Any, float],
    assay: Assay | VaryingAssay,
    level: float,
) -> pd.DataFrame:
    estimates = {
        label: crude(sample, assay, level, codes == code, f" where {name} is {label!r}")
        for label, code in levels.items()
    }
    return _tabulate(estimates).join(counts_by_level(sample, codes, levels))


def stack_columns(tables: Mapping[str, pd.DataFrame], level: float) -> pd.DataFrame:
    """Tables by level as one, indexed by (column, level)."""
    keys = [(name, label) for name, table in tables.items() for label in table.index]
    if any(type(label) in (int, float) for _, label in keys):
        # An index takes True and 1 for one label, and would show both as the first it met.
        keys = [(name, int(label) if isinstance(label, bool) else label) for name, label in keys]
    table = pd.concat(tables.values(), ignore_index=True)
    table.attrs = {"level": level, "measure": "prevalence"}
    return table.set_axis(pd.MultiIndex.from_tuples(keys, names=["column", "level"]))


def _whole(counts: list[float]) -> np.ndarray:
    """As integers, unless sample_weight was fractional."""
    whole = np.round(counts).astype(np.int64)
    return whole if (whole == counts).all() else np.array(counts)
