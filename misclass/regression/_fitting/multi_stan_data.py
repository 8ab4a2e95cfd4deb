"""The data block of ``several_tests.stan``, with coordinates whitened at the posterior mode."""

from typing import Any

import numpy as np

from misclass._core.arrays import Floats
from misclass.regression._data.multi_sample import MultiSample, pack
from misclass.regression._fitting.condensing import Patterns
from misclass.regression._fitting.levels import levels_data
from misclass.regression._fitting.multi_classes import NODES, WEIGHTS
from misclass.regression._fitting.multi_panel import CASES, MAX_LOADING, NON_CASES, Panel
from misclass.regression._fitting.multi_priors import rate_shapes
from misclass.regression._fitting.multi_steps import FittedSteps
from misclass.regression._fitting.multi_whitening import WithPriors, whiten, whiten_pinned
from misclass.regression._fitting.shape import pinned_shape
from misclass.regression._fitting.stan_data import Setup, initial_values, regression_data
from misclass.regression._fitting.stan_runs import Program, Shape
from misclass.regression._fitting.whitening import find_mode, find_pinned_mode

SEVERAL_TESTS = Program("several_tests.stan", initial_values)

# Stands in for an error rate of 0, whose logarithm and probit must be finite.
NEVER = 1e-30


def multi_stan_data(
    sample: MultiSample,
    likelihood: WithPriors,
    spread_scale: float,
    prevalence: float | None = None,
) -> Setup:
    """A ``prevalence`` pins the mean risk, for a run of the cut posterior."""
    panel, prior = likelihood.panel, likelihood.prior
    if prevalence is None:
        mode, scale, follows_scale = find_mode(likelihood, prior)
        coordinates, shape = whiten(likelihood, mode), Shape.CURVED
    else:
        mode, root = find_pinned_mode(likelihood, prior, sample.people, prevalence)
        scale, follows_scale = 1.0, np.zeros(likelihood.n_terms)
        coordinates = whiten_pinned(likelihood, mode, root)
        shape = Shape.CURVED if sample.group_columns else pinned_shape(prior)
    data = {
        **regression_data(Patterns.of(sample), prior, prevalence, scale, follows_scale),
        **_results(sample, panel),
        **_rates(panel),
        **coordinates,
        **levels_data(sample, likelihood, _in_log_odds, mode, spread_scale),
    }
    return Setup(data, mode, shape)


def _in_log_odds(likelihood: WithPriors, theta: Floats) -> tuple[Floats, Floats]:
    fitted, patterns = FittedSteps.of(likelihood, theta), likelihood.matrix.shape[1]
    by_step = fitted.variance * fitted.by_eta**2, fitted.excess * fitted.by_eta
    weight, score = (np.bincount(fitted.steps.pattern, each, patterns) for each in by_step)
    return weight, score


def _results(sample: MultiSample, panel: Panel) -> dict[str, Any]:
    records, together = sample.records, panel.dependent
    cells = records.cells
    _, examples, part = np.unique(pack(cells[:, together]), return_index=True, return_inverse=True)
    shared = cells[examples][:, together]
    return {
        "T": len(panel.tests),
        "R": len(cells),
        "positive": 1.0 * ((cells == 1) & ~together),
        "negative": 1.0 * ((cells == 0) & ~together),
        "D": together.sum(),
        "dependent": np.flatnonzero(together) + 1,
        "S": len(shared),
        "dependent_positive": 1.0 * (shared == 1),
        "dependent_negative": 1.0 * (shared == 0),
        "dependent_results": part + 1,
        "Q": len(NODES),
        "nodes": NODES,
        "weights": WEIGHTS,
        "C": len(records.people),
        "pattern": records.pattern + 1,
        "results": records.cell + 1,
        "people": records.people,
    }


def _rates(panel: Panel) -> dict[str, Any]:
    free, known, shapes = panel.free[:, :-1], panel.fixed[:, :-1], rate_shapes(panel)
    return {
        "P": free[NON_CASES].sum(),
        "M": free[CASES].sum(),
        "L": panel.free[:, -1].sum(),
        "free_fp": np.flatnonzero(free[NON_CASES]) + 1,
        "free_fn": np.flatnonzero(free[CASES]) + 1,
        "free_loading": np.flatnonzero(panel.free[:, -1]) + 1,
        "known_fp": np.maximum(known[NON_CASES], NEVER),
        "known_fn": np.maximum(known[CASES], NEVER),
        "bounded": 1.0 * panel.bounded,
        "specificity_shapes": shapes[NON_CASES, free[NON_CASES]],
        "sensitivity_shapes": shapes[CASES, free[CASES]],
        "max_loading": MAX_LOADING,
    }
