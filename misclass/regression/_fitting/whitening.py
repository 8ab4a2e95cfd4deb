"""Coordinates in which the posterior is near a standard normal, so that Stan crosses it fast."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from misclass._core.arrays import Floats
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.base_likelihood import BaseLikelihood
from misclass.regression._fitting.cut import shift_to_prevalence
from misclass.regression._fitting.fisher_scoring import (
    Evaluation,
    Optimum,
    Region,
    invert,
    maximise,
)
from misclass.regression._fitting.likelihood import Likelihood
from misclass.regression._fitting.priors import ScaledPrior
from misclass.regression._fitting.risks import risks
from misclass.regression._fitting.varying_likelihood import VaryingLikelihood


def find_mode(likelihood: BaseLikelihood, prior: ScaledPrior) -> tuple[Optimum, float, Floats]:
    """The mode, a guess at the slopes' scale, and each slope's posterior over its prior variance.

    Any point serves as the centre of the coordinates, so nothing here need be exact.
    """
    k, theta, guess = likelihood.n_terms, likelihood.start(), 1.0
    slopes = np.zeros(k, dtype=bool)
    slopes[1 : prior.n_fixed] = True
    for _ in range(4 if prior.learn_scale else 1):
        scale, root = guess, prior.root / np.where(slopes, guess, 1)[:, None]
        objective = likelihood.penalised(prior.mean, root.T @ root)
        mode = maximise(objective, theta, likelihood.region, max_iter=100, tol=1e-4)
        theta = mode.theta
        shares = prior._replace(root=root).share_of_slopes(invert(mode.at.expected))
        # MacKay's (1992) update: the slopes' size over the number that the data determine.
        size = np.square(prior.root @ (theta[:k] - prior.mean))[slopes].sum()
        guess = float(np.clip(np.sqrt(size / max((1 - shares).sum(), 1e-9)), 0.1, 3))
    return mode, scale, np.r_[0, shares, np.zeros(k - prior.n_fixed)]


def whiten(
    sample: Sample, likelihood: Likelihood | VaryingLikelihood, mode: Optimum, prior: ScaledPrior
) -> dict[str, Any]:
    """The mode and a square root of the covariance there, in the coordinates of ``theta``."""
    if isinstance(likelihood, Likelihood):
        centre, jacobian, offset = _along_the_ridge(sample, likelihood, mode)
    else:
        centre, stretch = _in_logits(likelihood, mode.theta)
        jacobian, offset = np.diag(stretch), 0.0
    variances, directions = np.linalg.eigh(jacobian @ invert(mode.at.expected) @ jacobian.T)
    whitener, follows = directions * tamed_sd(variances), np.zeros(0)
    if isinstance(likelihood, Likelihood) and likelihood.errors.free_false_positive:
        whitener, follows = _slopes_last(whitener, prior)
    return {
        "mode": centre,
        "whitener": whitener,
        "ridge_offset": float(offset),
        "follows_signal": follows,
        "missed_shear": _missed_shear(likelihood, mode, prior),
    }


def tamed_sd(variances: Floats) -> Floats:
    """A flat direction must not send the starting values to where the density underflows."""
    variances = np.maximum(variances, 1e-15 * variances.max())
    return np.sqrt(variances / (1 + variances / 9))


def whiten_given_prevalence(
    likelihood: Likelihood | VaryingLikelihood, mode: Optimum, root: Floats
) -> dict[str, Any]:
    """As ``whiten``, from the results of ``find_pinned_mode``."""
    centre, stretch = _in_logits(likelihood, mode.theta)
    whitener = stretch[:, None] * root
    no_ridge = {"ridge_offset": 0.0, "follows_signal": [], "missed_shear": []}
    return {"mode": centre, "whitener": whitener, **no_ridge}


def _missed_shear(
    likelihood: Likelihood | VaryingLikelihood, mode: Optimum, prior: ScaledPrior
) -> Floats:
    """How the coefficients' mode moves with the logit of a free false-negative rate."""
    if not (isinstance(likelihood, Likelihood) and likelihood.errors.free_false_negative):
        return np.zeros(0)
    k, curvature, (r0, r1) = likelihood.n_terms, mode.at.expected, likelihood.rates(mode.theta)
    shear = -invert(curvature[:k, :k]) @ curvature[:k, -1] * r1 * (1 - r1 / (1 - r0))
    # Those whose scale is learnt stay put: near a scale of 0, any move would leave their prior.
    shear[1 if prior.learn_scale else prior.n_fixed :] = 0
    return shear


def _slopes_last(whitener: Floats, prior: ScaledPrior) -> tuple[Floats, Floats]:
    """An equivalent root whose last columns move only slopes, and the data's share in each.

    The data constrain a slope as far as the positives are true, so Stan scales those columns.
    """
    k, size = len(prior.mean), len(whitener)
    rest = np.r_[0, k:size]
    whitener = whitener @ np.linalg.qr(whitener[rest].T, mode="complete")[0]
    whitener[rest, len(rest) :] = 0
    of_slopes = whitener[:, len(rest) :]
    in_prior = prior.root @ of_slopes[:k]
    from_prior, axes = np.linalg.eigh(in_prior.T @ in_prior)
    follows = np.r_[np.zeros(len(rest)), np.clip(1 - from_prior, 0, 1)]
    return np.hstack([whitener[:, : len(rest)], of_slopes @ axes]), follows


def _along_the_ridge(
    sample: Sample, likelihood: Likelihood, mode: Optimum
) -> tuple[Floats, Floats, float]:
    """The mode in Stan's coordinates for constant rates, their Jacobian, and the ridge's offset."""
    k, errors = likelihood.n_terms, likelihood.errors
    r0, r1 = likelihood.rates(mode.theta)
    room = np.array([1 - errors.fixed.false_negative, 1 - r0]) @ errors.loading
    shares = np.clip(mode.theta[k:] / room, 1e-12, 1 - 1e-6)
    centre = np.r_[mode.theta[:k], special.logit(shares)]
    jacobian = np.diag(np.r_[np.ones(k), 1 / (room * shares * (1 - shares))])
    offset = 0.0
    if errors.free_false_positive:
        # How fast the true and the false positives grow with their own logits.
        risk, spared = risks(mode.theta[:k] @ sample.matrix)
        true = (1 - r0 - r1) * sample.people @ (risk * spared)
        false = sample.people @ spared / jacobian[k, k]
        offset = centre[k] - centre[0] - np.log(false / true)
        centre[0], centre[k] = centre[k] + np.log1p(true / false), np.log(false / true)
        ridge = np.array([[true / (true + false), false / (true + false)], [-1, 1]])
        jacobian[[0, k]] = ridge @ jacobian[[0, k]]
    return centre, jacobian, offset


def _in_logits(likelihood: Likelihood | VaryingLikelihood, theta: Floats) -> tuple[Floats, Floats]:
    """With each level's rate as a logit, and the derivative of each coordinate."""
    centre, stretch = theta.copy(), np.ones(len(theta))
    if isinstance(likelihood, VaryingLikelihood):
        levels = likelihood.n_terms + np.flatnonzero(~likelihood.errors.logistic)
        rates = theta[levels].clip(1e-12, 1 - 1e-6)
        centre[levels], stretch[levels] = special.logit(rates), 1 / (rates * (1 - rates))
    return centre, stretch


def find_pinned_mode(
    likelihood: BaseLikelihood, prior: ScaledPrior, people: Floats, prevalence: float
) -> tuple[Optimum, Floats]:
    """The mode where the mean risk is ``prevalence``, and a square root of the covariance there.

    The intercept follows from the slopes, so that root has one column fewer than it has rows.
    """
    k, share = likelihood.n_terms, people / people.sum()
    penalised = likelihood.penalised(prior.mean, prior.root.T @ prior.root)

    def with_intercept(rest: Floats) -> tuple[Floats, Floats]:
        """All the parameters, and their Jacobian in the slopes and any free rates."""
        eta = rest[: k - 1] @ likelihood.matrix[1:]
        intercept = shift_to_prevalence(eta, share, prevalence)
        risk, spared = risks(eta + intercept)
        gradient = likelihood.matrix @ (share * risk * spared)
        follows = np.r_[-gradient[1:] / gradient[0], np.zeros(likelihood.n_free)]
        return np.r_[intercept, rest], np.vstack([follows, np.eye(len(rest))])

    def objective(rest: Floats) -> Evaluation | None:
        beta, jacobian = with_intercept(rest)
        if (at := penalised(beta)) is None:
            return None
        curvature = jacobian.T @ at.expected @ jacobian
        return Evaluation(at.value, at.score @ jacobian, curvature, curvature)

    whole, start = likelihood.region, likelihood.start()[1:]
    region = Region(whole.lower[1:], whole.upper[1:], lambda _, step: bool(np.abs(step).max() < 1))
    mode = maximise(objective, start, region, max_iter=30, tol=1e-2)
    beta, jacobian = with_intercept(mode.theta)
    variances, directions = np.linalg.eigh(invert(mode.at.expected))
    root = jacobian @ (directions * np.sqrt(variances))
    return replace(mode, theta=beta, at=penalised(beta) or mode.at), root
