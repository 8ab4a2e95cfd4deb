"""New cases, with exact intervals."""

import math

from misclass._core.checks import check_count, check_level, check_part, check_positive
from misclass.estimate import Estimate
from misclass.screening._measures import exact_proportion


def cumulative_incidence(cases: int, at_risk: int, *, level: float = 0.95) -> Estimate:
    """The share of a closed cohort who become cases, with Clopper–Pearson limits.

    Parameters
    ----------
    cases, at_risk : int
        New cases during follow-up, and people at risk at its start.
    level : float, default 0.95
    """
    return exact_proportion(*check_part("cases", cases, "at_risk", at_risk), check_level(level))


def incidence_rate(
    cases: int, person_time: float, *, per: float = 1, level: float = 0.95
) -> Estimate:
    """New cases per unit of time at risk, with exact Poisson limits.

    Parameters
    ----------
    cases : int
    person_time : float
        Everyone's time at risk, added up.
    per : float, default 1
        Report the rate per this many units of time, such as 1,000 person-years.
    level : float, default 0.95
    """
    from statsmodels.stats.rates import confint_poisson

    cases, level = check_count("cases", cases), check_level(level)
    exposure = check_positive("person_time", person_time) / check_positive("per", per)
    lower, upper = confint_poisson(cases, exposure, method="exact-c", alpha=1 - level)
    error = math.sqrt(cases) / exposure
    return Estimate(cases / exposure, lower if cases else 0, upper, error, level, "exact-poisson")
