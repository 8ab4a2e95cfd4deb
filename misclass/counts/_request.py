"""Checks that the functions on counts share."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

from scipy import special

from misclass._core.assay import Assay
from misclass._core.checks import check_level, check_option
from misclass._core.messages import listing, setting
from misclass._core.notices import warn
from misclass.accuracy import Beta
from misclass.estimate import Estimate
from misclass.exceptions import MisclassWarning

Alternative = Literal["two-sided", "less", "greater"]
Interval = Literal["central", "shortest"]


def require_known(assay: Assay, method: str, capable: Collection[str]) -> None:
    if not assay.known and method not in capable:
        raise ValueError(
            f"{setting('method', method)} cannot carry an uncertain sensitivity or specificity. "
            f"Use one of {listing(capable, len(capable))}, or pass both rates as plain numbers."
        )


def prior_shapes(prior: Any, default: float = 1.0) -> tuple[float, float]:
    if prior is None:
        return default, default
    if not isinstance(prior, Beta):
        raise TypeError(f"prior must be a Beta(a, b) or None; got {prior!r}.")
    return prior.a, prior.b


def refuse_unless(method: str, option: str, given: bool, defined_for: Collection[str]) -> None:
    if given and method not in defined_for:
        raise ValueError(
            f"{setting('method', method)} does not define {option}. Use one of "
            f"{listing(defined_for, len(defined_for))}."
        )


@dataclass(frozen=True)
class Request:
    """The kind of interval that was asked for."""

    level: float
    alternative: str = "two-sided"
    interval: str = "central"

    def __post_init__(self) -> None:
        check_level(self.level)
        check_option("alternative", self.alternative, ("two-sided", "less", "greater"))
        check_option("interval", self.interval, ("central", "shortest"))
        if self.one_sided and self.shortest:
            raise ValueError("interval='shortest' is two-sided. Leave out it or alternative.")
        if self.one_sided and self.level <= 0.5:
            raise ValueError(f"level must exceed 0.5 for a one-sided bound; got {self.level:g}.")

    @property
    def one_sided(self) -> bool:
        return self.alternative != "two-sided"

    @property
    def shortest(self) -> bool:
        return self.interval == "shortest"

    @property
    def central_level(self) -> float:
        """The level of the equal-tailed interval whose limits serve."""
        return 2 * self.level - 1 if self.one_sided else self.level

    @property
    def z(self) -> float:
        return float(special.ndtri((1 + self.central_level) / 2))

    def answer(
        self,
        estimate: float,
        limits: tuple[float, float],
        std_error: float,
        method: str,
        *,
        explained: bool = False,
    ) -> Estimate:
        """``explained`` says that a warning has already accounted for a collapsed interval."""
        lower, upper = (min(max(limit, 0.0), 1.0) for limit in limits)
        lower = 0.0 if self.alternative == "less" else lower
        upper = 1.0 if self.alternative == "greater" else upper
        if lower == upper and not explained:
            warn(
                f"{setting('method', method)} gives an interval of zero width on these "
                f"counts, which overstates what they show. Use {setting('method', 'auto')}.",
                MisclassWarning,
            )
        return Estimate(estimate, lower, upper, std_error, self.level, method)
