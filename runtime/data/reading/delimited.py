"""CSV and its relatives: finds the separator, and indexes the cells without copying them."""

import csv
import itertools
import operator
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ....compiler.ir.data import Data
from ....dsl.diagnostics import error
from ...execution.work import threads
from ...numerics.arrays import Floats, Indices, Mask
from . import limits
from .date_forms import split_date
from .date_sources import names_dates
from .float_parser import read_plain
from .grid import Dialect, Grid, Lines
from .numbers import is_number

_SEPARATORS = "\t;|,"  # in a tie the earlier wins, since the later are also found inside cells
_UNIT = "\x1f"  # stands for the separator once quotes are taken off
_NEWLINE = ord("\n")
_CHUNK = 2**18  # bytes that are scanned at a time, so that the work stays in the cache
_WIDE = 64  # once so many columns have been asked for one by one, all are read together
_CELLS = 2**17  # that are then read at a time
_SAMPLE_LINES, _SAMPLE_WIDTH = 80, 300
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')  # a non-breaking space stays inside its number
_LONGEST_DATE = 4  # words, as in `31 Jan 2005 16:00`


class TextGrid(Grid):
    """One buffer and the offset of each cell, so that a column costs nothing until it is asked for."""

    def __init__(self, text: bytes, separator: str, dialect: Dialect, data: Data) -> None:
        self._bytes = text
        self._ends, self._first = _index_cells(np.frombuffer(text, np.uint8), ord(separator), data)
        self._lengths = np.diff(self._first)
        super().__init__(len(self._lengths), int(self._lengths.max()), dialect)
        limits.check_shape(self.height, self.width, data)
        self._asked: tuple[bytes, str | None] | None = None
        self._columns_asked: list[int] = []
        self._whole: tuple[Floats, Mask] | None = None

    def lengths(self) -> Indices:
        return self._lengths

    def texts(self, rows: Lines, columns: Lines) -> list[str]:
        starts, sizes = self._extents(rows, columns)
        bounds = zip(starts.tolist(), (starts + sizes).tolist(), strict=True)
        return [self._bytes[start:end].decode().strip() if end > start else "" for start, end in bounds]

    def plain(self, rows: Lines, columns: Lines, decimal: str | None) -> tuple[Floats, Mask]:
        if isinstance(rows, np.ndarray) and isinstance(columns, int) and self.width > _WIDE:
            if (asked := (rows.tobytes(), decimal)) != self._asked:
                self._asked, self._columns_asked, self._whole = asked, [], None
            self._columns_asked.append(columns)
            if self._whole is None and len(self._columns_asked) > _WIDE:
                self._whole = self._columns_from(min(self._columns_asked), rows, decimal)
            if self._whole and self._whole[1][columns]:
                self._whole[1][columns] = False  # handed over without a copy, so the caller may change it
                return self._whole[0][columns], np.zeros(len(rows), bool)
        return read_plain(self._bytes, *self._extents(rows, columns), decimal)

    def _columns_from(self, first: int, rows: Indices, decimal: str | None) -> tuple[Floats, Mask]:
        """Values [column, row], and which columns are wholly plain. The file's own order is the quickest."""
        values, columns = np.empty((self.width, len(rows))), np.arange(first, self.width)

        def read(part: slice) -> Mask:
            starts, sizes = self._extents(rows[part, None], columns)
            found, rest = read_plain(self._bytes, starts.ravel(), sizes.ravel(), decimal)
            values[first:, part] = found.reshape(sizes.shape).T
            return np.asarray(rest.reshape(sizes.shape).any(axis=0))

        step, plain = _CELLS // len(columns) + 1, np.arange(self.width) >= first
        for unread in threads(read, [slice(row, row + step) for row in range(0, len(rows), step)]):
            plain[first:] &= ~unread
        return values, plain

    def _extents(self, rows: Lines, columns: Lines) -> tuple[Indices, Indices]:
        present = columns < self._lengths[rows]
        cells = self._first[rows] + columns * present
        starts = self._ends[cells].astype(np.int64) + 1
        return starts, (self._ends[cells + 1] - starts) * present


def _index_cells(codes: NDArray[np.uint8], separator: int, data: Data) -> tuple[NDArray[np.int32], Indices]:
    """Where cells end, with cell k between ends k and k + 1, and the first cell of each row."""
    starts = range(0, len(codes), _CHUNK)
    counts = [
        [int(np.count_nonzero(codes[start : start + _CHUNK] == code)) for start in starts]
        for code in (_NEWLINE, separator)
    ]
    rows, separators = map(sum, counts)
    limits.check_shape(rows, separators // (rows + 1), data)
    ends = np.empty(rows + separators + 2, np.int32)
    ends[0], ends[-1] = -1, len(codes)
    done = list(itertools.accumulate(map(operator.add, *counts), initial=1))  # [chunk]: the ends before it

    def index(number: int) -> Indices:
        chunk = codes[starts[number] : starts[number] + _CHUNK]
        found = np.flatnonzero((chunk == separator) | (chunk == _NEWLINE))
        ends[done[number] : done[number + 1]] = found + starts[number]
        return np.flatnonzero(chunk[found] == _NEWLINE) + done[number]

    return ends, np.concatenate([[0], *threads(index, range(len(starts))), done[-1:]])


def read_delimited(text: bytes, encoding: str, data: Data) -> Grid:
    """`text` is UTF-8, with `\\n` for every line end."""
    _refuse_other_formats(text, data)
    declared = re.match(rb'"?sep=([^"\w\n\x80-\xff])"?[,;\t ]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]  # the line stays, empty, so that rows keep their numbers
    separator = declared[1].decode() if declared else _find_separator(text)
    dialect = Dialect("text", encoding=encoding, separator=separator)
    if separator != " ":
        text = _with_header_separated(text, separator)
    if separator != " " and b'"' not in text:
        return TextGrid(text, separator, dialect, data)
    limits.check_shape(text.count(b"\n"), 1, data)
    lines = text.replace(_UNIT.encode(), b" ").split(b"\n")
    if separator == " ":
        lines = [_UNIT.join(cells).encode() for cells in _split_on_spaces([line.decode() for line in lines])]
    else:
        lines = list(_unquoted(lines, separator, data))
    return TextGrid(b"\n".join(lines), _UNIT, dialect, data)


def _with_header_separated(text: bytes, separator: str) -> bytes:
    """Mends a header that was typed by hand, with spaces or another separator, above exported rows."""
    lines = [line.decode(errors="ignore") for line in text[:_CHUNK].split(b"\n", _SAMPLE_LINES)[:-1]]
    first = next((n for n, line in enumerate(lines) if separator in line), 0)
    above = next((n for n in reversed(range(first)) if lines[n].strip()), None)
    if above is None or not _is_data(cells := [cell.strip('" ') for cell in lines[first].split(separator)]):
        return text
    header = lines[above].lstrip("# ")
    splits = [*(header.split(other) for other in _SEPARATORS), _wide_cells(header), _words(header)]
    widths = len(cells), len(cells) - (cells[-1] == "")
    names = next((each for each in splits if len(each) in widths), [])
    if len(names) < 2 or (len(names) == 2 and not names_dates(names[0])):  # two words may be one name
        return text
    parts = text.split(b"\n", above + 1)
    parts[above] = separator.join(names).encode()
    return b"\n".join(parts)


def _refuse_other_formats(text: bytes, data: Data) -> None:
    if not text or text.isspace():
        raise error("E0303", f"`{data.file}` is empty", data.at("file"), "download or save it again")
    if re.match(rb'\s*+(<(!doctype|html|\?xml|table|head|body)|%PDF|\[?\s*+\{\s*")', text, re.IGNORECASE):
        message = f"`{data.file}` is a web page, XML, JSON or PDF, not a table"
        raise error("E0303", message, data.at("file"), "export it as CSV or as a workbook")
    if b"\x00" in text:
        row = text.count(b"\n", 0, text.index(b"\x00")) + 1
        message = f"`{data.file}` has binary data in row {row}"
        raise error("E0303", message, data.at("file"), "export it as CSV or as a workbook")


def _find_separator(text: bytes) -> str:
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
    # Spaces are also found in names, dates and numbers, so they have to win by far.
    spaced = [(_digits_read(cells), _digits(line)) for line in lines if len(cells := _words(line)) > 1]
    return " " if sum(read for read, total in spaced if read > 0.8 * total) > 2 * scores[best][0] else best


def _sample(text: bytes) -> list[str]:
    """The beginnings of the first lines, and of others spread through the file."""
    first = (match.end() for match in itertools.islice(re.finditer(b"\n", text), _SAMPLE_LINES // 2))
    spread = (text.find(b"\n", at) + 1 for at in range(0, len(text), len(text) * 2 // _SAMPLE_LINES + 1))
    beginnings = (text[at : at + _SAMPLE_WIDTH] for at in sorted({0, *first, *spread}))
    return [beginning.partition(b"\n")[0].decode(errors="ignore") for beginning in beginnings]


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))


def _digits_read(cells: list[str]) -> int:
    return sum(_digits(cell) for cell in map(str.strip, cells) if is_number(cell) or split_date(cell))


def _unquoted(lines: list[bytes], separator: str, data: Data) -> Iterator[bytes]:
    """Each record with its quotes taken off. A quoted cell may span lines."""
    start, mark = 0, separator.encode()
    while start < len(lines):
        head, tail, used = "", lines[start], 1
        if b'"' in tail:
            # Often only the first cell is quoted, and the rest of the line needs no parser.
            cut = tail.find(mark, tail.rindex(b'"')) if tail.count(b'"') % 2 == 0 else -1
            quoted, tail = (tail[:cut], tail[cut:]) if cut >= 0 else (tail, b"")
            cells, used = _record(quoted, lines, start, separator, data)
            head = _UNIT.join(cells).replace("\n", " ")
        yield head.encode() + tail.replace(mark, _UNIT.encode())
        start += used


def _record(head: bytes, lines: list[bytes], start: int, separator: str, data: Data) -> tuple[list[str], int]:
    def source() -> Iterator[str]:
        yield head.decode() + "\n"
        for following in range(start + 1, len(lines)):
            line = lines[following].decode()
            first, _, rest = line.partition(separator)
            if rest and split_date(first.strip('" ')):
                break  # a row of data, which an open quote must not swallow
            yield line + "\n"
        message = f"a quote in row {start + 1} of `{data.file}` is never closed"
        raise error("E0314", message, data.at("file"), "close it, or take it out")

    reader = csv.reader(source(), delimiter=separator, skipinitialspace=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        message = f"a cell in row {start + 1} of `{data.file}` is too long"
        raise error("E0314", message, data.at("file"), "look for a quote that is not closed") from None


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _split_on_spaces(lines: list[str]) -> list[list[str]]:
    """The cells of each line. A header is split so as to match the data below it, where that is possible."""
    rows = [_words(line) for line in lines]
    first = next((n for n, cells in enumerate(rows) if _is_data(cells)), 0)
    header = next((cells for cells in reversed(rows[:first]) if cells), [])
    if len(header) != len(rows[first]) or len(_wide_cells(lines[first - 1])) == len(_dated(rows[first])):
        rows = [_dated(cells) for cells in rows]
    width = 0  # of the next row of data
    for number in reversed(range(len(rows))):
        if _is_data(rows[number]):
            width = len(rows[number])
            continue
        wide = _wide_cells(lines[number])
        lacks_corner = len(wide) == width - 1 and len(rows[number]) != width and lines[number].startswith(" ")
        if len(wide) == width or lacks_corner:
            rows[number] = wide
    return rows


def _wide_cells(line: str) -> list[str]:
    return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip()) if cell]


def _is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells[1:])) and any(map(split_date, _dated(cells)[:2]))


def _dated(cells: list[str]) -> list[str]:
    """The cells, with the words of a leading date such as `1976 Q1` put together."""
    for count in range(min(_LONGEST_DATE, len(cells) - 1), 1, -1):
        date = " ".join(cells[:count])
        # Neither `2005 12` nor `2005-01-31 12` is taken for one date: the second word may be a value.
        if re.search(r"[^\W\d]|\d:\d", date) and split_date(date):
            return [date, *cells[count:]]
    return cells
