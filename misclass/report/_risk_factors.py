"""How the prevalence varies with the covariates: ratios, tests of terms, and coefficients."""

from typing import Any

import pandas as pd

from misclass._core.notices import collect_warnings
from misclass.comparison import Comparison
from misclass.plots._style import PRINTER
from misclass.report import _words as words
from misclass.report._html import Html, cells_of, model_name, paragraph, table
from misclass.report._prevalence import WEIGHTING, counted_cells
from misclass.report._warnings import Warnings
from misclass.tables import format_table
from misclass.tables._names import Names
from misclass.tables._numbers import ABSURD_ERROR, NOT_ESTIMABLE, change, is_estimable
from misclass.tables._terms import term_order

# Each term takes two searches for an interval, and each search grows with the terms.
_MOST_TERMS = 40
_ODDS_RATIO = ["odds_ratio", "odds_ratio_lower", "odds_ratio_upper"]
_ABSENT = "–"


def ratio_table(result: Comparison, warnings: Warnings) -> pd.DataFrame | None:
    """The comparison's table of risk factors, unless it would hold up the report."""
    label = result.recommended_for_ratios
    if label is None or result.models[label].coef_.size > _MOST_TERMS:
        return None
    return warnings.collect("Risk factors", result.risk_factor_table)


def prevalence_ratios(
    result: Comparison, numbers: pd.DataFrame | None, warnings: Warnings
) -> list[Html]:
    if (label := result.recommended_for_ratios) is None:
        return []
    model, parts = result.models[label], []
    if model.coef_.size > _MOST_TERMS:
        parts.append(
            paragraph(
                f"{label} has {model.coef_.size:,} terms, so its prevalence ratios are slow to "
                "compute, and are left out. The comparison's risk_factor_table() gives them."
            )
        )
    elif numbers is not None:
        own = "comes from the crude model" if model.data_.has_verified else "uses no model"
        keeps = " and the random effects" if model.data_.random_effects else ""
        unused = "" if result.population_size is None else ", not the population table"
        parts.append(
            table(
                f"True prevalence in each level, and prevalence ratios by {label}",
                *counted_cells(result, numbers),
                f"These are ratios of true prevalences, not odds ratios. They describe the sampled "
                f"population{unused}. A level's prevalence {own}. A crude ratio comes from a model "
                f"with that covariate{keeps} alone. An adjusted ratio compares everyone set to one "
                "value with everyone set to the reference, with the other covariates as they are.",
                "The P value tests the adjusted ratio." if "p_value" in numbers else "",
                WEIGHTING if words.is_weighted(model.data_) else "",
            )
        )
    return [*parts, *warnings.beside_table(label, "Risk factors")] if model.coef_.size else []


def joint_tests(result: Comparison, warnings: Warnings) -> list[Html]:
    label = result.recommended_for_ratios
    model: Any = None if label is None else result.models[label]
    if label is None or not hasattr(model, "joint_tests") or not model.coef_.size:
        return []
    numbers, parts = warnings.attempt("Joint tests", "The tests", model.joint_tests), []
    if numbers is not None:
        numbers = numbers[[*numbers.columns.drop("p_value"), "p_value"]]
        caption = f"Each term as a whole: its association with the {model.odds_ratios_describe}"
        parts.append(table(f"{caption}, by {label}", *cells_of(format_table(numbers).data)))
    return [*parts, *warnings.beside_table("Joint tests")]


def odds_ratios(result: Comparison) -> list[Html]:
    summaries = _summaries(result)

    def cell(label: str, term: str) -> str:
        if term not in summaries[label].index:
            return _ABSENT
        row = summaries[label].loc[term]
        return (
            PRINTER.estimate("ratio", *row[_ODDS_RATIO]) if _means_something(row) else NOT_ESTIMABLE
        )

    terms = list(_terms(result).items())[1:]
    if not terms:
        return []
    kinds = {model.odds_ratios_describe for model in result.models.values()}
    rows = [[name, *(cell(label, term) for label in summaries)] for term, name in terms]
    return [
        table(
            f"Adjusted odds ratios ({words.interval(result)}), by model",
            ["Term", *_model_headings(result)],
            rows,
            "A measurement's odds ratio is per unit.",
            "A dash marks a term that the model lacks." if any(_ABSENT in r for r in rows) else "",
            "The test's errors pull odds ratios of the test result toward 1."
            if "test result" in kinds
            else "",
        )
    ]


def coefficients(result: Comparison) -> list[Html]:
    if not (summaries := _summaries(result)):
        return []
    changes = result.coefficient_table().drop(columns=list(summaries))
    precision = result.precision_table().get("relative_precision")

    def is_shown(term: str, *labels: str) -> bool:
        return all(
            term in summaries[label].index and _means_something(summaries[label].loc[term])
            for label in labels
        )

    def cells(term: str) -> list[str]:
        row = []
        for label, summary in summaries.items():
            if is_shown(term, label):
                estimate, error = map(PRINTER.number, summary.loc[term, ["estimate", "std_error"]])
                row.append(f"{estimate} ({error})")
            else:
                row.append(NOT_ESTIMABLE if term in summary.index else _ABSENT)
        for column, pair in pairs.items():
            row.append(change(changes.loc[term, column]) if is_shown(term, *pair) else _ABSENT)
        if precision is not None:
            shown = is_shown(term, "Liu", "BEC")
            row.append(change(100 * precision[term]) if shown else _ABSENT)
        return row

    pairs = {c: (c.removeprefix("change_"), "BC" if c == "change_BEC" else "STD") for c in changes}
    headings = [f"Change, {label} from {baseline}" for label, baseline in pairs.values()]
    if precision is not None:
        headings.append("Variance, Liu over BEC")
    return [
        table(
            "Coefficients as log odds (standard error), by model",
            ["Term", *_model_headings(result), *headings],
            [[name, *cells(term)] for term, name in _terms(result).items()],
            "" if precision is None else "The last column is Var(Liu) / Var(BEC) − 1.",
        )
    ]


def _summaries(result: Comparison) -> dict[str, pd.DataFrame]:
    with collect_warnings():  # They are among the notes already.
        return {label: m.summary(level=result.level) for label, m in result.models.items()}


def _terms(result: Comparison) -> dict[str, str]:
    """Every model's terms in natural order, the intercept first, with their tidy names."""
    terms = list(result.coefficient_table().index)
    return Names().terms(terms[position] for position in term_order(terms))


def _model_headings(result: Comparison) -> list[Html]:
    return [
        model_name(
            result, label, f"of the {model.odds_ratios_describe}", words.caution(result, label)
        )
        for label, model in result.models.items()
    ]


def _means_something(row: pd.Series) -> bool:
    """A survey design can give a separated term a small error, so its odds ratio is judged too."""
    if not row["std_error"] < ABSURD_ERROR:
        return False
    return row.name == "Intercept" or is_estimable("ratio", *row[_ODDS_RATIO])
