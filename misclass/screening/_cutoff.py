"""Turn a continuous marker into a test."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike
from sklearn.metrics import auc, roc_curve

from misclass._core.checks import check_flag, check_positive
from misclass._core.labels import read_results
from misclass._core.notices import warn
from misclass._core.pickling import Versioned
from misclass._core.rows import as_series, finite_floats, paired
from misclass.exceptions import MisclassWarning


@dataclass(frozen=True)
class Cutoff(Versioned):
    """The result of :func:`best_cutoff`.

    Attributes
    ----------
    cutoff : float
        The least extreme observed value that counts as positive.
    sensitivity, specificity : float
        On the data that chose the cut-off, so both are optimistic.
    auc : float
        The area under the ROC curve.
    """

    cutoff: float
    sensitivity: float
    specificity: float
    auc: float


def best_cutoff(
    truth: ArrayLike,
    marker: ArrayLike,
    *,
    higher_is_positive: bool = True,
    sensitivity_weight: float = 1.0,
    pos_label: Any = None,
) -> Cutoff:
    """The cut-off that maximises ``sensitivity_weight`` × sensitivity + specificity.

    Parameters
    ----------
    truth : array of shape (n_people,)
        Gold-standard status.
    marker : array of shape (n_people,)
    higher_is_positive : bool, default True
    sensitivity_weight : float, default 1
        1 maximises Youden's J. To minimise expected cost, use the prevalence odds times the cost
        of a missed case over that of a false alarm. Ties go to the more specific cut-off.
    pos_label : optional
        The positive label of ``truth``.

    Returns
    -------
    Cutoff
    """
    sign = 1 if check_flag("higher_is_positive", higher_is_positive) else -1
    weight = check_positive("sensitivity_weight", sensitivity_weight)
    _, case = read_results("truth", as_series("truth", truth), pos_label)
    values = finite_floats("marker", paired("marker", marker, "truth", truth))
    if values.min() == values.max():
        raise ValueError(f"marker is {values[0]:g} for everyone, so no cut-off can divide them.")
    false, true, cutoffs = roc_curve(case, sign * values, drop_intermediate=False)
    # The first point calls nobody positive. Rounding must not decide a tie.
    best = 1 + int((weight * true - false)[1:].round(12).argmax())
    if (area := float(auc(false, true))) < 0.5:
        warn(
            f"The marker does worse than chance in this direction (AUC {area:.2f}). Check "
            "higher_is_positive, and which label of truth is positive.",
            MisclassWarning,
        )
    return Cutoff(float(sign * cutoffs[best]), float(true[best]), float(1 - false[best]), area)
