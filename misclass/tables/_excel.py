"""Stop Excel's writers from taking text for a formula, an error code or a link."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from misclass._core.terminal import printable


def legible(text: Any) -> Any:
    """With the characters that a workbook cannot hold spelt out. Only text is changed."""
    if not isinstance(text, str):
        return text
    return re.sub("[\ud800-\udfff\ufffe\uffff]", lambda c: ascii(c[0])[1:-1], printable(text))


@contextmanager
def kept_as_text(writer: pd.ExcelWriter, sheet_name: str) -> Iterator[None]:
    """Covers what is written inside the block. The user's own formulas stay formulas."""
    if writer.engine == "xlsxwriter":
        book = writer.book
        sheet = book.get_worksheet_by_name(sheet_name) or book.add_worksheet(sheet_name)
        handlers = dict(sheet.write_handlers)
        sheet.add_write_handler(str, _write_string)
        try:
            yield
        finally:
            sheet.write_handlers = handlers
    elif writer.engine == "openpyxl":
        sheets = list(writer.book.worksheets)
        before = {cell: cell.value for cell in _cells(writer.sheets.get(sheet_name))}
        yield
        # When appending, pandas may write to a new sheet of another name.
        added = [sheet for sheet in writer.book.worksheets if sheet not in sheets]
        for cell in _cells(added[0] if added else writer.sheets[sheet_name]):
            if before.get(cell) != cell.value:
                keep_text(cell)
    else:
        yield


def keep_text(cell: Any) -> None:
    """For a cell of openpyxl's."""
    if isinstance(cell.value, str) and cell.value.startswith(("=", "+", "-", "@", "#")):
        cell.data_type = "s"
        cell.quotePrefix = True  # It stays text after someone edits the cell.


def _cells(sheet: Any) -> list[Any]:
    return [] if sheet is None else [cell for row in sheet.iter_rows() for cell in row]


def _write_string(sheet: Any, row: int, column: int, text: str, *style: Any) -> Any:
    # None hands an empty cell back to the writer.
    return sheet.write_string(row, column, text, *style) if text else None
