"""A progress bar that appears only where someone is watching."""

import sys
import threading
from typing import Any

import numpy as np

_DELAY = 2.0  # seconds before an automatic bar appears


def make_bar(progress: bool | str, total: int, title: str, unit: str = "it") -> Any:
    """A tqdm bar on standard error, which may be disabled."""
    from tqdm import tqdm

    automatic = isinstance(progress, str) and progress == "auto"
    if not automatic and not isinstance(progress, bool | np.bool_):
        raise ValueError(f"progress must be True, False or 'auto'; got {progress!r}.")
    wanted = on_main_thread() and _is_watched() if automatic else progress
    return tqdm(
        total=total,
        desc=title,
        unit=unit,
        file=sys.stderr,
        delay=_DELAY if automatic else 0,
        leave=not automatic,
        disable=not wanted or sys.stderr is None,
    )


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _is_watched() -> bool:
    """Whether this is a terminal or a notebook, as opposed to a log."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
