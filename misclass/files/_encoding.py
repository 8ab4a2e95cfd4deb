"""Tell the encoding of text, and check it."""

import codecs

from misclass._core.messages import setting, spell
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._grid import Unusable

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLOCK_BYTES = 2**22


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, without a byte-order mark."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding, start = encoding or next(marked, None), content[:4000]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding in (None, "utf-8") and _is_utf8(content):
        text = content
    elif encoding is not None:
        text = decode(content, encoding).encode()
    else:
        text = content.decode("cp1252", errors="replace").encode()
        warn(
            "The file is not UTF-8, so it was read as Windows-1252. If accents look wrong, set "
            f"{spell('encoding')}.",
            MisclassWarning,
        )
    if b"\0" in text[:4000]:
        raise Unusable(
            "holds NUL bytes, so it is damaged, or is not a CSV, TSV, Excel, Stata, SPSS or "
            "Parquet file. Save it as one."
        )
    return text.removeprefix(codecs.BOM_UTF8)


def decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise Unusable(
            f"cannot be read: {setting('encoding', encoding)} is unknown. Try cp1252."
        ) from None
    except UnicodeDecodeError as error:
        raise Unusable(
            f"is not {encoding} text ({error.reason}). Set {spell('encoding')}."
        ) from None


def _is_utf8(content: bytes) -> bool:
    """In blocks, since the whole as a string could take four times its size."""
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BLOCK_BYTES):
            decoder.decode(content[start : start + _BLOCK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True
