"""Prevalence in each level of each column, from that level's own people."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from misclass._core.assay import Accuracy, Assay
from misclass._core.checks import check_level
from misclass.estimate import _tabulate
from misclass.regression._data.columns import Column, check_spelling
from misclass.regression._data.per_row import PerRow
from misclass.regression._data.reading import read_sample
from misclass.regression._data.sample import POSITIVE
from misclass.regression._data.survey_design import LonelyClusters
from misclass.regression._data.table import Encoding, Missing
from misclass.regression._inference.rogan_gladen import crude
from misclass.regression._inference.targets import MAX_NUMERIC_LEVELS


def direct_prevalence(
    X: Any,
    y: ArrayLike | str,
    *,
    sensitivity: Accuracy,
    specificity: Accuracy,
    pos_label: Any = None,
    level: float = 0.95,
    sample_weight: ArrayLike | str | None = None,
    trials: ArrayLike | str | None = None,
    survey_weight: ArrayLike | str | None = None,
    strata: ArrayLike | str | None = None,
    cluster: ArrayLike | str | None = None,
    lonely_clusters: LonelyClusters = "error",
    missing: Missing = "error",
) -> pd.DataFrame:
    """The Rogan–Gladen prevalence overall and in each level of each column, with no model.

    Without a design, the intervals are those of ``estimate_prevalence``. With one, each level is
    a domain of the whole design, as in R's ``svyby``.

    Parameters
    ----------
    X : DataFrame
        The columns to split by, one at a time. Numbers are taken as levels.
    y, sample_weight, trials, survey_weight, strata, cluster, lonely_clusters
        As in the estimators' ``fit``.
    sensitivity, specificity : float, Validation or Beta
        The test's accuracy.
    pos_label : optional
        The label of a positive result. Common labels are recognised without it.
    level : float, default 0.95
        Level of the intervals.
    missing : {"error", "drop"}, default "error"
        ``"drop"`` leaves a row that lacks any of the columns out of every row of the result.

    Returns
    -------
    DataFrame
        Indexed by (column, level), with ``("overall", "all")`` first. Beside ``estimate``,
        ``lower``, ``upper`` and ``std_error``, it has the people ``tested``, their ``positives``,
        and ``apparent``, the share positive. Of those three, only the last uses survey weights.
    """
    per_row = PerRow.among(locals())
    level, assay = check_level(level), Assay.check(sensitivity, specificity)
    encoding = Encoding("1", pos_label, missing=missing, direct=True)
    sample = read_sample(X, y, per_row, encoding)
    counts = sample.unweighted

    has_numbers = any(type(v) in (int, float) for c in sample.columns for v in c.levels)
    everyone = np.ones(len(sample.people), dtype=bool)
    groups: dict[tuple[str, Any], tuple[np.ndarray, str]] = {("overall", "all"): (everyone, "")}
    for column, codes in zip(sample.columns, sample.values, strict=True):
        _check_levels(column)
        for code, label in enumerate(column.levels):
            # An index takes True and 1 for one label, and would show both as the first it met.
            key = int(label) if isinstance(label, bool) and has_numbers else label
            groups[column.name, key] = codes == code, f" where {column.name} is {label!r}"
    estimates = {key: crude(sample, assay, level, *group) for key, group in groups.items()}
    table = _tabulate(estimates, ["column", "level"])
    members = [members for members, _ in groups.values()]
    table["tested"] = _whole([counts[:, m].sum() for m in members])
    table["positives"] = _whole([counts[POSITIVE, m].sum() for m in members])
    table["apparent"] = [sample.positives[m].sum() / sample.people[m].sum() for m in members]
    return table


def _check_levels(column: Column) -> None:
    levels = pd.Index(column.levels)
    if levels.dtype.kind == "f" and len(levels) > MAX_NUMERIC_LEVELS:
        raise ValueError(
            f"Column {column.name!r} is continuous, with {len(levels):,} different values. Cut it "
            "into groups, as pandas.cut does, or leave it out."
        )
    if levels.inferred_type == "string":
        check_spelling(f"Column {column.name!r}", column.levels)


def _whole(counts: list[float]) -> np.ndarray:
    """As integers, unless sample_weight was fractional."""
    whole = np.round(counts).astype(np.int64)
    return whole if (whole == counts).all() else np.array(counts)
