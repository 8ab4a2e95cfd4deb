"""The cut posterior (Plummer 2015): the rates and the overall prevalence first, then the slopes.

The fewer of the positives are true, the less the data constrain any slope. So under a prior wider
than the real effects, the joint posterior gains volume by calling positives false. Here the
rates and the prevalence come from the model without covariates, which the slopes cannot pull
that way.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from misclass._core.arrays import Floats, blocks
from misclass._core.assay import Assay
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.error_rates import ErrorRates, Errors
from misclass.regression._fitting.likelihood import Likelihood
from misclass.regression._fitting.risks import risks

_CANDIDATES = 10_000


def needs_cut(sample: Sample, assay: Assay) -> bool:
    # A smooth's wiggles learn their own scale, so only its line counts.
    slopes = len(sample.without_wiggles.matrix) - 1
    return suits_the_cut(sample, assay) and slopes * pull_per_slope(sample, assay) > 0.5


def suits_the_cut(sample: Sample, assay: Assay) -> bool:
    """A rate with no evidence of its own, like verified rows, is meant to be learnt jointly."""
    return not (sample.has_verified or any(rate.unstated for rate in assay.rates))


def pull_per_slope(sample: Sample, assay: Assay) -> float:
    """The most that a slope's fixed prior could move the prevalence, in its standard errors.

    The data constrain a slope in proportion to κ = Jπ(1 − π)/(p(1 − p)), where J is Youden's index
    and p the share positive. Each slope's volume thus multiplies the posterior by at most 1/κ,
    which shifts logit π by its covariance with log κ.
    """
    p, youden = sample.apparent, max(assay.youden, 1e-3)
    sensitivity, specificity = assay.rates
    # Variances, and then gradients, in (p, r0, r1).
    variances = np.array([p * (1 - p) / sample.size, specificity.variance, sensitivity.variance])
    above_floor = max(p - (1 - specificity.value), np.sqrt(variances[0] + variances[1]))
    below_ceiling = max(sensitivity.value - p, np.sqrt(variances[0] + variances[2]))
    low, high = 1 / above_floor, 1 / below_ceiling
    of_prevalence = np.array([low + high, -low, high])
    of_kappa = np.array([low - high - 1 / p + 1 / (1 - p), 1 / youden - low, 1 / youden - high])
    covariance = (of_prevalence * of_kappa) @ variances
    return float(abs(covariance) / np.sqrt(of_prevalence**2 @ variances))


@dataclass(frozen=True)
class Overall:
    """Prevalences with their rates. Drawn, they come in order of rising κ."""

    prevalence: Floats
    sensitivity: Floats
    specificity: Floats

    @classmethod
    def draw(cls, sample: Sample, assay: Assay, size: int, seed: int) -> "Overall | None":
        """Under a uniform prior on the prevalence; None if the rates cannot give such results."""
        rng = np.random.default_rng([seed, 2])
        positives = sample.apparent * sample.size
        shapes = positives + 1, sample.size - positives + 1
        se, sp = assay.draw(1 if assay.known else _CANDIDATES, rng)
        # The share positive is a Beta truncated to (1 − Sp, Se). Take the tail that keeps digits.
        rare = sample.apparent < 0.5
        tail = special.betaincc if rare else special.betainc
        at_floor, at_ceiling = tail(*shapes, 1 - sp), tail(*shapes, se)
        weights = np.abs(at_floor - at_ceiling) / (se + sp - 1)
        if not weights.sum() > max(1e-12, min(50, len(weights) / 2) * weights.max()):
            return None
        chosen = rng.choice(len(weights), size, p=weights / weights.sum())
        se, sp = se[chosen], sp[chosen]
        even = (np.arange(size) + 0.5) / size
        chance = at_floor[chosen] + even * (at_ceiling - at_floor)[chosen]
        p = (special.betainccinv if rare else special.betaincinv)(*shapes, chance)
        prevalence = np.clip((p + sp - 1) / (se + sp - 1), 1e-12, 1 - 1e-12)
        drawn = cls(prevalence, se, sp)
        return drawn[np.argsort(drawn.kappa)]

    def __getitem__(self, which: Any) -> "Overall":
        return Overall(self.prevalence[which], self.sensitivity[which], self.specificity[which])

    @property
    def kappa(self) -> Floats:
        youden = self.sensitivity + self.specificity - 1
        p = 1 - self.specificity + youden * self.prevalence
        return youden * self.prevalence * (1 - self.prevalence) / (p * (1 - p))

    @property
    def rates(self) -> dict[str, Floats]:
        """Those that this stage settles, by their names in Stan."""
        return {"fp": 1 - self.specificity, "fn": 1 - self.sensitivity}

    def likelihood(self, sample: Sample) -> Likelihood:
        """With the rates of this one point taken as known."""
        rates = ErrorRates(1 - float(self.specificity), 1 - float(self.sensitivity))
        return Likelihood(sample.matrix, sample.counts, Errors(rates))

    def mean(self) -> "Overall":
        return Overall(self.prevalence.mean(), self.sensitivity.mean(), self.specificity.mean())


def shift_to_prevalence(eta: Floats, share: Floats, prevalence: Floats | float) -> Floats:
    """What to add to the log odds, of shape (…, patterns), for their mean risk to be this."""
    target = special.logit(prevalence)
    shift = target - eta @ share
    low, high = target - eta.max(axis=-1), target - eta.min(axis=-1)
    for _ in range(100):
        risk, spared = risks(eta + shift[..., None])
        mean, rest = risk @ share, spared @ share
        gap = target - np.log(mean / rest)
        low, high = np.where(gap > 0, shift, low), np.where(gap > 0, high, shift)
        # Newton's step on the logit scale, where the mean is nearly linear; or else bisection.
        newton = shift + gap * mean * rest / ((risk * spared) @ share)
        shift = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if np.abs(gap).max() < 1e-4:
            break
    return shift


def pin_intercepts(sample: Sample, beta: Floats, effects: Floats, prevalence: Floats) -> Floats:
    """The intercept at which each draw has its prevalence. The arrays have a row per draw."""
    share, intercepts = sample.people / sample.size, np.empty(len(beta))
    for block, eta in _log_odds(sample, beta, effects):
        intercepts[block] = beta[block, 0] + shift_to_prevalence(eta, share, prevalence[block])
    return intercepts


def mean_risks(sample: Sample, beta: Floats, effects: Floats) -> Floats:
    """Each draw's prevalence in the sample."""
    share = sample.people / sample.size
    return np.hstack([risks(eta)[0] @ share for _, eta in _log_odds(sample, beta, effects)])


def _log_odds(sample: Sample, beta: Floats, effects: Floats) -> Iterator[tuple[slice, Floats]]:
    """Some draws at a time, of shape (draws, patterns)."""
    levels = sample.level_positions
    for block in blocks(len(beta), len(sample.people)):
        eta = beta[block] @ sample.matrix
        for level in levels:
            eta += effects[block][:, level]
        yield block, eta
