"""Starting values, and the search for the modes of the likelihood."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from misclass._core.arrays import Floats
from misclass.regression._fitting.base_likelihood import BaseLikelihood
from misclass.regression._fitting.fisher_scoring import Optimum, Region, maximise
from misclass.regression._fitting.likelihood import Likelihood

# A long table is first fitted on about this many of its patterns, which saves passes over it.
_PILOT_PATTERNS = 30_000


def fit_from_null(likelihood: BaseLikelihood, *, max_iter: int, tol: float) -> Optimum:
    start = likelihood.start()
    if (stride := likelihood.matrix.shape[1] // _PILOT_PATTERNS) >= 4:
        pilot, k = likelihood.at_patterns(slice(None, None, stride)), likelihood.n_terms
        # A mild prior keeps the pilot finite when it misses a rare level.
        objective = pilot.penalised(start[:k], np.eye(k))
        found = maximise(objective, start, pilot.region, max_iter=20, tol=0.1).theta
        # If it missed the few verified errors, its rate of 0 is impossible in the whole table.
        start = np.where(found > pilot.region.lower, found, start)
    return maximise(likelihood, start, likelihood.region, max_iter=max_iter, tol=tol)


def find_modes(
    likelihood: Likelihood, plain: Optimum, *, max_iter: int, tol: float
) -> list[Optimum]:
    """Local maxima over the free rates, best first, starting from a plain logit."""
    k, errors = likelihood.n_terms, likelihood.errors
    apparent = likelihood.counts[1::2].sum() / likelihood.counts.sum()
    # A plain logit that separates is no use as a start.
    beta = np.clip(plain.theta, -10, 10)
    few, many = 0.4 * apparent, 0.7 * (1 - apparent)
    guesses = np.array([[0, 0], [0, min(many, 0.45)], [few, 0], [1.8 * few, 0.15 * many]])
    # Equal rates must suit the rarer result.
    free = np.where(errors.loading.T, guesses[:, None, :], np.inf).min(axis=2)
    if errors.loading.all():
        free = np.outer([0, 0.4, 0.8], min(apparent, 1 - apparent))
    modes = []
    for rates in np.unique(np.minimum(free, 0.45), axis=0):
        start = np.r_[beta, rates]
        r0, r1 = likelihood.rates(start)
        prevalence = np.clip((apparent - r0) / (1 - r0 - r1), 1e-6, 1 - 1e-6)
        # Errors flatten a plain logit's slopes, by about the ratio of the two links' slopes.
        steepen = apparent * (1 - apparent) / ((1 - r0 - r1) * prevalence * (1 - prevalence))
        start[1:k] *= min(steepen, 3)
        start[0] += special.logit(prevalence) - special.logit(apparent)
        mode = maximise(likelihood, start, likelihood.region, max_iter=max_iter, tol=tol)
        if not mode.converged and min(likelihood.rates(mode.theta)) < 0:
            mode = _follow_the_edge(likelihood, start, max_iter=max_iter, tol=tol)
        modes.append(mode)
    return distinct_modes(modes, k)


def _follow_the_edge(
    likelihood: Likelihood, theta: Floats, *, max_iter: int, tol: float
) -> Optimum:
    """Under a negative rate the maximum may lie where some probability is 0, and steps jam there.

    A vanishing pseudo-count in every cell is a barrier that leads along that edge.
    """
    steps = 0
    for pseudo_count in 10.0 ** -np.arange(2, 8):
        eased = replace(likelihood, counts=likelihood.counts + pseudo_count)
        optimum = maximise(eased, theta, likelihood.region, max_iter=max_iter, tol=tol)
        theta, steps = optimum.theta, steps + optimum.n_iter
    return Optimum(theta, likelihood(theta) or optimum.at, optimum.converged, steps)


def distinct_modes(modes: Sequence[Optimum], n_terms: int) -> list[Optimum]:
    """Between equally good fits, prefer one that converged, then the earlier start."""
    top = max(mode.at.value for mode in modes)
    ranked = sorted(modes, key=lambda m: (round(top - m.at.value, 6), not m.converged))
    distinct: list[Optimum] = []
    for mode in ranked:
        if not any(
            np.allclose(mode.theta[n_terms:], m.theta[n_terms:], atol=1e-3) for m in distinct
        ):
            distinct.append(mode)
    return distinct


class ShrunkenFits:
    """Points away from the maximum, to seek a flat fit's limits from.

    No search can move from where F is 0, so these have the most shrunken coefficients that the
    data allow. Each fit is made when first needed, and serves every later limit.
    """

    def __init__(self, likelihood: BaseLikelihood) -> None:
        self._likelihood = likelihood
        self._fits: dict[tuple[int, float], Optimum] = {}

    def above(self, floor: float) -> list[Optimum]:
        """Each holds the likelihood itself, without the prior that shrank it."""
        found = []
        for search, (theta, within) in enumerate(self._searches):
            for prior_sd in (0.5, 1, 2, 4, 8, 16, 64):
                if (search, prior_sd) not in self._fits:
                    self._fits[search, prior_sd] = self._fit(theta, within, prior_sd)
                fit = self._fits[search, prior_sd]
                if fit.at.value > floor + 0.1:
                    found.append(fit)
                    break
                theta = fit.theta
        return found

    @cached_property
    def _searches(self) -> list[tuple[Floats, Region]]:
        return self._likelihood.other_searches()

    def _fit(self, start: Floats, within: Region, prior_sd: float) -> Optimum:
        k = self._likelihood.n_terms
        precision = np.diag([0.1] + [1] * (k - 1)) / prior_sd**2
        objective = self._likelihood.penalised(np.zeros(k), precision)
        fit = maximise(objective, start, within, max_iter=50, tol=1e-3)
        at = self._likelihood(fit.theta)
        assert at is not None  # The prior leaves the domain as it is.
        return replace(fit, at=at)
