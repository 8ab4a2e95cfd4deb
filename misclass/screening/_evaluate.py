"""A test's accuracy against a gold standard."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from misclass._core.assay import Accuracy, Assay, Rate
from misclass._core.checks import check_count, check_level, check_proportion
from misclass._core.labels import read_results
from misclass._core.messages import listing
from misclass._core.mover import combination_limits, rate_spans
from misclass._core.rows import as_series, paired
from misclass.accuracy import Validation
from misclass.estimate import Estimate
from misclass.screening._measures import exact_proportion, quotient, ratio, table_of


def evaluate_test(
    *,
    true_positives: int | None = None,
    false_positives: int | None = None,
    false_negatives: int | None = None,
    true_negatives: int | None = None,
    truth: ArrayLike | None = None,
    results: ArrayLike | None = None,
    pos_label: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Sensitivity, specificity, predictive values, likelihood ratios and Youden's J.

    Give the four counts, or ``truth`` and ``results``.

    Parameters
    ----------
    true_positives, false_positives, false_negatives, true_negatives : int
    truth, results : arrays of shape (n_people,)
        Each person's gold-standard status and test result.
    pos_label : optional
        The positive label of ``truth``. Common labels are recognised without it.
    level : float, default 0.95

    Returns
    -------
    DataFrame
        A row per measure, with ``estimate``, ``lower``, ``upper`` and ``std_error``. Proportions
        have exact limits. The predictive values hold at this sample's prevalence only; see
        :func:`predictive_values`.
    """
    level = check_level(level)
    counts = true_positives, false_positives, false_negatives, true_negatives
    tp, fp, fn, tn = _cells(counts, truth, results, pos_label)
    assay = Assay(Rate(Validation(tp, tp + fn)), Rate(Validation(tn, tn + fp)))
    positive, negative = _likelihood_ratios(assay, level)
    youden_limits = combination_limits((1, -1), rate_spans(assay, level))
    youden_error = np.sqrt(sum(rate.variance for rate in assay.rates))
    return table_of(
        {
            "sensitivity": exact_proportion(tp, tp + fn, level),
            "specificity": exact_proportion(tn, tn + fp, level),
            "positive_predictive_value": exact_proportion(tp, tp + fp, level),
            "negative_predictive_value": exact_proportion(tn, tn + fn, level),
            "positive_likelihood_ratio": positive,
            "negative_likelihood_ratio": negative,
            "youden_j": Estimate(assay.youden, *youden_limits, youden_error, level, "mover"),
        }
    )


def validated_accuracy(
    *,
    true_positives: int | None = None,
    false_positives: int | None = None,
    false_negatives: int | None = None,
    true_negatives: int | None = None,
    truth: ArrayLike | None = None,
    results: ArrayLike | None = None,
    pos_label: Any = None,
) -> dict[str, Validation]:
    """The data of :func:`evaluate_test`, as the accuracy that the estimators take.

    Returns
    -------
    dict
        ``sensitivity`` and ``specificity`` as ``Validation`` values, to be passed with ``**``.
    """
    counts = true_positives, false_positives, false_negatives, true_negatives
    tp, fp, fn, tn = _cells(counts, truth, results, pos_label)
    return {"sensitivity": Validation(tp, tp + fn), "specificity": Validation(tn, tn + fp)}


def predictive_values(
    prevalence: float, *, sensitivity: Accuracy, specificity: Accuracy, level: float = 0.95
) -> pd.DataFrame:
    """The chance that a positive is a case, and that a negative is not, at a given prevalence.

    Parameters
    ----------
    prevalence : float
        Taken as known.
    sensitivity, specificity : float, Validation or Beta
        The intervals reflect their uncertainty, so known rates give none.
    level : float, default 0.95

    Returns
    -------
    DataFrame
        Rows ``positive_predictive_value`` and ``negative_predictive_value``.
    """
    prevalence, level = check_proportion("prevalence", prevalence), check_level(level)
    positive, negative = _likelihood_ratios(Assay.check(sensitivity, specificity), level)
    rows = {}
    for name, sign, likelihood_ratio in (("positive", 1, positive), ("negative", -1, negative)):
        ratios = np.array(
            [likelihood_ratio.estimate, likelihood_ratio.lower, likelihood_ratio.upper]
        )
        # Posterior odds are prior odds times the likelihood ratio.
        with np.errstate(divide="ignore", invalid="ignore"):
            value, *ends = special.expit(sign * (special.logit(prevalence) + np.log(ratios)))
        lower, upper = (
            (0, 1) if np.isnan(value) else (np.nanmin([value, *ends]), np.nanmax([value, *ends]))
        )
        error = (upper - lower) / (2 * special.ndtri((1 + level) / 2))
        if 0 < value < 1:
            error = value * (1 - value) * quotient(likelihood_ratio.std_error, ratios[0])
        rows[f"{name}_predictive_value"] = Estimate(value, lower, upper, error, level, "mover")
    return table_of(rows)


def _likelihood_ratios(assay: Assay, level: float) -> tuple[Estimate, Estimate]:
    cases, non_cases = rate_spans(assay, level)
    variances = assay.sensitivity.variance, assay.specificity.variance
    return (
        ratio(cases, non_cases, variances, level),
        ratio(cases.complement, non_cases.complement, variances, level),
    )


def _cells(counts: tuple[Any, ...], truth: Any, results: Any, pos_label: Any) -> list[int]:
    names = "true_positives", "false_positives", "false_negatives", "true_negatives"
    absent = [name for name, count in zip(names, counts, strict=True) if count is None]
    if truth is None and results is None:
        if absent:
            raise TypeError(
                f"{listing(absent)} is missing. Give all four counts, or truth and results."
            )
        cells = [check_count(name, count) for name, count in zip(names, counts, strict=True)]
    elif len(absent) < 4:
        raise TypeError("Give the four counts, or truth and results, not both.")
    else:
        labels, case = read_results("truth", as_series("truth", truth), pos_label)
        positive = labels.is_positive("results", paired("results", results, "truth", truth))
        cells = np.bincount(2 * ~positive + ~case, minlength=4).tolist()
    for who, rate, total in (
        ("cases", "sensitivity", cells[::2]),
        ("non-cases", "specificity", cells[1::2]),
    ):
        if not sum(total):
            raise ValueError(f"There are no true {who}, so the {rate} is unknown. Test some.")
    return cells
