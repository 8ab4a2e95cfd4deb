"""The rows that a covariate gets in a table of risk factors, and the ratio in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from misclass._core.arrays import Floats
from misclass._core.ordering import display_order
from misclass.regression._data.sample import Sample
from misclass.regression._inference.p_values import p_value
from misclass.regression._inference.population import Population
from misclass.regression._inference.requests import Requests, find_reference


class Step(NamedTuple):
    """Everyone at one value against everyone at another; or each a little above and below."""

    label: Any
    value: float
    reference: float
    is_shift: bool = False

    @property
    def is_reference(self) -> bool:
        return self.value == self.reference


@dataclass(frozen=True)
class Steps:
    name: str
    steps: list[Step]
    # Whether each step is a level, with people of its own.
    are_levels: bool

    @classmethod
    def of(cls, sample: Sample, position: int, reference: Any) -> "Steps":
        column, values, terms = (
            sample.columns[position],
            sample.values[position],
            sample.design.terms,
        )
        own = [term for term in terms.structure if position in term.covariates]
        distinct = np.unique(values)
        if len(distinct) <= 2 or any(position in term.categories for term in own):
            labels = [_tidy(label) for label in column.decode(distinct).tolist()]
            chosen = terms.reference(column.name) if reference is None else reference
            base = distinct[labels.index(find_reference(column.name, labels, chosen))]
            steps = [Step(labels[j], distinct[j], base) for j in display_order(labels)]
            return cls(column.name, steps, True)
        marks = _quantiles(values, sample.people, [0.1, 0.5, 0.9])
        if len(marks) < 2:
            marks = distinct[[0, -1]]
        if reference is None and [term.name for term in own] == [column.name]:
            unit = 10.0 ** np.floor(np.log10(np.ptp(marks) / 2))
            unit = max(unit, 1) if (distinct % 1 == 0).all() else unit
            return cls(column.name, [Step(f"per {unit:,.12g}", unit / 2, -unit / 2, True)], False)
        base = marks[0] if reference is None else _within(column.name, reference, distinct)
        marks = np.unique([base, *marks])
        return cls(column.name, [Step(f"at {mark:g}", mark, base) for mark in marks], False)

    def ratios(self, requests: Requests, odds: bool, level: float, tested: bool) -> Floats:
        """A row per step: the ratio, its limits, and a p-value if ``tested``."""
        rows = np.full((len(self.steps), 4), np.nan)
        for row, step in zip(rows, self.steps, strict=True):
            if step.is_reference:
                row[0] = 1
                continue
            pair = [self._everyone(requests, step, at) for at in (step.value, step.reference)]
            if odds:
                row[:] = self._odds_ratio(requests, pair, level)
                continue
            at_level = partial(requests.inference.contrast, pair[0], pair[1], "ratio")
            got = at_level(level)
            row[:3] = got.estimate, got.lower, got.upper
            row[3] = p_value(got, "ratio", at_level) if tested else np.nan
        return rows

    def _everyone(self, requests: Requests, step: Step, value: float) -> Population:
        sample = requests.target.sample
        position = [column.name for column in sample.columns].index(self.name)
        values = value + sample.values[position] if step.is_shift else value
        where = f" in the rows for {self.name!r}"
        return requests.target.population(setting={position: values}, where=where)

    def _odds_ratio(self, requests: Requests, pair: Sequence[Population], level: float) -> Floats:
        change = pair[0].matrix - pair[1].matrix
        if np.ptp(change, axis=1).max() > 1e-8:
            raise ValueError(
                f"{self.name!r} is in an interaction, so it has no single odds ratio. Use "
                "kind='prevalence', which averages over the other covariates."
            )
        table = requests.inference.coefficients(change[:, :1].T, [self.name], level)
        row = table.reindex(columns=["estimate", "lower", "upper", "p_value"]).to_numpy()[0]
        with np.errstate(over="ignore"):
            return np.r_[np.exp(row[:3]), row[3]]


def _quantiles(values: Floats, people: Floats, shares: Sequence[float]) -> Floats:
    """Distinct fitted values, so that a spline is never asked beyond its bounds."""
    order = np.argsort(values)
    running = np.cumsum(people[order])
    return np.unique(values[order][np.searchsorted(running, np.multiply(shares, running[-1]))])


def _within(name: str, reference: Any, distinct: Floats) -> float:
    if not isinstance(reference, int | float | np.number) or not (
        distinct[0] <= reference <= distinct[-1]
    ):
        raise ValueError(
            f"The reference for {name!r} must be a number from {distinct[0]:g} to "
            f"{distinct[-1]:g}; got {reference!r}."
        )
    return float(reference)


def _tidy(label: Any) -> Any:
    return int(label) if isinstance(label, float) and label.is_integer() else label
