"""Refuse a likelihood fit of several tests that is not identified, and warn of one barely so."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from misclass._core.messages import counted, spell
from misclass._core.notices import warn
from misclass.exceptions import WeakIdentificationWarning
from misclass.regression._fitting.fisher_scoring import Optimum, invert
from misclass.regression._fitting.multi_likelihood import MultiLikelihood
from misclass.regression._fitting.multi_panel import RATE_NAMES
from misclass.regression._fitting.multi_starts import find_multi_modes, without_covariates
from misclass.regression._inference.delta_method import Asymptotic
from misclass.regression._inference.identification import rival_mode
from misclass.regression._inference.multi_identification import Identification, remedies
from misclass.regression._inference.population import Population

# What a deviance must gain, beyond its degrees of freedom, to show what identification rests on.
_CONVINCING = 16.0


def refuse_unidentified(likelihood: MultiLikelihood, found: Identification) -> None:
    if not found.identified:
        raise ValueError(
            f"This model is not identified: it has {counted(found.parameters, 'parameter')}, and "
            f"results of this design can determine only {found.rank}, however many people are "
            f"tested. {remedies(likelihood, found)} Or use {spell('BayesMultiTestLogit')} with "
            "priors that you can defend."
        )


def warn_if_barely_identified(
    fit: Asymptotic[MultiLikelihood], modes: Sequence[Optimum], found: Identification
) -> bool:
    """Return whether it is."""
    if found.by_shape:
        warn(
            "Only the shape of the formula identifies this model: with a prevalence of its own for "
            "each value of the covariates, it would not be. A slight error in that shape can move "
            f"the prevalence far beyond its interval. {remedies(fit.likelihood, found)}",
            WeakIdentificationWarning,
        )
        return True
    reason = why_barely_identified(fit, modes, found)
    if reason:
        warn(
            f"The data barely identify this model: {reason}. Rely on the prevalence's interval, "
            "not on its estimate, and distrust the odds ratios. State what is known of a test's "
            "accuracy, add a test, or add a covariate that predicts the true status well.",
            WeakIdentificationWarning,
        )
    return bool(reason)


def why_barely_identified(
    fit: Asymptotic[MultiLikelihood],
    modes: Sequence[Optimum],
    found: Identification,
    levels: int = 0,
) -> str | None:
    """``levels`` counts any random intercepts that were fitted to make a column of the design."""
    return (
        _one_class(fit)
        or _like_groups(fit, found, levels)
        or _vague(fit)
        or rival_mode(fit, modes, _everyone(fit.likelihood))
    )


def _one_class(fit: Asymptotic[MultiLikelihood]) -> str | None:
    """If unrelated results fit as well, only stated rates can say who the cases are."""
    likelihood, records = fit.likelihood, fit.likelihood.records
    if likelihood.tallies.any() or not likelihood.panel.free[:, :-1].all():
        return None
    share = records.positives / records.tested
    unrelated = -records.tested @ (special.entr(share) + special.entr(1 - share))
    if 2 * (fit.optimum.at.value - unrelated) - (len(fit.optimum.theta) - len(share)) < _CONVINCING:
        return "the tests agree little more than they would by chance"
    return None


def _like_groups(
    fit: Asymptotic[MultiLikelihood], found: Identification, levels: int
) -> str | None:
    if not found.needs_groups:
        return None
    pooled = without_covariates(fit.likelihood)
    best = find_multi_modes(pooled, max_iter=30, tol=1e-2)[0]
    if 2 * (fit.optimum.at.value - best.at.value) - (len(fit.beta) - 1 + levels) < _CONVINCING:
        return "it needs prevalences that differ with the covariates, and these hardly do"
    return None


def _vague(fit: Asymptotic[MultiLikelihood]) -> str | None:
    likelihood, k = fit.likelihood, len(fit.beta)
    prevalence, gradient, _ = _everyone(likelihood).mean_risk(fit.beta)
    free = np.sqrt(gradient @ fit.inverse_information[:k, :k] @ gradient)
    held = np.sqrt(gradient @ invert(fit.optimum.at.expected[:k, :k]) @ gradient)
    if free > 3 * held and 2 * free > min(prevalence, 1 - prevalence):
        size = f"{free / held:.1f}" if free < 100 * held else "over 100"
        return f"not knowing the tests' accuracy multiplies the prevalence's error by {size}"
    tests, errors = likelihood.panel.tests, np.sqrt(np.diag(fit.inverse_information)[k:])
    for status, position, error in zip(*likelihood.places, errors, strict=True):
        if position < len(tests) and error > 0.25:
            size = f"of {error:.2g}" if error < 1 else "above 1"
            return f"the {RATE_NAMES[status]} of {tests[position]!r} has a standard error {size}"
    return None


def _everyone(likelihood: MultiLikelihood) -> Population:
    return Population(likelihood.matrix, likelihood.matrix[:0], likelihood.counts.sum(axis=0))
