"""The p-value that goes with an interval: one minus the level at which it just holds the null."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from misclass._core.notices import collect_warnings
from misclass.estimate import Estimate
from misclass.regression._inference.protocol import ContrastKind

# In standard normal units. A level beyond this, 1 − 3e-12, is too near 1 for floating point.
_FURTHEST = 7.0
_NEAREST = 1e-3


def p_value(got: Estimate, kind: ContrastKind, at_level: Callable[[float], Estimate]) -> float:
    """Of no difference. It is below ``1 − got.level`` exactly when ``got`` excludes that."""

    def from_null(value: float) -> float:
        return value if kind == "difference" else 0.5 - 1 / (1 + value)

    if np.isnan(got.estimate) or (centre := from_null(got.estimate)) == 0:
        return 1.0

    def clearance(interval: Estimate) -> float:
        """How far the nearer limit is from the null: 1 at the estimate, and negative beyond."""
        return from_null(interval.lower if centre > 0 else interval.upper) / centre

    inner = outer = float(special.ndtri((1 + got.level) / 2))
    known = {inner: clearance(got)}

    def clearance_at(z: float) -> float:
        if z not in known:
            with collect_warnings():  # The first interval has said them.
                known[z] = clearance(at_level(special.erf(z / np.sqrt(2))))
        return known[z]

    def straight_on(z: float) -> float:
        """Where the limit would reach the null, if it moved at a steady pace."""
        return z / max(1 - clearance_at(z), 1e-3)

    while clearance_at(outer) > 0:
        if outer >= _FURTHEST:
            return float(2 * special.ndtr(-straight_on(outer)))
        inner, outer = outer, min(1.1 * straight_on(outer), _FURTHEST)
    while clearance_at(inner) <= 0:
        if inner <= _NEAREST:
            return 1.0
        inner, outer = max(0.8 * straight_on(inner), _NEAREST), inner
    return float(2 * special.ndtr(-optimize.brentq(clearance_at, inner, outer, xtol=1e-4)))
