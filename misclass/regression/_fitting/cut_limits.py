"""The one thing that covariates may tell the cut's first stage: that there are fewer errors.

A large group with 1% positive rules out a false-positive rate of 4%, whatever the validation
allows. So a draw is down-weighted if the regression's marginal likelihood is much higher at some
greater κ. Evidence the other way is ignored, since the prior's volume produces that.
"""

import numpy as np
from scipy import interpolate, special

from misclass._core.arrays import Floats
from misclass._core.assay import Assay
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.cut import Overall
from misclass.regression._fitting.cut_levels import gain_from_levels
from misclass.regression._fitting.priors import ScaledPrior
from misclass.regression._fitting.whitening import find_pinned_mode

# Units of log-likelihood that cost a draw nothing. A limit on one side needs this slack, or the
# interval would begin at the best fit instead of two standard errors beyond it.
_SLACK = 2.0
_KNOTS = 7


def draw_overall(
    sample: Sample, assay: Assay, prior: ScaledPrior, spread_scale: float, size: int, seed: int
) -> Overall | None:
    """The first stage, by rising κ; None if the data leave too little of it to draw from."""
    if (overall := Overall.draw(sample, assay, size, seed)) is None:
        return None
    evidence = _evidence(sample, overall, prior, spread_scale)
    if min(_log_weights(evidence)) == 0:
        return overall
    if (pool := Overall.draw(sample, assay, max(4 * size, 10_000), seed)) is None:
        return None
    # The weights can fall steeply, so look again at the range that is left.
    knots = np.sort(list(evidence))
    hopeless = knots[_log_weights(evidence) < -10]
    pool = pool[pool.kappa >= hopeless.max(initial=0)]
    evidence |= _evidence(sample, pool, prior, spread_scale)
    knots = np.sort(list(evidence))
    log_weight = interpolate.PchipInterpolator(knots, _log_weights(evidence))
    running = np.cumsum(np.exp(log_weight(pool.kappa.clip(knots[0], knots[-1]))))
    if running[-1] < 200:
        return None
    return pool[np.searchsorted(running, running[-1] * (np.arange(size) + 0.5) / size)]


def _evidence(
    sample: Sample, overall: Overall, prior: ScaledPrior, spread_scale: float
) -> dict[float, float]:
    """At evenly spaced κ, the log Bayes factor of the slopes and levels, up to a constant."""
    kappa, evidence = overall.kappa, {}
    for place in np.unique(np.searchsorted(kappa, np.linspace(kappa[0], kappa[-1], _KNOTS))):
        point = overall[max(place - 10, 0) : place + 10].mean()
        likelihood, prevalence = point.likelihood(sample), float(point.prevalence)
        mode, root = find_pinned_mode(likelihood, prior.of_slopes(), sample.people, prevalence)
        flat = likelihood(np.r_[special.logit(prevalence), np.zeros(len(root) - 1)])
        assert flat is not None
        # The mode's value holds the log of Youden's index, which is no part of the likelihood.
        gain = mode.at.value - np.log(1 - likelihood.errors.fixed.total) - flat.value
        eta = mode.theta @ sample.matrix
        gain += gain_from_levels(sample, eta, likelihood.errors.fixed, spread_scale)
        evidence[round(float(point.kappa), 9)] = gain + np.linalg.slogdet(root[1:])[1]
    return evidence


def _log_weights(evidence: dict[float, float]) -> Floats:
    """By rising κ."""
    values = np.array([evidence[kappa] for kappa in sorted(evidence)])
    best_above = np.maximum.accumulate(values[::-1])[::-1]
    return np.minimum(values - best_above + _SLACK, 0)
