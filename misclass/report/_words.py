"""Phrases that several parts of the report share."""

from collections.abc import Iterable
from typing import Any

from misclass._core.assay import Assay, Rate
from misclass.accuracy import Beta, Validation
from misclass.comparison import Comparison, _text
from misclass.plots._style import PRINTER
from misclass.regression import DataDescription


def percent(share: float, *limits: float) -> str:
    return PRINTER.estimate("percent", share, *limits)


def joined(words: Iterable[str]) -> str:
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def interval(result: Comparison) -> str:
    return f"{100 * result.level:g}% CI"


def is_bayesian(model: Any) -> bool:
    return hasattr(model, "sampler_")


def is_weighted(data: DataDescription) -> bool:
    return "survey_weight" in data.design


def data_of(result: Comparison, label: str) -> DataDescription:
    """Models with their own formulas may have dropped different rows."""
    return result.models[label].data_ if label in result.models else result.data


def caution(result: Comparison, label: str) -> str:
    """A few words on a model's warnings, for wherever its numbers appear."""
    shorts = dict.fromkeys(note.short for note in result.notes if note.label == label)
    return f"Warning: {'; '.join(shorts).replace('see notes', 'see its text')}." if shorts else ""


def stated_accuracy(source: Any) -> Assay:
    """The accuracy given to a comparison or to a model."""
    return Assay(Rate(source.sensitivity), Rate(source.specificity))


def own_accuracy(result: Comparison, label: str) -> Assay | None:
    """A model's accuracy, if it was given another than the comparison's."""
    model = result.models.get(label)
    if hasattr(model, "sensitivity") and stated_accuracy(model) != stated_accuracy(result):
        return stated_accuracy(model)
    return None


def describe_accuracy(assay: Assay) -> str:
    return " and ".join(
        f"an unknown {name}" if rate.unstated else f"a {name} of {_describe_rate(rate)}"
        for name, rate in zip(("sensitivity", "specificity"), assay.rates, strict=True)
    )


def _describe_rate(rate: Rate) -> str:
    if isinstance(rate.stated, Validation):
        counts = f"{rate.stated.correct:,} correct results in {rate.stated.total:,}"
        return f"{percent(rate.value)} (estimated from {counts})"
    if isinstance(rate.stated, Beta):
        return f"uncertain size (distributed as {rate}, with mean {percent(rate.value)})"
    return f"exactly {100 * rate.value:.8g}%"


def describe_model(result: Comparison, label: str) -> str:
    """What the crude row or a fitted model is, to follow its label."""
    line = next(line for line in _text.key(result) if line.startswith(f"{label}: "))
    words = line.removeprefix(f"{label}: ").removesuffix(".")
    return words + (" (its own sensitivity and specificity)" if own_accuracy(result, label) else "")
