"""The test's accuracy, as it was stated and as the models end up seeing it."""

from typing import Any

from misclass._core.messages import joined
from misclass.comparison import Comparison, _accuracy, _sentences
from misclass.report import _words as words
from misclass.report._html import Html, model_name, table
from misclass.tables._names import Names

_RATES = ["sensitivity", "specificity"]


def accuracy(result: Comparison) -> list[Html]:
    return [*_by_group(result), *_odds_ratios(result), *_for_everyone(result)]


def _for_everyone(result: Comparison) -> list[Html]:
    def stated(source: Any) -> list[str]:
        return [_accuracy.as_stated(r.rates[0], result.level) for r in _accuracy.stated(source)]

    rows = [] if _accuracy.varying(result) else [["As stated", *stated(result)]]
    constant = {label: m for label, m in result.models.items() if not _accuracy.varying(m)}
    for label, model in constant.items():
        if words.own_accuracy(result, label):
            rows.append([model_name(result, label, "as stated for this model"), *stated(model)])
        rates = _accuracy.summary_of(model, result.level).loc[_RATES]
        learnt = rates["lower"] < rates["upper"]
        if model.odds_ratios_describe == "true status" and learnt.any():
            cells = [_accuracy.as_fitted(r.estimate, r.lower, r.upper) for r in rates.itertuples()]
            remarks = "as estimated with these data", words.caution(result, label)
            rows.append([model_name(result, label, *remarks), *cells])
    if not rows:
        return []
    caption = "The test's accuracy"
    note = "Every model assumes that these rates are the same for everyone."
    if _accuracy.varying(result) or len(constant) < len(result.models):
        caption = "The accuracy where it is taken to be the same for everyone"
        note = "If it does differ between people, results that rest on these rates may be biased."
    headings = ["Source", *(f"{name.capitalize()} ({words.interval(result)})" for name in _RATES)]
    return [table(caption, headings, rows, note)]


def _by_group(result: Comparison) -> list[Html]:
    if (text := _accuracy.by_group(result)).empty:
        return []
    rows, names = [], Names()
    for (rate, column), cells in text.groupby(level=["rate", "column"], sort=False):
        levels = names.levels(column, cells.index.get_level_values("level"))
        for_everyone = list(levels) == [""]
        rows.append([rate.capitalize() if for_everyone else f"{rate.capitalize()} by {column}"])
        for name, row in zip(levels.values(), cells.to_numpy().tolist(), strict=True):
            rows.append([name or "Everyone", *row])
    caption = f"The test's accuracy by group ({words.interval(result)})"
    notes = _accuracy.key(result)
    if warned := [name for name in text if name in result.models and words.caution(result, name)]:
        notes.append(f"See the warnings for {joined(warned)}.")
    return [table(caption, _headings(result, "Group", text), rows, *notes)]


def _odds_ratios(result: Comparison) -> list[Html]:
    if (text := _accuracy.odds_ratios(result)).empty:
        return []
    rows = []
    for rate, cells in text.groupby(level="rate", sort=False):
        terms = Names().terms(cells.index.get_level_values("term"))
        rows.append([rate.capitalize()])
        rows += [
            [t, *row] for t, row in zip(terms.values(), cells.to_numpy().tolist(), strict=True)
        ]
    caption = f"{_accuracy.ODDS_RATIOS} ({words.interval(result)})"
    meaning = "Above 1, the test is right more often."
    return [table(caption, _headings(result, "Term", text), rows, meaning, _sentences.PER_UNIT)]


def _headings(result: Comparison, first: str, text: Any) -> list[str]:
    return [first, *(model_name(result, c) if c in result.models else c for c in text.columns)]
