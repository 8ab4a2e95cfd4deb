"""Two-phase surveys, which verify a fraction of each screening result (Shrout and Newman 1989)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from misclass._core.assay import Accuracy, Assay
from misclass._core.checks import (
    check_flag,
    check_option,
    check_pairs,
    check_part,
    check_positive,
    check_proportion,
)
from misclass._core.mover import Span, combination_limits
from misclass._core.notices import warn
from misclass._core.pickling import Versioned
from misclass.counts._request import Request
from misclass.estimate import Estimate
from misclass.exceptions import MisclassWarning


def two_phase_prevalence(
    confirmed: Sequence[int],
    verified: Sequence[int],
    screened: Sequence[int],
    *,
    method: Literal["auto", "mover", "wald"] = "auto",
    level: float = 0.95,
) -> Estimate:
    """The true prevalence when random subsamples of positives and of negatives were verified.

    The test's accuracy is not needed. Each count is a pair: among those who screened positive,
    then among those who screened negative.

    Parameters
    ----------
    confirmed : pair of int
        Cases that the gold standard found.
    verified : pair of int
        People given the gold standard.
    screened : pair of int
        People with each screening result.
    method : {"auto", "mover", "wald"}, default "auto"
        ``"wald"`` is Shrout and Newman's interval, which ignores the negatives when none of them
        is a case. ``"auto"`` is ``"mover"``, which does not.
    level : float, default 0.95

    Returns
    -------
    Estimate
    """
    check_option("method", method, ("auto", "mover", "wald"))
    request, meaning = Request(level), "among the screen-positive, then the screen-negative"
    pairs = check_pairs(meaning, confirmed=confirmed, verified=verified, screened=screened)
    sizes, spans, variances = [], [], []
    for result, found, checked, size in zip(("positive", "negative"), *pairs, strict=True):
        checked, size = check_part(f"verified {result}s", checked, f"screened {result}s", size, 0)
        found, _ = check_part(f"confirmed {result}s", found, f"verified {result}s", checked, 0)
        if size and not checked:
            raise ValueError(
                f"verified has nobody who screened {result}, so the cases among them are unknown. "
                "If only positives were verified, use verified_prevalence."
            )
        # An empty group has no weight, and says nothing of its own risk.
        spans.append(Span.of(found, checked, level) if size else Span(0.0, 0.0, 1.0))
        variances.append(found * (checked - found) / max(checked, 1) ** 3)
        sizes.append(size)
    if not (total := sum(sizes)):
        raise ValueError("screened is zero for both results. At least one person is needed.")
    share, gap = Span.of(sizes[0], total, level), spans[0].value - spans[1].value
    weights = share.value, 1 - share.value
    estimate = weights[0] * spans[0].value + weights[1] * spans[1].value
    error = np.sqrt(np.square(weights) @ variances + gap**2 * weights[0] * weights[1] / total)
    if method == "wald":
        limits = estimate - request.z * error, estimate + request.z * error
        return request.answer(estimate, limits, error, method)
    # Linearised, the estimate is a weighted sum of the three proportions, less a constant.
    lower, upper = combination_limits((*weights, gap), (*spans, share))
    constant = gap * share.value
    return request.answer(estimate, (lower - constant, upper - constant), error, "mover")


@dataclass(frozen=True)
class TwoPhaseDesign(Versioned):
    """The result of :func:`two_phase_design`.

    Attributes
    ----------
    positive_fraction, negative_fraction : float
        The shares of screen-positive and screen-negative people to verify.
    relative_variance : float
        The variance of this design over that of giving the gold standard alone, at equal cost.
    two_phase_is_better : bool
        Whether ``relative_variance`` is below 1.
    cost_per_person : float
        Per person screened, verification included. A budget divided by this is the sample size.
    variance_per_person : float
        Divide by the number screened for the variance of the estimate.
    """

    positive_fraction: float
    negative_fraction: float
    relative_variance: float
    two_phase_is_better: bool
    cost_per_person: float
    variance_per_person: float


def two_phase_design(
    prevalence: float,
    *,
    sensitivity: Accuracy,
    specificity: Accuracy,
    screening_cost: float,
    verification_cost: float,
    verify_all_positives: bool = False,
) -> TwoPhaseDesign:
    """The sampling fractions that give the least variance for a fixed budget.

    Parameters
    ----------
    prevalence : float
        The prevalence that you expect.
    sensitivity, specificity : float, Validation or Beta
        Of the screening test. Only their point values matter, as the analysis does not use them.
    screening_cost, verification_cost : float
        Per person, in any one unit.
    verify_all_positives : bool, default False
        Fix the positives' fraction at 1, as ethics often demands.

    Returns
    -------
    TwoPhaseDesign
    """
    prevalence = check_proportion("prevalence", prevalence, ends=False)
    assay = Assay.check(sensitivity, specificity)
    screening = check_positive("screening_cost", screening_cost)
    verification = check_positive("verification_cost", verification_cost)
    se, positive = assay.sensitivity.value, assay.apparent(prevalence)
    share = np.array([positive, 1 - positive])
    risk = np.minimum(prevalence * np.array([se, 1 - se]) / share, 1)
    within, between = risk * (1 - risk), share.prod() * (risk[0] - risk[1]) ** 2

    def variance_and_cost(fractions: np.ndarray) -> tuple[float, float]:
        spread = np.divide(within, fractions, out=np.zeros(2), where=within > 0)
        return float(between + share @ spread), float(screening + verification * share @ fractions)

    # Minimise variance × cost, with each fraction either held at 1 or at its stationary point.
    candidates = []
    fix_positives = check_flag("verify_all_positives", verify_all_positives)
    for held in product([True] if fix_positives else [True, False], [True, False]):
        variance = between + (share * within) @ held
        cost = screening + verification * share @ held
        candidates.append(np.where(held, 1, np.sqrt(within * cost / (variance * verification))))
    best = min((f for f in candidates if f.max() <= 1), key=lambda f: np.prod(variance_and_cost(f)))
    if not best.all():
        warn(
            "A rate of exactly 1 makes it pointless to verify one of the groups, and "
            "two_phase_prevalence needs both. If the test is not known to be perfect, plan with "
            "the lowest rate that you find plausible.",
            MisclassWarning,
        )
    variance, cost = variance_and_cost(best)
    relative = variance * cost / (prevalence * (1 - prevalence) * verification)
    return TwoPhaseDesign(float(best[0]), float(best[1]), relative, relative < 1, cost, variance)
