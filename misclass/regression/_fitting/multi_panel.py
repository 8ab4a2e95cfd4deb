"""What the caller states about several tests, and which of their parameters a model estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from misclass._core.arrays import Floats
from misclass._core.assay import Assay, Rate
from misclass._core.messages import listing, spell, suggestion
from misclass.accuracy import Beta, Validation

# The rows of any array that has one for each true status.
NON_CASES, CASES = range(2)
RATE_NAMES = ("specificity", "sensitivity")

# It counts as no results in a likelihood. As a prior it is Jeffreys's near 1, where tests are: a
# uniform one adds half an error more to each rate, which a weak design turns into biased slopes.
_UNSTATED = Rate(Beta(1, 0.5))
# Of the loading b of the dependent tests' shared effect. Its half-normal prior is cut off here too.
MAX_LOADING = 4.0
_MOST_CORRELATION = MAX_LOADING**2 / (1 + MAX_LOADING**2)
# The probit's derivatives divide by a correlation's root, and by a dependent test's error rate.
_LEAST = 1e-6


@dataclass(frozen=True)
class Panel:
    """The tests, with their stated accuracy. A rate that was left out is Beta(1, ½).

    Their *parameters* have shape (2, tests + 1): for non-cases and then for cases, each test's
    error rate, and last the correlation of the dependent tests' errors on the probit scale.
    """

    tests: tuple[str, ...]
    assays: tuple[Assay, ...]
    dependent: NDArray[np.bool_]
    # The positions of the tests that a posterior does not hold to Se + Sp > 1.
    unbounded: tuple[int, ...] = ()

    @classmethod
    def of(cls, tests: Sequence[str], sensitivity: Any, specificity: Any, dependent: Any) -> Self:
        se = by_test_name("sensitivity", check_rates("sensitivity", sensitivity), tests)
        sp = by_test_name("specificity", check_rates("specificity", specificity), tests)
        assays = [Assay(se.get(name, _UNSTATED), sp.get(name, _UNSTATED)) for name in tests]
        for name, assay in zip(tests, assays, strict=True):
            best = [1.0 if rate.unstated else rate.limits(0.95)[1] for rate in assay.rates]
            if sum(best) <= 1 + 1e-12:
                raise ValueError(
                    f"The sensitivity and specificity of {name!r} cannot add up to more than 1, "
                    "so that test would be no better than chance. Check that both are rates of "
                    "correct results, not error rates."
                )
        together = by_test_name("dependent", dict.fromkeys(check_dependent(dependent)), tests)
        return cls(tuple(tests), tuple(assays), np.array([name in together for name in tests]))

    @property
    def rates(self) -> tuple[list[Rate], list[Rate]]:
        """Every test's specificity, and then every test's sensitivity."""
        return [a.specificity for a in self.assays], [a.sensitivity for a in self.assays]

    @property
    def bounded(self) -> NDArray[np.bool_]:
        return ~np.isin(np.arange(len(self.tests)), self.unbounded)

    @cached_property
    def fixed(self) -> Floats:
        """The parameters that are known, with 0 for the rest."""
        known = [[1 - r.value if r.known else 0.0 for r in rates] for rates in self.rates]
        return np.array([[*rates, 0.0] for rates in known])

    @cached_property
    def can_err(self) -> NDArray[np.bool_]:
        """Of shape (2, tests)."""
        return np.array([[not r.known or r.value < 1 for r in rates] for rates in self.rates])

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """Which parameters are estimated. Errors can go together only if two tests make them."""
        unknown = [[not rate.known for rate in rates] for rates in self.rates]
        return np.column_stack([unknown, (self.can_err & self.dependent).sum(axis=1) >= 2])

    def tallies(self, *, bayesian: bool = False) -> Floats:
        """Correct and wrong results in validation studies, of shape (2, 2, tests + 1)."""
        counts = [[r.shapes if bayesian else r.evidence for r in rates] for rates in self.rates]
        return np.array([[*rates, (0, 0)] for rates in counts], np.float64).transpose(2, 0, 1)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Of the free parameters."""
        lower, upper = np.zeros(self.free.shape), np.ones(self.free.shape)
        lower[:, np.r_[self.dependent, True]] = _LEAST
        upper[:, np.r_[self.dependent, True]] = 1 - _LEAST
        upper[:, -1] = _MOST_CORRELATION
        return lower[self.free], upper[self.free]

    def parameters(self, free: Floats) -> Floats:
        parameters = self.fixed.copy()
        parameters[self.free] = free
        return parameters


def check_rates(argument: str, given: Any) -> dict[Any, Rate]:
    """The checks of ``sensitivity`` or ``specificity`` that need no data."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise TypeError(
            f"{argument} must map the names of tests to their accuracy, as in "
            f"{{'elisa': Validation(95, 100)}}, or be None; got {given!r}."
        )
    rates = {}
    for test, stated in given.items():
        name = f"{argument}[{test!r}]"
        if not isinstance(stated, Real | str | Validation | Beta | None):
            raise TypeError(
                f"{name} must be a proportion, a Validation or a Beta; got a "
                f"{type(stated).__name__}, which a model of several tests cannot use. Give each "
                "kit a column of Y, or add up studies that agree; or model one test with "
                f"{spell('MisclassLogit')} or {spell('BayesMisclassLogit')}."
            )
        rates[test] = _UNSTATED if stated is None else Rate.check(name, stated)
    return rates


def check_dependent(given: Any) -> list[Any]:
    """The checks of ``dependent`` that need no data."""
    if given is None:
        return []
    names = list(given) if pd.api.types.is_list_like(given) else [given]
    if any(pd.api.types.is_list_like(name) for name in names):
        raise TypeError(
            f"dependent must be one flat list of tests that err together; got {given!r}. Separate "
            "sets are not offered: name all of their tests in one list, or leave a test out."
        )
    if len(names) == 1 or len(set(names)) < len(names):
        raise ValueError(
            f"dependent must name two or more different tests that err together; got {given!r}."
        )
    return names


def by_test_name(argument: str, given: Mapping[Any, Any], tests: Sequence[str]) -> dict[str, Any]:
    """Under the tests' own names. An array's columns, y0 and so on, also answer to positions."""
    found = {}
    for key, value in given.items():
        name = str(key) if isinstance(key, str) or str(key) in tests else f"y{key}"
        if name not in tests:
            raise ValueError(
                f"{argument} names {key!r}, which is not a test. The tests are the columns of Y: "
                f"{listing(tests, 8)}.{suggestion(key, tests)}"
            )
        if name in found:
            raise ValueError(f"{argument} names the test {name!r} twice. Name it once.")
        found[name] = value
    return found
