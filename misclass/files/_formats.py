"""From a file to the wanted columns, cell by cell as they were saved."""

from itertools import islice
from pathlib import Path

from misclass._core.messages import spell, suggestion
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._delimited import read_delimited
from misclass.files._excel import read_excel
from misclass.files._grid import MAX_FILE_BYTES, FileOptions, Grid, Unusable, Wanted, refuse_beyond
from misclass.files._typed import read_parquet, read_spss, read_stata

_KINDS = {
    b"PK\3\4": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"PAR1": "Parquet",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"<sta": "Stata",
}
_READERS = {"Excel": read_excel, "Parquet": read_parquet, "SPSS": read_spss, "Stata": read_stata}


def read_grid(path: Path, wanted: Wanted, options: FileOptions) -> Grid:
    kind = _kind_of(path)
    if options.sheet is not None and kind != "Excel":
        warn(f"{path.name} is not a workbook, so {spell('sheet')} is ignored.", MisclassWarning)
    if kind is None:
        return read_delimited(path, wanted, options)
    try:
        return _READERS[kind](path, wanted, options)
    except ImportError as error:
        raise ValueError(
            f"needs a reader for {kind} files. Install the `files` extra. ({error})"
        ) from None
    except (Unusable, MemoryError):
        raise
    except Exception as error:  # Each reader has its own errors for a damaged file.
        raise ValueError(
            f"cannot be read as {kind}; it may be damaged. Save it again. ({error})"
        ) from None


def _kind_of(path: Path) -> str | None:
    """None for text. The format is told by the content, since names such as .xls often lie."""
    if not path.is_file():
        neighbours = [p.name for p in islice(path.parent.glob("*"), 2000)]
        cause = "is not a file" if path.exists() else "does not exist"
        raise ValueError(f"{cause}.{suggestion(path.name, set(neighbours) - {path.name})}")
    refuse_beyond("bytes", path.stat().st_size, MAX_FILE_BYTES)
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ValueError("is empty.")
    old_stata = 102 <= start[0] <= 115 and start[1:3] in (b"\1\1", b"\2\1")
    return "Stata" if old_stata else _KINDS.get(start[:4])
