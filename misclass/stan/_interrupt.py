"""Stop the processes that a call started when Python is interrupted.

Ctrl-C in a terminal reaches them too, but a notebook or ``kill -INT`` may signal only Python.
cmdstanpy keeps no handle on them, and would even go on to start the chains that were waiting.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import TypeVar

_Result = TypeVar("_Result")
_POLL = 0.05  # seconds; on Windows an endless wait cannot be interrupted


def interruptible(call: Callable[[], _Result], mark: str) -> _Result:
    """The result of ``call``. Its processes, and no others, must have ``mark`` in an argument."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(call)
        try:
            while not future.done():
                wait([future], _POLL)
        finally:
            while not future.done():
                _kill_marked_children(mark)
                wait([future], _POLL)
    return future.result()


def _kill_marked_children(mark: str) -> None:
    import psutil

    marked = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):  # it has ended, or it belongs to another user
            if any(mark in argument for argument in child.cmdline()[1:]):
                marked += [child, *child.children(recursive=True)]
    for process in marked:
        with suppress(psutil.NoSuchProcess):
            process.kill()
