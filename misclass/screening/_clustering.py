"""Whether cases cluster in households."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from misclass._core.arrays import Floats
from misclass._core.checks import check_count
from misclass._core.pickling import Versioned
from misclass._core.rows import as_series, non_negative, paired


@dataclass(frozen=True)
class ClusteringTest(Versioned):
    """The result of :func:`clustering_test`.

    Attributes
    ----------
    statistic, p_value : float
        Of the likelihood-ratio test.
    risk : float
        One person's chance of being a case, under the beta-binomial.
    correlation : float
        Between two members of one household.
    """

    statistic: float
    p_value: float
    risk: float
    correlation: float

    def sd_inflation(self, size: int) -> float:
        """The SD of the cases in a household of this size, over what independence would give."""
        return math.sqrt(1 + (check_count("size", size, minimum=1) - 1) * self.correlation)


def clustering_test(cases: ArrayLike, sizes: ArrayLike) -> ClusteringTest:
    """The beta-binomial likelihood-ratio test that cases are independent within households.

    No correlation lies on the edge of the parameter's range, so the statistic is 0 half the time,
    and the p-value is half that of χ²(1) (Self and Liang 1987).

    Parameters
    ----------
    cases, sizes : arrays of shape (n_households,)
        Cases and people at risk in each household.

    Returns
    -------
    ClusteringTest
    """
    sick = non_negative("cases", as_series("cases", cases), whole=True)
    people = non_negative("sizes", paired("sizes", sizes, "cases", cases), whole=True)
    if excess := int((sick > people).sum()):
        raise ValueError(f"cases exceeds sizes in {excess:,} households. Check their order.")
    if (people > 1).sum() < 2:
        raise ValueError("sizes needs two or more households of two or more, to show clustering.")
    if not 0 < (share := sick.sum() / people.sum()) < 1:
        raise ValueError("cases has nobody, or everybody, so it cannot show clustering.")
    order = np.arange(int(people.max()))
    # How many households have more than j cases, non-cases and members.
    more = [
        len(n) - np.searchsorted(np.sort(n), order, "right") for n in (sick, people - sick, people)
    ]

    def log_likelihood(risk: float, correlation: float) -> float:
        """As a Pólya urn, which is exactly the binomial at a correlation of 0."""
        starts: Floats = np.array([[risk], [1 - risk], [1]]) * (1 - correlation)
        case, other, anyone = special.xlogy(more, starts + order * correlation).sum(axis=1)
        return case + other - anyone

    def best_risk(correlation: float) -> optimize.OptimizeResult:
        return optimize.minimize_scalar(
            lambda risk: -log_likelihood(risk, correlation), bounds=(0, 1), options={"xatol": 1e-12}
        )

    correlation = optimize.minimize_scalar(
        lambda rho: best_risk(rho).fun, bounds=(0, 1 - 1e-12), options={"xatol": 1e-10}
    ).x
    best = best_risk(correlation)
    if (statistic := float(2 * (-best.fun - log_likelihood(share, 0)))) <= 1e-8:
        return ClusteringTest(0.0, 1.0, float(share), 0.0)
    p_value = float(special.chdtrc(1, statistic) / 2)
    return ClusteringTest(statistic, p_value, float(best.x), float(correlation))
