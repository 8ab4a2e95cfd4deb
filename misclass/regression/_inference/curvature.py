"""Liu's rates come from the curve's shape alone, so a slightly wrong shape passes for errors."""

import numpy as np
from scipy import sparse

from misclass._core.messages import listing, spell
from misclass._core.notices import warn
from misclass.exceptions import FitWarning
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.error_rates import Errors
from misclass.regression._fitting.fisher_scoring import maximise
from misclass.regression._fitting.likelihood import Likelihood
from misclass.regression._fitting.shared_variance import two_valued_gap
from misclass.regression._inference.delta_method import Asymptotic
from misclass.regression._inference.fit_warnings import FALSE_ALARMS
from misclass.regression._inference.population import Population
from misclass.regression._inference.score_tests import Residuals


def warn_if_curvature_explains(sample: Sample, fit: Asymptotic, plain: Asymptotic) -> None:
    """Square each numeric covariate, and see whether the errors are still needed, or the same.

    ``plain`` is the fit of a perfect test.
    """
    fixed = sample.split(sample.values)[0]
    numeric = {
        column.name: values
        for column, values in zip(sample.design.terms.columns, fixed, strict=True)
        if not column.levels and two_valued_gap(values) is None
    }
    everyone = [Population(sample.matrix, sample.values[:0], sample.people, slice(None))]
    prevalence, gradient, _ = everyone[0].mean_risk(fit.beta)
    gradient = fit.in_parameters(gradient)
    variance = fit.covariance(gradient, everyone)[0, 0]
    # An interval that holds the share of positives already allows for a perfect test.
    if not numeric or (prevalence - sample.apparent) ** 2 < 4 * variance:
        return
    share, squares = sample.people / sample.size, np.array(list(numeric.values()))
    squares = np.square(squares - (squares @ share)[:, None])
    squares /= (squares @ share)[:, None]
    curved = Likelihood(np.vstack([sample.matrix, squares - 1]), sample.counts, Errors())
    start = np.r_[plain.beta, np.zeros(len(squares))]
    best = maximise(curved, start, curved.region, max_iter=20, tol=1e-2)
    design_effect = max(variance / fit.model_covariance(gradient, everyone)[0, 0], 1)
    if fit.optimum.at.value - best.at.value < 2 * design_effect:
        finding = (
            f"A perfect test with a slightly curved effect of {listing(numeric)} fits about as "
            f"well, and gives a prevalence of {sample.apparent:.3g} instead of {prevalence:.3g}"
        )
    else:
        residuals = Residuals.of(fit.likelihood, fit.optimum.theta, sample.survey)
        directions = sparse.csc_array(residuals.in_log_odds(squares))
        if not residuals.test(directions).p_value < FALSE_ALARMS:
            return
        finding = f"The data show a curved effect of {listing(numeric)}, which the formula lacks"
    warn(
        f"{finding}. The error rates come only from the curve's shape, so they may be curvature "
        f"and not errors. Add squares to the formula, or state the accuracy in "
        f"{spell('BayesMisclassLogit')} or {spell('StandardRGLogit')}.",
        FitWarning,
    )
