"""Warn where a table of the population is at odds with the people who were sampled from it."""

from collections.abc import Sequence

import numpy as np

from misclass._core.arrays import Floats
from misclass._core.messages import listing
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.regression._data.columns import MAX_NUMERIC_LEVELS
from misclass.regression._data.patterns import collapse
from misclass.regression._data.sample import Sample

# A cell is well sampled with this many people.
_WELL_SAMPLED = 10
_MANY_CELLS = 50


def warn_if_beyond_sample(sample: Sample, inhabited: Floats, positions: Sequence[int]) -> None:
    """Say where a table goes beyond the fitted values, or lacks a fitted level."""
    for position in positions:
        column, fitted = sample.columns[position], sample.values[position]
        asked = inhabited[position]
        absent = [level for code, level in enumerate(column.levels) if code not in asked]
        if absent:
            warn(
                f"The population has nobody whose {column.name} is {listing(absent)}.",
                MisclassWarning,
            )
        elif not column.levels and (asked.min() < fitted.min() or asked.max() > fitted.max()):
            warn(
                f"The population's {column.name} runs from {asked.min():g} to {asked.max():g}, "
                "beyond the sample's range, so the models extrapolate. Check that both are "
                "coded alike.",
                MisclassWarning,
            )


def warn_of_absent_cells(sample: Sample, values: Floats, positions: Sequence[int]) -> None:
    """Name a well-sampled cell that a table of cells lacks, though it has each of its levels.

    A table that lacks a whole level describes a subgroup, and one that lacks most cells is a
    sample or a list of profiles. Neither has a hole.
    """
    listed = {j: np.unique(values[j]) for j in positions}
    positions = [
        j for j in positions if sample.columns[j].levels or len(listed[j]) <= MAX_NUMERIC_LEVELS
    ]
    if len(positions) < 2:
        return
    inside, cells = np.ones(len(sample.people), dtype=bool), []
    for j in positions:
        fitted = sample.values[j]
        # A sampled age belongs to the nearest one that the table lists.
        nearest = listed[j][np.searchsorted((listed[j][1:] + listed[j][:-1]) / 2, fitted)]
        if sample.columns[j].levels:
            inside &= nearest == fitted
        cells.append(np.r_[values[j], nearest])
    distinct, cell = collapse(np.array(cells))
    rows = np.bincount(cell[: values.shape[1]], minlength=distinct.shape[1])
    tested = sample.unweighted.sum(axis=0) * inside
    tested = np.bincount(cell[values.shape[1] :], tested, distinct.shape[1])
    holes = (rows == 0) & (tested >= _WELL_SAMPLED)
    if len(rows) > _MANY_CELLS and np.ptp(rows[rows > 0]) > 0:
        # The rows may be people, who miss one of many cells by chance unless five were expected.
        holes &= tested / max(tested.sum(), 1) * rows.sum() >= 5
    if not holes.any() or np.count_nonzero(tested[rows == 0]) > np.count_nonzero(rows) / 2:
        return
    worst = np.argmax(tested * holes)
    columns = [sample.columns[j] for j in positions]
    place = " and ".join(
        f"{column.name} is {column.decode(value[[worst]]).tolist()[0]!r}"
        for column, value in zip(columns, distinct, strict=True)
    )
    others = f" It lacks {holes.sum() - 1:,} more such cells." if holes.sum() > 1 else ""
    warn(
        f"The population has no row where {place}, though {tested[worst]:,.0f} such people were "
        f"tested.{others} Add the row; if it is left out on purpose, give it 0 people.",
        MisclassWarning,
    )
