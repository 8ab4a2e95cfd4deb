"""The tables that a comparison prints, as text, from its public members alone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from misclass._core.labels import level_as_text
from misclass._core.numerals import ABSURD_ERROR, NOT_ESTIMABLE, is_estimable
from misclass._core.term_names import SEE_CURVE, is_linear_part, term_order
from misclass.comparison import _accuracy, _ratios, _sentences
from misclass.comparison._notes import short_note
from misclass.comparison._sentences import with_intervals
from misclass.comparison._smooths import MEANING, Curve, at_round_values

if TYPE_CHECKING:
    from misclass.comparison._result import Comparison

WIDTH = 100
# A title, a table of text, and the lines below it.
Block = tuple[str, pd.DataFrame, list[str]]
_CHANGES = "change_vs_crude, change_vs_std: the percent change of the estimate from that row's."


def blocks(result: Comparison) -> list[Block]:
    """In the order of the printout, which starts with the prevalences."""
    found = [_prevalences(result)]
    if result.subgroups is not None:
        title = f"Prevalence in subgroups, {with_intervals(result)}"
        found.append((title, _subgroups(result.subgroups), _sentences.subgroup_key(result)))
    if not (rates := _accuracy.by_group(result)).empty:
        title = f"Accuracy by group, {with_intervals(result)}"
        found.append((title, rates.rename_axis([None] * 3), _accuracy.key(result)))
    if not (ratios := _accuracy.odds_ratios(result)).empty:
        title = f"{_accuracy.ODDS_RATIOS}, {with_intervals(result)}"
        found.append((title, ratios.rename_axis([None] * 2), []))
    of_terms = [*_odds_ratios(result), _coefficients(result), _precision(result)]
    return found + [(title, table, key) for title, table, key in of_terms if not table.empty]


def curve_block(result: Comparison, curve: Curve) -> Block:
    rows = at_round_values(result, curve)[["estimate", "lower", "upper"]].map(_number, spec=".4f")
    rows.index = pd.Index([f"{value:.12g}" for value in rows.index])
    return f"{curve.title}, {with_intervals(result)}", rows.rename_axis(columns=None), [MEANING]


def _prevalences(result: Comparison) -> Block:
    table = result.prevalence_table()
    shown = table.drop(columns="note").map(_number, spec="#.4g")
    for name in ("change_vs_crude", "change_vs_std"):
        shown[name] = table[name].map(_change)
    shown["note"] = [short_note(result.notes, label) for label in shown.index]
    footnotes = [*_sentences.key(result), _CHANGES, _sentences.advice(result)]
    if max(map(len, shown.to_string().splitlines())) > WIDTH:
        notes = shown.pop("note").items()
        footnotes[:0] = [f"Note on {label}: {note}." for label, note in notes if note]
    return _sentences.prevalence_title(result), shown, footnotes


def _subgroups(table: pd.DataFrame) -> pd.DataFrame:
    counts = table[["tested", "positives"]].map(_number, spec=",.0f")
    shares = table[["apparent", "estimate", "lower", "upper"]].map(_number, spec=".4f")
    shown = pd.concat([counts, shares, table["model"]], axis=1).rename_axis(columns=None)
    return shown.rename(index=level_as_text, level="level").rename_axis([None, None])


def _odds_ratios(result: Comparison) -> list[Block]:
    """A table of those that describe the true status, and one of the others."""
    columns: dict[str, dict[str, pd.Series]] = {"true status": {}, "test result": {}}
    for label, table in _ratios.odds_ratios(result).items():
        if table.empty:
            continue
        shown = columns[result.models[label].odds_ratios_describe]
        shown[label] = table[["estimate", "lower", "upper"]].apply(_ratio, axis=1)
        if "p_value" in table:
            estimable = shown[label] != NOT_ESTIMABLE
            shown[f"p_{label}"] = table["p_value"].where(estimable).map(_p_value)
    tables = {outcome: pd.concat(shown, axis=1) for outcome, shown in columns.items() if shown}
    return [
        (
            f"Odds ratios of the {outcome}, {with_intervals(result)}",
            table.iloc[term_order(list(table.index))].fillna("–"),
            [],
        )
        for outcome, table in tables.items()
    ]


def _ratio(row: pd.Series) -> str:
    if is_linear_part(row.name):
        return SEE_CURVE
    if not is_estimable("ratio", *row):
        return NOT_ESTIMABLE
    # A ratio per unit of a large measurement differs from 1 only in later digits.
    spec = "#.5g" if (np.abs(row - 1) < 0.05).all() else "#.3g"
    estimate, lower, upper = (_number(value, spec).removesuffix(".") for value in row)
    return f"{estimate} ({lower} to {upper})"


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else _number(value, "#.3g" if value < 0.1 else ".3f")


def _coefficients(result: Comparison) -> Block:
    table = result.coefficient_table()
    for name in table:
        table[name] = table[name].map(_number if name in result.models else _change)
    title = "Coefficients, as log odds"
    if labels := _ratios.of_the_test_result(result):
        title += f" ({' and '.join(labels)}: of the test result)"
    key = [
        f"change_{label}: the percent change of {label}'s coefficient from {baseline}'s."
        for label, baseline in _ratios.BASELINES.items()
        if f"change_{label}" in table
    ]
    return title, table, key


def _precision(result: Comparison) -> Block:
    table, key = result.precision_table(), []
    absurd = table.filter(like="std_error") > ABSURD_ERROR
    if "relative_precision" in table:
        absurd["relative_precision"] = absurd["std_error_Liu"] | absurd["std_error_BEC"]
        key = [
            "relative_precision: Var(Liu)/Var(BEC) − 1, so positive where BEC is the more precise."
        ]
    return "Precision of the coefficients", table.map(_number).mask(absurd, NOT_ESTIMABLE), key


def _change(value: float) -> str:
    return _number(value, "+z.1f", "%")


def _number(value: float, spec: str = ".3f", unit: str = "") -> str:
    if np.isnan(value):
        return "–"
    return format(value, ".1e" if abs(value) >= 1e6 else spec) + unit
