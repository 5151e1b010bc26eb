"""Tables whose cells are set apart by spaces, although names and dates may hold spaces too."""

import re

from .date_forms import split_date
from .numbers import is_number

_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')  # a non-breaking space stays inside its number
_LONGEST_DATE = 4  # words, as in `31 Jan 2005 16:00`


def words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def split_on_spaces(lines: list[str]) -> list[list[str]]:
    """The cells of each line. A header is split so as to match the data below it, where that is possible."""
    rows = [words(line) for line in lines]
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
