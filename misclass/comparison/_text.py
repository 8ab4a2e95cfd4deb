"""A comparison in words and in tables of text, from its public members alone."""

from __future__ import annotations

import html
import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from misclass._core.assay import Rate
from misclass._core.terminal import printable
from misclass.regression import (
    BayesLogitExternal,
    BayesMisclassLogit,
    LiuLogistic,
    MisclassLogit,
    StandardRGLogit,
)

if TYPE_CHECKING:
    from misclass.comparison._result import Comparison

_KINDS = {
    StandardRGLogit: "logistic regression of the test result, corrected afterwards",
    MisclassLogit: "logistic regression with the stated accuracy in its likelihood",
    LiuLogistic: "logistic regression that estimates the error rates, ignoring those stated",
    BayesLogitExternal: "Bayesian regression of the test result, corrected draw by draw",
    BayesMisclassLogit: "Bayesian regression with the stated accuracy in its likelihood",
}


def as_text(result: Comparison) -> str:
    lines = [tables_as_text(result)]
    if said := remarks(result):
        lines += ["", "Notes"]
        lines += [textwrap.fill(remark, 88, subsequent_indent="  ") for remark in said]
    return printable("\n".join(lines))


def as_html(result: Comparison) -> str:
    parts = [f"<p>{html.escape(heading(result))}</p>"]
    for title, table in sections(result):
        parts += [f"<h4>{html.escape(title)}</h4>", table.to_html(border=0)]
    parts.insert(3, f"<p>{'<br>'.join(map(html.escape, key(result)))}</p>")
    if items := "".join(f"<li>{html.escape(remark)}</li>" for remark in remarks(result)):
        parts.append(f"<h4>Notes</h4><ul>{items}</ul>")
    return "\n".join(parts)


def tables_as_text(result: Comparison) -> str:
    parts = [heading(result)]
    for title, table in sections(result):
        # Names are made printable first, so that the columns still line up.
        parts.append(f"{title}\n{table.rename(index=lambda n: printable(str(n))).to_string()}")
    parts.insert(
        2, "\n".join(textwrap.fill(line, 88, subsequent_indent="  ") for line in key(result))
    )
    return "\n".join(line.rstrip() for line in "\n\n".join(parts).splitlines())


def heading(result: Comparison) -> str:
    return (
        f"{result.data.people:,.0f} people, {100 * result.data.apparent:.3g}% positive "
        f"(result {result.data.classes[1]!r}); "
        f"sensitivity {Rate(result.sensitivity)}, specificity {Rate(result.specificity)}"
    )


def sections(result: Comparison) -> list[tuple[str, pd.DataFrame]]:
    """Titled tables of text."""
    titled = [
        _prevalences(result),
        _coefficients(result),
        ("Precision of the coefficients", result.precision_table().map(_number)),
    ]
    return [(title, table) for title, table in titled if not table.empty]


def key(result: Comparison) -> list[str]:
    """What each row of the prevalence table is."""
    crude = "the share who tested positive, corrected by Rogan–Gladen, with no covariates"
    if result.estimates["Crude"].method == "lang":
        crude = "the centre of Lang's interval, as published, which is not quite Rogan–Gladen"
    lines = [f"Crude: {crude}."]
    for label, model in result.models.items():
        kind = next((cls for cls in _KINDS if isinstance(model, cls)), None)
        lines.append(f"{label}: {type(model).__name__ if kind is None else _KINDS[kind]}.")
    return lines


def remarks(result: Comparison) -> list[str]:
    """Each message once, after the labels of the models that gave it."""
    labels: dict[str, list[str]] = {}
    for note in result.notes:
        labels.setdefault(note.message, []).append(note.label or "Data")
    return [f"{', '.join(who)}: {message}" for message, who in labels.items()]


def full_note(result: Comparison, label: str) -> str:
    return " ".join(f"{n.short}: {n.message}" for n in result.notes if n.label == label)


def of_the_test_result(result: Comparison) -> list[str]:
    """The labels of the models whose coefficients describe the test result."""
    return [label for label, m in result.models.items() if m.odds_ratios_describe == "test result"]


def _prevalences(result: Comparison) -> tuple[str, pd.DataFrame]:
    table = result.prevalence_table()
    shown = table.drop(columns="note").map(_number, spec="#.4g")
    for name in ("change_vs_crude", "change_vs_std"):
        shown[name] = table[name].map(_change)
    shown["note"] = [_short_note(result, label) for label in shown.index]
    published, standardised = result.preset == "published", result.population_size is not None
    if published:
        target = "at the mean covariates"
    else:
        target = "in the given population" if standardised else "in the population"
    if standardised:
        target += " (Crude: in the sample)"
    return f"Prevalence {target}, with {100 * result.level:g}% intervals", shown


def _short_note(result: Comparison, label: str) -> str:
    return "; ".join(dict.fromkeys(note.short for note in result.notes if note.label == label))


def _coefficients(result: Comparison) -> tuple[str, pd.DataFrame]:
    table = result.coefficient_table()
    for name in table:
        table[name] = table[name].map(_number if name in result.models else _change)
    title = "Coefficients, as log odds"
    if labels := of_the_test_result(result):
        title += f" ({' and '.join(labels)}: of the test result)"
    return title, table


def _change(value: float) -> str:
    return _number(value, "+.1f", "%")


def _number(value: float, spec: str = ".3f", unit: str = "") -> str:
    if np.isnan(value):
        return "–"
    return format(value, ".1e" if abs(value) >= 1e6 else spec) + unit
