"""Every snippet of the manual runs and prints what the page shows; every link leads somewhere."""

import re
from decimal import Decimal

import pytest
from snippets import BLOCK, PAGES, run

NUMBER = re.compile(r"[-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?(%?)")


def words(text):
    return NUMBER.sub("#", text).split()


def figures(text):
    """Signed percent changes are left out: near zero, Monte Carlo error swamps them."""
    found = [m[0] for m in NUMBER.finditer(text) if not (m[1] and m[0][0] in "+-")]
    return [Decimal(figure.replace(",", "").rstrip("%")) for figure in found]


@pytest.mark.filterwarnings("ignore:.*'x1':misclass.FitWarning")  # one fold of a grid search
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets(page):
    for block, printed in run(page):
        shown = block["shown"] or ""
        assert words(printed) == words(shown), "run `make docs`"
        # Stan's draws differ between processors, within Monte Carlo error.
        for got, expected in zip(figures(printed), figures(shown), strict=True):
            last_digit = 10.0 ** expected.as_tuple().exponent
            assert float(got) == pytest.approx(float(expected), rel=0.2, abs=5 * last_digit)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose)
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{path}#{anchor}"
