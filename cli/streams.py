"""Standard output and error, made safe for any encoding and for a reader that stops early."""

import codecs
import errno
import io
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr
from pathlib import Path
from typing import Any, TextIO, cast

_PLAINLY = "shockspec.plainly"
_LOOKALIKES = {
    "-": "─━═╴╶╸╺–—−‐‑‒",
    "|": "│┃║",
    "'": "‘’‚′",
    '"': "“”„‟«»",
    "*": "·•",
    "x": "×",
    "->": "→⇒",
    "<-": "←",
    "^": "↑▲",
    "v": "↓▼",
    "<=": "≤",
    ">=": "≥",
    "!=": "≠",
    "~": "≈",
    "+/-": "±",
    "^2": "²",
    "sqrt": "√",
    "inf": "∞",
    "EUR": "€",
    "GBP": "£",
    "ss": "ß",
    "ae": "æ",
    "AE": "Æ",
    "o": "ø",
    "O": "Ø",
    "l": "ł",
    "L": "Ł",
}
_PLAIN = {character: plain for plain, characters in _LOOKALIKES.items() for character in characters}
_PLAIN_BY_NAME = {"BOX DRAWINGS": "+", "BRAILLE": "*"}  # corners, and the progress bar's spinner


@contextmanager
def safe_streams() -> Iterator[None]:
    """What an encoding lacks is printed in plain characters, and a message that nobody reads stops nothing."""
    codecs.register_error(_PLAINLY, _write_plainly)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_PLAINLY)
    # There is no standard error where it was closed beforehand, or under `pythonw`.
    with (
        nullcontext(sys.stderr) if sys.stderr else Path(os.devnull).open("w", encoding="utf-8") as messages,
        redirect_stderr(cast(TextIO, _Unfailing(messages))),
    ):
        yield


def redirect_in_utf8() -> None:
    """For a document that is read elsewhere, where this system's code page is not known."""
    # While a command runs, `sys.stdout` is a buffer.
    if isinstance(stream := sys.__stdout__, io.TextIOWrapper) and not stream.isatty():
        stream.reconfigure(encoding="utf-8", errors=stream.errors)


def is_closed_pipe(failure: OSError) -> bool:
    return isinstance(failure, BrokenPipeError) or (sys.platform == "win32" and failure.errno == errno.EINVAL)


def abandon(stream: TextIO) -> None:
    """Send the rest of a stream that failed nowhere, or Python would try it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def shows_colour() -> bool:
    if not sys.stderr.isatty() or os.environ.get("NO_COLOR"):
        return False
    if sys.platform == "win32":  # its older console prints the codes themselves
        from rich.console import detect_legacy_windows

        return not detect_legacy_windows()
    return True


class _Unfailing:
    """Standard error, whose own failure could be reported nowhere."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            abandon(self._stream)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _write_plainly(failure: UnicodeError) -> tuple[str, int]:
    assert isinstance(failure, UnicodeEncodeError)
    return "".join(map(_plain, failure.object[failure.start : failure.end])), failure.end


def _plain(character: str) -> str:
    """The nearest in ASCII. A letter that has none becomes its code point, so that names stay distinct."""
    name = unicodedata.name(character, "")
    drawn = next((plain for start, plain in _PLAIN_BY_NAME.items() if name.startswith(start)), None)
    if plain := _PLAIN.get(character, drawn):
        return plain
    bare = "".join(c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c))
    return bare if bare.isascii() else ascii(character)[1:-1]
