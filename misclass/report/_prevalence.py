"""The people, and their prevalence by model and by subgroup."""

import pandas as pd

from misclass._core.messages import joined
from misclass._core.numerals import change
from misclass.comparison import Comparison, _raking, _sentences
from misclass.comparison._notes import is_refusal
from misclass.regression import DataDescription
from misclass.report import _words as words
from misclass.report._html import Html, cells_of, model_name, paragraph, table
from misclass.report._warnings import Warnings
from misclass.tables import format_table
from misclass.tables._people import characteristics

WEIGHTING = "Counts are unweighted; all other figures use the survey weights."
_SAMPLED = "in the sampled population"
_CHANGES = {"change_vs_crude": "Change from crude", "change_vs_std": "Change from STD"}


def by_model(result: Comparison) -> list[Html]:
    refused = [note.label for note in result.notes if is_refusal(note)]
    numbers = result.prevalence_table().drop(index=refused)
    changes = {name: title for name, title in _CHANGES.items() if numbers[name].notna().any()}
    failed, rows = {note.label for note in result.notes if note.failed}, []
    published = result.preset == "published"
    for label, row in numbers.iterrows():
        if label in failed:
            name = model_name(result, label, "See the warnings.")
            rows.append([name, "failed", *[""] * len(changes)])
            continue
        what = words.describe_model(result, label)
        advice = " Recommended." if label == result.recommended and not published else ""
        line = f"{what[0].upper()}{what[1:]}.{advice}"
        name = model_name(result, label, line, words.caution(result, label))
        estimate = words.percent(row["estimate"], row["lower"], row["upper"])
        rows.append([name, estimate, *(change(row[column]) for column in changes)])
    bayesian = [label for label, model in result.models.items() if words.is_bayesian(model)]
    credible = f", or credible interval for {joined(bayesian)}" if bayesian else ""
    target = _target(result)
    shown = table(
        f"True prevalence {target}, by model",
        ["Model", f"Prevalence ({words.interval(result)})", *changes.values()],
        rows,
        f"CI: confidence interval{credible}.",
        "Changes are relative, not in percentage points." if changes else "",
        "" if target == _SAMPLED else f"The crude row alone is the prevalence {_SAMPLED}.",
        _sentences.advice(result) if published else "",
    )
    return [shown, *_unfitted(result)]


def _unfitted(result: Comparison) -> list[Html]:
    refused: dict[str, list[str]] = {}
    for note in filter(is_refusal, result.notes):
        reason = (
            "verified results"
            if "verified" in note.message
            else "this survey design beside random effects"
        )
        if " cannot use Studies " in note.message:
            reason = "a rate from several validation studies"
        refused.setdefault(reason, []).append(str(note.label))
    sentences = [
        f"{joined(labels)} cannot use {reason}, and so {'were' if labels[1:] else 'was'} "
        "not fitted."
        for reason, labels in refused.items()
    ]
    return [paragraph(*sentences)] if sentences else []


def _target(result: Comparison) -> str:
    if result.models and result.preset == "published":
        whose = "sample" if result.population_size is None else "population table"
        return f"at the mean covariates of the {whose}"
    if result.models and result.population_size is not None:
        return "standardised to the population table"
    return _SAMPLED


def people(result: Comparison) -> list[Html]:
    data = words.data_of(result, result.recommended)
    overall, by_column = characteristics(data)
    rows = [list(row) for row in overall.items()]
    for column, values in by_column.items():
        rows += [[column], *(list(row) for row in values.items())]
    negative, positive = (repr(label).removesuffix(".0") for label in data.classes)
    return [
        table(
            "The people tested",
            ["Characteristic", "Number (weighted %)" if words.is_weighted(data) else "Number (%)"],
            rows,
            ""
            if (negative, positive) == ("0", "1")  # which may also be counts
            else f"The result {positive} was read as positive, and {negative} as negative.",
            "Counts are unweighted; shares, means and SDs use the survey weights."
            if words.is_weighted(data)
            else "",
        ),
        *_margins(data),
    ]


def _margins(data: DataDescription) -> list[Html]:
    if not data.margins:
        return []
    caption = "The margins that the weights were raked to"
    return [table(caption, *cells_of(_raking.table(data)), _raking.kish_size(data))]


def subgroups(result: Comparison, warnings: Warnings) -> list[Html]:
    if result.subgroups is None:
        return []
    headings, rows = counted_cells(result, result.subgroups)
    for row in rows:
        if row[1:]:
            row[-1] = model_name(result, row[-1])
    notes = []
    if set(result.subgroups["model"]) != {"Crude"}:
        over = "sample" if result.population_size is None else "population table"
        notes.append(
            f"{result.recommended} averages its predictions over the people of each level in the "
            f"{over}."
        )
        if result.population_size is not None:
            notes.append(
                "If that table lacks the column, each level is standardised to the whole table. "
                "The counts and the share positive describe the sample."
            )
    if "Crude" in set(result.subgroups["model"]):
        notes.append("A crude row corrects the sample's own share positive, with no model.")
    if words.is_weighted(result.data):
        notes.append(WEIGHTING)
    shown = table("True prevalence by subgroup", headings, rows, *notes)
    return [shown, *warnings.beside_table("Subgroups")]


def counted_cells(result: Comparison, numbers: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """A table by (column, level), with plain words for the apparent prevalence."""
    share = "Weighted share positive" if words.is_weighted(result.data) else "Share positive"
    return cells_of(format_table(numbers).data.rename(columns={"Apparent prevalence": share}))
