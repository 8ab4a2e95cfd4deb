"""From y, with any trials, repeats and verified statuses, to the people in each cell."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.exceptions import DataConversionWarning

from misclass._core.arrays import Floats, Integers
from misclass._core.labels import ZERO_ONE, Labels, read_results, refuse_one_class
from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass._core.rows import aligned, non_negative, rows_behind, rows_where, weights_of
from misclass.exceptions import MisclassWarning
from misclass.regression._data.per_row import PerRow


def outcome_series(y: Any, X: Any, length: int) -> pd.Series:
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    if isinstance(y, np.ndarray) and y.ndim == 2 and y.shape[1] == 1:
        warn(
            "A column-vector y was passed when a 1d array was expected. Pass y.ravel().",
            DataConversionWarning,
        )
        y = y.ravel()
    return aligned("y", y, X, length)


def holds_counts(y: pd.Series) -> bool:
    return y.dtype.kind in "iuf" and bool((y > 1).any())


def read_counts(y: pd.Series, trials: pd.Series) -> Floats:
    """Negatives and positives per row, when ``y`` counts the positives out of ``trials``."""
    positives = non_negative("y (the positives out of trials)", y, whole=True)
    negatives = non_negative("trials", trials, whole=True) - positives
    if excess := rows_where(y, negatives < 0):
        raise ValueError(
            f"y exceeds trials in {excess:,} rows. y counts the positives among the trials."
        )
    return np.stack([negatives, positives])


def read_outcome(
    y: pd.Series, per_row: PerRow, pos_label: Any, both_results: bool
) -> tuple[Labels, Floats]:
    """The labels, and the people in each (cell, row)."""
    if per_row.trials is None:
        labels, positive = read_results(spell("y"), y, pos_label, both_results=both_results)
        cells = _cells(labels, positive, per_row.verified)
    elif pos_label not in (None, 1):
        raise ValueError("With trials, y counts the positives, so pos_label must be None.")
    elif per_row.verified is not None:
        raise ValueError(
            "verified cannot be combined with trials, since one row would hold both results. "
            "Give one row per result and true status, with its count in sample_weight."
        )
    else:
        labels, cells = ZERO_ONE, read_counts(y, per_row.trials)
    if (behind := rows_behind(y)) is not None:
        cells *= behind
    if per_row.sample_weight is not None:
        cells *= checked_repeats(per_row.sample_weight, cells)
    return labels, cells


def _cells(labels: Labels, positive: NDArray[np.bool_], verified: pd.Series | None) -> Floats:
    results = [~positive, positive]
    if verified is None or verified.isna().all():
        return np.array(results, dtype=np.float64)
    checked = verified.notna().to_numpy()
    case = np.zeros(len(positive), dtype=bool)
    case[checked] = labels.is_positive(spell("verified"), verified[checked])
    statuses = (~checked, checked & ~case, case)
    return np.array([status & result for status in statuses for result in results], np.float64)


def checked_repeats(sample_weight: pd.Series, cells: Floats) -> Floats:
    repeats = weights_of("sample_weight", sample_weight)
    if (repeats != np.round(repeats)).any():
        warn(
            "sample_weight has fractional values. It counts repeated rows, so intervals treat "
            f"this as {repeats @ cells.sum(axis=0):,.0f} people. Sampling weights belong in "
            "survey_weight.",
            MisclassWarning,
        )
    return repeats


def require_both_results(cells: Floats, present: NDArray[np.bool_], size: float) -> None:
    negatives, positives = cells[0::2], cells[1::2]
    if not positives.any(where=present):
        refuse_one_class(spell("y"), False, f"none among {size:,.0f} people")
    if not negatives.any(where=present):
        refuse_one_class(spell("y"), True, f"none among {size:,.0f} people")


def warn_if_sampling_weights(sample_weight: pd.Series, cells: Floats, pattern: Integers) -> None:
    """Tell large sampling weights from the counts of a frequency table.

    A table gives a pattern one row for each result. Or, if the model leaves out some of its
    columns, it still gives the commoner result the larger counts.
    """
    repeats, behind = sample_weight.to_numpy(float), rows_behind(sample_weight)
    cell, row = np.nonzero(cells)
    times = np.ones(len(row)) if behind is None else behind[row]
    weight, positive, entries = repeats[row] * times, cell % 2 == 1, times.sum()
    large = entries >= 30 and weight.sum() >= max(10 * entries, 10_000)
    if not large or (repeats != np.round(repeats)).any():
        return
    if positive.any() and not positive.all():
        means = [weight[side].sum() / times[side].sum() for side in (positive, ~positive)]
        paired = abs(times[positive].sum() / entries - 0.5) < 0.05
        if max(means) > (1.25 if paired else 3) * min(means):
            return
    occupied = len(np.unique(pattern[row] * len(cells) + cell))
    with_both = np.isin(pattern[row], pattern[row[positive]])
    with_both &= np.isin(pattern[row], pattern[row[~positive]])
    if entries <= 1.05 * occupied and weight @ with_both >= weight.sum() / 2:
        return
    warn(
        f"sample_weight makes {rows_where(sample_weight, cells.any(axis=0)):,} rows count as "
        f"{cells.sum():,.0f} people tested, and looks like sampling weights. Those belong in "
        "survey_weight; here they make every interval far too narrow. If they are counts, give "
        "positives as y, with trials.",
        MisclassWarning,
    )
