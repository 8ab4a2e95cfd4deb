"""When a smooth calls for the cut posterior.

Where hardly anyone is a case, the positives are the false ones. But a spline's prior resists log
odds that fall without end, so the joint posterior takes some of those positives as true, and raises
the prevalence with confidence. The cut keeps the curve's shape from lowering the false positives.
"""

import numpy as np

from misclass._core.assay import Assay
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.base_likelihood import BaseLikelihood
from misclass.regression._fitting.cut import suits_the_cut
from misclass.regression._fitting.priors import NewmanPrior
from misclass.regression._fitting.risks import risks
from misclass.regression._fitting.whitening import find_mode
from misclass.regression._fitting.wiggliness import at_likely_wiggliness

_LEAST_SHARE = 0.1


def smooth_needs_cut(sample: Sample, assay: Assay, likelihood: BaseLikelihood) -> bool:
    """Whether a tenth of the people have a risk within one rate's error of 0, or of 1."""
    if not (sample.design.smooths and likelihood.n_free and suits_the_cut(sample, assay)):
        return False
    prior = at_likely_wiggliness(NewmanPrior(variance_per="covariate")._scaled(sample), likelihood)
    beta = find_mode(likelihood, prior)[0].theta[: len(sample.matrix)]
    risk, spared = risks(beta @ sample.matrix)
    at_floor = assay.youden * risk < np.sqrt(assay.specificity.variance)
    at_ceiling = assay.youden * spared < np.sqrt(assay.sensitivity.variance)
    return bool(sample.people @ (at_floor | at_ceiling) > _LEAST_SHARE * sample.size)
