"""Coordinates in which the posterior of several tests is near a standard normal."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from misclass._core.arrays import Floats
from misclass.regression._data.multi_sample import MultiSample
from misclass.regression._fitting.fisher_scoring import Optimum, invert, maximise
from misclass.regression._fitting.multi_likelihood import MultiLikelihood
from misclass.regression._fitting.multi_panel import CASES, MAX_LOADING, NON_CASES, Panel
from misclass.regression._fitting.multi_starts import starting_points
from misclass.regression._fitting.priors import ScaledPrior
from misclass.regression._fitting.whitening import tamed_sd


@dataclass(frozen=True)
class WithPriors(MultiLikelihood):
    """Its ``penalised`` is about the density in Stan's coordinates, whose mode is on no bound."""

    prior: ScaledPrior

    @classmethod
    def under(cls, sample: MultiSample, panel: Panel, prior: ScaledPrior) -> "WithPriors":
        tallies = panel.tallies(bayesian=True)
        # The Jacobian of log b is about √ρ.
        tallies[1, :, -1] = 0.5
        free = tallies[:, panel.free]
        return cls(sample.matrix, sample.counts, sample.records, panel, free, prior)

    def _penalty_on_free(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """log(Se + Sp − 1) for each test, and −b²/2 for each loading, with b² = ρ/(1 − ρ)."""
        k, parameters, (_, position) = self.n_terms, self.parameters(theta), self.places
        youden, rest = 1 - parameters[:, :-1].sum(axis=0), 1 - parameters[:, -1]
        score, curvature = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        if youden.min() <= 0:
            return -np.inf, score, curvature
        pushes = (position == np.arange(len(youden))[:, None]) / youden[:, None]
        by_rho = np.where(position == len(youden), 1 / (1 - theta[k:]), 0)
        score[k:] = -pushes.sum(axis=0) - by_rho**2 / 2
        curvature[k:, k:] = pushes.T @ pushes + np.diag(by_rho**3)
        return float(np.log(youden).sum() - (1 / rest - 1).sum() / 2), score, curvature

    def start(self) -> Floats:
        return self._highest_mode.copy()

    @cached_property
    def _highest_mode(self) -> Floats:
        """Of those that several guesses lead to."""
        objective = self.penalised(self.prior.mean, self.prior.root.T @ self.prior.root)
        modes = [
            maximise(objective, self._inside(theta), self.region, max_iter=30, tol=1e-2)
            for theta in starting_points(
                MultiLikelihood(self.matrix, self.counts, self.records, self.panel, self.tallies)
            )
        ]
        return max(modes, key=lambda mode: mode.at.value).theta

    def _inside(self, theta: Floats) -> Floats:
        """With the free error rates shrunk until every test beats chance."""
        k, fixed = self.n_terms, self.panel.fixed[:, :-1]
        parameters = self.panel.parameters(np.clip(theta[k:], 1e-4, 0.9))
        free = parameters[:, :-1] - fixed
        room = 0.95 * (1 - fixed.sum(axis=0))
        parameters[:, :-1] = fixed + free * room / np.maximum(free.sum(axis=0), room)
        return np.r_[theta[:k], parameters[self.panel.free]]


def whiten(likelihood: MultiLikelihood, mode: Optimum) -> dict[str, Any]:
    """The mode and a square root of the covariance there, in Stan's coordinates."""
    centre, jacobian = _in_logits(likelihood, mode)
    variances, directions = np.linalg.eigh(jacobian @ invert(mode.at.expected) @ jacobian.T)
    # The symmetric root keeps each axis near one parameter, whose long tail Stan can then adapt to.
    whitener = (directions * tamed_sd(variances)) @ directions.T
    return {"Z": len(centre), "mode": centre, "whitener": whitener}


def whiten_pinned(likelihood: MultiLikelihood, mode: Optimum, root: Floats) -> dict[str, Any]:
    """As ``whiten``, from the results of ``find_pinned_mode``. The intercept follows the rest."""
    centre, jacobian = _in_logits(likelihood, mode)
    covariance = jacobian @ root @ root.T @ jacobian.T
    variances, directions = np.linalg.eigh(covariance[1:, 1:])
    whitener = (directions * tamed_sd(variances)) @ directions.T
    follows = covariance[0, 1:] @ invert(covariance[1:, 1:])
    return {"Z": len(centre), "mode": centre, "whitener": np.vstack([follows @ whitener, whitener])}


def from_logits(panel: Panel, logits: Floats) -> Floats:
    """The error rates and, last, the loadings, of shape (…, 2, tests + 1), as Stan derives them."""
    fp, fn, loading = np.split(special.expit(logits), np.cumsum(panel.free[:, :-1].sum(axis=1)), -1)
    values = np.broadcast_to(panel.fixed, (*logits.shape[:-1], *panel.fixed.shape)).copy()
    for status, share in (NON_CASES, fp), (CASES, fn):
        tests = np.flatnonzero(panel.free[status, :-1])
        values[..., status, tests] = (
            1 - panel.bounded[tests] * values[..., 1 - status, tests]
        ) * share
    values[..., panel.free[:, -1], -1] = MAX_LOADING * loading
    return values


def _in_logits(likelihood: MultiLikelihood, mode: Optimum) -> tuple[Floats, Floats]:
    """The mode in Stan's coordinates, and their Jacobian.

    Those are β, and the logits of the share of its range that each other parameter takes: the
    false-positive rates, the false-negative rates, and the loadings.
    """
    k, panel, (status, position) = likelihood.n_terms, likelihood.panel, likelihood.places
    parameters, is_loading = likelihood.parameters(mode.theta), position == len(panel.tests)
    value, slope = mode.theta[k:].copy(), np.ones(len(status))
    other = np.where(status == CASES, parameters[NON_CASES, position], panel.fixed[CASES, position])
    bounded = np.r_[panel.bounded, False][position]
    room = np.where(is_loading, MAX_LOADING, 1 - bounded * other)
    rho = value[is_loading]
    value[is_loading] = np.minimum(np.sqrt(rho / (1 - rho)), 0.95 * MAX_LOADING)
    slope[is_loading] = 1 / (2 * value[is_loading] * (1 - rho) ** 2)

    left = room - value
    jacobian = np.diag(np.r_[np.ones(k), slope * (1 / value + 1 / left)])
    # A false-negative rate's range shrinks as its test's false-positive rate grows.
    beside = (position[:, None] == position) & (status[:, None] > status) & bounded
    jacobian[k:, k:] += beside / left[:, None]
    order = np.r_[np.arange(k), k + np.argsort(is_loading, kind="stable")]
    return np.r_[mode.theta[:k], np.log(value / left)][order], jacobian[order]
