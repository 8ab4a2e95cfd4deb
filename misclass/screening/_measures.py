"""Proportions and their ratios, defined even where a cell is zero."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.assay import PERFECT, proportion_limits
from misclass._core.messages import listing
from misclass._core.mover import Span, ratio_limits
from misclass._core.notices import warn
from misclass.estimate import Estimate, _tabulate
from misclass.exceptions import MisclassWarning


def exact_proportion(count: int, total: int, level: float) -> Estimate:
    if total == 0:
        return Estimate(np.nan, 0, 1, np.nan, level, "clopper-pearson")
    limits = proportion_limits(count, total - count, level, shift=0)
    error = np.sqrt(count * (total - count) / total**3)
    return Estimate(count / total, *limits, error, level, "clopper-pearson")


def quotient(above: Any, below: Any) -> Any:
    """Of numbers that are not negative. x/0 is infinite, even where 0 is −0.0, and 0/0 is NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(above, np.abs(below))


def ratio(above: Span, below: Span, variances: tuple[float, float], level: float) -> Estimate:
    """Of two independent proportions."""
    value, error = quotient(above.value, below.value), np.inf
    if below.value > 0:
        error = np.sqrt(variances[0] + value**2 * variances[1]) / below.value
    return Estimate(value, *ratio_limits(above, below, PERFECT, level), error, level, "mover")


def table_of(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    if undefined := [name for name, e in estimates.items() if np.isnan(e.estimate)]:
        warn(
            f"{listing(undefined)} cannot be estimated, because it is 0/0 here. It is given as "
            "NaN, with an interval that spans its whole range.",
            MisclassWarning,
        )
    return _tabulate(estimates, "measure")
