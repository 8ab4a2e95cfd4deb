"""Where every positive could be false, the data allow any odds ratio."""

import numpy as np
from scipy import special

from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass.exceptions import WeakIdentificationWarning
from misclass.regression._inference.delta_method import Asymptotic


def warn_if_no_case_is_needed(fit: Asymptotic) -> None:
    """Wald's limits see only the curvature at the maximum, and not the plateau beyond it."""
    likelihood = fit.likelihood
    errors, (negatives, positives) = likelihood.errors, likelihood.counts[:2].sum(axis=1)
    if len(likelihood.counts) > 2 or (errors.n_free and not errors.validation.any()):
        return  # Verified rows show cases, and Liu has warnings of its own.
    # With no cases, the survey is one more validation study of the specificity.
    tallies = errors.validation + np.array([[negatives, positives], [0, 0]])
    plateau = 0.0
    frees = errors.free_false_positive, errors.free_false_negative
    for (correct, wrong), free, rate in zip(tallies, frees, errors.fixed, strict=True):
        rate = wrong / (correct + wrong) if free and wrong else rate
        plateau += special.xlogy(wrong, rate) + special.xlog1py(correct, -rate)
    if 2 * (fit.optimum.at.value - plateau) < special.chdtri(1, 0.05):
        warn(
            "False positives alone could explain these results, so the data allow any ratio "
            "between groups, and the odds ratios' intervals are too narrow. Report only the "
            f"prevalence, or use {spell('BayesMisclassLogit')}.",
            WeakIdentificationWarning,
        )
