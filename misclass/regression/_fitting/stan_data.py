"""The data block of ``regression.stan``, with coordinates whitened at the posterior mode."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from misclass._core.arrays import Floats
from misclass._core.assay import Assay
from misclass._core.varying import VaryingAssay
from misclass.regression._data.sample import (
    FALSE_NEGATIVE,
    FALSE_POSITIVE,
    NEGATIVE,
    POSITIVE,
    TRUE_NEGATIVE,
    TRUE_POSITIVE,
    Sample,
)
from misclass.regression._fitting.condensing import Patterns, condensed
from misclass.regression._fitting.fisher_scoring import Optimum, invert
from misclass.regression._fitting.levels import levels_data
from misclass.regression._fitting.likelihood import Likelihood, OneTestLikelihood
from misclass.regression._fitting.priors import ScaledPrior
from misclass.regression._fitting.shape import pinned_shape, shape_of
from misclass.regression._fitting.stan_rates import rates_data
from misclass.regression._fitting.stan_runs import Program, Shape
from misclass.regression._fitting.varying_likelihood import VaryingLikelihood
from misclass.regression._fitting.whitening import (
    find_mode,
    find_pinned_mode,
    whiten,
    whiten_given_prevalence,
)
from misclass.regression._fitting.wiggliness import smooths_data
from misclass.stan._settings import Settings


class Setup(NamedTuple):
    """Stan's data; and the posterior's mode without random effects, and its shape."""

    data: dict[str, Any]
    mode: Optimum
    shape: Shape


def stan_data(
    sample: Sample,
    likelihood: Likelihood | VaryingLikelihood,
    assay: Assay | VaryingAssay,
    prior: ScaledPrior,
    spread_scale: float,
    prevalence: float | None = None,
) -> Setup:
    """``assay`` is what was stated of the free rates.

    A ``prevalence`` pins the mean risk, for a run of the cut posterior.
    """
    k, patterns = likelihood.n_terms, Patterns.of(sample)
    if prevalence is None:
        mode, scale, follows_scale = find_mode(likelihood, prior)
        coordinates = whiten(sample, likelihood, mode, prior)
        shape = shape_of(sample, likelihood, assay, prior, mode)
    else:
        mode, root = find_pinned_mode(likelihood, prior, sample.people, prevalence)
        scale, follows_scale = 1.0, np.zeros(k)
        coordinates = whiten_given_prevalence(likelihood, mode, root)
        shape = pinned_shape(prior)
    if shape == Shape.NEAR_NORMAL:
        patterns = condensed(sample, mode.theta[:k], invert(mode.at.expected)[:k, :k])
    # Most patterns have only one kind of result, and need one logarithm rather than two.
    seen = patterns.counts > 0
    patterns = patterns.take(np.argsort(1 * seen[NEGATIVE] - seen[POSITIVE], kind="stable"))
    levels = levels_data(sample, likelihood, _in_log_odds, mode, spread_scale)
    data = {
        **regression_data(patterns, prior, prevalence, scale, follows_scale),
        **_results(patterns.counts),
        **rates_data(likelihood, assay, patterns.source),
        **coordinates,
        **smooths_data(prior, coordinates["whitener"]),
        **levels,
        "level": levels["level"][:, patterns.source],
    }
    return Setup(data, mode, shape)


def _in_log_odds(likelihood: OneTestLikelihood, theta: Floats) -> tuple[Floats, Floats]:
    people, positives = likelihood.counts.sum(axis=0), likelihood.counts[1::2].sum(axis=0)
    p, weight = likelihood.person_weights(theta)
    return people * weight, (positives - people * p) * np.sqrt(weight / (p * (1 - p) + 1e-300))


def _results(counts: Floats) -> dict[str, Any]:
    counts = np.pad(counts, ((0, 6 - len(counts)), (0, 0)))
    positive, negative = np.trim_zeros(counts[POSITIVE], "b"), np.trim_zeros(counts[NEGATIVE], "f")
    cases = counts[FALSE_NEGATIVE] + counts[TRUE_POSITIVE]
    non_cases = counts[TRUE_NEGATIVE] + counts[FALSE_POSITIVE]
    verified = np.flatnonzero(cases + non_cases)
    return {
        "N_positive": len(positive),
        "N_negative": len(negative),
        "positive": positive,
        "negative": negative,
        "V": len(verified),
        "verified": verified + 1,
        "cases": cases[verified],
        "non_cases": non_cases[verified],
    }


def regression_data(
    patterns: Patterns,
    prior: ScaledPrior,
    prevalence: float | None,
    scale_guess: float,
    follows_scale: Floats,
) -> dict[str, Any]:
    """The design, its prior and any pinned prevalence, which both programs take alike."""
    people = patterns.counts.sum(axis=0)
    return {
        "K": len(patterns.matrix),
        "N": len(people),
        "X": patterns.matrix.T,
        "prior_mean": prior.mean,
        "prior_root": prior.root_without_wiggles,
        "uniform_prevalence": int(prior.uniform_prevalence),
        "learn_scale": int(prior.learn_scale),
        "scale_guess": scale_guess,
        "follows_scale": follows_scale,
        "pinned": int(prevalence is not None),
        "prevalence": 0.5 if prevalence is None else prevalence,
        "people_share": [] if prevalence is None else people / people.sum(),
    }


def initial_values(data: Mapping[str, Any], settings: Settings) -> dict[str, Floats]:
    """Starts spread more widely than the posterior, so that R-hat can see a stuck chain."""
    rng, chains = np.random.default_rng(settings.seed), settings.chains
    return {
        "z": rng.uniform(-2, 2, (chains, data["whitener"].shape[1])),
        "slope_scale": data["scale_guess"] * rng.uniform(0.5, 2, (chains, data["learn_scale"])),
        "spread_z": rng.uniform(-2, 2, (chains, data["G"])),
        "level_z": rng.uniform(-1, 1, (chains, data["J"])),
    }


def _with_wiggliness(data: Mapping[str, Any], settings: Settings) -> dict[str, Floats]:
    offsets = np.random.default_rng([settings.seed, 4]).uniform(-1, 1, (settings.chains, data["L"]))
    return initial_values(data, settings) | {
        "log_wiggliness": np.log(data["wiggliness_guess"]) + offsets
    }


REGRESSION = Program("regression.stan", _with_wiggliness)
