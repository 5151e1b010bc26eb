"""Finds the row or column of maturities in a table by years."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....compiler.ir.data import Data
from ....compiler.ir.limits import MAX_YEARS
from ...numerics.arrays import Floats, Indices
from .grid import Grid, Transposed
from .names import fold, is_ignored
from .numbers import is_label, is_number

_PER_YEAR = {
    r"y|yrs?|years?|j|jahre?|ans?|år": 1,
    r"q|qtrs?|quarters?": 4,
    r"m|mos?|mths?|months?|monate?|mois": 12,
    r"w|wks?|weeks?": 365 / 7,
    r"d|days?": 365,
}
_WORDS = dict.fromkeys(("o/n", "on", "overnight"), 1 / 365) | dict.fromkeys(("spot", "today", "now"), 0.0)
_PART = re.compile(r"(\d+(?:[.,]\d*)?|[.,]\d+)[ -]?([^\W\d]*)\.? ?")
_TITLE = re.compile(r"maturit(y|ies)|terms?|tenors?|times?|t|ttm|laufzeit")
_LINES_TRIED = 30  # from the left, or from the top
_SAMPLED = 20


def to_years(cell: str, per_year: float = 1) -> float | None:
    """The years in `0.25`, `6M`, `10 Yr`, `1Y6M`, `Year 3` or `O/N`. A year has `per_year` of a bare number."""
    try:
        years = float(cell) / per_year
    except ValueError:
        years = _written_out(" ".join(cell.casefold().split()), per_year)
    return years if 0 <= years <= MAX_YEARS else None


def _written_out(text: str, per_year: float) -> float:
    """NaN for any other text."""
    if text in _WORDS:
        return _WORDS[text]
    text = re.sub(r"^(years?|y|months?|quarters?) ?([\d.,]+)$", r"\2\1", text)
    parts = _PART.findall(text)
    if not parts or len(text) > 30 or _PART.sub("", text):
        return np.nan
    counts = [_per_year(unit) if unit or parts[1:] else per_year for _, unit in parts]
    if not all(counts):
        return np.nan
    return sum(float(n.replace(",", ".")) / count for (n, _), count in zip(parts, counts, strict=True))


def _per_year(word: str) -> float:
    """Zero for a word that is no unit of time."""
    return next((count for pattern, count in _PER_YEAR.items() if re.fullmatch(pattern, word)), 0)


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", title.casefold())


@dataclass(frozen=True)
class Maturities:
    """A column that may hold a table's maturities, in a grid that is transposed if they run across."""

    grid: Grid
    column: int
    rows: Indices
    years: Floats  # [row]
    title: str  # what stands above them

    @cached_property
    def series(self) -> Indices:
        """The other columns that hold numbers."""
        return np.array(
            [c for c in range(self.grid.width) if c != self.column and self._has_number(c)], np.intp
        )

    def _has_number(self, column: int) -> bool:
        return any(any(map(is_number, self.grid.texts(rows, column))) for rows in np.split(self.rows, [2]))

    @cached_property
    def is_marked(self) -> bool:
        """Whether units or a title say that these are times. A lone `spot` is more likely a column's name."""
        cells = self.grid.texts(self.rows[:_SAMPLED], self.column)
        return _names_time(self.title) or (bool(self.years.any()) and all(map(is_label, cells)))

    @property
    def is_edge(self) -> bool:
        """Whether nothing stands before them. If dates or unreadable maturities do, these are only values."""
        rows = self.rows[:_SAMPLED]
        return all(2 * sum(map(bool, self.grid.texts(rows, c))) <= len(rows) for c in range(self.column))

    @property
    def merit(self) -> tuple[bool, ...]:
        """Values may pass for maturities too, but have no names beside them, and often repeat."""
        above, sample = range(max(0, self.rows[0] - _LINES_TRIED), self.rows[0]), self.series[:_SAMPLED]
        names = np.array([self.grid.texts(row, sample) for row in above], str).reshape(-1, len(sample))
        return (
            bool(2 * (names != "").any(axis=0).sum() >= len(sample)),
            self.is_marked,
            len(np.unique(self.years)) == len(self.years),
        )


def find_maturities(grid: Grid, data: Data) -> Maturities | None:
    """The likeliest line of maturities; of several as likely, the first."""
    found = [*_candidates(grid, data), *_candidates(Transposed(grid), data)]
    return max(found, key=lambda each: each.merit, default=None)


def _candidates(grid: Grid, data: Data) -> Iterator[Maturities]:
    across = isinstance(grid, Transposed)
    first = data.header if data.header and not across else 0
    row_stated = data.header if across else None
    lines = [row_stated - 1] if row_stated else range(grid.width if data.date else _LINES_TRIED)
    for column in (line for line in lines if line < grid.width):
        cells = grid.texts(np.arange(grid.height), column)
        start = next((row for row in range(first, grid.height) if _fits(cells[row])), None)
        if start is None or (data.date and not _is_stated(data.date[0], column, cells[:start], across)):
            continue
        found = _read(grid, column, cells, start, data)
        if found and (data.date or row_stated or found.is_marked or found.is_edge) and len(found.series):
            yield found


def _fits(cell: str) -> bool:
    return to_years(cell, per_year=365) is not None


def _read(grid: Grid, column: int, cells: list[str], start: int, data: Data) -> Maturities | None:
    top = next((row for row in reversed(range(start)) if cells[row]), None)
    title, per_year = ("", 1.0) if top is None else (cells[top], _bare_unit(grid, top, column))
    kept = (row for row in range(start, grid.height) if not is_ignored(row, cells[row], data.ignore_rows))
    years = {row: each for row in kept if (each := to_years(cells[row], per_year)) is not None}
    if not years:
        return None
    return Maturities(grid, column, np.array(list(years), np.intp), np.array(list(years.values())), title)


def _bare_unit(grid: Grid, row: int, column: int) -> float:
    """How many bare numbers make a year, going by a heading such as `Month` or `Term (days)`."""
    cells = grid.row(row)
    title, beside = cells.pop(column), [cell for cell in cells if cell]
    # A caption stands alone. In a corner, `Month` may head dates that name the series.
    is_heading = _names_time(title) or (beside and not re.search(r"\d", title))
    heads_dates = isinstance(grid, Transposed) and all(re.search(r"\d{4}|\d/\d", cell) for cell in beside)
    if not is_heading or (beside and heads_dates):
        return 1
    return next(filter(None, (_per_year(word) for word in _words(title) if word[1:])), 1)


def _names_time(title: str) -> bool:
    """Whether a title says nothing but that its cells are times, unlike `10-year yield`."""
    words = [word for word in _words(title) if word not in ("in", "to")]
    is_time = all(_TITLE.fullmatch(word) or (word[1:] and _per_year(word)) for word in words)
    return bool(words) and is_time and not re.search(r"\d", title)


def _is_stated(wanted: int | str, column: int, titles: list[str], across: bool) -> bool:
    return (
        wanted == column + 1 and not across if isinstance(wanted, int) else fold(wanted) in map(fold, titles)
    )
