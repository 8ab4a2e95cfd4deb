"""A likelihood fit by which to judge a posterior of several tests."""

from dataclasses import dataclass

import numpy as np

from misclass._core.arrays import Floats
from misclass.regression._data.multi_sample import MultiSample
from misclass.regression._fitting.fisher_scoring import Evaluation
from misclass.regression._fitting.multi_likelihood import MultiLikelihood
from misclass.regression._fitting.priors import NewmanPrior
from misclass.regression._inference.fit_check import small_sets
from misclass.regression._inference.multi_posterior import MultiPosterior


@dataclass(frozen=True)
class Yardstick(MultiLikelihood):
    """The likelihood, with the default prior on the slopes and none on the tests.

    With few cases for its terms the likelihood alone chases noise, and tests of it fire. Any random
    intercepts are one more column, except those of small groups, which echo their own results.
    """

    precision: Floats

    @classmethod
    def beside(cls, sample: MultiSample, posterior: MultiPosterior) -> "Yardstick":
        plain, matrix = MultiLikelihood.of(sample, posterior.panel), sample.matrix
        root = NewmanPrior(variance_per="covariate")._scaled(sample).of_slopes().root
        small = small_sets(sample)
        offsets = [
            effects.mean(axis=1)[sample.group_codes[which]]
            for which, effects in enumerate(posterior.effects)
            if which not in small
        ]
        if offsets:
            matrix, root = np.vstack([matrix, sum(offsets)]), np.pad(root, (0, 1))
        return cls(matrix, plain.counts, plain.records, plain.panel, plain.tallies, root.T @ root)

    def __call__(self, theta: Floats) -> Evaluation | None:
        if (at := super().__call__(theta)) is None:
            return None
        # The checks also fit the intercept alone.
        curvature = np.pad(self.precision[: self.n_terms, : self.n_terms], (0, self.n_free))
        pull = curvature @ theta
        return Evaluation(
            at.value - theta @ pull / 2,
            at.score - pull,
            at.expected + curvature,
            at.observed + curvature,
        )
