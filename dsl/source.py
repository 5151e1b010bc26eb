"""The text of a spec, however it was saved."""

import codecs
import re
from bisect import bisect_right
from pathlib import Path

from .diagnostics import Span, error, reason

MAX_SPEC_BYTES = 4 * 2**20
LINE_END = re.compile("\r*\n|[\r\x85\u2028\u2029]")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class Source:
    """A named text with `\\n` line ends, which turns offsets into spans."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = LINE_END.sub("\n", text)
        self._lines = self.text.split("\n")
        self._starts = [0, *(match.end() for match in re.finditer("\n", self.text))]

    def offset(self, line: int, column: int) -> int:
        return self._starts[line - 1] + column - 1

    def span(self, start: int, end: int) -> Span:
        """The span between two offsets."""
        row = bisect_right(self._starts, start)
        line, before = self._lines[row - 1], self._starts[row - 1] - 1
        if end - before <= len(line) + 1 or start == end:
            return Span(self.name, row, start - before, (end if end > start else start + 1) - before, line)
        last = bisect_right(self._starts, end)
        below, last_column = tuple(self._lines[row:last]), end - self._starts[last - 1] + 1
        return Span(self.name, row, start - before, len(line) + 1, line, below, last_column)


def read_bytes(path: Path, named_at: Span | None = None) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise error("E0101", f"`{path}` is not a file", named_at)
        with path.open("rb") as file:
            content = file.read(MAX_SPEC_BYTES + 1)
    except (OSError, ValueError) as failure:
        raise error("E0101", f"cannot read `{path}`: {reason(failure)}", named_at) from None
    if len(content) > MAX_SPEC_BYTES:
        message = f"`{path}` is larger than the {MAX_SPEC_BYTES // 2**20} MB that a spec may be"
        raise error("E0102", message, named_at, "keep long lists of positions in a positions file")
    return content


def decode(name: str, content: bytes) -> Source:
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return Source(name, text.removeprefix("\ufeff").rstrip("\x1a"))
    raise error("E0101", f"`{name}` is not a text file", hint="save the spec as plain text, in UTF-8")


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)


def _encodings(content: bytes) -> tuple[str, ...]:
    if marked := marked_encoding(content):
        return (marked,)
    if b"\0" in content[:2]:  # a spec starts with an ASCII character
        return ("utf-16-be" if content[0] == 0 else "utf-16-le",)
    # A wrong guess at a code page can garble a label or miss a column, but cannot change a number.
    return ("utf-8", "cp1252")
