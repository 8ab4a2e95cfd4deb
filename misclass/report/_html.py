"""The page's building blocks. Text is escaped on its way in, unless it is already ``Html``."""

import re
from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd

from misclass._core.terminal import printable
from misclass.comparison import Comparison
from misclass.plots._models import row_style

_GLYPHS = {"o": "●", "s": "■", "D": "◆", "^": "▲", "v": "▼", "P": "✚"}
# On a phone, a table of more columns than this shows each row as a block.
_MOST_ON_A_PHONE = 2
_MOST_ON_PAPER = 8


class Html(str):
    """Markup that is safe as it is."""


def element(name: str, *content: str, **attributes: str) -> Html:
    """``class_`` is the attribute ``class``. An empty attribute is left out."""
    opening = name + "".join(
        f' {key.rstrip("_")}="{escape(printable(value))}"'
        for key, value in attributes.items()
        if value
    )
    if name == "img":
        return Html(f"<{opening}>")
    inner = "".join(c if isinstance(c, Html) else escape(printable(c)) for c in content)
    return Html(f"<{opening}>{inner}</{name}>")


def paragraph(*sentences: str, kind: str = "") -> Html:
    return element("p", " ".join(filter(None, sentences)), class_=kind)


def bullets(items: Iterable[str], kind: str = "") -> Html:
    return element("ul", *(element("li", item) for item in items), class_=kind)


def model_name(result: Comparison, label: str, *remarks: str) -> Html:
    """With the marker that the model has in the plots, and any remarks beneath."""
    style = row_style(result, label)
    glyph = _GLYPHS[style["marker"]]
    mark = element("span", glyph, class_="mark", style=f"color: {style['color']}")
    beneath = [element("small", remark) for remark in remarks if remark]
    return element("span", mark, element("bdi", label), *beneath)


def table(
    caption: str, headings: Sequence[str], rows: Sequence[Sequence[str]], *notes: str
) -> Html:
    """A row's first cell names it, and a row of one cell heads the rows below it."""
    parts, step = [], _MOST_ON_PAPER - 1
    for start in range(1, len(headings), step):
        shown = slice(start, start + step)
        title = caption if start == 1 else f"{caption}, continued"
        part = [[row[0], *row[shown]] for row in rows]
        parts.append(_table(title, [headings[0], *headings[shown]], part))
    if any(notes):
        parts.append(paragraph(*notes, kind="note"))
    kinds = {"table": True, "short": len(rows) <= 20, "slim": len(headings) == 2}
    return element("div", *parts, class_=" ".join(kind for kind in kinds if kinds[kind]))


def cells_of(text: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """The headings and rows of a table of text. An outer level of its index heads groups."""
    rows, group = [], None
    for label, cells in zip(text.index, text.to_numpy().tolist(), strict=True):
        if isinstance(label, tuple):
            if label[0] != group:
                rows.append([group := label[0]])
            label = label[1]
        rows.append([label, *cells])
    return [str(text.index.names[0] or ""), *text.columns], rows


def _table(caption: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Html:
    body, indent = [], ""
    headings = [h if isinstance(h, Html) else h.replace("% CI", "%\N{NBSP}CI") for h in headings]
    for name, *cells in rows:
        if cells:
            first = element("th", name, scope="row", class_=indent)
            body.append(element("tr", first, *map(_cell, headings[1:], cells)))
        else:
            first, indent = element("th", name, colspan=str(len(headings))), "level"
            body.append(element("tr", first, class_="group"))
    return element(
        "table",
        element("caption", f"{caption}."),
        element("thead", element("tr", *(element("th", h, scope="col") for h in headings))),
        element("tbody", *body),
        class_="wide" if len(headings) > _MOST_ON_A_PHONE else "",
    )


def _cell(heading: str, text: str) -> Html:
    if not text:
        return element("td")
    # A phone repeats the heading beside each cell.
    label = element("span", heading, class_="label")
    if isinstance(text, Html):
        return element("td", label, text)
    # A line may break before an interval, but never within it.
    value, *intervals = (
        element("span", part, class_="whole") for part in re.split(r" (?=\()", text)
    )
    return element("td", label, element("span", Html(" ".join([value, *intervals]))))
