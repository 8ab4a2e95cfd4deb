"""Priors on the accuracy of several tests, and on how strongly they err together.

Each test's two rates have independent priors, cut off where Se + Sp ≤ 1. Against a rate about
which nothing is stated, that cut would favour high values of the other. So such a rate's prior is
instead scaled to the values at which the test beats chance, and the other keeps its stated prior.
``multi_labels`` lifts the cut from some tests whose rates are both stated.
"""

import numpy as np

from misclass._core.arrays import Floats
from misclass._core.assay import Rate
from misclass.regression._fitting.multi_panel import Panel


def rate_shapes(panel: Panel) -> Floats:
    """Beta shapes whose product is the prior where Se + Sp > 1; of shape (status, test, 2)."""
    shapes = np.array([[rate.shapes for rate in rates] for rates in panel.rates], np.float64)
    vague = np.array([[_is_vague(rate) for rate in rates] for rates in panel.rates])
    # Beta(1, b) has the mass other^b on (1 − other, 1).
    shapes[..., 0] -= np.where(vague[::-1] & ~vague, shapes[::-1, :, 1], 0)
    return shapes


def draw_rates(
    panel: Panel, test: int, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """One test's sensitivity and specificity."""
    assay = panel.assays[test]
    sensitivity, specificity = assay.rates
    if test in panel.unbounded:
        return sensitivity.draw(size, rng), specificity.draw(size, rng)
    if _is_vague(sensitivity) == _is_vague(specificity):
        return assay.draw(size, rng)
    vague, stated = assay.rates if _is_vague(sensitivity) else assay.rates[::-1]
    given = stated.draw(size, rng)
    other = 1 - given * rng.beta(vague.shapes[1], 1, size)
    return (other, given) if vague is sensitivity else (given, other)


def _is_vague(rate: Rate) -> bool:
    return rate.unstated and rate.shapes[0] == 1
