"""Excel workbooks."""

import re
import zipfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import pandas as pd

from misclass._core.messages import counted, listing, spell
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._grid import (
    MAX_UNPACKED_BYTES,
    FileOptions,
    Grid,
    Unusable,
    Wanted,
    refuse_beyond,
)
from misclass.files._header import TOP_ROWS, Header, column_positions, find_header
from misclass.files._margins import EDGE_ROWS, without_margins

_FORMULA = re.compile(rb"[<:]f[ >]")


def read_excel(path: Path, wanted: Wanted, options: FileOptions) -> Grid:
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    if zipped:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        refuse_beyond("bytes when unpacked", unpacked, MAX_UNPACKED_BYTES)
    with (
        path.open("rb") as file,
        pd.ExcelFile(file, engine="openpyxl" if zipped else "xlrd") as book,
    ):
        sheet, header = _choose_sheet(book, wanted, options.sheet)
        table = _cells(book, sheet)
    if table.empty:
        raise Unusable("is empty.")
    positions = column_positions(header.names, wanted)
    body = table.iloc[header.position + 1 :]
    if zipped and _has_formulas(path):
        _refuse_uncalculated(path, sheet, header.position + 2, positions)
    blank = body.map(lambda cell: isinstance(cell, str) and not cell.strip()).all(axis=1)
    body = body.loc[~blank]
    ends = pd.concat([body.head(EDGE_ROWS), body.tail(EDGE_ROWS)])
    edges = dict(zip(ends.index, ends.to_numpy().tolist(), strict=True))
    cells = body.iloc[:, list(positions.values())].set_axis(list(positions), axis=1)
    return Grid(without_margins(cells, edges, header.names, wanted.outcome))


def _cells(book: pd.ExcelFile, sheet: str, rows: int | None = None) -> pd.DataFrame:
    table = pd.read_excel(book, sheet, header=None, dtype=object, keep_default_na=False, nrows=rows)
    return table.set_axis(table.index + 1)


def _choose_sheet(book: pd.ExcelFile, wanted: Wanted, sheet: str | None) -> tuple[str, Header]:
    if sheet is not None and sheet not in book.sheet_names:
        raise Unusable(f"has no sheet {sheet!r}. Its sheets are {listing(book.sheet_names, 12)}.")
    headers = {}
    for name in book.sheet_names if sheet is None else [sheet]:
        top = _cells(book, name, TOP_ROWS)
        headers[name] = find_header(top.where(top.notna(), "").to_numpy().tolist(), wanted.hints)
    best = max(headers, key=lambda name: headers[name].score)
    if wanted.hints:
        alike = [name for name in headers if headers[name].score[0] == headers[best].score[0] > 0]
    else:
        alike = [name for name in headers if headers[name].score[1] > 1]
    hidden = [name for name in alike if _is_hidden(book, name)]
    if len(alike) > 1:
        raise Unusable(
            f"has {'these columns' if wanted.hints else 'tables'} on the sheets {listing(alike)}"
            f"{f' (hidden: {listing(hidden)})' if hidden else ''}. Choose one with "
            f"{spell('sheet')}."
        )
    if sheet is None and best in hidden:
        warn(
            f"The data were taken from the hidden sheet {best!r}, since no visible sheet has "
            f"these columns. Check that it is current, and confirm with {spell('sheet')}.",
            MisclassWarning,
        )
    return best, headers[best]


def _is_hidden(book: pd.ExcelFile, sheet: str) -> bool:
    if book.engine == "xlrd":
        return bool(book.book.sheet_by_name(sheet).visibility)
    return book.book[sheet].sheet_state != "visible"


def _has_formulas(path: Path) -> bool:
    """A glance at the bytes, which spares most workbooks a second reading."""
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if "worksheets/" in name:
                with archive.open(name) as member:
                    overlap = b""
                    while block := member.read(2**20):
                        if _FORMULA.search(overlap + block):
                            return True
                        overlap = block[-2:]
    return False


def _refuse_uncalculated(path: Path, sheet: str, first: int, positions: Mapping[str, int]) -> None:
    """A program that writes formulas stores no values for them, and they would pass as missing."""
    from openpyxl import load_workbook

    with (
        path.open("rb") as once,
        path.open("rb") as again,
        closing(load_workbook(once, read_only=True)) as formulas,
        closing(load_workbook(again, read_only=True, data_only=True)) as values,
    ):
        sheets = formulas[sheet], values[sheet]
        for each in sheets:
            each.reset_dimensions()  # The size that a sheet states may be wrong.
        rows = (each.iter_rows(first, max_col=max(positions.values()) + 1) for each in sheets)
        # A formula whose value is empty text has the type "str".
        found = [
            (name, written[i].coordinate)
            for written, stored in zip(*rows, strict=True)
            for name, i in positions.items()
            if written[i].data_type == "f"
            and stored[i].value is None
            and stored[i].data_type != "str"
        ]
    if found:
        name, cell = found[0]
        raise Unusable(
            f"has {counted(len(found), 'formula')} without a stored value, the first in cell "
            f"{cell} of column {name!r}. Open it in Excel or LibreOffice, and save it."
        )
