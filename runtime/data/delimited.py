"""CSV and its relatives: finds the separator, and indexes the cells without copying them."""

import csv
import itertools
import re
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compiler.ir.data import Data
from ...dsl.diagnostics import error
from ..arrays import Floats
from . import limits
from .date_forms import split_date
from .grid import Dialect, Grid, Indices, Lines, Mask
from .numbers import is_number
from .whitespace import split_on_spaces, words

_SEPARATORS = "\t;|,"  # in a tie the earlier wins, since the later are also found inside cells
_UNIT = "\x1f"  # stands for the separator once quotes are taken off
_LONGEST = 32  # characters of a number that is read in bulk
_SAMPLE_LINES, _SAMPLE_WIDTH = 120, 300
_KEEP = np.tri(_LONGEST + 1, _LONGEST, -1, dtype=np.uint8)  # [length, position]


def _bulk_alphabet(decimal: str | None) -> bytes:
    """A translation that keeps the characters of a plain number, and turns all others into `?`."""
    kept = {code: code for code in b"\x000123456789+-eE "} | ({ord(decimal): ord(".")} if decimal else {})
    return bytes(kept.get(code, ord("?")) for code in range(256))


_ALPHABETS = {decimal: _bulk_alphabet(decimal) for decimal in (".", ",", None)}


class TextGrid(Grid):
    """One buffer and the offset of each cell, so that a column costs nothing until it is asked for."""

    def __init__(self, text: str, separator: str, dialect: Dialect, data: Data) -> None:
        self._bytes = b"".join((b"\n", text.encode(errors="replace"), b"\n", bytes(_LONGEST)))
        codes = np.frombuffer(self._bytes, np.uint8)
        is_end = codes == ord(separator)
        line_ends = np.flatnonzero(codes == ord("\n"))
        limits.check_shape(len(line_ends) - 1, int(np.count_nonzero(is_end)) // len(line_ends), data)
        is_end[line_ends] = True
        self._ends = np.flatnonzero(is_end).astype(np.int32)  # cell k lies between ends k and k + 1
        self._first = np.searchsorted(self._ends, line_ends.astype(np.int32))  # [row] its first cell
        self._lengths = np.diff(self._first)
        self._windows = sliding_window_view(codes, _LONGEST)
        super().__init__(len(self._lengths), int(self._lengths.max()), dialect)
        limits.check_shape(self.height, self.width, data)

    def lengths(self) -> Indices:
        return self._lengths

    def texts(self, rows: Lines, columns: Lines) -> list[str]:
        starts, sizes = self._extents(rows, columns)
        bounds = zip(starts.tolist(), (starts + sizes).tolist(), strict=True)
        return [self._bytes[start:end].decode().strip() for start, end in bounds]

    def plain(self, rows: Lines, columns: Lines, decimal: str | None) -> tuple[Floats, Mask]:
        starts, sizes = self._extents(rows, columns)
        values, filled = np.full(len(sizes), np.nan), sizes > 0
        width = min(int(sizes.max(initial=0)), _LONGEST)
        if width == 0:
            return values, filled
        block = self._windows[starts, :width] * _KEEP[:, :width].take(sizes, axis=0, mode="clip")
        letters = block.tobytes().translate(_ALPHABETS[decimal])
        cells = np.frombuffer(letters, f"S{width}")
        easy = filled & (sizes <= _LONGEST)
        if b"?" in letters:
            easy &= np.strings.find(cells, b"?") < 0
        try:
            values[easy] = cells[easy].astype(float)
        except ValueError:  # a marker such as `.` or `-`, or something worse
            easy &= np.strings.strip(cells, b".- ") != b""
            try:
                values[easy] = cells[easy].astype(float)
            except ValueError:
                return values, filled
        return values, filled & ~easy

    def _extents(self, rows: Lines, columns: Lines) -> tuple[Indices, Indices]:
        present = columns < self._lengths[rows]
        cells = self._first[rows] + columns * present
        starts = self._ends[cells] + 1
        return starts, (self._ends[cells + 1] - starts) * present


def read_delimited(text: str, encoding: str, data: Data) -> Grid:
    _refuse_other_formats(text, data)
    limits.check_shape(text.count("\n"), 1, data)
    declared = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]  # the line stays, empty, so that rows keep their numbers
    separator = declared[1] if declared else _find_separator(text)
    dialect = Dialect("text", encoding=encoding, separator=separator)
    if separator == " ":
        lines = (_UNIT.join(cells) for cells in split_on_spaces(text.replace(_UNIT, " ").split("\n")))
    elif '"' in text or not separator.isascii():
        lines = _unquoted(text.replace(_UNIT, " ").split("\n"), separator, data)
    else:
        return TextGrid(text, separator, dialect, data)
    return TextGrid("\n".join(lines), _UNIT, dialect, data)


def _refuse_other_formats(text: str, data: Data) -> None:
    head = text[:4096].lstrip()
    if not head and not text.strip():
        raise error("E0303", f"`{data.file}` is empty", data.at("file"), "download or save it again")
    if re.match(r'<(!doctype|html|\?xml|table|head|body)|%PDF|\[?\s*\{\s*"', head, re.IGNORECASE):
        message = f"`{data.file}` is a web page, XML, JSON or PDF, not a table"
        raise error("E0303", message, data.at("file"), "export it as CSV or as a workbook")
    if "\x00" in text:
        row = text.count("\n", 0, text.index("\x00")) + 1
        message = f"`{data.file}` has binary data in row {row}"
        raise error("E0303", message, data.at("file"), "export it as CSV or as a workbook")


def _find_separator(text: str) -> str:
    """The separator that leaves most digits in whole numbers and dates."""
    lines = _sample(text)
    scores = {}
    for separator in _SEPARATORS:
        rows = [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            for line in lines
            if separator in line
        ]
        rows = [cells for cells in rows if len(cells) > 1]
        scores[separator] = sum(map(_digits_read, rows)), len(rows)
    best = max(scores, key=scores.__getitem__)
    spaced = [(_digits_read(cells), _digits(line)) for line in lines if len(cells := words(line)) > 1]
    return " " if sum(read for read, total in spaced if read > 0.8 * total) > scores[best][0] else best


def _sample(text: str) -> list[str]:
    """The beginnings of the first lines, and of others spread through the file."""
    first = (match.end() for match in itertools.islice(re.finditer("\n", text), _SAMPLE_LINES // 2))
    spread = (text.find("\n", at) + 1 for at in range(0, len(text), len(text) * 2 // _SAMPLE_LINES + 1))
    return [text[at : at + _SAMPLE_WIDTH].partition("\n")[0] for at in sorted({0, *first, *spread})]


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))


def _digits_read(cells: list[str]) -> int:
    return sum(_digits(cell) for cell in map(str.strip, cells) if is_number(cell) or split_date(cell))


def _unquoted(lines: list[str], separator: str, data: Data) -> Iterator[str]:
    """Each record with its quotes taken off. A quoted cell may span lines."""
    start = 0
    while start < len(lines):
        line, used = lines[start], 1
        if '"' not in line:
            yield line.replace(separator, _UNIT)
        else:
            # Often only the first cell is quoted, and the rest of the line needs no parser.
            cut = line.find(separator, line.rindex('"')) if line.count('"') % 2 == 0 else -1
            head, tail = (line[:cut], line[cut:]) if cut >= 0 else (line, "")
            cells, used = _record(head, lines, start, separator, data)
            yield _UNIT.join(cells).replace("\n", " ") + tail.replace(separator, _UNIT)
        start += used


def _record(head: str, lines: list[str], start: int, separator: str, data: Data) -> tuple[list[str], int]:
    def source() -> Iterator[str]:
        yield head + "\n"
        for following in range(start + 1, len(lines)):
            first, _, rest = lines[following].partition(separator)
            if rest and split_date(first.strip('" ')):
                break  # a row of data, which an open quote must not swallow
            yield lines[following] + "\n"
        message = f"a quote in row {start + 1} of `{data.file}` is never closed"
        raise error("E0314", message, data.at("file"), "close it, or take it out")

    reader = csv.reader(source(), delimiter=separator, skipinitialspace=True)
    return next(reader), reader.line_num
