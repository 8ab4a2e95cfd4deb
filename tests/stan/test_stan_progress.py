"""When the progress bar shows, and what it leaves alone."""

import io
import sys
import threading
import types

import pytest
from toy_program import DATA, SHORT

from misclass.stan import _progress
from misclass.stan._sampling import sample


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("where", "delay", "shown"),
    [("terminal", 0, True), ("notebook", 0, True), ("log", 0, False), ("terminal", 3600, False)],
)
def test_the_automatic_bar_needs_a_viewer_and_a_long_run(toy, monkeypatch, where, delay, shown):
    stderr = Terminal() if where == "terminal" else io.StringIO()
    shell = types.SimpleNamespace(kernel=object()) if where == "notebook" else None
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(sys, "stderr", stderr)
    monkeypatch.setattr("misclass._core.progress._DELAY", delay)
    sample(toy, DATA, SHORT)
    assert bool(stderr.getvalue()) == shown


def test_other_threads_can_print_and_an_interrupt_restores_stdout(capsys):
    stdout = sys.stdout
    with pytest.raises(KeyboardInterrupt), _progress.progress_bar(True, 1, 10):
        thread = threading.Thread(target=print, args=["unrelated"])
        thread.start()
        thread.join()
        raise KeyboardInterrupt
    assert sys.stdout is stdout
    assert capsys.readouterr().out == "unrelated\n"
