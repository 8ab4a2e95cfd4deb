"""The difference between two prevalences measured with one test."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import optimize, special

from misclass._core.assay import Accuracy, Assay
from misclass._core.checks import check_level, check_option, check_pairs, check_part
from misclass._core.mover import Span, attainable, combination_limits, difference_limits
from misclass.estimate import HypothesisTest


def prevalence_difference(
    positives: Sequence[int],
    tested: Sequence[int],
    *,
    sensitivity: Accuracy,
    specificity: Accuracy,
    method: Literal["auto", "mover", "wald"] = "auto",
    level: float = 0.95,
) -> HypothesisTest:
    """The true prevalence of the second of two independent samples, minus that of the first.

    Both samples used one test, so they share any error in its accuracy. That error scales the
    difference, and leaves the test of no difference untouched.

    Parameters
    ----------
    positives, tested : pairs of int
        First sample, then second.
    sensitivity, specificity : float, Validation or Beta
    method : {"auto", "mover", "wald"}, default "auto"
        ``"auto"`` is ``"mover"``, which is Newcombe's score interval for a perfect test.
    level : float, default 0.95

    Returns
    -------
    HypothesisTest
        An ``Estimate`` with a normal ``statistic`` and a two-sided ``p_value``. With ``"mover"``,
        the interval excludes 0 exactly when ``p_value`` is below 1 − ``level``.
    """
    check_option("method", method, ("auto", "mover", "wald"))
    level, assay = check_level(level), Assay.check(sensitivity, specificity)
    meaning = "the first sample, then the second"
    pairs = check_pairs(meaning, positives=positives, tested=tested)
    samples = []
    for order, x, n in zip(("first", "second"), *pairs, strict=True):
        x, n = check_part(f"positives of the {order} sample", x, "tested", n)
        assay.warn_if_conflict(x / n, f" in the {order} sample")
        samples.append((x, n))
    (x0, n0), (x1, n1) = samples
    gap, z = x1 / n1 - x0 / n0, special.ndtri((1 + level) / 2)
    estimate = np.clip(gap / assay.youden, -1, 1)
    sampling = sum(x * (n - x) / n**3 for x, n in samples)
    accuracy = estimate**2 * sum(rate.variance for rate in assay.rates)
    error = np.sqrt(sampling + accuracy) / assay.youden

    if method == "wald":
        if sampling == 0:
            raise ValueError(
                "method='wald' has no variance when each sample is all positive or all negative. "
                "Use method='auto'."
            )
        lower, upper = np.clip([estimate - z * error, estimate + z * error], -1, 1)
        statistic = gap / np.sqrt(sampling)
    else:
        method = "mover"
        # A gap wider than the test can show would leave only the point ±1.
        second, first = (
            wilson(n * attainable(x / n, assay) if abs(gap) > assay.youden else x, n, z)
            for x, n in reversed(samples)
        )
        lower, upper = difference_limits(second, first, assay, level)

        def nearer_limit(z: float) -> float:
            return combination_limits((1, -1), (wilson(x1, n1, z), wilson(x0, n0, z)))[int(gap < 0)]

        statistic = np.sign(gap) * optimize.brentq(nearer_limit, 1e-300, 1e9) if gap else 0.0
    p_value = 2 * special.ndtr(-abs(statistic))
    return HypothesisTest(estimate, lower, upper, error, level, method, statistic, p_value)


def wilson(x: float, n: int, z: float) -> Span:
    """The score interval, by z rather than by level so that far tails stay within reach."""
    centre, reach = x + z**2 / 2, z * np.sqrt(x * (n - x) / n + z**2 / 4)
    return Span(x / n, (centre - reach) / (n + z**2), (centre + reach) / (n + z**2))
