"""Text that is safe to print."""

import re

# Control characters but the line break, and the marks that reverse the direction of text.
_UNSAFE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """With escape codes spelt out, since a terminal would obey them and could hide a number."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)
