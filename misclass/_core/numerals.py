"""Numbers as a manuscript prints them."""

import math
import sys
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

NOT_ESTIMABLE = "not estimable"
# "points" is a difference between two proportions.
Scale = Literal["percent", "points", "ratio", "log odds", "plain"]

# A standard error of log odds beyond this comes from separation.
ABSURD_ERROR = 100
ABSURD_RATIO = 1e6
_WIDEST_RATIO = 1000
_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Printer:
    """Prints no more decimals than a table has, so a rounded 0.12 is not called 12.0%."""

    known_decimals: int

    @classmethod
    def of(cls, table: pd.DataFrame, if_whole: int = 2) -> "Printer":
        """``if_whole`` serves where there are only whole numbers, which rounding may have left."""
        values = table.select_dtypes("floating").to_numpy(float, na_value=np.nan)
        values = values[np.abs(values) < 1e9]
        fractions = values[values != values.round()]
        if not len(fractions):
            return cls(if_whole)
        exact = (d for d in range(1, _MOST_DECIMALS) if (fractions == fractions.round(d)).all())
        return cls(next(exact, sys.float_info.dig))

    def estimate(self, scale: Scale, value: float, *limits: float) -> str:
        """With its lower and upper limit, if it has them."""
        if not is_estimable(scale, value, *limits):
            return NOT_ESTIMABLE
        numbers, known = [value, *limits], self.known_decimals
        if scale in ("percent", "points"):
            numbers, known = [100 * number for number in numbers], max(known - 2, 0)
        decimals = min(_decimals(scale, *numbers), known)
        write = _ratio if scale == "ratio" else _fixed
        text, *ends = (write(number, decimals) for number in numbers)
        if scale == "percent":
            text += "%"
        if not limits or limits[0] == limits[1] == value:
            return text
        if any(math.isnan(limit) for limit in limits):
            return f"{text} (CI {NOT_ESTIMABLE})"
        # A dash beside a sign is hard to read, and a column should keep to one style.
        has_signs = scale not in ("percent", "ratio") or any(end[0] in "<>−" for end in ends)
        return f"{text} ({(' to ' if has_signs else '–').join(ends)})"

    def p_value(self, value: float) -> str:
        if math.isnan(value):
            return NOT_ESTIMABLE
        decimals = min(3, self.known_decimals)
        if value < 10**-decimals:
            return f"<{10**-decimals:.{decimals}f}"
        # Rounding must not carry it across the usual threshold.
        if 0.0495 <= value < 0.05:
            return f"{min(value, 0.0499):.4f}"
        return f"{value:.{decimals}f}"

    def number(self, value: float) -> str:
        """To three significant digits."""
        if not math.isfinite(value):
            return NOT_ESTIMABLE
        if value == 0:
            return "0"
        if not 1e-5 <= abs(value) < 1e9:
            return f"{value:.2e}".replace("-", "−")
        return _fixed(value, min(max(_place(value) + 2, 0), self.known_decimals))

    def std_error(self, scale: Scale, value: float) -> str:
        if scale in ("percent", "points"):
            return self.estimate(scale, value)
        return NOT_ESTIMABLE if value > ABSURD_ERROR else self.number(value)


# For numbers that come straight from a fit, with all their digits.
PRINTER = Printer(sys.float_info.dig)


def change(percent: float) -> str:
    if math.isnan(percent):
        return ""
    sign = "+" if round(percent, 1) > 0 else ""
    return f"{sign}{_fixed(percent, 1)}%"


def count(value: float) -> str:
    """Weights can make a count fractional."""
    return "" if math.isnan(value) else _fixed(value, 1).removesuffix(".0")


def is_estimable(scale: Scale, value: float, *limits: float) -> bool:
    if math.isnan(value):
        return False
    lower, upper = limits or (value, value)
    if scale == "log odds":
        return not (lower < 0 < upper and upper - lower > 4 * ABSURD_ERROR)
    if scale == "ratio":
        if math.isnan(lower) or math.isnan(upper):
            lower = upper = value
        says_nothing = lower < 1 / _WIDEST_RATIO and upper > _WIDEST_RATIO
        # Under separation, a survey design gives narrow limits around an absurd ratio.
        return not (says_nothing or upper < 1 / ABSURD_RATIO or lower > ABSURD_RATIO)
    return True


def _decimals(scale: Scale, value: float, *limits: float) -> int:
    """Enough for two significant digits, and to tell the limits apart."""
    width = limits[1] - limits[0] if limits else math.nan
    decimals = 1 if scale in ("percent", "points") else 2
    if scale == "ratio":
        if value >= 10 and not (limits and limits[0] < 1):
            decimals = 1
        elif 1 / _WIDEST_RATIO <= value < 0.1:
            decimals = 3
    else:
        # An estimate at or near zero takes its digits from its interval.
        size = abs(value)
        if math.isfinite(width) and (scale != "percent" or size < width / 100):
            size = max(size, width / 2)
        if 10**-_MOST_DECIMALS < size < math.inf:
            decimals = max(decimals, _place(size) + 1)
        if scale == "percent" and 100 - value > 10**-_MOST_DECIMALS:
            decimals = max(decimals, _place(100 - value))
    if 10**-_MOST_DECIMALS < width < math.inf:
        decimals = max(decimals, _place(width / 2))
    return decimals


def _place(value: float) -> int:
    """The decimal place of the first significant digit."""
    return -math.floor(math.log10(abs(value)) + 1e-9)


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−").replace("inf", "∞")


def _ratio(value: float, decimals: int) -> str:
    if _WIDEST_RATIO < value < math.inf:
        return f">{ABSURD_RATIO:,.0f}" if value > ABSURD_RATIO else _fixed(value, 0)
    if value > 0 and round(value, decimals) == 0:
        return f"<{10**-decimals:.{decimals}f}"
    return _fixed(value, decimals)
