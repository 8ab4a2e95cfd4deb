"""The exact coverage of an interval method."""

import numpy as np
from scipy import stats

from misclass._core.arrays import Floats
from misclass._core.assay import Assay
from misclass._core.notices import collect_warnings
from misclass.counts._single import estimate_prevalence


def exact_coverage(
    tested: int, assay: Assay, method: str, prevalences: Floats, level: float
) -> Floats:
    """For known accuracy, summed over every count of positives that can matter."""
    shares, (se, sp) = assay.apparent(prevalences), (rate.value for rate in assay.rates)
    fewest, most = stats.binom.ppf([1e-9, 1 - 1e-9], tested, [shares.min(), shares.max()])
    counts = np.arange(int(fewest), int(most) + 1)
    with collect_warnings():  # Unlikely counts conflict with the accuracy, as they should.
        found = [
            estimate_prevalence(
                x, tested, sensitivity=se, specificity=sp, method=method, level=level
            )
            for x in counts.tolist()
        ]
    lower, upper = np.array([(e.lower, e.upper) for e in found]).T
    return np.array(
        [
            stats.binom.pmf(counts[(lower <= truth) & (truth <= upper)], tested, share).sum()
            for truth, share in zip(prevalences, shares, strict=True)
        ]
    )
