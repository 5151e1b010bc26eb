"""Turns a file's bytes into text."""

import codecs
import re

from ...compiler.ir.data import Data
from ...dsl.diagnostics import error

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 2**16
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]


def decode(raw: bytes, data: Data) -> tuple[str, str]:
    """The text, with `\\n` for every line end, and the name of its encoding."""
    encoding = _marked(raw) or data.encoding or _unmarked(raw)
    try:
        # Only names can hold the few bytes that a guessed code page leaves undefined.
        text = raw.decode(encoding, "strict" if data.encoding or encoding.startswith("utf") else "replace")
    except UnicodeDecodeError as failure:
        line = raw.count(b"\n", 0, failure.start) + 1
        message = f"row {line} of `{data.file}` is not {encoding} text"
        hint = 'give the `encoding` that it was saved in, such as "cp1252", or save it as UTF-8'
        raise error("E0304", message, data.at("encoding"), hint) from None
    except (LookupError, ValueError):
        hint = 'common ones are "utf-8", "utf-16", "cp1252" and "cp1250"'
        raise error("E0304", f"`{encoding}` is not a text encoding", data.at("encoding"), hint) from None
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x00\x1a"), encoding


def _marked(raw: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)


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
    """Statistics cannot tell the Latin code pages apart from a few names, so the commonest stands for them."""
    words = re.findall(rb"[\x80-\xff]{4}[^\r\n,;\t]*", head)
    if not words:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
