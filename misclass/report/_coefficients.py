"""Every model's odds ratios and coefficients, side by side."""

import pandas as pd

from misclass._core.messages import joined
from misclass._core.numerals import ABSURD_ERROR, NOT_ESTIMABLE, PRINTER, change, is_estimable
from misclass._core.term_names import SEE_CURVE, is_linear_part, term_order
from misclass.comparison import Comparison, _accuracy, _ratios, _sentences
from misclass.comparison._ratios import BASELINES
from misclass.report import _words as words
from misclass.report._html import Html, model_name, table
from misclass.tables._names import Names

_ODDS_RATIO = ["odds_ratio", "odds_ratio_lower", "odds_ratio_upper"]
_ABSENT = "–"


def odds_ratios(result: Comparison) -> list[Html]:
    summaries = _summaries(result)

    def cell(label: str, term: str) -> str:
        if term not in summaries[label].index:
            return _ABSENT
        if is_linear_part(term):
            return SEE_CURVE
        row = summaries[label].loc[term]
        if not _means_something(row):
            return NOT_ESTIMABLE
        return PRINTER.estimate("ratio", *row[_ODDS_RATIO])

    terms = list(_terms(result).items())[1:]
    if not terms:
        return []
    kinds = {model.odds_ratios_describe for model in result.models.values()}
    bias = "The test's errors pull odds ratios of the test result toward 1."
    if any(map(_accuracy.varying, [result, *result.models.values()])):
        bias = "As the accuracy varies, odds ratios of the test result may be biased either way."
    warned = [label for label in summaries if words.caution(result, label)]
    rows = [[name, *(cell(label, term) for label in summaries)] for term, name in terms]
    return [
        table(
            f"Adjusted odds ratios ({words.interval(result)}), by model",
            ["Term", *_model_headings(result)],
            rows,
            _sentences.PER_UNIT,
            "A dash marks a term that the model lacks." if any(_ABSENT in r for r in rows) else "",
            bias if "test result" in kinds else "",
            f"See the warnings for {joined(warned)}." if warned else "",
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

    changed = {column: column.removeprefix("change_") for column in changes}
    pairs = {column: (label, BASELINES[label]) for column, label in changed.items()}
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
    return {label: _ratios.summary_of(m, result.level) for label, m in result.models.items()}


def _terms(result: Comparison) -> dict[str, str]:
    """Every model's terms in natural order, the intercept first, with their tidy names."""
    terms = list(result.coefficient_table().index)
    return Names().terms(terms[position] for position in term_order(terms))


def _model_headings(result: Comparison) -> list[Html]:
    return [
        model_name(result, label, f"of the {model.odds_ratios_describe}")
        for label, model in result.models.items()
    ]


def _means_something(row: pd.Series) -> bool:
    """A survey design can give a separated term a small error, so its odds ratio is judged too."""
    if not row["std_error"] < ABSURD_ERROR:
        return False
    if row.name == "Intercept" or is_linear_part(row.name):
        return True
    return is_estimable("ratio", *row[_ODDS_RATIO])
