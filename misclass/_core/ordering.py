"""The order in which a reader expects to see levels."""

import re
from collections.abc import Sequence
from typing import Any

_BELOW = re.compile(r"\s*(<=?|≤|(under|below|less than|up to|menos de|menor de)\b)\s*")
_ABOVE = re.compile(r"\s*(>=?|≥|(over|above|more than|más de|mayor de)\b)\s*")
# A hyphen is a minus sign only at the start; elsewhere it joins the ends of a band.
_NUMBER = re.compile(r"(^-inf|(?:^-)?\d+(?:,\d{3}(?!\d))*(?:\.\d+)?)")


def display_order(levels: Sequence[Any]) -> list[int]:
    """Positions that put levels in natural order: <1, 1-4, 5-14, 15-49.

    Levels that are not in alphabetical order were put so by someone, and stay. So does a first
    level that was moved there to be the reference.
    """
    positions = list(range(len(levels)))
    for fixed in (0, 1):
        if _is_alphabetical(levels[fixed:]):
            rest = sorted(positions[fixed:], key=lambda i: natural_key(levels[i]))
            return positions[:fixed] + rest
    return positions


def natural_key(level: Any) -> tuple[Any, ...]:
    """Sorts the numbers within a text by size, with "<5" before "5-9" and ">5" after it."""
    text, side = str(level).casefold().replace("−", "-"), 0
    for pattern, direction in ((_BELOW, -1), (_ABOVE, 1)):
        if bound := pattern.match(text):
            text, side = text[bound.end() :], direction
    if text.startswith(("(", "[")):  # In an interval, the comma parts two numbers.
        text = text[1:].replace(",", " ")
    # Words and numbers alternate, so like is always compared with like.
    words, *rest = _NUMBER.split(text)
    parts = [part if i % 2 else float(part.replace(",", "")) for i, part in enumerate(rest)]
    return words, parts[:1], side, parts[1:]


def is_bound(level: Any) -> bool:
    """Whether it reads like "<0.8", "over 10" or "0.8+"."""
    text = str(level).casefold().strip()
    marked = _BELOW.match(text) or _ABOVE.match(text) or re.search(r"\d ?\+$", text)
    return bool(marked and re.search(r"\d", text))


def _file_key(level: str) -> tuple[float, str]:
    """How levels read from a file are sorted: plain numbers by size, then text by alphabet."""
    is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", level)
    return float(level) if is_number else float("inf"), level.casefold()


def _is_alphabetical(levels: Sequence[Any]) -> bool:
    texts = list(levels)
    if not all(isinstance(level, str) for level in texts):
        return False
    return texts in (sorted(texts), sorted(texts, key=_file_key))
