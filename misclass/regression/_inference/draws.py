"""From Stan's output to a Posterior, and from that to draws under the names that users see."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from misclass._core.arrays import Floats
from misclass._core.assay import Assay
from misclass._core.varying import VaryingAssay
from misclass.regression._data.sample import Sample
from misclass.regression._data.smooths import WIGGLES
from misclass.regression._fitting.varying_rates import VaryingErrors
from misclass.regression._inference.group_correction import GroupCorrection
from misclass.regression._inference.posterior import Posterior
from misclass.regression._inference.risk_posterior import RiskPosterior
from misclass.regression._inference.varying_posterior import VaryingPosterior
from misclass.stan._sampling import Samples

_MOST_LEVELS = 200


def posterior_of(
    sample: Sample, samples: Samples, assay: Assay | VaryingAssay, afterwards: bool, seed: int
) -> Posterior:
    """``afterwards`` says that the model is of the test result, and that ``assay`` corrects it."""
    if isinstance(assay, VaryingAssay):
        return _varying_posterior(sample, samples, assay, afterwards, seed)
    correction = assay if afterwards else None
    if correction is None:
        sensitivity, specificity = 1 - stacked(samples, "fn")[0], 1 - stacked(samples, "fp")[0]
    else:
        size = samples.variables["fp"].size
        sensitivity, specificity = correction.draw(size, np.random.default_rng(seed))
    return Posterior(
        **vars(risk_posterior_of(sample, samples, seed)),
        sensitivity=sensitivity,
        specificity=specificity,
        correction=correction,
    )


def _varying_posterior(
    sample: Sample, samples: Samples, assay: VaryingAssay, afterwards: bool, seed: int
) -> VaryingPosterior:
    risk, errors = risk_posterior_of(sample, samples, seed), VaryingErrors.of(sample, bayesian=True)
    if afterwards:
        free = errors.draw(assay, risk.size, np.random.default_rng(seed))
        by_group = GroupCorrection.of(sample, sample.matrix, sample.people)
        return VaryingPosterior.of(risk, sample, errors, free, by_group)
    logits = stacked(samples, "rate_logit")
    free = np.where(errors.logistic[:, None], logits, special.expit(logits))
    return VaryingPosterior.of(risk, sample, errors, free, None)


def risk_posterior_of(sample: Sample, samples: Samples, seed: int) -> RiskPosterior:
    """From ``beta``, ``effect`` and ``spread``, which every program reports."""
    ends = np.cumsum([len(column.levels) for column in sample.group_columns], dtype=int)
    return RiskPosterior(
        beta=stacked(samples, "beta"),
        effects=tuple(np.split(stacked(samples, "effect"), ends)[:-1]),
        spreads=stacked(samples, "spread"),
        seed=seed,
        set_names=tuple(column.name for column in sample.group_columns),
        sampled_set=sample.sampled_set,
        wiggliness=tuple(stacked(samples, "wiggliness")) if sample.design.smooths else (),
    )


def stacked(samples: Samples, name: str) -> Floats:
    """A variable with shape (elements, draws), the chains laid end to end."""
    variable = samples.variables[name]
    size = variable.shape[0] * variable.shape[1]
    return np.ascontiguousarray(variable.reshape(size, variable.size // size).T)


@dataclass(frozen=True)
class NamedDraws:
    """Variables of shape (chain, draw, …), and the dimension and labels of each vector."""

    variables: dict[str, Floats]
    axes: dict[str, tuple[str, list[Any]]]
    # The variables that hold random intercepts.
    intercepts: tuple[str, ...]

    @classmethod
    def of(cls, sample: Sample, posterior: RiskPosterior, chains: int) -> "NamedDraws":
        variables = {"coefficients": sample.design.to_units @ posterior.beta}
        axes = {"coefficients": ("term", sample.design.kept_names)}
        for name, draws in posterior.rate_draws().items():
            if np.ptp(draws) > 0:
                variables[name] = draws
        for name, (labels, draws) in posterior.rate_vectors().items():
            variables[name], axes[name] = draws, (f"{name}_label", labels)
        intercepts = tuple(f"{column.name}_intercept" for column in sample.group_columns)
        for column, name, effects, spread in zip(
            sample.group_columns, intercepts, posterior.effects, posterior.spreads, strict=True
        ):
            variables |= {f"{column.name}_sd": spread, name: effects}
            axes[name] = (f"{column.name}_level", list(column.levels))
        wiggles = posterior.beta[len(sample.design.kept) :].reshape(-1, WIGGLES, posterior.size)
        for smooth, own, sd in zip(
            sample.design.smooths, wiggles, posterior.wiggliness, strict=True
        ):
            name = f"{smooth.name}_smooth"
            variables |= {f"{name}_sd": sd, name: smooth.rows(smooth.knots).T @ own}
            axes[name] = (f"{smooth.name}_value", smooth.knots.tolist())
        shaped = {name: v.T.reshape(chains, -1, *v.shape[:-1]) for name, v in variables.items()}
        return cls(shaped, axes, intercepts)

    def scalars(self) -> dict[str, Floats]:
        """Each quantity to judge the chains by, with shape (chain, draw).

        Of very many random intercepts, those furthest from 0 follow their SD, and so mix worst.
        """
        flat = {name: draws for name, draws in self.variables.items() if name not in self.axes}
        for name, (_, labels) in self.axes.items():
            draws, positions = self.variables[name], np.arange(len(labels))
            if name in self.intercepts:
                positions = np.argsort(-np.abs(draws.mean(axis=(0, 1))))[:_MOST_LEVELS]
            for position in sorted(positions):
                key = labels[position] if name == "coefficients" else f"{name}[{labels[position]}]"
                flat[key] = draws[:, :, position]
        return flat
