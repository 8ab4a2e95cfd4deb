"""Draws from the prior, in the form of a posterior, so that the two can be compared."""

from dataclasses import replace

import numpy as np

from misclass._core.assay import Assay
from misclass.regression._fitting.priors import ScaledPrior
from misclass.regression._inference.posterior import Posterior


def simulate_prior(
    like: Posterior, prior: ScaledPrior, spread_scale: float, assay: Assay, patterns: int
) -> Posterior:
    """The more ``patterns`` a prevalence will be averaged over, the fewer the draws."""
    size = int(np.clip(2e8 / patterns, 1000, 20_000))
    rng = np.random.default_rng(like.seed)
    spreads = np.abs(rng.normal(0, spread_scale, (len(like.effects), size)))
    sensitivity, specificity = assay.draw(size, rng)
    beta = prior.draw(size, rng)
    effects = tuple(
        rng.normal(0, spread, (len(levels), size))
        for levels, spread in zip(like.effects, spreads, strict=True)
    )
    return replace(
        like,
        beta=beta,
        sensitivity=sensitivity,
        specificity=specificity,
        effects=effects,
        spreads=spreads,
    )
