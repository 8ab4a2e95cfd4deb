"""From Stan's output to a Posterior, and from that to draws under the names that users see."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from misclass._core.arrays import Floats
from misclass._core.assay import Assay
from misclass.regression._data.sample import Sample
from misclass.regression._inference.posterior import Posterior
from misclass.stan._sampling import Samples


def posterior_of(
    sample: Sample, samples: Samples, correction: Assay | None, seed: int
) -> Posterior:
    """``correction`` is the accuracy of a model that is corrected afterwards."""
    size = samples.variables["fp"].size

    def draws(name: str) -> Floats:
        variable = samples.variables[name]
        return np.ascontiguousarray(variable.reshape(size, variable.size // size).T)

    if correction is None:
        sensitivity, specificity = 1 - draws("fn")[0], 1 - draws("fp")[0]
    else:
        sensitivity, specificity = correction.draw(size, np.random.default_rng(seed))
    ends = np.cumsum([len(column.levels) for column in sample.group_columns], dtype=int)
    return Posterior(
        beta=draws("beta"),
        sensitivity=sensitivity,
        specificity=specificity,
        effects=tuple(np.split(draws("effect"), ends)[:-1]),
        spreads=draws("spread"),
        correction=correction,
        seed=seed,
        set_names=tuple(column.name for column in sample.group_columns),
        sampled_set=sample.sampled_set,
    )


@dataclass(frozen=True)
class NamedDraws:
    """Variables of shape (chain, draw, …), and the dimension and labels of each vector."""

    variables: dict[str, Floats]
    axes: dict[str, tuple[str, list[Any]]]

    @classmethod
    def of(cls, sample: Sample, posterior: Posterior, chains: int) -> "NamedDraws":
        variables = {"coefficients": sample.design.to_units @ posterior.beta}
        axes = {"coefficients": ("term", sample.design.kept_names)}
        for name in ("sensitivity", "specificity"):
            if np.ptp(draws := getattr(posterior, name)) > 0:
                variables[name] = draws
        for column, effects, spread in zip(
            sample.group_columns, posterior.effects, posterior.spreads, strict=True
        ):
            variables |= {f"{column.name}_sd": spread, f"{column.name}_intercept": effects}
            axes[f"{column.name}_intercept"] = (f"{column.name}_level", list(column.levels))
        shaped = {name: v.T.reshape(chains, -1, *v.shape[:-1]) for name, v in variables.items()}
        return cls(shaped, axes)

    def scalars(self) -> dict[str, Floats]:
        """Each quantity on its own, with shape (chain, draw)."""
        flat = {name: draws for name, draws in self.variables.items() if name not in self.axes}
        for name, (_, labels) in self.axes.items():
            for position, label in enumerate(labels):
                key = label if name == "coefficients" else f"{name}[{label}]"
                flat[key] = self.variables[name][:, :, position]
        return flat
