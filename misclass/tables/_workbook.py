"""Several tables as one Excel workbook."""

import importlib.util
import math
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from misclass.tables._destination import check_destination, replacing
from misclass.tables._excel import keep_text, legible
from misclass.tables._format import format_table

# A table, or a table and its footnotes.
Sheet: TypeAlias = pd.DataFrame | tuple[pd.DataFrame, Sequence[str]]

_LONGEST_NAME = 31
_WIDEST_COLUMN = 60
_WIDEST_HEADING = 24
_LINE_HEIGHT = 15
# The table starts below its title and an empty row.
_HEADING_ROW = 3


def check_workbook(path: str | os.PathLike[str]) -> Path:
    """Raise now what would stop ``write_workbook`` after a long fit."""
    if importlib.util.find_spec("openpyxl") is None:
        raise ValueError("Writing a workbook needs openpyxl. Install the `files` extra.")
    target = check_destination(path, "workbook", "tables.xlsx")
    if Path(path).suffix.lower() != ".xlsx":
        raise ValueError(f"The workbook's path, {path}, must end in .xlsx, as in tables.xlsx.")
    return target


def write_workbook(path: str | os.PathLike[str], sheets: Mapping[str, Sheet]) -> None:
    """A sheet for each title. A table that is already text is written as it is."""
    target = check_workbook(path)
    if not sheets:
        raise ValueError("sheets is empty, but a workbook needs at least one table.")
    # Formatted first, since a writer that fails while empty hides the cause with its own error.
    pages = []
    for title, sheet in sheets.items():
        table, footnotes = sheet if isinstance(sheet, tuple) else (sheet, ())
        pages.append((title, format_table(table), footnotes))
    with (
        replacing(target) as draft,
        draft.open("wb") as file,
        pd.ExcelWriter(file, engine="openpyxl") as writer,
    ):
        for title, styler, footnotes in pages:
            name = _sheet_name(title, list(writer.sheets))
            styler.to_excel(writer, sheet_name=name, startrow=_HEADING_ROW - 1)
            _lay_out(writer.sheets[name], styler.index.nlevels)
            _annotate(writer.sheets[name], title, footnotes)


def _sheet_name(title: str, taken: list[str]) -> str:
    """Excel limits a name's length and characters, ignores its case, and reserves "History"."""
    stem = " ".join(re.sub(r"[\[\]:*?/\\]", " ", legible(title)).split())
    used, number = {name.casefold() for name in (*taken, "History")}, 1
    while True:
        suffix = f" ({number})" if number > 1 else ""
        # An emoji counts as two characters.
        cut = stem.encode("utf-16-le")[: 2 * (_LONGEST_NAME - len(suffix))]
        name = (cut.decode("utf-16-le", "ignore").strip("' ") or "Table") + suffix
        if name.casefold() not in used:
            return name
        number += 1


def _lay_out(sheet: Any, label_columns: int) -> None:
    from openpyxl.styles import Alignment, Border, Font, Side

    heading_lines = 1
    for position, (heading, *body) in enumerate(sheet.iter_cols(min_row=_HEADING_ROW)):
        lengths = [len(str(cell.value or "")) for cell in body]
        longest = max([*lengths, min(len(str(heading.value or "")), _WIDEST_HEADING)])
        # A width counts digits, and bold letters are wider.
        sheet.column_dimensions[heading.column_letter].width = min(
            1.2 * longest + 3, _WIDEST_COLUMN
        )
        lines = textwrap.wrap(str(heading.value or ""), _WIDEST_HEADING)
        heading_lines = max(heading_lines, len(lines))
        side = "left" if position < label_columns or longest > _WIDEST_COLUMN else "right"
        for cell in (heading, *body):
            cell.alignment = Alignment(horizontal=side, vertical="top", wrap_text=True)
        heading.font, heading.border = Font(bold=True), Border(bottom=Side("thin"))
    # Not every spreadsheet fits a row to its text, and half a heading would mislead.
    sheet.row_dimensions[_HEADING_ROW].height = _LINE_HEIGHT * heading_lines
    sheet.freeze_panes = f"A{_HEADING_ROW + 1}"


def _annotate(sheet: Any, title: str, footnotes: Sequence[str]) -> None:
    from openpyxl.styles import Alignment, Font

    keep_text(sheet.cell(1, 1, legible(title)))
    sheet["A1"].font = Font(bold=True)
    width = sum(column.width for column in sheet.column_dimensions.values())
    for row, line in enumerate(footnotes, start=sheet.max_row + 2):
        cell = sheet.cell(row, 1, legible(line))
        keep_text(cell)
        cell.alignment = Alignment(vertical="top", wrap_text=True)
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=sheet.max_column)
        # Excel does not fit a merged row's height to its text.
        sheet.row_dimensions[row].height = _LINE_HEIGHT * math.ceil((len(line) + 1) / width)
