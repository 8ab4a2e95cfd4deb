"""CSV and its kin."""

from contextlib import suppress
from itertools import islice
from pathlib import Path

from misclass.files._bulk import read_in_bulk
from misclass.files._encoding import as_utf8
from misclass.files._grid import FileOptions, Grid, Wanted
from misclass.files._header import TOP_ROWS, Header, column_positions, find_header
from misclass.files._margins import without_margins
from misclass.files._records import Layout, Record, below_header, read_by_row, records

_DELIMITERS = ",;\t|"
_TOP_BYTES = 2 * 10**6


def read_delimited(path: Path, wanted: Wanted, options: FileOptions) -> Grid:
    content = as_utf8(path.read_bytes(), options.encoding)
    header, layout = _find_layout(content, wanted)
    body = read_in_bulk(content, layout, options.decimal, wanted.as_text)
    body = body or read_by_row(below_header(content, layout), layout)
    cells = without_margins(body.cells, body.edges, header.names, wanted.outcome)
    for number, fields in body.overlong.items():
        if number in cells.index:
            raise ValueError(
                f"has {fields} fields in row {number:,}, where the header has {layout.width}. "
                f"A value that holds {layout.delimiter!r} needs quotes around it."
            )
    return Grid(cells, layout.delimiter, body.marks)


def _find_layout(content: bytes, wanted: Wanted) -> tuple[Header, Layout]:
    headers = {}
    for delimiter in _DELIMITERS:
        top: list[Record] = []
        # A fault is reported later, if this turns out to be the delimiter.
        with suppress(ValueError):
            for record in islice(records(content[:_TOP_BYTES], delimiter), TOP_ROWS):
                top.append(record)
        headers[delimiter] = find_header([row for _, row in top], wanted.hints)
    delimiter = max(headers, key=lambda d: headers[d].score)
    header = headers[delimiter]
    found = next(islice(records(content, delimiter), header.position, None), None)
    if found is None:
        raise ValueError("is empty.")
    positions = column_positions(header.names, wanted)
    return header, Layout(delimiter, found[0], len(header.names), positions)
