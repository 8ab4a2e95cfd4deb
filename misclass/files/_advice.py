"""Messages about a file, with remedies that can be pasted into Python or into a shell."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from misclass._core.messages import spell


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """The readers' errors continue a sentence that starts with the file's name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None


def as_missing(column: str, values: Sequence[Any]) -> str:
    name = spell("missing_values")
    if name.startswith("--"):
        return " ".join([name, *(_quoted(f"{column}={value}") for value in values)])
    return f"{name}={ {column: list(values)}!r}"


def as_categorical(column: str) -> str:
    name = spell("categorical")
    return f"{name} {_quoted(column)}" if name.startswith("--") else f"{name}={[column]!r}"


def _quoted(word: str) -> str:
    """Double quotes work in Windows' shells too."""
    return word if re.fullmatch(r"[\w.=+-]+", word) else f'"{word}"'
