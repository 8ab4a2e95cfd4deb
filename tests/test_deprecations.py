"""The suite fails on the deprecations that our calls cause, and on no others."""

import runpy
import warnings

import pandas as pd
import pytest
from sklearn.utils import deprecated
from synthetic import survey

from misclass import StandardRGLogit, compare

OLD = """
import warnings
def old(category, stacklevel):
    warnings.warn("old() is going away", category, stacklevel=stacklevel)
"""
KINDS = [DeprecationWarning, PendingDeprecationWarning, FutureWarning]
KINDS += [getattr(pd.errors, f"Pandas{n}Warning", FutureWarning) for n in (4, 5)]


@pytest.fixture
def install(tmp_path):
    """Make a stand-in for a dependency."""
    (folder := tmp_path / "site-packages").mkdir()

    def install(name, source):
        (folder / f"{name}.py").write_text(source)
        return runpy.run_path(str(folder / f"{name}.py"))

    return install


def fails():
    return pytest.raises(pytest.fail.Exception, match="going away")


@pytest.mark.parametrize("category", KINDS)
def test_our_call_fails(install, category):
    with fails():
        install("first", OLD)["old"](category, 2)


def test_a_warning_that_names_the_dependencys_own_line_fails(install):
    with fails():
        install("first", OLD)["old"](FutureWarning, 1)


def test_a_call_from_the_package_fails_even_where_errors_are_caught(monkeypatch):
    going = deprecated("going away")(lambda *_: None)
    monkeypatch.setattr(StandardRGLogit, "_infer", going)
    with fails():
        compare(*survey(200)[:2], sensitivity=0.9, specificity=0.95, models=["STD"])


def test_expecting_another_warning_hides_nothing(install):
    with fails(), pytest.warns(UserWarning):
        warnings.warn("expected", UserWarning, stacklevel=1)
        install("first", OLD)["old"](DeprecationWarning, 2)


def test_diverting_warnings_as_the_command_line_does_hides_nothing(install, monkeypatch):
    monkeypatch.setattr(warnings, "showwarning", lambda *_: None)
    with fails():
        install("first", OLD)["old"](DeprecationWarning, 2)


@pytest.mark.parametrize("stacklevel", [1, 2])
@pytest.mark.parametrize("category", KINDS)
def test_a_call_between_dependencies_is_only_shown(install, category, stacklevel):
    relay = install("second", "def relay(call, *arguments): call(*arguments)")["relay"]
    with pytest.warns(category, match="going away"):
        relay(install("first", OLD)["old"], category, stacklevel)
