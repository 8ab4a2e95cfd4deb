"""Stan's part in the cut posterior: a few short runs, woven into one set of chains.

The slopes depend on the first stage mostly through κ. So its draws are split into strata by κ, and
Stan samples the slopes once for each stratum. Every draw is then moved to its own κ, and given the
intercept that yields its own prevalence.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from misclass._core.arrays import Floats, Integers
from misclass._core.assay import Assay
from misclass._core.varying import VaryingAssay
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.cut import Overall, pin_intercepts
from misclass.regression._fitting.cut_by_group import OverallByGroup
from misclass.regression._fitting.cut_prevalence import OverallPrevalence
from misclass.regression._fitting.priors import ScaledPrior
from misclass.regression._fitting.stan_data import REGRESSION, Setup, stan_data
from misclass.regression._fitting.stan_runs import (
    Program,
    Run,
    SamplerOptions,
    Shape,
    sample_until_healthy,
)
from misclass.stan._diagnostics import diagnose
from misclass.stan._sampling import Samples

# As shares of the draws. The slopes change fastest, and are most skewed, where κ is least.
_STRATA = (0, 0.03, 0.15, 0.4, 0.7, 1)
# Further points, as ranges of those shares, at which only the mode is found.
_TAILS = ((0, 0.002), (0.002, 0.01), (0.03, 0.05), (0.94, 0.98), (0.99, 1))

FirstStage = Overall | OverallByGroup
_Stage = TypeVar("_Stage", FirstStage, OverallPrevalence)


class _Guide(NamedTuple):
    """The parameters' mode and SD at one value of κ."""

    log_kappa: float
    mode: Floats
    sd: Floats

    @classmethod
    def of(cls, point: Overall | OverallPrevalence, setup: Setup) -> "_Guide":
        sd = np.linalg.norm(setup.data["whitener"], axis=1) + 1e-12
        return cls(float(np.log(point.kappa)), setup.data["mode"], sd)


def sample_cut(
    sample: Sample,
    assay: Assay | VaryingAssay,
    overall: FirstStage,
    prior: ScaledPrior,
    spread_scale: float,
    options: SamplerOptions,
    seed: int,
    monitored: Callable[[Samples], Mapping[str, Floats]],
) -> Run:
    """Of one test."""
    prior = prior.of_slopes()

    def setup_at(point: FirstStage) -> Setup:
        likelihood, prevalence = point.likelihood(sample), float(point.prevalence)
        return stan_data(sample, likelihood, assay, prior, spread_scale, prevalence)

    return sample_pinned(REGRESSION, setup_at, sample, overall, options, seed, monitored)


def sample_pinned(
    program: Program,
    setup_at: Callable[[_Stage], Setup],
    sample: Sample,
    overall: _Stage,
    options: SamplerOptions,
    seed: int,
    monitored: Callable[[Samples], Mapping[str, Floats]],
) -> Run:
    """As ``sample_until_healthy``. The settings are those of the most careful run.

    ``setup_at`` gives the program's data with the first stage pinned at one point.
    """
    edges = np.unique(np.round(np.multiply(_STRATA, options.draws))).astype(int)
    rng, chains, size = np.random.default_rng([seed, 3]), options.chains, len(overall.prevalence)
    members = [
        rng.permutation(np.arange(chains * start, chains * stop)).reshape(chains, -1)
        for start, stop in pairwise(edges)
    ]
    points = [overall[own].mean() for own in members]
    strata = [setup_at(point) for point in points]
    run = _sample_strata(program, strata, edges, options, seed, monitored)
    if strata[0].shape != Shape.CURVED and options.allow_a_longer_run and not run.diagnostics.mixed:
        curved = [setup._replace(shape=Shape.CURVED) for setup in strata]
        run = _sample_strata(program, curved, edges, options, seed, monitored)

    guides = list(map(_Guide.of, points, strata))
    for low, high in _TAILS:
        point = overall[int(low * size) : int(np.ceil(high * size))].mean()
        guides.append(_Guide.of(point, setup_at(point)))
    lengths = np.diff(edges)
    stratum = np.repeat(np.arange(len(lengths)), lengths)
    samples = _given_own_draws(sample, run.samples, overall[np.hstack(members)], stratum, guides)
    # Spread each run evenly along the chain, so that any stretch of it stands for the whole.
    places = np.concatenate([(np.arange(length) + 0.5) / length for length in lengths])
    return replace(run, samples=samples.at(np.argsort(places)))


def _sample_strata(
    program: Program,
    strata: list[Setup],
    edges: Integers,
    options: SamplerOptions,
    seed: int,
    monitored: Callable[[Samples], Mapping[str, Floats]],
) -> Run:
    """A short run for each, laid end to end between these edges of every chain."""
    runs, parts = [], []
    for (data, _, shape), (start, stop) in zip(strata, pairwise(edges.tolist()), strict=True):
        short, own_seed = replace(options, draws=max(stop - start, 4)), (seed + start) % 2**31
        runs.append(sample_until_healthy(program, data, short, shape, own_seed, _log_density))
        parts.append(runs[-1].samples.at(np.arange(stop - start)))
    careful = max((run.settings for run in runs), key=lambda settings: settings.target_accept)
    settings, samples = replace(careful, draws=options.draws, seed=seed), Samples.end_to_end(parts)
    diagnostics = diagnose(_standardised(parts, monitored), samples, settings)
    return Run(samples, diagnostics, settings, thin=1)


def _log_density(samples: Samples) -> dict[str, Floats]:
    """A short run is repeated only for divergences; mixing is judged on all the runs together."""
    return {"log density": samples.stats["lp"]}


def _standardised(
    parts: list[Samples], monitored: Callable[[Samples], Mapping[str, Floats]]
) -> dict[str, Floats]:
    """The runs differ by design, so each is standardised before the chains are compared."""
    pieces: dict[str, list[Floats]] = {}
    for samples in parts:
        for name, draws in monitored(samples).items():
            pieces.setdefault(name, []).append((draws - draws.mean()) / (draws.std() or 1))
    return {name: np.hstack(draws) for name, draws in pieces.items()}


def _given_own_draws(
    sample: Sample,
    samples: Samples,
    own: Overall | OverallPrevalence,
    stratum: Integers,
    guides: list[_Guide],
) -> Samples:
    """Each draw keeps its distance from the mode, in SDs. The first guides are the strata's."""
    knots, modes, sds = (np.array(part) for part in zip(*guides, strict=True))
    order, wanted = np.argsort(knots), np.log(own.kappa)

    def at_each_draw(values: Floats) -> Floats:
        return np.stack([np.interp(wanted, knots[order], v[order]) for v in values.T], axis=-1)

    drawn = np.concatenate([samples.variables[name] for name in ("beta", "rate_logit")], axis=-1)
    standard = (drawn - modes[stratum]) / sds[stratum]
    moved = at_each_draw(modes) + at_each_draw(sds) * standard
    beta, rate_logit = np.split(moved, [len(sample.matrix)], axis=-1)
    for chain, effects in enumerate(samples.variables["effect"]):
        beta[chain, :, 0] = pin_intercepts(sample, beta[chain], effects, own.prevalence[chain])
    changed = {"beta": beta, "rate_logit": rate_logit, **own.rates}
    return replace(samples, variables=samples.variables | changed)
