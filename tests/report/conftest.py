from collections import defaultdict

import pytest

from misclass.report import _page


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


@pytest.fixture
def without_plots(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(_page, "figures", lambda result: defaultdict(list))
