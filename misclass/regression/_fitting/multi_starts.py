"""The search for the modes of the likelihood of several tests."""

from dataclasses import replace

import numpy as np
from scipy import special

from misclass._core.arrays import Floats
from misclass.regression._fitting.fisher_scoring import Optimum, maximise
from misclass.regression._fitting.multi_likelihood import MultiLikelihood
from misclass.regression._fitting.starts import distinct_modes

_EM_STEPS = 40
# On a long table the modes are first sought on about this many of its patterns.
_PILOT_PATTERNS = 5_000


def find_multi_modes(likelihood: MultiLikelihood, *, max_iter: int, tol: float) -> list[Optimum]:
    """Local maxima, best first."""
    k, starts = likelihood.n_terms, starting_points(likelihood)
    if (stride := likelihood.matrix.shape[1] // _PILOT_PATTERNS) >= 4:
        pilot = likelihood.at_patterns(slice(None, None, stride))
        # A mild prior keeps the pilot finite when it misses a rare level.
        objective = pilot.penalised(np.zeros(k), np.eye(k) / 4)
        found = [maximise(objective, s, pilot.region, max_iter=50, tol=1e-3).theta for s in starts]
        starts = _apart([pilot.off_zero(theta) for theta in found], k, 0.01)
    region = likelihood.region
    modes = [maximise(likelihood, s, region, max_iter=max_iter, tol=tol) for s in starts]
    return distinct_modes(modes, k)


def without_covariates(likelihood: MultiLikelihood) -> MultiLikelihood:
    records = likelihood.records.pooled()
    counts = likelihood.counts.sum(axis=1, keepdims=True)
    return replace(likelihood, matrix=np.ones((1, 1)), counts=counts, records=records)


def starting_points(likelihood: MultiLikelihood) -> list[Floats]:
    """Guesses at who is a case, improved by EM as if there were no covariates or dependence."""
    cells, k = likelihood.records.cells, likelihood.n_terms
    share = (cells == 1).sum(axis=1) / (cells >= 0).sum(axis=1)
    # A majority of the tests, any of them, all of them, and each one alone.
    rules = [share, share > 0, share == 1, *np.where(cells >= 0, cells, share[:, None]).T]
    guesses = 0.02 + 0.96 * np.array(rules)
    starts = _em(likelihood, guesses, _EM_STEPS, correlation=0.1)
    if likelihood.panel.dependent.any():
        # Independence credits the dependent tests with too much, and EM with it.
        starts += _em(likelihood, guesses, 1, correlation=0.6)
    elif k > 1 or len(likelihood.panel.tests) <= 3:
        starts += _em(likelihood, guesses[:3], 1, correlation=0)
    inside = [theta for theta in _apart(starts, k, 0.02) if likelihood(theta) is not None]
    return inside or [likelihood.start()]


def _em(
    likelihood: MultiLikelihood, guesses: Floats, steps: int, correlation: float
) -> list[Floats]:
    """From each row of ``guesses``, which holds every cell's chance of being a case."""
    panel, records = likelihood.panel, likelihood.records
    positive, negative = (records.cells == 1) * 1.0, (records.cells == 0) * 1.0
    # Axes are (correct or wrong, status), and then (cell, test) here and (guess, test) for rates.
    results = np.array([[negative, positive], [positive, negative]])
    people, by_test = results * records.in_cell[:, None], results.swapaxes(2, 3)
    tallies = np.zeros((2, *panel.free.shape))
    tallies[:, panel.free] = likelihood.tallies
    # A twentieth of a result of each kind keeps the rates off their bounds, and a known rate is
    # one with so many results that the survey cannot move it.
    known = 1e15 * np.array([1 - panel.fixed, panel.fixed]) * ~panel.free
    extra = (tallies + known + 0.05)[:, :, None, :-1]
    status = np.array([1 - guesses, guesses])
    for _ in range(steps):
        counts = status @ people + extra
        rates = counts / (counts[0] + counts[1])
        sizes = status @ records.in_cell + 0.05
        correct, wrong = np.log(rates) @ by_test
        logs = correct + wrong + np.log(sizes)[..., None]
        status = special.expit(logs - logs[::-1])
    parameters = np.full((len(guesses), *panel.free.shape), correlation, dtype=np.float64)
    # A search reaches only one bound in a step, so a rate that has no errors left starts there.
    parameters[:, :, :-1] = np.where(counts[1] < 0.06, 0, rates[1]).swapaxes(0, 1)
    starts = np.zeros((len(guesses), likelihood.n_terms + likelihood.n_free))
    starts[:, 0] = np.log(sizes[1] / sizes[0])
    starts[:, likelihood.n_terms :] = np.clip(parameters[:, panel.free], *panel.bounds)
    return list(starts)


def _apart(points: list[Floats], n_terms: int, distance: float) -> list[Floats]:
    """Those whose free parameters differ from every earlier one's."""
    kept: list[Floats] = []
    for point in points:
        if all(np.abs(point - other)[n_terms:].max(initial=0) > distance for other in kept):
            kept.append(point)
    return kept
