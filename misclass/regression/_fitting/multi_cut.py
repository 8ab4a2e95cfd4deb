"""The cut posterior of several tests: the overall prevalence first, and then all else given it.

The prevalence comes from a model in which no slope can gain volume by making the tests worse: one
without covariates, or else one that learns the scale of their effects. With it pinned, the slopes
keep their fixed prior, which spares a lone large one.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from misclass._core.arrays import Floats
from misclass.regression._data.multi_sample import MultiSample
from misclass.regression._fitting.cut import mean_risks
from misclass.regression._fitting.cut_prevalence import OverallPrevalence
from misclass.regression._fitting.cut_runs import sample_pinned
from misclass.regression._fitting.multi_panel import CASES, NON_CASES, Panel
from misclass.regression._fitting.multi_stan_data import SEVERAL_TESTS, multi_stan_data
from misclass.regression._fitting.multi_whitening import WithPriors, from_logits
from misclass.regression._fitting.priors import UNIFORM_PREVALENCE, ScaledPrior
from misclass.regression._fitting.stan_data import Setup
from misclass.regression._fitting.stan_runs import Run, SamplerOptions, sample_until_healthy
from misclass.stan._sampling import Samples


def as_one_pattern(sample: MultiSample, panel: Panel) -> tuple[MultiSample, WithPriors]:
    """Everyone as one covariate pattern, and their model with a uniform prevalence."""
    pooled = replace(
        sample,
        values=sample.values[:, :1],
        matrix=np.ones((1, 1)),
        counts=sample.counts.sum(axis=1, keepdims=True),
        people=np.array([sample.size]),
        records=sample.records.pooled(),
    )
    return pooled, WithPriors.under(pooled, panel, UNIFORM_PREVALENCE)


def sample_multi_cut(
    sample: MultiSample,
    panel: Panel,
    prior: ScaledPrior,
    spread_scale: float,
    needs_covariates: bool,
    options: SamplerOptions,
    seed: int,
    monitored: Callable[[Samples], Mapping[str, Floats]],
) -> Run:
    """As ``sample_until_healthy``. ``needs_covariates`` says which model gives the prevalence."""
    if needs_covariates:
        seen, model = sample, WithPriors.under(sample, panel, prior._replace(learn_scale=True))
    else:
        seen, model = as_one_pattern(sample, panel)

    def prevalence(samples: Samples) -> dict[str, Floats]:
        chains = zip(samples.variables["beta"], samples.variables["effect"], strict=True)
        return {"prevalence": np.array([mean_risks(seen, *draws) for draws in chains])}

    data, _, shape = multi_stan_data(seen, model, spread_scale)
    first = sample_until_healthy(SEVERAL_TESTS, data, options, shape, seed, prevalence)
    (drawn,) = prevalence(first.samples).values()
    overall = OverallPrevalence.of(drawn, drawn.size)
    likelihood = WithPriors.under(sample, panel, prior.of_slopes())

    def setup_at(point: OverallPrevalence) -> Setup:
        return multi_stan_data(sample, likelihood, spread_scale, float(point.prevalence))

    run = sample_pinned(SEVERAL_TESTS, setup_at, sample, overall, options, seed, monitored)
    # Each draw was moved to its own prevalence, and its rates must follow.
    moved = from_logits(panel, run.samples.variables["rate_logit"])
    rates = {"fp": moved[..., NON_CASES, :-1], "fn": moved[..., CASES, :-1]}
    variables = run.samples.variables | rates | {"loading": moved[..., -1]}
    diagnostics = run.diagnostics._worst_with(first.diagnostics)
    careful = max(run.settings, first.settings, key=lambda settings: settings.target_accept)
    return Run(replace(run.samples, variables=variables), diagnostics, careful, run.thin)
