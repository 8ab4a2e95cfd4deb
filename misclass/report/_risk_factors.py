"""The risk factors by the model that is recommended for them: ratios, and tests of terms."""

from typing import Any

import pandas as pd

from misclass.comparison import Comparison, _accuracy
from misclass.report import _words as words
from misclass.report._html import Html, cells_of, paragraph, table
from misclass.report._prevalence import WEIGHTING, counted_cells
from misclass.report._warnings import Warnings
from misclass.tables import format_table

# Each term takes two searches for an interval, and each search grows with the terms.
_MOST_TERMS = 40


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
        keeps = " and the random effects" if model.data_.random_effects else ""
        crude = (
            "A level's prevalence uses no model. A crude ratio comes from a model with that "
            f"covariate{keeps} alone."
        )
        if model.data_.has_verified:
            crude = (
                "A level's prevalence is the model's average over its own people, and a crude "
                "ratio compares two of those. A measurement's comes from a model of it alone."
            )
        elif _accuracy.varying(model):
            crude = (
                "A level's prevalence uses no model. A crude ratio compares the model's averages "
                "over two levels' own people. A measurement's comes from a model of it alone."
            )
        unused = "" if result.population_size is None else ", not the population table"
        parts.append(
            table(
                f"True prevalence in each level, and prevalence ratios by {label}",
                *counted_cells(result, numbers),
                "These are ratios of true prevalences, not odds ratios. They describe the sampled "
                f"population{unused}. {crude} An adjusted ratio compares everyone set to one "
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
