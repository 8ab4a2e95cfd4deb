"""Any of the package's tables as the text of a manuscript."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from misclass._core.numerals import ABSURD_ERROR, Printer
from misclass._core.term_names import term_order
from misclass.tables._cells import Cells
from misclass.tables._names import Names, distinct
from misclass.tables._rows import arrange, row_labels

if TYPE_CHECKING:
    from pandas.io.formats.style import Styler


def format_table(table: pd.DataFrame, *, labels: Mapping[Any, str] | None = None) -> Styler:
    """A table as text for a paper, such as "12.3% (10.1–14.8)", "1.52 (1.10–2.09)" and "<0.001".

    Levels come in natural order, names are tidied, and a meaningless figure is "not estimable".

    Parameters
    ----------
    table : DataFrame
        Any table from this package, or some of its rows and columns. If it no longer says what
        its estimates measure, they are shown as plain numbers, with a warning.
    labels : dict, optional
        Your own text for a covariate, a term or a (covariate, level), as in
        ``{"sex": "Gender", ("sex", "f"): "Women"}``. Keys that the table lacks are ignored.

    Returns
    -------
    pandas Styler
        Print it, or export it with ``to_html``, ``to_latex`` or ``to_excel``, each of which keeps
        text as text. Its ``data`` is a DataFrame of the plain text.
    """
    from misclass.tables._styler import TextStyler  # It loads Jinja and Matplotlib.

    _check(table)
    names = Names(labels)
    if _is_text(table):
        return TextStyler(table.copy())
    table = arrange(table.infer_objects())
    if len(table) and set(table.columns) == set(table.index):
        return TextStyler(_covariances(table, names))
    columns = dict(Cells(table, names).columns())
    headings = distinct(columns, lambda name: columns[name][0])
    text = {headings[name]: cells for name, (_, cells) in columns.items()}
    return TextStyler(pd.DataFrame(text, index=row_labels(table, names)))


def _is_text(table: pd.DataFrame) -> bool:
    return not table.empty and all(isinstance(cell, str) for cell in table.to_numpy().flat)


def _check(table: Any) -> None:
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            "table must be a DataFrame, such as model.summary() or comparison.prevalence_table(); "
            f"got {type(table).__name__}. For one row of a table, use table.loc[[label]]."
        )
    if table.columns.nlevels > 1 or not table.columns.is_unique:
        raise ValueError(
            "table must have one row of different column names, but seems to be several tables "
            "side by side. Format each of them, and then join their .data."
        )


def _covariances(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    table = table.iloc[term_order(list(table.index))]
    table = table[table.index]
    lost = np.diag(table) > ABSURD_ERROR**2
    text = table.mask(lost[:, None] | lost).map(Printer.of(table).number)
    terms = names.terms(table.index)
    return text.rename(index=terms, columns=terms)
