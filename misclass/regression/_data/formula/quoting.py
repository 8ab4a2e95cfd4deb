"""Respell the text and the names that formulaic or Python would misread.

formulaic counts the brackets inside quoted text, and can confuse two names between backticks.
Python normalises names, so that ``nº`` would read the column ``no``.
"""

import ast
import keyword
import re
import unicodedata
from collections.abc import Sequence

_PIECE = re.compile(
    r"""`(?P<backticked>[^`]*)`
    | (?P<prefix>[rRuUfFbB]{0,2}) (?P<text> '(?:\\.|[^'\\])*' | "(?:\\.|[^"\\])*" )
    | (?P<word> (?: \w | [^\x00-\x7f\s] )+ )""",
    re.VERBOSE,
)
_ALIAS = re.compile(r"_misclass_((?:[0-9a-f]{2})*)_")


def escape_text(formula: str) -> str:
    """The same formula, with the brackets and quotes inside quoted text written as escapes."""

    def escape(piece: re.Match[str]) -> str:
        if piece["text"] is None or piece["prefix"].lower() not in ("", "r", "u"):
            return piece[0]
        text = ast.literal_eval(piece[0])
        escaped = re.sub(r"""[][(){}`'"\\\x00-\x1f]""", lambda c: f"\\x{ord(c[0]):02x}", text)
        return f"'{escaped}'"

    return _PIECE.sub(escape, formula)


def alias_names(code: str, available: Sequence[str]) -> str:
    """Python code with an alias for each name that needs one."""

    def respell(piece: re.Match[str]) -> str:
        if piece["text"] is not None or (piece["word"] and piece["word"].isascii()):
            return piece[0]
        name = piece["word"] or piece["backticked"]
        if name not in available and unicodedata.normalize("NFKC", name) in available:
            name = unicodedata.normalize("NFKC", name)
        return f" {alias(name)} "

    return _PIECE.sub(respell, code)


def alias(name: str) -> str:
    """What stands for a column in Python code."""
    if name.isascii() and name.isidentifier() and not keyword.iskeyword(name):
        return name
    return f"_misclass_{name.encode().hex()}_"


def without_aliases(text: str) -> str:
    """Text in the user's own spelling."""
    return _ALIAS.sub(lambda match: bytes.fromhex(match[1]).decode(), text)
