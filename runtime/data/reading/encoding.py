"""Brings text files to one encoding and one kind of line end."""

import re

from ....compiler.ir.data import Data
from ....dsl.diagnostics import error
from ....dsl.source import marked_encoding

_SAMPLE = 2**16
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]


def to_utf8(raw: bytes, data: Data) -> tuple[bytes, str]:
    """The text in UTF-8 with `\\n` for every line end, and the name of the encoding that it came in."""
    encoding = marked_encoding(raw) or data.encoding or _unmarked(raw)
    if encoding != "utf-8" or not raw.isascii():  # a large file is usually ASCII, and copies of it are dear
        raw = _decoded(raw, encoding, data).lstrip("\ufeff").encode(errors="replace")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.rstrip(b"\x00\x1a"), encoding


def _decoded(raw: bytes, encoding: str, data: Data) -> str:
    try:
        # Only names can hold the few bytes that a guessed code page leaves undefined.
        return raw.decode(encoding, "strict" if data.encoding or encoding.startswith("utf") else "replace")
    except UnicodeDecodeError as failure:
        line = raw.count(b"\n", 0, failure.start) + 1
        message = f"row {line} of `{data.file}` is not {encoding} text"
        hint = 'give the `encoding` that it was saved in, such as "cp1252", or save it as UTF-8'
        raise error("E0304", message, data.at("encoding"), hint) from None
    except (LookupError, ValueError):
        hint = 'common ones are "utf-8", "utf-16", "cp1252" and "cp1250"'
        raise error("E0304", f"`{encoding}` is not a text encoding", data.at("encoding"), hint) from None


def _unmarked(raw: bytes) -> str:
    head = raw[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        if not raw.isascii():
            raw.decode()
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """A few names cannot tell the Latin code pages apart, so the commonest stands for them all."""
    words = re.findall(rb"[\x80-\xff]{4}[^\r\n,;\t]*", head)
    if not words:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
