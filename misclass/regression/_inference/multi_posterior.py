"""Inference from the posterior draws of a model of several tests."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from misclass._core.arrays import Floats, Integers
from misclass.estimate import Estimate
from misclass.regression._data.multi_sample import MultiSample
from misclass.regression._fitting.multi_classes import NODES, WEIGHTS
from misclass.regression._fitting.multi_panel import CASES, NON_CASES, RATE_NAMES, Panel
from misclass.regression._inference.draws import risk_posterior_of, stacked
from misclass.regression._inference.multi_protocol import accuracy_by_test
from misclass.regression._inference.pointwise import people_in_order
from misclass.regression._inference.risk_posterior import RiskPosterior, expit_in_place, summarise
from misclass.stan._sampling import Samples


@dataclass(frozen=True)
class MultiPosterior(RiskPosterior):
    """The regression's draws, with those of the tests' errors."""

    panel: Panel
    # Of shape (status, test, draw), and (status, draw).
    errors: Floats
    loadings: Floats

    @classmethod
    def of(cls, sample: MultiSample, panel: Panel, samples: Samples, seed: int) -> Self:
        drawn = np.array([stacked(samples, "fp"), stacked(samples, "fn")])
        return cls(
            **vars(risk_posterior_of(sample, samples, seed)),
            panel=panel,
            errors=np.where(panel.free[:, :-1, None], drawn, panel.fixed[:, :-1, None]),
            loadings=stacked(samples, "loading"),
        )

    @property
    def correlations(self) -> Floats:
        """Of the dependent tests' errors on the probit scale, with shape (status, draw)."""
        return self.loadings**2 / (1 + self.loadings**2)

    def rate_draws(self) -> dict[str, Floats]:
        draws = {
            f"{test}_{RATE_NAMES[status]}": 1 - self.errors[status, j]
            for j, test in enumerate(self.panel.tests)
            for status in (CASES, NON_CASES)
        }
        draws["correlation_in_cases"] = self.correlations[CASES]
        draws["correlation_in_non_cases"] = self.correlations[NON_CASES]
        return draws

    def accuracy(self, level: float) -> pd.DataFrame:
        pairs = zip(1 - self.errors[CASES], 1 - self.errors[NON_CASES], strict=True)
        rates = [(_summarise_rate(se, level), _summarise_rate(sp, level)) for se, sp in pairs]
        return accuracy_by_test(self.panel.tests, rates)

    def accuracy_means(self) -> tuple[pd.Series, pd.Series]:
        free, tests = self.panel.free[:, :-1], pd.Index(self.panel.tests, name="test")
        means = 1 - np.where(free, self.errors.mean(axis=2), self.errors[:, :, 0])
        return (
            pd.Series(means[CASES], tests, name="sensitivity"),
            pd.Series(means[NON_CASES], tests, name="specificity"),
        )

    def joint(self, matrix: Floats, groups: Floats, cells: Integers, cell: Integers) -> Floats:
        result = np.empty((2, len(cell)))
        for rows, risk, given in self._by_cell(matrix, groups, cells, cell):
            result[NON_CASES, rows] = (1 - risk) @ given[NON_CASES] / self.size
            result[CASES, rows] = risk @ given[CASES] / self.size
        return result

    def log_likelihood(self, sample: MultiSample, chains: int, wanted: Any) -> Floats | None:
        """Of all of each person's results, with shape (chain, draw, person), if it is wanted."""
        if (record := people_in_order(sample, self.size, wanted)) is None:
            return None
        records, groups = sample.records, sample.split(sample.values)[1]
        own = sample.matrix[:, records.pattern], groups[:, records.pattern]
        values = np.empty((self.size, len(records.cell)))
        for rows, risk, given in self._by_cell(*own, records.cells, records.cell):
            chance = risk * given[CASES] + (1 - risk) * given[NON_CASES]
            values[:, rows] = np.log(np.maximum(chance, 1e-300)).T
        return values.reshape(chains, -1, len(records.cell))[:, :, record]

    def _by_cell(
        self, matrix: Floats, groups: Floats, cells: Integers, cell: Integers
    ) -> Iterator[tuple[Integers, Floats, Floats]]:
        """Some rows with the same results; draws of their risks, and of P(results | status)."""
        together = self.panel.dependent
        # Axes are (status, test, draw, node). Dependent tests share a node; the others need none.
        alone = self.errors[:, ~together, :, None]
        loading = self.loadings[:, None, :, None]
        threshold = special.ndtri(self.errors[:, together, :, None]) * np.sqrt(1 + loading**2)
        shared = special.ndtr(threshold + loading * NODES)
        for which in np.unique(cell):
            results, rows = cells[which], np.flatnonzero(cell == which)
            given = _chance_of(results[~together], alone)[:, :, 0]
            if (results[together] >= 0).any():
                given *= _chance_of(results[together], shared) @ WEIGHTS
            for block, eta in self.log_odds(matrix[:, rows], groups[:, rows]):
                yield rows[block], expit_in_place(eta), given


def _summarise_rate(draws: Floats, level: float) -> Estimate:
    """A central interval never holds 1, so it is extended where the draws pile up against it.

    Under the default prior, the lowest 2.5% of errors end at 0.2% of their median if none was
    seen, at 9% after one, and at 19% after two.
    """
    central, (few, median) = summarise(draws, level), np.quantile(1 - draws, [0.025, 0.5])
    return replace(central, upper=1.0) if few < 0.1 * median else central


def _chance_of(results: Integers, errors: Floats) -> Floats:
    """For tests that err independently at these rates, whose first axes are (status, test)."""
    chance = np.ones((2, *errors.shape[2:]))
    for test in np.flatnonzero(results >= 0):
        for status in (NON_CASES, CASES):
            error = errors[status, test]
            chance[status] *= 1 - error if results[test] == status else error
    return chance
