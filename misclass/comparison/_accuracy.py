"""An accuracy that varies, as tables of a comparison, from its public members alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from misclass._core.assay import Rate
from misclass._core.labels import level_as_text
from misclass._core.notices import collect_warnings
from misclass._core.numerals import PRINTER
from misclass._core.varying import VaryingRate

if TYPE_CHECKING:
    from misclass.comparison._result import Comparison

Rates = tuple[VaryingRate, VaryingRate]

ODDS_RATIOS = "Odds ratios of a correct result"
_LIMITS = ["estimate", "lower", "upper"]
_EVERYONE = ("everyone", "")
_STATED = "As stated"
_ABSENT = "–"


def stated(source: Any) -> Rates:
    """The sensitivity and the specificity that a comparison or a model was given."""
    return (
        VaryingRate.check("sensitivity", source.sensitivity),
        VaryingRate.check("specificity", source.specificity),
    )


def varying(source: Any) -> list[VaryingRate]:
    """Those that differ between people. Liu is given none."""
    rates = stated(source) if hasattr(source, "sensitivity") else ()
    return [rate for rate in rates if rate.column is not None or rate.formula is not None]


def is_known(*rates: VaryingRate) -> bool:
    return all(rate.formula is None and all(own.known for own in rate.rates) for rate in rates)


def as_stated(rate: Rate, level: float) -> str:
    if rate.known:
        return fixed(rate.value)
    if rate.unstated:
        return "unknown"
    return PRINTER.estimate("percent", rate.value, *rate.limits(level))


def fixed(value: float) -> str:
    return f"{100 * value:.8g}% (fixed)"


def as_fitted(estimate: float, lower: float, upper: float) -> str:
    return (
        fixed(estimate) if lower == upper else PRINTER.estimate("percent", estimate, lower, upper)
    )


def fitted(result: Comparison) -> dict[str, pd.DataFrame]:
    """The ``accuracy_summary`` of each model whose accuracy varies."""
    return {label: summary_of(m, result.level) for label, m in result.models.items() if varying(m)}


def summary_of(model: Any, level: float = 0.95) -> pd.DataFrame:
    with collect_warnings():  # They are among the notes already.
        return model.accuracy_summary(level=level)


def without_averages(summary: pd.DataFrame) -> pd.DataFrame:
    """Each rate's first row is over everyone."""
    return summary[summary.index.get_level_values("rate").duplicated()]


def coefficients(result: Comparison) -> dict[str, pd.DataFrame]:
    """Of the rates that are regressions, by model."""
    model: Any
    tables = {}
    for label, model in result.models.items():
        if any(rate.formula is not None for rate in varying(model)):
            with collect_warnings():  # They are among the notes already.
                tables[label] = model.accuracy_summary(level=result.level, coefficients=True)
    return tables


def by_group(result: Comparison) -> pd.DataFrame:
    """Text by (rate, column, level): as stated, and by each model that learns from the survey.

    It has no row for a rate's average, which would pass for the accuracy of the test.
    """
    columns = {_STATED: _stated_cells(result, result.level)} if varying(result) else {}
    for label, model in result.models.items():
        if not varying(model):
            continue
        if stated(model) != stated(result):
            columns[f"{_STATED} for {label}"] = _stated_cells(model, result.level)
        if model.odds_ratios_describe == "true status" and not is_known(*stated(model)):
            columns[label] = _fitted_cells(model, result.level)
    columns = {name: cells for name, cells in columns.items() if cells}
    if not (rows := list(dict.fromkeys(row for cells in columns.values() for row in cells))):
        return pd.DataFrame()
    groups = list(dict.fromkeys(row[:2] for row in rows))
    rows.sort(key=lambda row: (row[0], groups.index(row[:2])))
    text = {name: [cells.get(row, _ABSENT) for row in rows] for name, cells in columns.items()}
    return pd.DataFrame(text, pd.MultiIndex.from_tuples(rows, names=["rate", "column", "level"]))


def _stated_cells(source: Any, level: float) -> dict[tuple[str, ...], str]:
    """A regression states nothing."""
    cells: dict[tuple[str, ...], str] = {}
    for rate in stated(source):
        if rate.column is not None:
            for label, own in zip(rate.levels, rate.rates, strict=True):
                cells[rate.name, rate.column, level_as_text(label)] = as_stated(own, level)
        elif rate.formula is None:
            cells[rate.name, *_EVERYONE] = as_stated(rate.rates[0], level)
    return cells


def _fitted_cells(model: Any, level: float) -> dict[tuple[str, ...], str]:
    summary = summary_of(model, level)[_LIMITS]
    cells: dict[tuple[str, ...], str] = {}
    for name, rows in summary.groupby(level="rate", sort=False):
        if len(rows) == 1:
            cells[name, *_EVERYONE] = as_fitted(*rows.iloc[0])
        for (_, column, label), row in rows.iloc[1:].iterrows():
            cells[name, column, level_as_text(label)] = as_fitted(*row)
    return cells


def key(result: Comparison) -> list[str]:
    """How to read ``by_group``."""
    models = [model for model in result.models.values() if varying(model)]
    rates = [rate for source in (result, *models) for rate in varying(source)]
    lines = []
    if any(rate.column is not None for rate in rates):
        lines.append("Each group is corrected by its own rates.")
    if any(m.odds_ratios_describe == "true status" and not is_known(*stated(m)) for m in models):
        lines.append("A model's column gives the rates as estimated with these data.")
    if any(rate.formula is not None for rate in rates):
        lines.append(
            "A rate that follows a formula is averaged over the cases, or the non-cases, in each "
            "level, or in each quarter of a measurement."
        )
    return lines


def odds_ratios(result: Comparison) -> pd.DataFrame:
    """Text by (rate, term), with a column for each model in which a rate is a regression."""
    columns = {}
    for label, table in coefficients(result).items():
        slopes = table[table.index.get_level_values("term") != "Intercept"][_LIMITS]
        with np.errstate(over="ignore"):
            cells = [PRINTER.estimate("ratio", *row) for row in np.exp(slopes.to_numpy())]
        columns[label] = pd.Series(cells, slopes.index, dtype=object)
    return pd.concat(columns, axis=1).fillna(_ABSENT) if columns else pd.DataFrame()
