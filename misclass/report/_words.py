"""Phrases that several parts of the report share."""

from typing import Any

from misclass._core.assay import Rate, StudiedRate
from misclass._core.labels import level_as_text
from misclass._core.messages import joined
from misclass._core.numerals import PRINTER
from misclass._core.varying import VaryingRate
from misclass.accuracy import Beta, Validation
from misclass.comparison import Comparison, _sentences
from misclass.comparison._accuracy import Rates, stated
from misclass.comparison._notes import short_note
from misclass.regression import DataDescription

_MOST_LEVELS_IN_WORDS = 4


def percent(share: float, *limits: float) -> str:
    return PRINTER.estimate("percent", share, *limits)


def interval(result: Comparison) -> str:
    return f"{100 * result.level:g}% CI"


def is_bayesian(model: Any) -> bool:
    return hasattr(model, "sampler_")


def is_weighted(data: DataDescription) -> bool:
    return "survey_weight" in data.design or "margins" in data.design


def data_of(result: Comparison, label: str) -> DataDescription:
    """Models with their own formulas may have dropped different rows."""
    return result.models[label].data_ if label in result.models else result.data


def caution(result: Comparison, label: str) -> str:
    """A few words on a model's warnings, for wherever its numbers appear."""
    note = short_note(result.notes, label).replace("see notes", "see its text")
    return f"Warning: {note}." if note else ""


def own_accuracy(result: Comparison, label: str) -> Rates | None:
    """A model's accuracy, if it was given another than the comparison's."""
    model = result.models.get(label)
    if hasattr(model, "sensitivity") and stated(model) != stated(result):
        return stated(model)
    return None


def describe_accuracy(rates: Rates) -> str:
    # A list of levels has an "and" of its own.
    joint = "; and " if rates[0].column is not None else " and "
    return joint.join(map(_describe_varying, rates))


def _describe_varying(rate: VaryingRate) -> str:
    if rate.formula is not None:
        return f"a {rate.name} that depends on “{rate.formula}”"
    if rate.column is None:
        [one] = rate.rates
        return (
            f"an unknown {rate.name}" if one.unstated else f"a {rate.name} of {_describe_rate(one)}"
        )
    if len(rate.levels) > _MOST_LEVELS_IN_WORDS:
        return (
            f"a {rate.name} for each of {len(rate.levels):,} levels of {rate.column}, as tabulated"
        )
    levels = (
        f"{'unknown size' if one.unstated else _describe_rate(one)} where {rate.column} is "
        f"{level_as_text(level)}"
        for level, one in zip(rate.levels, rate.rates, strict=True)
    )
    return f"a {rate.name} of {joined(levels)}"


def _describe_rate(rate: Rate) -> str:
    if isinstance(rate, StudiedRate):
        number = len(rate.studies.studies)
        source = "1 validation study" if number == 1 else f"{number} validation studies"
        return f"about {percent(rate.value)} (predicted from {source})"
    if isinstance(rate.stated, Validation):
        counts = f"{rate.stated.correct:,} correct results in {rate.stated.total:,}"
        return f"{percent(rate.value)} (estimated from {counts})"
    if isinstance(rate.stated, Beta):
        return f"uncertain size (distributed as {rate}, with mean {percent(rate.value)})"
    return f"exactly {100 * rate.value:.8g}%"


def describe_model(result: Comparison, label: str) -> str:
    """What the crude row or a fitted model is, to follow its label."""
    words = _sentences.kind_of(result, label)
    return words + (" (its own sensitivity and specificity)" if own_accuracy(result, label) else "")
