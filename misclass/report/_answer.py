"""The opening of the report: who was tested, and the prevalence to report."""

import math

from misclass._core.messages import joined
from misclass._core.numerals import count
from misclass.comparison import Comparison, _accuracy, _sentences
from misclass.report import _words as words
from misclass.report._html import Html, element, paragraph
from misclass.report._warnings import Warnings


def answer(result: Comparison, warnings: Warnings) -> list[Html]:
    label = result.recommended
    if math.isnan(result.estimates[label].estimate):
        failure = paragraph(
            _tested(result), "The prevalence could not be estimated.", kind="answer"
        )
        return [failure, *warnings.rest()]
    return [
        element("p", _tested(result), " ", *_corrected(result), class_="answer"),
        paragraph(*_basis(result)),
        *warnings.about(None, label),
    ]


def _tested(result: Comparison) -> str:
    data = words.data_of(result, result.recommended)
    were = "was" if data.positives == 1 else "were"
    counts = f"Of {count(data.people)} people tested, {count(data.positives)} {were} positive"
    if words.is_weighted(data):
        weights = "raked" if data.margins else "survey"
        return f"{counts}, which is {words.percent(data.apparent)} with the {weights} weights."
    return f"{counts} ({words.percent(data.apparent)})."


def _corrected(result: Comparison) -> list[str]:
    label = result.recommended
    got, model = result.estimates[label], result.models.get(label)
    what = "prevalence"
    if model is not None and result.preset == "published":
        whose = "sample's" if result.population_size is None else "population table's"
        what = f"prevalence at the {whose} mean covariates"
    elif model is not None and result.population_size is not None:
        what = "prevalence, standardised to the population table,"
    value, _, limits = words.percent(got.estimate, got.lower, got.upper).partition(" (")
    kind = "credible" if words.is_bayesian(model) else "confidence"
    parts = [f"Corrected for the test's errors, the {what} is ", element("strong", value)]
    if limits:
        parts += [
            f" ({100 * result.level:g}% {kind} interval ",
            element("span", limits, class_="whole"),
        ]
    return [*parts, "."]


def _basis(result: Comparison) -> list[str]:
    label, published = result.recommended, result.preset == "published"
    what = words.describe_model(result, label)
    accuracy = words.own_accuracy(result, label) or _accuracy.stated(result)
    if label in result.models:
        source = f"That is the estimate of {label}, a {what}."
        if not published:
            source += " Of the models fitted, it is the one recommended for these data."
    else:
        source = (
            f"That is the crude estimate: {what}. No model that uses the stated accuracy"
            f"{', or the verified results,' if result.data.has_verified else ''} was fitted."
        )
    learns = (
        label in result.models and result.data.has_verified and not _accuracy.is_known(*accuracy)
    )
    learnt = ", and learns about them from the people who were verified" if learns else ""
    basis = [source, f"It assumes {words.describe_accuracy(accuracy)}{learnt}.", _target(result)]
    if published:
        basis += ["This page repeats the published methods.", _sentences.LEAVE_PRESET]
    return basis


def _target(result: Comparison) -> str:
    is_model = result.recommended in result.models
    if is_model and result.preset == "published":
        return (
            "As in the published method, it is the risk of an average person, which for a rare "
            "condition lies below the prevalence of the population."
        )
    if is_model and result.population_size is not None:
        return "The share positive describes the sample, and the prevalence the population."
    sample = "weighted sample" if words.is_weighted(result.data) else "sample"
    unused = "" if result.population_size is None else ", not the population table"
    if result.data.margins:
        return (
            f"It describes the population to whose margins of {joined(result.data.margins)} "
            f"the sample was raked{unused}. Raking corrects for no other difference."
        )
    return f"It describes the population that the {sample} represents{unused}."
