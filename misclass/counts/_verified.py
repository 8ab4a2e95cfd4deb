"""Prevalence when only those who screen positive get the gold standard (Thomas et al.)."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from misclass._core.assay import SURPRISE, Accuracy, Assay, Rate, at_least, at_most
from misclass._core.checks import check_option, check_part
from misclass._core.notices import warn
from misclass.accuracy import Beta
from misclass.counts._posterior import Posterior, Results
from misclass.counts._request import (
    Alternative,
    Interval,
    Request,
    prior_shapes,
    refuse_unless,
    require_known,
)
from misclass.counts._single import estimate_checked
from misclass.estimate import Estimate
from misclass.exceptions import AccuracyConflictWarning


def verified_prevalence(
    confirmed: int,
    positives: int,
    tested: int,
    *,
    sensitivity: Accuracy,
    specificity: Accuracy,
    method: Literal["auto", "likelihood", "bayes"] = "auto",
    level: float = 0.95,
    alternative: Alternative = "two-sided",
    interval: Interval = "central",
    prior: Beta | None = None,
) -> Estimate:
    """The true prevalence when every positive, and no negative, was checked by a gold standard.

    Parameters
    ----------
    confirmed : int
        Positives whom the gold standard confirmed.
    positives, tested : int
        Of the screening test.
    sensitivity, specificity : float, Validation or Beta
        Of the screening test.
    method : {"auto", "likelihood", "bayes"}, default "auto"
        ``"likelihood"`` is Thomas's estimate with its Wald interval, for known accuracy.
        ``"auto"`` keeps that estimate, and takes its interval from the confirmed count alone,
        which is binomial with probability Se·π; so a wrong specificity does not narrow it.
    level, alternative, interval, prior
        As in :func:`estimate_prevalence`.

    Returns
    -------
    Estimate
    """
    positives, tested = check_part("positives", positives, "tested", tested)
    confirmed, _ = check_part("confirmed", confirmed, "positives", positives, least=0)
    assay, request = Assay.check(sensitivity, specificity), Request(level, alternative, interval)
    check_option("method", method, ("auto", "likelihood", "bayes"))
    require_known(assay, method, ("auto", "bayes"))
    bayesian_options = prior is not None or request.shortest
    if method == "auto" and bayesian_options:
        method = "bayes"
    refuse_unless(method, "a prior or a shortest interval", bayesian_options, ("bayes",))
    conflict = check_refuted(confirmed, positives, tested, assay)

    if method == "bayes":
        results = Results(tested - positives, 0, confirmed, positives - confirmed)
        return Posterior.of(results, assay, prior_shapes(prior)).answer(request, method)
    estimate, variance = thomas(confirmed, positives, tested, assay)
    error = np.sqrt(variance)
    if method == "likelihood":
        limits = estimate - request.z * error, estimate + request.z * error
        return request.answer(estimate, limits, error, method)
    exact = estimate_checked(confirmed, tested, confirming(assay), "auto", request, quiet=conflict)
    exact = replace(exact, method=f"{exact.method} on confirmed")
    # The likelihood also leans on the specificity, so it is used only where that adds up.
    if assay.known and exact.lower <= estimate <= exact.upper:
        return replace(exact, estimate=estimate, std_error=error)
    return exact


def confirming(assay: Assay) -> Assay:
    """Screening followed by a gold standard, as one test: it has no false positives."""
    return Assay(assay.sensitivity, Rate(1.0))


def thomas(confirmed: Any, positives: Any, tested: Any, assay: Assay) -> tuple[Any, Any]:
    """The maximum-likelihood prevalence and its variance; the counts may be arrays."""
    se, sp, youden = assay.sensitivity.value, assay.specificity.value, assay.youden
    # The smaller root of a·π² − b·π + c, in the form that does not cancel.
    a, c = youden * tested, sp * confirmed
    b = youden * (tested - positives + confirmed) + sp * positives
    estimate = np.minimum(2 * c / (b + np.sqrt(np.maximum(b * b - 4 * a * c, 0))), 1.0)
    inside = np.clip(estimate, 1e-300, 1 - 1e-16)
    negative = (1 - se) * inside + sp * (1 - inside)
    information = se / inside + (1 - sp) / (1 - inside) + youden**2 / negative
    return estimate, np.where(estimate > 0, 1 / information / tested, 0.0)[()]


def check_refuted(confirmed: float, positives: float, tested: float, assay: Assay) -> bool:
    """Compare the refuted positives with the specificity; return whether there was a warning."""
    refuted, specificity = positives - confirmed, assay.specificity
    if refuted and specificity.known and specificity.value == 1:
        raise ValueError(
            f"{refuted:,.0f} positives were not confirmed, which specificity=1 rules out. Pass the "
            "screening test's specificity, not the gold standard's."
        )
    # The number of non-cases is itself uncertain, so each tail gets the one kinder to it.
    most = max(tested - confirmed, refuted)
    missed = (confirmed + 4 * np.sqrt(confirmed + 1)) * (
        1 / max(assay.sensitivity.limits(0.999)[0], 1e-9) - 1
    )
    fewest = max(most - missed, refuted)
    low, high = specificity.limits(0.999)
    if min(at_most(refuted, fewest, 1 - high), at_least(refuted, most, 1 - low)) >= SURPRISE / 2:
        return False
    warn(
        f"A specificity of {specificity} predicts about {(1 - specificity.value) * most:,.0f} "
        f"false positives, and the gold standard found {refuted:,.0f}. Check that it holds in this "
        "population. method='auto' hardly depends on it.",
        AccuracyConflictWarning,
    )
    return True
