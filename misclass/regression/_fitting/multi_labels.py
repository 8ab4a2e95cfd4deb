"""Which tests must be held to Se + Sp > 1, so that cases and non-cases cannot swap labels.

The swap turns every test's Se + Sp − 1 into its negative. So holding one test that is clearly
better than chance rules it out, and a test whose accuracy is stated can then keep its priors whole.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from misclass._core.assay import Assay
from misclass.regression._data.multi_sample import MultiSample
from misclass.regression._fitting.fisher_scoring import invert
from misclass.regression._fitting.multi_panel import Panel
from misclass.regression._fitting.multi_whitening import WithPriors
from misclass.regression._fitting.priors import ScaledPrior
from misclass.regression._fitting.whitening import find_mode

# The most prior chance of Se + Sp ≤ 1 with which a test still counts as stated to beat chance.
_MOST_DOUBT = 0.05
# Standard errors by which the anchor must beat chance.
_CLEARLY = 3


def with_labels_anchored(sample: MultiSample, panel: Panel, prior: ScaledPrior) -> Panel:
    """The panel, with the tests that need no bound released from it."""
    stated = [j for j, assay in enumerate(panel.assays) if _stated_to_beat_chance(assay)]
    if not stated:
        return panel
    likelihood = WithPriors.under(sample, panel, prior)
    mode = find_mode(likelihood, prior)[0]
    error = likelihood.youden_errors(invert(mode.at.expected))
    margin = 1 - likelihood.parameters(mode.theta)[:, :-1].sum(axis=0) - _CLEARLY * error
    if not margin.max() > 0:
        return panel
    return replace(panel, unbounded=tuple(j for j in stated if j != margin.argmax()))


def _stated_to_beat_chance(assay: Assay) -> bool:
    if assay.known or any(rate.unstated for rate in assay.rates):
        return False
    uncertain, other = sorted(assay.rates, key=lambda rate: rate.known)
    even = (np.arange(200) + 0.5) / 200
    values = other.value if other.known else special.betaincinv(*other.shapes, even)
    return bool(np.mean(special.betainc(*uncertain.shapes, 1 - values)) < _MOST_DOUBT)
