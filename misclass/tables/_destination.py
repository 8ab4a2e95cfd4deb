"""Write a file without ever leaving half of one."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_destination(path: str | os.PathLike[str], what: str, example: str) -> Path:
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise ValueError(
            f"The {what}'s path, {path}, is not a file. Give a name such as {example}."
        )
    if not target.parent.is_dir():
        raise ValueError(f"The folder for the {what}, {target.parent}, does not exist. Create it.")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A draft to write, which takes the target's place if the block succeeds."""
    draft = target.with_name(f".misclass-{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
