"""From a file to the wanted columns, cell by cell as they were saved."""

import codecs
import csv
import io
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from misclass._core.messages import listing, suggestion
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning

MAX_FILE_BYTES = 10**9
# Parquet and Excel files are compressed, so what they unpack to has limits of its own.
MAX_ROWS = 20_000_000
MAX_UNPACKED_BYTES = 2 * 10**9
# The header is looked for among this many rows.
_TOP_ROWS = 100
_DELIMITERS = ",;\t|"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Wanted:
    """``hints`` are names that mark the header; ``choose`` picks the columns once it is found."""

    hints: Sequence[str]
    choose: Callable[[list[str]], list[str]]


@dataclass(frozen=True)
class Grid:
    """Raw cells, indexed by the row numbers that the file's owner sees."""

    cells: pd.DataFrame
    delimiter: str | None = None


def tidy(text: Any) -> str:
    """Without stray spaces or invisible marks, and with accents in one form."""
    visible = str(text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFC", visible).split())


def read_grid(
    path: Path, wanted: Wanted, *, encoding: str | None, sheet: str | None, value_labels: bool
) -> Grid:
    """The format is told by the content, since names such as .xls often lie."""
    if not path.is_file():
        neighbours = [p.name for p in islice(path.parent.glob("*"), 2000)]
        cause = "is not a file" if path.exists() else "does not exist"
        raise ValueError(f"{cause}.{suggestion(path.name, set(neighbours) - {path.name})}")
    _refuse_beyond("bytes", path.stat().st_size, MAX_FILE_BYTES)
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ValueError("is empty.")
    kinds = {
        b"PK\3\4": "Excel",
        b"\xd0\xcf\x11\xe0": "Excel",
        b"PAR1": "Parquet",
        b"$FL2": "SPSS",
        b"$FL3": "SPSS",
        b"<sta": "Stata",
    }
    old_stata = 102 <= start[0] <= 115 and start[1:3] in (b"\1\1", b"\2\1")
    if (kind := "Stata" if old_stata else kinds.get(start[:4])) is None:
        return _read_text(path, wanted, encoding)
    try:
        return Grid(
            _read_excel(path, wanted, sheet)
            if kind == "Excel"
            else _read_typed(path, wanted, kind, value_labels)
        )
    except ImportError as error:
        raise ValueError(
            f"needs a reader for {kind} files. Install the `files` extra. ({error})"
        ) from None
    except _Unusable:
        raise
    except Exception as error:  # Each reader has its own errors for a damaged file.
        raise ValueError(
            f"cannot be read as {kind}; it may be damaged. Save it again. ({error})"
        ) from None


class _Unusable(ValueError):
    """The file was read, and what it holds does not suit."""


def _refuse_beyond(unit: str, amount: int, limit: int) -> None:
    if amount > limit:
        raise _Unusable(
            f"is too large: {amount:,} {unit}, and the limit is {limit:,}. Save only the columns "
            "that you need, or group it to counts and use the Python interface."
        )


def _positions(header: Sequence[Any], wanted: Wanted) -> dict[str, int]:
    """Where each wanted column is. An exact name wins; otherwise letter case is ignored."""
    names = [tidy(cell) for cell in header]
    named, positions = [name for name in names if name], {}
    try:
        chosen = wanted.choose(list(dict.fromkeys(named)))
    except ValueError as error:
        raise _Unusable(f"does not suit: {error}") from None
    for name in chosen:
        found = [i for i, n in enumerate(names) if n == tidy(name)]
        found = found or [i for i, n in enumerate(names) if n.casefold() == tidy(name).casefold()]
        if not found:
            raise _Unusable(
                f"has no column {name!r}.{suggestion(name, named)} Its columns are "
                f"{listing(named, 12)}."
            )
        if len(found) > 1:
            raise _Unusable(f"has {len(found)} columns named {name!r}. Rename all but one.")
        positions[name] = found[0]
    return positions


def _find_header(
    rows: Sequence[Sequence[Any]], hints: Sequence[str]
) -> tuple[tuple[int, int], int]:
    """The best row's score, and its position: most hints named, then most cells, then first."""
    keys = {tidy(hint).casefold() for hint in hints}
    filled = [[tidy(cell).casefold() for cell in row if tidy(cell)] for row in rows]
    scores = [(len(keys.intersection(cells)), len(cells)) for cells in filled]
    best = max(scores, default=(0, 0))
    # With no hint named, a header may still lack a cell above a column of row names.
    enough = best if best[0] else (0, max(best[1] - 1, min(best[1], 2)))
    return best, next((i for i, score in enumerate(scores) if score >= enough), 0)


def _read_typed(path: Path, wanted: Wanted, kind: str, labelled: bool) -> pd.DataFrame:
    if kind == "Parquet":
        from pyarrow import parquet

        described = parquet.read_metadata(path)
        header, rows = parquet.read_schema(path).names, described.num_rows
    elif kind == "SPSS":
        import pyreadstat

        described = pyreadstat.read_sav(str(path), metadataonly=True)[1]
        header, rows = described.column_names, described.number_rows or 0
    else:
        with pd.read_stata(path, iterator=True) as reader:
            header, rows = list(reader.variable_labels()), 0
    _refuse_beyond("rows", rows, MAX_ROWS)
    source = {name: header[position] for name, position in _positions(header, wanted).items()}
    columns = list(dict.fromkeys(source.values()))
    if kind == "Parquet":
        table = parquet.read_table(path, columns=columns).to_pandas(ignore_metadata=True)
    elif kind == "SPSS":
        table = pyreadstat.read_sav(str(path), usecols=columns)[0]
        for column in set(columns).intersection(
            described.variable_value_labels if labelled else ()
        ):
            table[column] = _apply_labels(table[column], described.variable_value_labels[column])
    else:
        try:
            table = pd.read_stata(path, columns=columns, convert_categoricals=labelled)
        except ValueError as error:
            if "not unique" not in str(error):
                raise
            raise _Unusable(
                "gives one value label to two codes. Merge those codes, or add --no-value-labels."
            ) from None
    cells = pd.DataFrame(
        {name: table[column] for name, column in source.items()}, index=table.index
    )
    return cells.set_axis(pd.RangeIndex(1, len(table) + 1))


def _apply_labels(codes: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """As categories in the order of their codes. A code without a label stays as it is."""
    named = {code: labels.get(code, code) for code in sorted(codes.dropna().unique())}
    order = list(dict.fromkeys(named.values()))
    return codes.map(named).astype(pd.CategoricalDtype(order, ordered=True))


def _read_excel(path: Path, wanted: Wanted, sheet: str | None) -> pd.DataFrame:
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    if zipped:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        _refuse_beyond("bytes when unpacked", unpacked, MAX_UNPACKED_BYTES)
    options: dict[str, Any] = {"header": None, "dtype": object, "keep_default_na": False}
    with (
        path.open("rb") as file,
        pd.ExcelFile(file, engine="openpyxl" if zipped else "xlrd") as book,
    ):
        if sheet is not None and sheet not in book.sheet_names:
            raise _Unusable(
                f"has no sheet {sheet!r}. Its sheets are {listing(book.sheet_names, 12)}."
            )
        tops = {
            name: _find_header(
                book.parse(name, nrows=_TOP_ROWS, **options).fillna("").to_numpy(), wanted.hints
            )
            for name in (book.sheet_names if sheet is None else [sheet])
        }
        best = max(tops, key=lambda name: tops[name][0])
        if len(alike := [name for name in tops if tops[name][0][0] == tops[best][0][0] > 0]) > 1:
            raise _Unusable(
                f"has these columns on the sheets {listing(alike)}. Choose one with --sheet."
            )
        table, top = book.parse(best, **options), tops[best][1]
    if table.empty:
        raise _Unusable("is empty.")
    positions = _positions(table.iloc[top].fillna("").tolist(), wanted)
    body = table.iloc[top + 1 :].set_axis(table.index[top + 1 :] + 1)
    blank = body.map(lambda cell: isinstance(cell, str) and not cell.strip()).all(axis=1)
    return body.loc[~blank].iloc[:, list(positions.values())].set_axis(list(positions), axis=1)


def _read_text(path: Path, wanted: Wanted, encoding: str | None) -> Grid:
    text = _decode(path.read_bytes(), encoding)
    tops = {}
    for delimiter in _DELIMITERS:
        rows = []
        # A fault is reported below, if this turns out to be the delimiter.
        with suppress(ValueError):
            for _, row in islice(_records(text[: 2 * 10**6], delimiter), _TOP_ROWS):
                rows.append(row)
        tops[delimiter] = _find_header(rows, wanted.hints)
    delimiter = max(tops, key=lambda d: tops[d][0])
    records = islice(_records(text, delimiter), tops[delimiter][1], None)
    if (first := next(records, None)) is None:
        raise ValueError("is empty.")
    header = first[1]
    positions, numbers, rows = _positions(header, wanted), [], []
    picked, width = list(positions.values()), len(header)
    for number, row in records:
        if len(row) != width:
            if "".join(row[width:]).strip():
                raise ValueError(
                    f"has {len(row)} fields in row {number:,}, where the header has {width}. "
                    "A value "
                    f"that holds {delimiter!r} needs quotes around it."
                )
            row += [""] * (width - len(row))
        numbers.append(number)
        rows.append([row[i] for i in picked])
    return Grid(pd.DataFrame(rows, index=numbers, columns=list(positions), dtype=object), delimiter)


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Rows that are not blank, each with the line on which it starts."""
    lines: Iterable[str] = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start, width = 1, 0
    try:
        for row in reader:
            joined, width = "".join(row), max(width, len(row))
            # A quote that never closes swallows whole rows into one cell.
            if reader.line_num > start and any(
                line.count(delimiter) >= width - 1 > 0 for line in joined.splitlines()[1:]
            ):
                raise csv.Error("it takes in the rows below")
            if joined.strip(" \t\r\n\xa0\x1a"):
                yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"seems to have an unclosed quote in row {start:,} ({error}). Fix it."
        ) from None


def _decode(content: bytes, encoding: str | None) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding, start = encoding or next(marked, None), content[:4000]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"cannot be read: --encoding {encoding} is unknown. Try cp1252.") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(f"is not {encoding} text ({error.reason}). Set --encoding.") from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text[:4000]:
            warn(
                "The file is not UTF-8, so it was read as Windows-1252. If accents look wrong, "
                "set --encoding.",
                MisclassWarning,
            )
    if "\0" in text[:4000]:
        raise ValueError(
            "holds NUL bytes, so it is damaged, or is not a CSV, TSV, Excel, Stata, SPSS or "
            "Parquet file. Save it as one."
        )
    return text
