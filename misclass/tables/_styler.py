"""A pandas Styler whose every export keeps text as text.

A plain Styler escapes for one format at a time, and not at all for Excel.
"""

import copy
import html
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import pandas as pd
from pandas.io.formats.style import Styler

from misclass.tables._excel import kept_as_text, legible

_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{
        char: f"$\\{unicodedata.name(char).split()[-1].lower().replace('lamda', 'lambda')}$"
        for char in "αβγδεζηθικλμνξπρστυφχψω"
    },
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # At the start of a row, the line break before it would take these for its own options.
    "[": "{[}",
    "*": "{*}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "≠": r"$\neq$",
    "≈": r"$\approx$",
    "Δ": r"$\Delta$",
    "×": r"$\times$",
    "−": "$-$",
    "∞": r"$\infty$",
    "²": r"\textsuperscript{2}",
    "–": "--",
    "\n": " ",
}
_LOOK = [
    {"selector": "th, td", "props": "padding: 0.2em 0.6em; text-align: right; vertical-align: top"},
    {"selector": ".row_heading, .index_name", "props": "text-align: left; white-space: nowrap"},
]


def _latex(text: str) -> str:
    # TeX would join neighbouring dashes into a longer one.
    pieces = re.split(r"(?<=[-–])(?=[-–])", unicodedata.normalize("NFC", text))
    return "{}".join("".join(_LATEX.get(char, char) for char in piece) for piece in pieces)


class _Escaping:
    """One of pandas's templates, which escapes the cells of each rendering on their way in."""

    def __init__(self, template: Any, escape: Callable[[str], str]) -> None:
        self.template, self.escape, self.globals = template, escape, template.globals

    def render(self, **context: Any) -> str:
        for part in ("head", "body"):
            for row in context[part]:
                for cell in row:
                    text = str(cell.get("display_value", ""))
                    if not (part == "head" and text == "&nbsp;"):  # An empty corner.
                        cell["display_value"] = self.escape(legible(text))
        return self.template.render(**context)


class TextStyler(Styler):
    """A table of text. Print it, or use ``to_html``, ``to_latex`` or ``to_excel``."""

    template_html = _Escaping(Styler.template_html, html.escape)
    template_latex = _Escaping(Styler.template_latex, _latex)
    template_string = _Escaping(Styler.template_string, str)

    def __init__(self, data: pd.DataFrame) -> None:
        # The classes stop a notebook from reading dollar signs as mathematics.
        super().__init__(data, table_attributes='class="tex2jax_ignore mathjax_ignore"')

    def to_html(self, buf: Any = None, **options: Any) -> Any:
        """As in pandas, with spacing and alignment that your own styles override."""
        # On a copy, since to_latex would take these styles for commands.
        styled = copy.copy(self).set_table_styles([*_LOOK, *(self.table_styles or [])])
        return Styler.to_html(styled, buf, **options)

    def to_latex(self, buf: Any = None, **options: Any) -> Any:
        """As in pandas, but by default it needs no LaTeX package."""
        return super().to_latex(buf, **{"multirow_align": "naive", **options})

    def to_excel(self, excel_writer: Any, sheet_name: str = "Sheet1", **options: Any) -> None:
        """As in pandas, but no text becomes a formula or a link."""
        if not isinstance(excel_writer, pd.ExcelWriter):
            opening = {k: options.pop(k) for k in ("engine", "storage_options") if k in options}
            with pd.ExcelWriter(excel_writer, **opening) as writer:
                return self.to_excel(writer, sheet_name, **options)
        source, data = self, self._legible_data()
        if data.to_csv() != self.data.to_csv():  # Unlike equals, it compares the axes' names too.
            source = Styler(data).use(self.export())
        with kept_as_text(excel_writer, sheet_name):
            Styler.to_excel(source, excel_writer, sheet_name=sheet_name, **options)

    def to_string(self, buf: Any = None, **options: Any) -> Any:
        """In aligned columns. With any of pandas's options, as pandas writes it."""
        if options:
            return super().to_string(buf, **options)
        rows = [i for i in range(len(self.index)) if i not in self.hidden_rows]
        columns = [j for j in range(len(self.columns)) if j not in self.hidden_columns]
        shown = self._legible_data().iloc[rows, columns]
        return shown.to_string(buf, index=not all(self.hide_index_))

    def _legible_data(self) -> pd.DataFrame:
        data = self.data.map(legible).rename(index=legible, columns=legible)
        return data.rename_axis(index=legible, columns=legible)

    def __repr__(self) -> str:
        return self.to_string()
