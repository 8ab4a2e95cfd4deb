"""From the command's flags to its survey and its population table."""

import argparse
import re
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from misclass._core.messages import listing, spell, spelling
from misclass._core.notices import warn
from misclass.cli._arguments import UsageError
from misclass.cli._spellings import OF_POPULATION
from misclass.exceptions import MisclassWarning
from misclass.files._advice import naming
from misclass.files._filter import described
from misclass.files._grid import FileOptions, Wanted, folded
from misclass.files._incomplete import drop_incomplete, refuse_incomplete
from misclass.files._population import read_population
from misclass.files._request import Request
from misclass.files._results import whole_if_possible
from misclass.files._survey import SurveyFile
from misclass.regression._data.formula import coded_column, parse


@dataclass(frozen=True)
class Survey:
    X: pd.DataFrame
    y: pd.Series
    # The rows that the filter left out, and those then dropped for missing values.
    excluded: int
    dropped: int


def request_of(options: argparse.Namespace) -> Request:
    missing: dict[str | None, list[str]] = {}
    for column, value in options.missing_values:
        missing.setdefault(column, []).append(value)
    if len({folded(column) for column, _ in options.reference}) < len(options.reference):
        raise UsageError("--reference names a column twice. Give one level for each.")
    try:
        return Request.check(
            outcome=options.outcome,
            cutoff=options.cutoff,
            missing_values=missing,
            where=options.where,
            categorical=options.categorical,
            reference=dict(options.reference),
        )
    except ValueError as error:
        raise UsageError(str(error)) from None


def survey_of(options: argparse.Namespace, request: Request) -> Survey:
    outcome = options.outcome
    if outcome.casefold() in (name.casefold() for name in options.covariates):
        raise ValueError(f"{outcome!r} is the outcome, so it cannot also be in --covariates.")
    wanted = Wanted(
        [outcome, *options.covariates, *_words(options.formula or "")],
        lambda header: [outcome, *_covariates(options, header)],
        as_text=_words(" ".join(re.findall(r"\bC\(([^,)]*)", options.formula or ""))),
    )
    saved = FileOptions(options.sheet, options.decimal, options.encoding, options.value_labels)
    file = SurveyFile.open(options.file, wanted, request, saved)
    if ignored := [name for name in options.covariates if name not in file.names]:
        warn(f"--formula does not use {listing(ignored)}, so it is left out.", MisclassWarning)
    table = file.table(coded=_coded(options.formula, file.names[1:]), pos_label=options.positive)
    rows = len(file.included)
    with naming(options.file):
        if request.where:
            kept = f"Kept the {len(table):,} of {rows:,} rows where {described(request.where)}."
            warn(kept, MisclassWarning)
        if not options.drop_missing:
            remedy = spell("missing='drop'")
            refuse_incomplete(table, f"Fill them in, or add {remedy}.")
        complete = drop_incomplete(table)
    for name, level in request.reference.items():
        _require_reference(complete, name, level)
    y = whole_if_possible(complete.pop(outcome))
    return Survey(complete, y, rows - len(table), len(table) - len(complete))


def population_of(
    options: argparse.Namespace, request: Request, X: pd.DataFrame
) -> tuple[pd.DataFrame, pd.Series]:
    saved = FileOptions(
        options.population_sheet,
        options.population_decimal or options.decimal,
        options.population_encoding or options.encoding,
        options.value_labels,
    )
    with spelling(OF_POPULATION):
        return read_population(
            options.population, X, options.population_weights, request.where, saved
        )


def _covariates(options: argparse.Namespace, header: list[str]) -> list[str]:
    if options.formula is None:
        return options.covariates
    # The formula's own spelling of a name stands in for the header's.
    spelt = {word.casefold(): word for word in _words(options.formula) if word not in header}
    available = options.covariates or [
        spelt.get(name.casefold(), name)
        for name in header
        if name.casefold() != options.outcome.casefold()
    ]
    return parse(options.formula, available)[1]


def _words(formula: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r"`([^`]*)`|(\w+)", formula)]


def _coded(formula: str | None, covariates: Iterable[str]) -> set[str | None]:
    """The columns that the formula wraps in C()."""
    if formula is None:
        return set()
    terms = parse(formula, list(covariates))[0]
    return {coded_column(factor.expr) for term in terms for factor in term.factors}


def _require_reference(complete: pd.DataFrame, name: str, level: str) -> None:
    for column in complete.select_dtypes("category"):
        if folded(column) == folded(name) and not (complete[column].cat.codes == 0).any():
            raise ValueError(
                f"No complete row has {level!r} in column {column!r}. Give another --reference."
            )
