"""A survey or a population table, from a file as people save it."""

import argparse
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from misclass._core.messages import listing
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._cells import interpret
from misclass.files._grid import Wanted, read_grid, tidy
from misclass.regression._data.formula import coded_column, parse

_COUNT_NAMES = ("population", "people", "count", "n", "población", "poblacion")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """The readers' messages continue a sentence that starts with the file's name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None


def read_survey(options: argparse.Namespace) -> tuple[pd.DataFrame, pd.Series, int]:
    """Covariates, results, and the number of rows that were dropped."""
    outcome, formula, categorical = options.outcome, options.formula, set(options.categorical)

    def choose(header: list[str]) -> list[str]:
        names = options.covariates
        if formula is not None:
            # The formula's own spelling of a name stands in for the header's.
            spelt = {word.casefold(): word for word in _words(formula) if word not in header}
            available = names or [
                spelt.get(n.casefold(), n) for n in header if n.casefold() != outcome.casefold()
            ]
            parsed, names = parse(formula, available)
            categorical.update(coded_column(f.expr) for term in parsed for f in term.factors)
        return [outcome, *names]

    if outcome.casefold() in (name.casefold() for name in options.covariates):
        raise ValueError(f"{outcome!r} is the outcome, so it cannot also be in --covariates.")
    wanted = Wanted([outcome, *options.covariates, *_words(formula or "")], choose)
    with _naming(options.file):
        grid = read_grid(
            options.file,
            wanted,
            encoding=options.encoding,
            sheet=options.sheet,
            value_labels=options.value_labels,
        )
    if ignored := [name for name in options.covariates if name not in grid.cells]:
        warn(f"--formula does not use {listing(ignored)}, so it is left out.", MisclassWarning)
    if unused := [name for name in options.categorical if name not in grid.cells]:
        raise ValueError(
            f"--categorical names {listing(unused)}, which is not among the covariates."
        )
    with _naming(options.file):
        table = interpret(grid, outcome=outcome, categorical=categorical, decimal=options.decimal)
        complete = _complete_rows(
            table, options.drop_missing, "Fill them in, or add --drop-missing."
        )
    return complete.drop(columns=outcome), complete[outcome], len(table) - len(complete)


def _words(formula: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r"`([^`]*)`|(\w+)", formula)]


def read_population(options: argparse.Namespace, X: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The covariates of each cell, spelt as in the survey, and its people."""
    covariates = list(X.columns)

    def choose(header: list[str]) -> list[str]:
        taken = {tidy(name).casefold() for name in covariates}
        others = [name for name in header if name.casefold() not in taken]
        counts = [name for name in others if name.casefold() in _COUNT_NAMES]
        if options.population_weights is None and len(counts) != 1:
            raise ValueError(
                "say which column holds the people in each row, with --population-weights. "
                f"Beside the covariates it has {listing(others, 12) or 'none'}."
            )
        return [*covariates, options.population_weights or counts[0]]

    labelled: Collection[str] = X.select_dtypes("category").columns
    with _naming(options.population):
        grid = read_grid(
            options.population,
            Wanted(covariates, choose),
            encoding=options.encoding,
            sheet=None,
            value_labels=options.value_labels,
        )
        table = interpret(
            grid,
            outcome=None,
            categorical=labelled,
            decimal=options.decimal,
            numeric=grid.cells.columns,
        )
        table = _complete_rows(table, False, "A population table must be complete.")
    for name in labelled:
        spelling = {level.casefold(): level for level in X[name].cat.categories}
        table[name] = table[name].cat.rename_categories(
            lambda v, s=spelling: s.get(v.casefold(), v)
        )
    if covariates and (repeats := int(table.duplicated(covariates).sum())):
        warn(
            f"{repeats:,} of the {len(table):,} rows of the population repeat another's "
            "covariates, and their people were added up. Check that it holds one date, and no "
            "totals.",
            MisclassWarning,
        )
    return table[covariates], table.iloc[:, -1]


def _complete_rows(table: pd.DataFrame, drop: bool, remedy: str) -> pd.DataFrame:
    if len(table) == 0:
        raise ValueError("has a header but no rows.")
    missing = table.isna()
    incomplete = missing.any(axis=1)
    if not incomplete.any():
        return table
    counts = ", ".join(f"{count:,} in {name!r}" for name, count in missing.sum().items() if count)
    noun = "rows" if incomplete.sum() > 1 else "row"
    rows = f"{noun} {listing(table.index[incomplete], 5)}"
    if not drop:
        raise ValueError(f"has missing values: {counts} ({rows}). {remedy}")
    if incomplete.all():
        raise ValueError(f"has no complete row; the missing values are {counts}.")
    warn(
        f"Dropped {incomplete.sum():,} of {len(table):,} rows for missing values: {counts} "
        f"({rows}).",
        MisclassWarning,
    )
    return table[~incomplete]
