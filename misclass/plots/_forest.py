"""Forest plots."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from misclass._core.numerals import PRINTER, Scale
from misclass._core.term_names import is_linear_part, term_order
from misclass.comparison import Comparison
from misclass.comparison._notes import is_refusal
from misclass.plots._models import model_style, row_style
from misclass.plots._style import as_percent, axes, legend_above, literal
from misclass.regression._estimators.model import Model
from misclass.tables._kinds import LIMITS, has_rate_rows
from misclass.tables._names import Names
from misclass.tables._rows import with_averages_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Odds ratios beyond this either way come from separation, and would squeeze all the others.
_FURTHEST = 1000.0
_SCALES: dict[str, Scale] = {"prevalence": "percent", "ratio": "ratio", "difference": "points"}
# These tell apart models of one kind, which share a colour and a marker.
_FILLS = ("full", "none", "left", "right", "bottom", "top")
_LABEL_WIDTH = 32


def prevalence_forest(source: Comparison | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Prevalences with their intervals, by model or by subgroup; or their ratios or differences.

    Parameters
    ----------
    source : Comparison or DataFrame
        A comparison, or a table from ``prevalence_by``, ``direct_prevalence`` or ``contrast``. A
        model with a note is drawn hollow. An ``accuracy_summary`` by group or by test also works.
    ax : Axes, optional
    """
    table = source.prevalence_table() if isinstance(source, Comparison) else source
    if not isinstance(table, pd.DataFrame) or not set(LIMITS) <= set(table.columns):
        raise TypeError("source must be a Comparison, or a table with estimate, lower and upper.")
    if of_accuracy := has_rate_rows(table):
        table = _rates_only(table)
    ax = axes(ax, prevalence_height(table.index))
    kind, versus, reference = str(table.columns.name).partition(" vs ")
    kind = kind if versus and kind in ("ratio", "difference") else "prevalence"
    noted = table["note"] != "" if "note" in table else np.zeros(len(table), dtype=bool)
    values = table[LIMITS].to_numpy(dtype=float)
    drawn = values.clip(1 / _FURTHEST, _FURTHEST) if kind == "ratio" else values
    notes = source.notes if isinstance(source, Comparison) else ()
    refused = {note.label for note in notes if is_refusal(note)}
    missing = np.isnan(values).all(axis=1)
    noted = noted & ~missing
    for row, (hollow, style) in enumerate(
        zip(noted, _row_styles(table if of_accuracy else source), strict=True)
    ):
        estimate, lower, upper = drawn[row]
        if not np.isnan(lower):
            ax.plot([lower, upper], [row, row], color=style["color"])
        if estimate == values[row, 0]:
            fill = "white" if hollow else None
            ax.plot(estimate, row, **style, markerfacecolor=fill, clip_on=False)
        for end, true_end, arrow in ((lower, values[row, 1], 4), (upper, values[row, 2], 5)):
            if end != true_end and not np.isnan(end):
                ax.plot(end, row, marker=arrow, color=style["color"])
        text = PRINTER.estimate(_SCALES[kind], *values[row])
        if missing[row]:
            text = "not applicable" if table.index[row] in refused else "failed"
        ax.annotate(
            text, (1.03, row), xycoords=("axes fraction", "data"), va="center", size="small"
        )
    _label_rows(ax, table.index)
    title = _scale_axis(ax, kind, literal(reference))
    if of_accuracy:
        title = "Accuracy"
        ax.set_xlim(right=1)
    if isinstance(source, Comparison):
        title += f", with {100 * source.level:g}% interval"
    if np.any(noted):
        title += "\n(hollow: see the model's note)"
    ax.set_xlabel(title)
    return ax


def _rates_only(table: pd.DataFrame) -> pd.DataFrame:
    if "term" in table.index.names:
        raise ValueError(
            "source holds the log odds of a rate, not shares. Pass accuracy_summary() without "
            "coefficients=True."
        )
    # The error rates would only mirror these.
    accurate = table.index.get_level_values("rate").isin(["sensitivity", "specificity"])
    return with_averages_named(table[accurate] if accurate.any() else table)


def _row_styles(source: Comparison | pd.DataFrame) -> list[dict[str, Any]]:
    if isinstance(source, Comparison):
        return [row_style(source, label) for label in source.estimates]
    if "model" in source:
        return [model_style(label) for label in source["model"]]
    # In any table but a comparison's, a row named STD is a level.
    return [model_style(label if "note" in source else None) for label in source.index]


def _scale_axis(ax: Axes, kind: str, reference: str) -> str:
    """Set up the horizontal axis, and return its title."""
    if kind == "ratio":
        ax.axvline(1, color="0.5", linewidth=0.8)
        _label_log_axis(ax)
        return f"Prevalence ratio vs {reference}"
    ax.locator_params(axis="x", nbins=5)
    if kind == "difference":
        ax.axvline(0, color="0.5", linewidth=0.8)
        ax.xaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 8):g}")
        return f"Prevalence difference vs {reference}\n(percentage points)"
    ax.set_xlim(left=0)
    as_percent(ax.xaxis)
    return "Prevalence"


def odds_ratio_forest(
    source: Comparison | Model | Mapping[str, Model],
    *,
    level: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Odds ratios with their intervals, term by term and model by model, on a log scale.

    An arrowhead marks an interval that runs past 1/1,000 or 1,000. A smoothed column has no one
    odds ratio, and is not drawn.

    Parameters
    ----------
    source : Comparison, fitted estimator, or dict of label → fitted estimator
    level : float, optional
        By default the comparison's, or 0.95.
    ax : Axes, optional
    """
    if level is None:
        level = source.level if isinstance(source, Comparison) else 0.95
    models = source.models if isinstance(source, Comparison) else source
    models = {"Model": models} if isinstance(models, Model) else models
    if not isinstance(models, Mapping) or not all(isinstance(m, Model) for m in models.values()):
        raise TypeError("source must be a Comparison, a fitted estimator, or a dict of them.")
    tables = [model.summary(level=level)[LIMITS].iloc[1:].dropna() for model in models.values()]
    tables = [table.drop(list(filter(is_linear_part, table.index))) for table in tables]
    if not (terms := list(dict.fromkeys(term for table in tables for term in table.index))):
        raise ValueError(
            "There are no odds ratios to draw: no model has a covariate, or only smoothed ones, "
            "which prevalence_curve draws."
        )
    terms = [terms[position] for position in term_order(terms)]
    ax = axes(ax, odds_ratio_height(terms, len(tables)))
    ax.axvline(1, color="0.5", linewidth=0.8)
    handles, edge = [], np.log(_FURTHEST)
    styles = [model_style(model) for model in models.values()]
    for series, (table, style) in enumerate(zip(tables, styles, strict=True)):
        style = {**style, "fillstyle": _FILLS[styles[:series].count(style) % len(_FILLS)]}
        rows = pd.Index(terms).get_indexer(table.index) + 0.75 * (
            (series + 0.5) / len(tables) - 0.5
        )
        inside = np.abs(table.to_numpy().T) < edge
        estimate, lower, upper = np.exp(table.clip(-edge, edge).to_numpy().T)
        ax.hlines(rows, lower, upper, color=style["color"], linewidth=1.2)
        handles += ax.plot(
            estimate[inside[0]], rows[inside[0]], **style, linestyle="none", markersize=4.5
        )
        for ends, shown, arrow in ((lower, inside[1], 4), (upper, inside[2], 5)):
            ax.plot(
                ends[~shown], rows[~shown], marker=arrow, color=style["color"], linestyle="none"
            )
    _label_rows(ax, Names().terms(terms).values())
    _label_log_axis(ax)
    ax.set_xlabel(f"Odds ratio, with {100 * level:g}% interval")
    labels = [
        f"{label} (test result)" if model.odds_ratios_describe == "test result" else str(label)
        for label, model in models.items()
    ]
    if not isinstance(source, Model) or source.odds_ratios_describe == "test result":
        legend_above(ax, handles, [_wrap(label) for label in labels])
    return ax


def prevalence_height(labels: Collection[Any]) -> float:
    return 1.0 + len(labels) * max(0.32, _text_height(labels))


def odds_ratio_height(terms: Sequence[str], models: int) -> float:
    names = Names().terms(terms).values()
    return 1.4 + len(terms) * max(0.22 + 0.1 * models, _text_height(names))


def _text_height(labels: Collection[Any]) -> float:
    return 0.19 * max((len(_wrap(label).splitlines()) for label in labels), default=1)


def _wrap(label: Any) -> str:
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return textwrap.fill(text, _LABEL_WIDTH)


def _label_rows(ax: Axes, labels: Collection[Any]) -> None:
    names = [literal(_wrap(label)) for label in labels]
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)


def _label_log_axis(ax: Axes) -> None:
    from matplotlib import ticker

    ax.set_xscale("log")
    span = np.ptp(np.log10(ax.get_xlim()))
    steps = (1,) if span > 2.5 else (1, 2, 5)
    ax.xaxis.set_major_locator(
        ticker.LogLocator(subs=steps) if span > 0.9 else ticker.MaxNLocator(6)
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
