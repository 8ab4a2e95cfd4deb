"""What the printout, the workbook and the report say of a comparison, from its public members."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from misclass.comparison import _accuracy
from misclass.comparison._ratios import of_the_test_result
from misclass.regression import (
    BayesLogitExternal,
    BayesMisclassLogit,
    LiuLogistic,
    MisclassLogit,
    StandardRGLogit,
)

if TYPE_CHECKING:
    from misclass.comparison._result import Comparison

PER_UNIT = "A numeric term's odds ratio is per unit. Those of a spline cannot be read singly."
LEAVE_PRESET = "To report a prevalence, leave the preset unset."
_KINDS = {
    StandardRGLogit: "logistic regression of the test result, corrected afterwards",
    MisclassLogit: "logistic regression with the stated accuracy in its likelihood",
    LiuLogistic: "logistic regression that estimates the error rates, ignoring those stated",
    BayesLogitExternal: "Bayesian regression of the test result, corrected draw by draw",
    BayesMisclassLogit: "Bayesian regression with the stated accuracy in its likelihood",
}


def heading(result: Comparison) -> str:
    accuracy = ", ".join(f"{rate.name} {rate}" for rate in _accuracy.stated(result))
    return (
        f"{result.data.people:,.0f} people, {100 * result.data.apparent:.3g}% positive "
        f"{'when weighted ' if is_weighted(result) else ''}(result {result.data.classes[1]!r}); "
        f"{accuracy}"
    )


def is_weighted(result: Comparison) -> bool:
    """Whether survey weights changed the share who tested positive."""
    return not np.isclose(result.data.apparent * result.data.people, result.data.positives)


def tested_positive(result: Comparison) -> str:
    data = result.data
    lower, upper = data.apparent_limits(level=result.level)
    return (
        f"Tested positive: {data.positives:,.0f} of {data.people:,.0f}, "
        f"{'a weighted' if is_weighted(result) else 'a'} share of {data.apparent:#.4g} "
        f"({100 * result.level:g}% interval {lower:#.4g} to {upper:#.4g})"
    )


def lonely_strata(result: Comparison) -> list[str]:
    """A sentence on how they were treated, if there were any."""
    if (treatment := result.data.lonely_clusters) is None:
        return []
    how = "was measured from the overall mean" if treatment == "center" else "added no variance"
    return [f"A stratum with a single sampling unit {how}."]


def advice(result: Comparison) -> str:
    """Which row to report."""
    if result.preset == "published":
        return f"These repeat the published methods. {LEAVE_PRESET}"
    prevalence, ratios = result.recommended, result.recommended_for_ratios
    sentence = f"Report the prevalence of {prevalence}"
    if ratios is not None and result.models[ratios].data_.covariates:
        sentence += f", and the odds ratios of {ratios}"
        if ratios in of_the_test_result(result):
            sentence += " as those of the test result"
    if any(note.label in (prevalence, ratios) for note in result.notes if note.label):
        sentence += ", after reading the warnings"
    return f"{sentence}."


def key(result: Comparison) -> list[str]:
    """What each row of the prevalence table is."""
    return [f"{label}: {kind_of(result, label)}." for label in ("Crude", *result.models)]


def kind_of(result: Comparison, label: str) -> str:
    """What the crude row or a fitted model is, to follow its label."""
    if label == "Crude":
        return _kind_of_crude(result)
    model = result.models[label]
    kind = next((cls for cls in _KINDS if isinstance(model, cls)), None)
    if kind is LiuLogistic and _accuracy.varying(result):
        return "logistic regression that estimates one accuracy for everyone, ignoring that stated"
    words = type(model).__name__ if kind is None else _KINDS[kind]
    if any(rate.formula is not None for rate in _accuracy.varying(model)):
        return words.replace("the stated accuracy", "a model of the accuracy")
    return words


def _kind_of_crude(result: Comparison) -> str:
    if result.estimates["Crude"].method == "lang":
        return "the centre of Lang's interval, as published, which is not quite Rogan–Gladen"
    if any(rate.column is not None for rate in _accuracy.varying(result)):
        return "each group's share of positives, corrected by its own rates, with no covariates"
    return "the share who tested positive, corrected by Rogan–Gladen, with no covariates"


def subgroup_key(result: Comparison) -> list[str]:
    """What each model in the table of subgroups means there."""
    if result.subgroups is None:
        return []
    standardised = result.population_size is not None
    lines = []
    for label in result.subgroups["model"].unique():
        if label == "Crude":
            meaning = "the subgroup's own share of positives, corrected with no model"
            meaning += " and no verified results" if result.data.has_verified else ""
            meaning += ", and not standardised" if standardised else ""
        else:
            meaning = "the model's prevalence, averaged over the subgroup"
            meaning += " in the given population" if standardised else ""
        lines.append(f"{label}: {meaning}.")
    return lines


def prevalence_title(result: Comparison) -> str:
    published, standardised = result.preset == "published", result.population_size is not None
    if published:
        target = "at the mean covariates"
    else:
        target = "in the given population" if standardised else "in the population"
    if standardised:
        target += " (Crude: in the sample)"
    return f"Prevalence {target}, {with_intervals(result)}"


def with_intervals(result: Comparison) -> str:
    return f"with {100 * result.level:g}% intervals"
