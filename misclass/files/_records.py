"""Delimited text, row by row. This defines how it is read; ``_bulk`` is a quicker equivalent."""

import csv
import io
from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from misclass.files._margins import EDGE_ROWS

Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header_line: int
    width: int
    positions: Mapping[str, int]


@dataclass(frozen=True)
class Body:
    """The rows below the header, by the line on which each starts."""

    cells: pd.DataFrame
    # The first and last few rows, with all their cells.
    edges: Mapping[int, list[str]]
    # The first few rows that have more fields than the header, with how many.
    overlong: Mapping[int, int]
    marks: Mapping[str, str] = field(default_factory=dict)


def records(content: bytes, delimiter: str, *, line: int = 1, width: int = 0) -> Iterator[Record]:
    """Rows that are not blank, each with the line on which it starts."""
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", errors="replace", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = line
    try:
        for row in reader:
            joined, width, end = "".join(row), max(width, len(row)), line + reader.line_num
            # A quote that never closes swallows whole rows into one cell.
            if end > start + 1 and any(
                part.count(delimiter) >= width - 1 > 0 for part in joined.splitlines()[1:]
            ):
                raise csv.Error("it takes in the rows below")
            if joined.strip(" \t\r\n\xa0\x1a"):
                yield start, row
            start = end
    except csv.Error as error:
        raise ValueError(
            f"seems to have an unclosed quote in row {start:,} ({error}). Fix it."
        ) from None


def below_header(content: bytes, layout: Layout) -> Iterator[Record]:
    return (found for found in records(content, layout.delimiter) if found[0] > layout.header_line)


def note_if_overlong(overlong: dict[int, int], number: int, row: list[str], width: int) -> None:
    # More than a footer can hold are not needed: one of them is then a fault.
    if len(overlong) <= 2 * EDGE_ROWS and "".join(row[width:]).strip():
        overlong[number] = len(row)


def read_by_row(rows: Iterable[Record], layout: Layout) -> Body:
    numbers, overlong = array("q"), dict[int, int]()
    first: list[Record] = []
    last: deque[Record] = deque(maxlen=EDGE_ROWS)
    # Each distinct text is kept once, and a cell is its position among them.
    columns = [(position, dict[str, int](), array("i")) for position in layout.positions.values()]
    for record in rows:
        number, row = record
        if len(row) != layout.width:
            note_if_overlong(overlong, number, row, layout.width)
            row = row + [""] * (layout.width - len(row))
        (first if len(first) < EDGE_ROWS else last).append(record)
        numbers.append(number)
        for position, texts, codes in columns:
            codes.append(texts.setdefault(row[position], len(texts)))
    cells = {
        name: pd.Categorical.from_codes(np.asarray(codes), pd.Index(list(texts), dtype=object))
        for name, (_, texts, codes) in zip(layout.positions, columns, strict=True)
    }
    return Body(pd.DataFrame(cells, index=np.asarray(numbers)), dict([*first, *last]), overlong)
