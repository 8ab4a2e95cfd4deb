"""Warnings that a posterior of several tests rests on its priors, or that they fight the data.

A posterior always exists, and looks as firm as any other. So these mostly judge the likelihood.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from misclass._core.assay import Assay, Rate
from misclass._core.messages import counted, listing
from misclass._core.notices import warn
from misclass.accuracy import Beta
from misclass.exceptions import WeakIdentificationWarning
from misclass.regression._fitting.fisher_scoring import Optimum
from misclass.regression._fitting.multi_likelihood import MultiLikelihood
from misclass.regression._fitting.multi_panel import RATE_NAMES
from misclass.regression._inference.delta_method import Asymptotic
from misclass.regression._inference.multi_identification import identify, remedies
from misclass.regression._inference.multi_posterior import MultiPosterior
from misclass.regression._inference.multi_warnings import warn_if_worse_than_chance
from misclass.regression._inference.multi_weakness import why_barely_identified

# Half the SD of a uniform prior.
_VAGUE = 0.145


def warn_if_it_rests_on_priors(
    posterior: MultiPosterior, fit: Asymptotic[MultiLikelihood], modes: Sequence[Optimum]
) -> bool:
    """Return whether it does. ``fit`` is the best of the likelihood's ``modes``."""
    likelihood, levels = fit.likelihood, sum(map(len, posterior.effects))
    found, unaided = identify(likelihood), identify(_without_betas(likelihood))
    counts = (
        f"it has {counted(unaided.parameters, 'parameter')}, and results of this design can "
        f"determine only {unaided.rank}, however many people are tested"
    )
    if not found.identified:
        message = (
            f"This model is not identified: {counts}. So the prevalence rests on the priors, "
            "including the default ones for what you did not state. "
            f"{remedies(likelihood, found)}"
        )
    elif found.by_shape:
        message = (
            "Only the shape of the formula identifies this model, so the prevalence rests on that "
            "shape and on the priors. A slight error in the shape can move it far beyond its "
            f"interval. {remedies(likelihood, found)}"
        )
    elif not unaided.identified or unaided.by_shape:
        tests = zip(likelihood.panel.tests, likelihood.panel.assays, strict=True)
        named = [test for test, assay in tests if any(map(_is_belief, assay.rates))]
        cause = "only the formula's shape would identify it" if unaided.identified else counts
        message = (
            f"The data alone do not identify this model: {cause}. So the prevalence rests on the "
            f"priors stated for {listing(named, 8)}. Report them with it, and refit with others "
            "that you could defend. If a prior stands for counts, give those as a Validation."
        )
    elif reason := why_barely_identified(fit, modes, found, levels) or _still_vague(posterior):
        message = (
            f"The data barely identify this model: {reason}. So the prevalence rests on the priors "
            "in part. State what is known of a test's accuracy, add a test, or add a covariate "
            "that predicts the true status well."
        )
    else:
        return False
    warn(message, WeakIdentificationWarning)
    return True


def warn_if_a_test_is_reversed(fit: Asymptotic[MultiLikelihood]) -> None:
    """The posterior of a test that is held to beat chance would show it only as useless."""
    likelihood = fit.likelihood
    error = likelihood.youden_errors(fit.inverse_information)
    specificity, sensitivity = 1 - likelihood.parameters(fit.optimum.theta)[:, :-1]
    warn_if_worse_than_chance(likelihood.panel, sensitivity + 2 * error, specificity)


def _still_vague(posterior: MultiPosterior) -> str | None:
    """The curvature at a maximum can miss a ridge that the draws have followed."""
    panel = posterior.panel
    unstated = np.array([[rate.unstated for rate in rates] for rates in panel.rates])
    errors = posterior.errors.std(axis=2) * unstated
    status, test = np.unravel_index(errors.argmax(), errors.shape)
    if errors[status, test] < _VAGUE:
        return None
    return (
        f"the {RATE_NAMES[status]} of {panel.tests[test]!r} keeps a posterior SD of "
        f"{errors[status, test]:.2f}"
    )


def _is_belief(rate: Rate) -> bool:
    return isinstance(rate.stated, Beta) and not rate.unstated


def _without_betas(likelihood: MultiLikelihood) -> MultiLikelihood:
    """Known rates and validation studies stay, as facts and as data."""
    assays = tuple(
        Assay(*(Rate(Beta(1, 1)) if _is_belief(rate) else rate for rate in assay.rates))
        for assay in likelihood.panel.assays
    )
    return replace(likelihood, panel=replace(likelihood.panel, assays=assays))
