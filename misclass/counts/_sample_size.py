"""How many people to test."""

import math

from scipy import optimize, special

from misclass._core.assay import Accuracy, Assay
from misclass._core.checks import check_level, check_number, check_proportion
from misclass._core.mover import SAFE_SHIFT, Span, prevalence_limits, rate_spans
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning

_MOST = 1e12


def sample_size(
    prevalence: float,
    *,
    sensitivity: Accuracy,
    specificity: Accuracy,
    precision: float | None = None,
    difference: float | None = None,
    power: float = 0.8,
    level: float = 0.95,
) -> int:
    """People to test in a simple random sample, by the normal approximation.

    Give ``precision`` or ``difference``. For a clustered survey, multiply the result by the design
    effect that you expect.

    Parameters
    ----------
    prevalence : float
        The true prevalence that you expect; with ``difference``, that of the first group.
    sensitivity, specificity : float, Validation or Beta
        Uncertainty in them limits the precision that any survey can reach. It does not affect the
        power, since both groups share it.
    precision : float, optional
        Half the width of the interval, on the scale of the prevalence.
    difference : float, optional
        The second group's true prevalence minus the first's.
    power : float, default 0.8
        The chance of detecting ``difference`` in a two-sided test at 1 − ``level``.
    level : float, default 0.95

    Returns
    -------
    int
        The sample size; with ``difference``, that of each group.
    """
    prevalence = check_proportion("prevalence", prevalence)
    assay, z = Assay.check(sensitivity, specificity), special.ndtri((1 + check_level(level)) / 2)
    if (precision is None) == (difference is None):
        raise ValueError("Give exactly one of precision and difference.")
    share = assay.apparent(prevalence)
    if precision is not None:
        precision = check_proportion("precision", precision, ends=False)
        size = _for_precision(share, assay, precision, level)
    else:
        difference = check_number("difference", difference)
        if difference == 0 or not 0 <= prevalence + difference <= 1:
            raise ValueError(
                "difference must not be 0, and prevalence + difference must lie between 0 and 1; "
                f"got {prevalence:g} and {difference:g}."
            )
        if (power := check_proportion("power", power, ends=False)) <= 1 - level:
            raise ValueError(f"power must exceed 1 − level, which chance gives; got {power:g}.")
        other = assay.apparent(prevalence + difference)
        spread = share * (1 - share) + other * (1 - other)
        share = (share + other) / 2
        reach = z * math.sqrt(2 * share * (1 - share)) + special.ndtri(power) * math.sqrt(spread)
        size = (reach / (assay.youden * difference)) ** 2
    if (expected := size * min(share, 1 - share)) < 5:
        warn(
            f"Only {expected:.2g} of these people are expected to have the rarer result, too few "
            "for the normal approximation, so this size is too small. Check it by passing the "
            "counts that you expect to estimate_prevalence.",
            MisclassWarning,
        )
    return max(math.ceil(size), 1)


def _for_precision(share: float, assay: Assay, precision: float, level: float) -> float:
    """A validation with few errors has skewed limits, so the default interval is checked too."""
    z, rates = special.ndtri((1 + level) / 2), rate_spans(assay, level, SAFE_SHIFT)

    def reach(size: float) -> float:
        lower, upper = prevalence_limits(Span.of(share * size, size, level, SAFE_SHIFT), *rates)
        return (upper - lower) / 2

    floor = z * assay.std_error(share, 0.0)
    if (least := max(floor, reach(_MOST))) >= precision:
        cause = (
            f"{_MOST:,.0f} people give" if assay.known else "the test's uncertain accuracy gives"
        )
        raise ValueError(
            f"No sample size reaches precision={precision:g}: {cause} ±{least:.3g}. Ask for less"
            f"{'' if assay.known else ', or enlarge the validation study'}."
        )
    size = z**2 * share * (1 - share) / assay.youden**2 / (precision**2 - floor**2)
    if assay.known or reach(max(size, 1)) <= precision:
        return size
    return optimize.brentq(lambda n: reach(n) - precision, max(size, 1), _MOST, xtol=0.01)
