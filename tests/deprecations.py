"""A pytest plug-in that fails on a deprecation caused by this project's own calls.

An "error" filter would miss the warnings that name a line of the dependency, those raised inside
``pytest.warns``, and those that ``compare`` or ``simulate`` catch as a failed fit.
"""

import inspect
import sysconfig
import traceback
import warnings
from pathlib import Path

import pytest

# pandas' and matplotlib's own classes derive from these.
KINDS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)
PYTHON = "Python itself"


def owner(filename):
    """The dependency that holds a file, or None if the file is ours."""
    parts = Path(filename).parts
    for folder in {"site-packages", "dist-packages"}.intersection(parts):
        return parts[parts.index(folder) + 1]
    return PYTHON if filename.startswith(("<", sysconfig.get_path("stdlib"))) else None


def caused_by_us(category, filename):
    named = owner(filename)
    if named is None or not issubclass(category, FutureWarning):
        return named is None
    # A FutureWarning is meant for the package's caller, though scikit-learn's name its own lines.
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        code = frame.f_code
        if code.co_filename == __file__:
            continue
        if (caller := owner(code.co_filename)) not in (named, PYTHON):
            return caller is None
        if code.co_name == "<module>":
            return False  # a notice on import, about no call
    return False


def fail_or_show(warning, show=warnings._showwarnmsg):
    category = warning.category
    foreign = issubclass(category, KINDS) and not category.__module__.startswith("misclass")
    if foreign and caused_by_us(category, warning.filename):
        pytest.fail(f"{warning.filename}:{warning.lineno}: {category.__name__}: {warning.message}")
    show(warning)


# This hook lies beneath showwarning, which pytest and the command line both replace.
warnings._showwarnmsg = fail_or_show
