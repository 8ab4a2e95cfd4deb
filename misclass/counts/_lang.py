"""The adjusted Wald intervals of Lang and Reiczigel (2014)."""

from typing import Any

import numpy as np

from misclass._core.assay import Assay, Rate


def agresti_coull(positives: Any, tested: Any, z: float) -> tuple[Any, Any]:
    """The share after adding z²/2 results of each kind, and its variance."""
    size = tested + z**2
    share = (positives + z**2 / 2) / size
    return share, share * (1 - share) / size


def lang(apparent: float, variance: float, assay: Assay, z: float) -> tuple[float, float, float]:
    """Centre and limits for known accuracy, from Agresti–Coull's share and variance."""
    # The centre is clipped first, so the interval keeps its width.
    centre, reach = assay.prevalence(apparent), z * np.sqrt(variance) / assay.youden
    return centre, max(centre - reach, 0.0), min(centre + reach, 1.0)


def adjusted_rate(rate: Rate) -> tuple[float, float]:
    """A rate after adding one result of each kind to its validation, and its variance."""
    if rate.known:
        return rate.value, 0.0
    mean = rate.shapes[0] / sum(rate.shapes)
    return mean, mean * (1 - mean) / sum(rate.shapes)


def lang_reiczigel(
    apparent: tuple[Any, Any], sensitivity: tuple[Any, Any], specificity: tuple[Any, Any], z: float
) -> tuple[Any, Any]:
    """Limits that count the validation samples, from each adjusted share and its variance."""
    (share, variance), (se, by_se), (sp, by_sp) = apparent, sensitivity, specificity
    youden = np.maximum(se + sp - 1, 1e-12)
    prevalence = (share + sp - 1) / youden
    centre = prevalence + 2 * z**2 * (prevalence * by_se - (1 - prevalence) * by_sp)
    reach = z * np.sqrt(variance + prevalence**2 * by_se + (1 - prevalence) ** 2 * by_sp) / youden
    return np.clip(centre - reach, 0, 1), np.clip(centre + reach, 0, 1)
