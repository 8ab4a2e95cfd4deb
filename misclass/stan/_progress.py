"""A progress bar fed by the lines that both back ends print on ``sys.stdout``."""

import io
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from misclass._core.progress import make_bar, on_main_thread

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration:\s*(\d+)")


@contextmanager
def progress_bar(progress: bool | str, chains: int, iterations: int) -> Iterator[int]:
    """Show a bar if wanted. Yields how many iterations apart Stan should print, 0 for never."""
    total = chains * iterations
    with make_bar(progress, total, "Sampling") as bar:
        if on_main_thread() and not bar.disable:
            with redirect_stdout(_Reader(bar, sys.stdout)):
                yield max(1, min(iterations // 100, 50))
        else:
            # sys.stdout belongs to the whole process, and overlapping redirections would
            # restore it out of order. So off the main thread a bar shows only the start and end.
            yield 0
        bar.update(total - bar.n)


class _Reader(io.StringIO):
    """Turns Stan's output into updates of the bar, and lets other threads' output through."""

    def __init__(self, bar: Any, stdout: TextIO | None) -> None:
        super().__init__()
        self._bar = bar
        self._stdout = stdout
        self._done: dict[str, int] = {}
        self._lock = threading.Lock()
        # stanli prints from the calling thread, and cmdstanpy from threads of its own.
        self._stan_threads = {threading.current_thread()}

    def write(self, text: str) -> int:
        with self._lock:
            if text.startswith("Chain ["):
                self._stan_threads.add(threading.current_thread())
            if match := _ITERATION.match(text):
                self._done[match[1]] = int(match[2])
                self._bar.update(sum(self._done.values()) - self._bar.n)
            elif threading.current_thread() not in self._stan_threads and self._stdout:
                self._stdout.write(text)
        return len(text)
