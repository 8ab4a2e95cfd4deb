"""Warnings about a fit: separation, and rates or terms that the data barely identify."""

from collections.abc import Sequence

import numpy as np

from misclass._core.assay import Assay, Rate, StudiedRate
from misclass._core.messages import listing, spell
from misclass._core.notices import warn
from misclass.exceptions import (
    SeparationWarning,
    WeakIdentificationWarning,
)
from misclass.regression._data.sample import FALSE_NEGATIVE, TRUE_POSITIVE, Sample
from misclass.regression._fitting.cut import pull_per_slope, suits_the_cut
from misclass.regression._fitting.error_rates import ErrorRates
from misclass.regression._fitting.fisher_scoring import Optimum, invert
from misclass.regression._fitting.priors import ScaledPrior
from misclass.regression._fitting.shape import effective_events
from misclass.regression._inference.delta_method import Asymptotic
from misclass.regression._inference.population import Population
from misclass.regression._inference.posterior import Posterior

# Someone's log odds with a standard error above this are not estimated at all.
_FLAT = 100.0


def separated_terms(fit: Asymptotic, names: Sequence[str]) -> list[str]:
    """The terms along which the likelihood keeps rising, with the error rates held fixed."""
    likelihood, k = fit.likelihood, fit.likelihood.n_terms
    variances, directions = np.linalg.eigh(invert(fit.optimum.at.expected[:k, :k]))
    involved = np.zeros(k, dtype=bool)
    for direction in (directions * np.sqrt(np.maximum(variances, 0))).T:
        size = np.abs(direction) * likelihood.reach
        if size.sum() > _FLAT and np.abs(direction @ likelihood.matrix).max() > _FLAT:
            involved |= size > 0.05 * size.max()
    if involved[1:].any():
        involved[0] = False  # The intercept only follows those slopes.
    return [names[j] for j in np.flatnonzero(involved).tolist()]


def is_thin(fit: Asymptotic) -> bool:
    """Whether a rate is vague, or a scaled coefficient is known to worse than ±1."""
    errors, k = np.sqrt(np.diag(fit.inverse_information)), len(fit.beta)
    rates = fit.likelihood.rates(fit.optimum.theta)
    return bool(errors[:k].max() > 0.5) or _is_vague(errors[k:].max(initial=0), rates)


def warn_of_separation(terms: Sequence[str], misclassified: bool) -> None:
    if not terms:
        return
    cause = "have no positives, or only positives"
    if misclassified:
        cause = "have no more positives than the test's errors explain, or no more negatives"
    warn(
        f"Separation in {listing(terms)}: some groups of people {cause}, so these coefficients "
        "have no finite estimate and their odds ratios mean nothing. Merge sparse levels, drop "
        f"the terms, or use {spell('BayesMisclassLogit')}, whose prior keeps them finite.",
        SeparationWarning,
    )


def warn_if_too_few_clusters(sample: Sample) -> None:
    if sample.survey is not None and sample.survey.df < len(sample.matrix):
        splines = ", counting those of each smooth" if sample.design.smooths else ""
        warn(
            f"The survey design has {sample.survey.df:g} degrees of freedom, too few for "
            f"{len(sample.matrix)} terms{splines}, so the coefficients' intervals are unreliable. "
            "Simplify the model.",
            WeakIdentificationWarning,
        )


def weak_rates(fit: Asymptotic, sample: Sample, modes: Sequence[Optimum]) -> list[str]:
    """Reasons why the data barely identify the free error rates."""
    likelihood, theta, k = fit.likelihood, fit.optimum.theta, fit.likelihood.n_terms
    covariance, errors = fit.inverse_information, fit.rate_errors
    everyone = Population(sample.matrix, sample.values[:0], sample.people)
    prevalence, gradient, _ = everyone.mean_risk(fit.beta)
    reasons = []
    names = ("false-positive rate", "false-negative rate")
    for name, rate, error in zip(names, likelihood.rates(theta), errors, strict=True):
        if error > 0 and rate >= likelihood.errors.bounds[1]:
            reasons.append(f"the {name} ran to its bound of {rate:g}")
        elif _is_vague(error, likelihood.rates(theta)):
            size = f"of {error:.2g}" if error < 1 else "above 1"
            reasons.append(f"the {name} ({rate:.2g}) has a standard error {size}")
    if reasons:
        return reasons
    free = gradient @ covariance[:k, :k] @ gradient
    held = gradient @ invert(fit.optimum.at.expected[:k, :k]) @ gradient
    if free > 4 * held and 4 * np.sqrt(free) > min(prevalence, 1 - prevalence):
        return [f"not knowing them multiplies the prevalence's error by {np.sqrt(free / held):.1f}"]
    rival = rival_mode(fit, modes, everyone)
    return [rival] if rival else []


def rival_mode(fit: Asymptotic, modes: Sequence[Optimum], everyone: Population) -> str | None:
    """A reason for doubt, if another of the maxima gives a clearly different prevalence."""
    k, (prevalence, gradient, _) = len(fit.beta), everyone.mean_risk(fit.beta)
    error = np.sqrt(gradient @ fit.inverse_information[:k, :k] @ gradient)
    for mode in modes[1:]:
        other = everyone.mean_risk(mode.theta[:k])[0]
        if fit.optimum.at.value - mode.at.value < 2 and abs(other - prevalence) > 2 * error:
            return f"other rates fit about as well and give a prevalence of {other:.3g}"
    return None


def _is_vague(error: float, rates: ErrorRates) -> bool:
    """A rate's error matters relative to Se + Sp − 1, by which the correction divides."""
    return bool(error > min(0.1, 0.15 * (1 - rates.total)))


def warn_if_unidentified(
    name: str, stated: Rate, error: float, rates: ErrorRates, sample: Sample
) -> None:
    if not _is_vague(error, rates):
        return
    advice = ""
    if sample.has_verified:
        result = "negative" if name.startswith("sensitivity") else "positive"
        advice = f", or verify more people who tested {result}"
    size = f"{error:.2g}" if error < 1 else "above 1"
    remedy = "Give a larger validation study"
    if isinstance(stated, StudiedRate):
        remedy = "Keep to the studies of people like yours, or give more of them"
    warn(
        f"The data cannot identify the {name}: its standard error is {size}, and the prevalence "
        f"rests on what you stated ({stated}). {remedy}{advice}.",
        WeakIdentificationWarning,
    )


def warn_if_prior_could_drag(drag: float) -> None:
    """``drag`` is how far the slopes' prior could move the prevalence, in its standard errors."""
    if drag > 1:
        warn(
            "If the effects are smaller than their prior expects, the fit gains by understating "
            f"the accuracy, which could move the prevalence by {drag:.1f} standard errors. Use "
            "NewmanPrior(cut=True), a narrower prior, or fewer terms.",
            WeakIdentificationWarning,
        )


def warn_if_prior_drags(
    sample: Sample,
    assay: Assay,
    prior: ScaledPrior,
    posterior: Posterior,
    mode: Optimum,
    at_mode: ErrorRates,
) -> None:
    """Where few positives are true, any slopes fit; a wide prior's volume pulls the draws there."""
    if assay.specificity.known or sample.has_verified:
        remedy = "NewmanPrior(learn_scale=True)" if sample.has_verified else "the default prior"
        warn_if_too_many_terms(sample, posterior.rates, f"{remedy}, or {spell('StandardRGLogit')}")
    if assay.specificity.known:
        return
    fitted, best = posterior.rates.false_positive, at_mode.false_positive
    if sample.group_columns:
        # The mode lacks the random intercepts, so it cannot say which specificity fits best.
        if suits_the_cut(sample, assay):
            # A slope that its prior determines has no volume to gain.
            slopes = (1 - prior.share_of_slopes(invert(mode.at.expected))).sum()
            warn_if_prior_could_drag(slopes * pull_per_slope(sample, assay))
    elif fitted - best > 2 * posterior.rate_errors.false_positive:
        warn(
            "The prior expects larger effects than the data show, so the fit explains positives as "
            f"false ones (specificity {1 - fitted:.4g}, where {1 - best:.4g} fits best) and the "
            "prevalence is likely too low. Use the default prior, NewmanPrior(learn_scale=True), a "
            "narrower prior, or fewer terms.",
            WeakIdentificationWarning,
        )


def warn_if_too_many_terms(sample: Sample, rates: ErrorRates, remedy: str) -> None:
    """Where simulation finds the intervals short: many terms, few cases, and many false results."""
    terms, events = len(sample.design.kept), effective_events(sample, rates)
    if sample.has_verified:
        events = max(events, sample.counts[[FALSE_NEGATIVE, TRUE_POSITIVE]].sum())
    false_share = max(
        rates.false_positive / sample.apparent, rates.false_negative / (1 - sample.apparent)
    )
    if terms >= 10 and events < 3 * terms and false_share > 0.25:
        warn(
            f"After the test's errors these data are worth about {events:.0f} cases, too few for "
            f"{terms} terms, so the prevalence's interval may be too narrow. Use fewer terms, "
            f"{remedy}.",
            WeakIdentificationWarning,
        )
