"""Coordinates for random intercepts that follow their SD, so that Stan meets no funnel.

Were the likelihood normal, a level with information I and score s would have the posterior SD
w = σ/√(1 + σ²I) and the mean w²s, given its set's SD σ. Stan samples what is left of the level:
non-centred where the prior dominates, and centred where the data do (Papaspiliopoulos et al. 2007).
Any coordinates give the same posterior, so nothing here need be exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import linalg, special

from misclass._core.arrays import Floats
from misclass.regression._data.sample import Sample
from misclass.regression._data.smooths import WIGGLES
from misclass.regression._fitting.base_likelihood import BaseLikelihood
from misclass.regression._fitting.fisher_scoring import Optimum, invert

_Likelihood = TypeVar("_Likelihood", bound=BaseLikelihood)

_SWEEPS = 5
# A direction is loose if the coefficients absorb this share of what is known along it.
_LOOSE = 0.1


@dataclass(frozen=True)
class _NormalSet:
    """One set's likelihood as a normal one, with the coefficients integrated out.

    Its information is diag(information) − absorbed·absorbedᵀ, and its score is that at 0.
    """

    information: Floats
    absorbed: Floats
    score: Floats
    # How the coefficients offset each level.
    shear: Floats
    spread_scale: float

    def given(self, spreads: Floats) -> tuple[Floats, Floats]:
        """At each SD, the levels' posterior mean and the log evidence, by Woodbury's identity."""
        gain = 1 + np.outer(spreads**2, self.information)
        means, evidence = spreads[:, None] ** 2 / gain, -np.log(gain).sum(axis=1) / 2
        for place, variance in enumerate(means):
            shrunk = self.absorbed * variance[:, None]
            core = np.eye(shrunk.shape[1]) - self.absorbed.T @ shrunk
            evidence[place] -= np.linalg.slogdet(core)[1] / 2
            means[place] = variance * self.score + shrunk @ np.linalg.solve(
                core, self.score @ shrunk
            )
        return means, evidence + means @ self.score / 2

    @cached_property
    def posterior(self) -> tuple[Floats, Floats]:
        """Values of the SD, even in their logarithm, and their chances under its prior."""
        grid = np.geomspace(0.01 * min(self.spread_scale, 1), min(6 * self.spread_scale, 6), 40)
        log_prior = np.log(grid) - (grid / self.spread_scale) ** 2 / 2
        return grid, special.softmax(self.given(grid)[1] + log_prior)

    @property
    def spread(self) -> float:
        return float(np.dot(*self.posterior))

    def spread_coordinates(self) -> tuple[float, float, float]:
        """The unit of σ = unit·sinh(t), and the mean and SD of t."""
        typical = self.information @ self.information / self.information.sum()
        unit, (grid, chances) = min(typical**-0.5, self.spread_scale), self.posterior
        t = np.arcsinh(grid / unit)
        # A posterior narrower than the grid still has about the width of one of its steps.
        variance = chances @ ((t - chances @ t) ** 2 + np.gradient(t) ** 2 / 4)
        return unit, float(chances @ t), float(np.sqrt(variance))

    def loose_axes(self) -> tuple[Floats, Floats, Floats]:
        """Where levels trade against coefficients; the information there, before and after."""
        sd = self.spread / np.sqrt(1 + self.spread**2 * self.information)
        axes, sizes, _ = np.linalg.svd(self.absorbed * sd[:, None], full_matrices=False)
        axes, share = axes[:, sizes**2 > _LOOSE], sizes[sizes**2 > _LOOSE] ** 2
        variance = sd**2 @ axes**2
        before = np.maximum(1 / variance - self.spread**-2, 0)
        return axes, before, np.maximum(before - share / variance, 0)


def levels_data(
    sample: Sample,
    likelihood: _Likelihood,
    in_log_odds: Callable[[_Likelihood, Floats], tuple[Floats, Floats]],
    mode: Optimum,
    spread_scale: float,
) -> dict[str, Any]:
    """The data of ``levels_data.stan``. ``mode`` is that of the model without random intercepts.

    ``in_log_odds`` gives each pattern's information and score in its log odds, at some θ.
    """
    k, sizes = len(sample.matrix), [len(column.levels) for column in sample.group_columns]
    set_of = np.repeat(np.arange(len(sizes)), sizes)

    def local(eta: Floats) -> tuple[Floats, Floats]:
        return in_log_odds(replace(likelihood, matrix=eta[None]), np.r_[1, mode.theta[k:]])

    sets, effects, shift, bend = _fit_levels(sample, local, mode, spread_scale)
    unit, centre, width = np.reshape([each.spread_coordinates() for each in sets], (-1, 3)).T
    loose = [each.loose_axes() for each in sets]
    information = _joined([each.information for each in sets])
    spreads, in_set = np.array([each.spread for each in sets]), np.eye(len(sizes))[:, set_of]
    shear = np.hstack([np.zeros((len(shift), 0)), *(each.shear for each in sets)])
    return {
        "G": len(sizes),
        "J": sum(sizes),
        "level": sample.level_positions + 1,
        "set_of": set_of + 1,
        "spread_scale": spread_scale,
        "spread_unit": unit,
        "spread_centre": centre,
        "spread_width": width,
        "level_mode": effects,
        "level_information": information,
        "level_score": effects * (information + spreads[set_of] ** -2),
        "level_share": in_set * information / (in_set @ information)[:, None],
        "H": sum(len(before) for _, before, _ in loose),
        "loose_axes": linalg.block_diag(np.zeros((0, 0)), *(axes for axes, _, _ in loose)),
        "loose_set": np.repeat(np.arange(len(sizes)) + 1, [len(b) for _, b, _ in loose]),
        "loose_before": _joined([before for _, before, _ in loose]),
        "loose_after": _joined([after for _, _, after in loose]),
        "level_shift": np.pad(shift, (0, k - len(shift))),
        "shear": np.pad(shear, ((0, k - len(shift)), (0, 0))),
        "bend": bend if abs(bend) > 0.01 else 0.01,
    }


def _joined(parts: list[Floats]) -> Floats:
    return np.concatenate([np.zeros(0), *parts])


def _fit_levels(
    sample: Sample,
    local: Callable[[Floats], tuple[Floats, Floats]],
    mode: Optimum,
    spread_scale: float,
) -> tuple[list[_NormalSet], Floats, Floats, float]:
    """Each set at the levels' mode; that mode; the coefficients' shift; and 1 − 2·risk there.

    Each sweep takes a short Newton step in one set and the coefficients together.
    """
    # A smooth's wiggles stay put, since their own prior may leave them no room.
    k = len(sample.matrix) - WIGGLES * len(sample.design.smooths)
    if not sample.group_columns:
        return [], np.zeros(0), np.zeros(k), 1.0
    matrix, eta = sample.matrix[:k], mode.theta[: len(sample.matrix)] @ sample.matrix
    weight, score = local(eta)
    # At the mode, the prior is whatever the data leave of the curvature and of a score of 0.
    values, axes = np.linalg.eigh(mode.at.expected[:k, :k] - (matrix * weight) @ matrix.T)
    prior_curvature, prior_score = (axes * np.maximum(values, 0.01)) @ axes.T, -matrix @ score
    shift, sets = np.zeros(k), {}
    effects = [np.zeros(len(column.levels)) for column in sample.group_columns]
    for _ in range(_SWEEPS):
        for which, code in enumerate(sample.group_codes):
            covariance = invert((matrix * weight) @ matrix.T + prior_curvature)
            step = covariance @ (matrix @ score + prior_score - prior_curvature @ shift)
            coupling = np.array([np.bincount(code, weight * term) for term in matrix])
            information, now = np.bincount(code, weight) + 1e-12, effects[which]
            absorbed = coupling.T @ np.linalg.cholesky(covariance)
            at_zero = np.bincount(code, score) - step @ coupling
            at_zero += information * now - absorbed @ (now @ absorbed)
            sets[which] = own = _NormalSet(
                information, absorbed, at_zero, covariance @ coupling, spread_scale
            )
            change = (own.given(np.array([own.spread]))[0][0] - now).clip(-1, 1)
            step -= own.shear @ change
            step /= max(np.abs(step @ matrix).max(), 1)
            effects[which], shift = now + change, shift + step
            eta = eta + step @ matrix + change[code]
            weight, score = local(eta)
    bend = float(weight @ (1 - 2 * special.expit(eta)) / weight.sum())
    return list(sets.values()), _joined(effects), shift, bend
