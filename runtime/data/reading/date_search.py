"""Finds where a file keeps its dates: down a column, in several columns, or along a row."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ....compiler.ir.data import Data
from ....dsl.diagnostics import SpecError, error, suggest
from ...numerics.arrays import Indices
from ..series.frequency import infer_frequency, to_periods
from .date_forms import is_part_of_year, split_date, split_formatted
from .dates import read_dates
from .grid import Grid, Transposed
from .names import fold
from .numbers import is_label, is_number

_HEAD = 300  # rows in which the header and the first dates are looked for
_FEW = 3
_LEFT, _RIGHT = 50, 10  # columns from each edge in which dates are looked for
_YEAR = {"year", "yr", "yyyy", "år", "jahr", "année", "annee", "año", "anno", "jaar", "vuosi", "rok"}
_QUARTER = {"quarter", "qtr", "q", "kvartal", "quartal", "trimestre", "kwartaal"}
_MONTH = {"month", "mon", "mo", "mm", "m", "månad", "måned", "monat", "mois", "mes", "mese", "maand"}
_DAY = {"day", "dd", "dag", "tag", "jour", "día", "giorno"}
_PERIOD = {"period", "periode", "période", "time", "timeperiod", "tid"}
_DATE = {
    "date",
    "dates",
    "datum",
    "dato",
    "fecha",
    "data",
    "observationdate",
    "timestamp",
    "yearmonth",
    "yyyymm",
}


def names_dates(cell: str) -> bool:
    return any(fold(cell) in words for words in (_DATE, _PERIOD, _YEAR, _QUARTER, _MONTH, _DAY))


def is_date(cell: str, data: Data) -> bool:
    return bool(split_date(cell) or (data.date_format and split_formatted(cell, data.date_format)))


@dataclass(frozen=True)
class DateSource:
    """A column of dates, or a column of years followed by those of months or quarters, and of days."""

    grid: Grid
    columns: tuple[int, ...]
    counts_quarters: bool = False

    def texts(self, rows: Indices) -> list[str]:
        years, *parts = (self.grid.texts(rows, column) for column in self.columns)
        if not parts:
            return years
        texts, year = [], ""
        for written, *rest in zip(years, *parts, strict=True):
            year = written or year  # often given only beside the year's first period
            rest = [part.removesuffix(".0") for part in rest]
            if rest[0].isdecimal():
                rest[0] = f"Q{rest[0]}" if self.counts_quarters else rest[0]
            texts.append(" ".join([year.removesuffix(".0"), *rest]).strip() if rest[0] else written)
        return texts


@dataclass(frozen=True)
class Candidate:
    source: DateSource
    first_row: int
    heading: str
    count: int  # of distinct dates near the top
    convincing: bool  # written as no ordinary number is, or headed as dates and plausible as such
    regular: bool

    @property
    def rank(self) -> tuple[bool, bool, int, bool]:
        return self.count > 1, self.convincing, self.count, names_dates(self.heading)


def find_dates(grid: Grid, data: Data) -> tuple[DateSource, list[Candidate]]:
    """The dates that the file goes by, and every column that could have held them."""
    found = (_candidate(grid, column, data, data.header or 0) for column in _edge_columns(grid))
    down = [candidate for candidate in found if candidate]
    if data.date:
        columns = tuple(find_column(grid, column, "date", data) for column in data.date)
        return _stated_source(grid, columns, data), down
    best = max(down, key=lambda candidate: candidate.rank, default=None)
    if best and (data.value or (names_dates(best.heading) and best.count > 1)):
        return best.source, down
    # A row of dates lies above any column of dates in its table, unless that "column" is a few strays.
    end = best.first_row + 1 if best and best.count > _FEW else min(grid.height, _HEAD)
    along = _first_date_row(grid, [data.header - 1] if data.header else range(end), data)
    if along and (best is None or _prevails(along, best)):
        return along.source, []
    if best:
        return best.source, down
    hint = 'name the column with `date`, and if need be give its format, as in `date_format = "%d/%m/%Y"`'
    raise error("E0307", f"no dates were found in `{data.file}`", data.at("file"), hint)


def _prevails(row: Candidate, column: Candidate) -> bool:
    if row.regular and row.source.columns[0] <= column.first_row:
        return True
    return row.rank[:3] > column.rank[:3] and (row.regular or column.count <= _FEW)


def date_rows(source: DateSource, data: Data) -> list[DateSource]:
    """In a file with series in rows, the dates of each of its stacked tables."""
    grid, rows = source.grid, np.arange(source.columns[-1], source.grid.width)
    first = next((n for n, text in enumerate(source.texts(_head(grid))) if is_date(text, data)), 0)
    found = [source]
    for row, (above, cell) in zip(
        rows[1:].tolist(), itertools.pairwise(grid.texts(first, rows)), strict=True
    ):
        # A series may look like a run of years, but does not follow a title or an empty row.
        if is_date(cell, data) and (_is_worded(cell) or not (above or _has_values(grid, row - 1))):
            other = _candidate(grid, row, data, 0)
            if other and other.count > 1 and row > found[-1].columns[-1]:
                found.append(other.source)
    return found


def _has_values(grid: Grid, column: int) -> bool:
    return any(map(is_number, grid.texts(_head(grid), column)))


def find_column(grid: Grid, column: int | str, option: str, data: Data) -> int:
    """The column that an option gives by number, or by a name near the top of the file."""
    if isinstance(column, int):
        if column <= grid.width:
            return column - 1
        raise error("E0309", f"`{data.file}` has only {grid.width} columns", data.at(option))
    rows = [data.header - 1] if data.header else range(min(grid.height, _HEAD))
    widest: list[str] = []
    for cells in map(grid.row, rows):
        found = [n for n, cell in enumerate(cells) if cell == column]
        found = found or [n for n, cell in enumerate(cells) if cell and fold(cell) == fold(column)]
        if len(found) > 1:
            message = f"columns {found[0] + 1} and {found[1] + 1} of `{data.file}` are both called `{column}`"
            raise error("E0321", message, data.at(option), f"give `{option}` a column number")
        if found and sum(map(bool, cells)) > 1:
            return found[0]
        widest = max(widest, [cell for cell in cells if cell and not cell[0].isdigit()], key=len)
    raise error("E0309", f"`{data.file}` has no column `{column}`", data.at(option), suggest(column, widest))


def _head(grid: Grid, start: int = 0) -> Indices:
    return np.arange(start, min(grid.height, start + _HEAD))


def _edge_columns(grid: Grid) -> list[int]:
    return sorted({*range(min(grid.width, _LEFT)), *range(max(grid.width - _RIGHT, 0), grid.width)})


def _first_date_row(grid: Grid, rows: Iterable[int], data: Data) -> Candidate | None:
    found = (_candidate(Transposed(grid), row, data, 0) for row in rows)
    several = [candidate for candidate in found if candidate and candidate.count > 1]
    return max(several, key=lambda candidate: candidate.regular, default=None)


def _candidate(grid: Grid, column: int, data: Data, start: int) -> Candidate | None:
    rows = _head(grid, start)
    cells = grid.texts(rows, column)
    # Most columns hold values, and a few of their cells are enough to show it.
    filled = [cell for cell in cells if any(map(str.isdigit, cell[:24]))]
    if not any(is_date(cell, data) for cell in (*filled[:12], *filled[12 :: len(filled) // 12 + 1])):
        return None
    dated = [n for n, cell in enumerate(cells) if is_date(cell, data)]
    while len(dated) > 1 and dated[1] - dated[0] > 1 and _is_stray(cells[dated[0] : dated[1] + 1]):
        del dated[0]
    first = int(rows[dated[0]])
    heading = _heading(grid, column, first)
    source = _with_parts(DateSource(grid, (column,)), rows[dated[0] :], [cells[n] for n in dated])
    texts = list(dict.fromkeys(text for text in source.texts(rows[dated[0] :]) if is_date(text, data)))
    mostly_dates = 2 * len(dated) > len(filled)
    unmistakable = 2 * sum(map(_is_worded, texts)) > len(texts) or (
        bool(data.date_format) and _fit(texts, data)
    )
    regular = _is_regular(texts, data)
    named = names_dates(heading) and len(heading) > 1  # `M` and `Q` are also money and quantity
    if named and not (unmistakable or regular):
        named = texts in (sorted(texts), sorted(texts, reverse=True)) or _is_regular(sorted(texts), data)
    if unmistakable or named or (regular and mostly_dates):
        return Candidate(source, first, heading, len(texts), unmistakable or named, regular)
    return None


def _is_worded(date: str) -> bool:
    """Whether a date is written as no value is. `192607` and `10.2005` are not."""
    return not is_number(date)


def _is_stray(cells: list[str]) -> bool:
    """Whether the first cell is a lone date among the titles, and the last starts the real ones."""
    return any(map(is_label, cells[1:-1])) or _is_worded(cells[0]) != _is_worded(cells[-1])


def _fit(texts: list[str], data: Data) -> bool:
    return all(split_formatted(text, data.date_format or "") for text in texts)


def _heading(grid: Grid, column: int, first_row: int) -> str:
    above = [cell for cell in grid.texts(np.arange(first_row), column) if cell]
    return next((cell for cell in above if names_dates(cell)), above[-1] if above else "")


def _is_regular(texts: list[str], data: Data) -> bool:
    """Whether most dates follow one another period by period, as values hardly ever do."""
    try:
        dates = read_dates(texts, data, str)
    except SpecError:
        return len(texts) > 2 and _is_regular(texts[: len(texts) // 2], data)
    if len(texts) < 2:
        return False
    frequency = infer_frequency(np.unique(dates.days), int(dates.months.min()))
    steps = np.diff(to_periods(dates.days, frequency))
    forward, backward = (np.count_nonzero(steps == step) for step in (1, -1))
    return bool(max(forward, backward) >= 0.6 * len(steps))


def _with_parts(source: DateSource, rows: Indices, dates: list[str]) -> DateSource:
    """Adds the columns of months or quarters, and of days, that go with a column of years."""
    if not all(re.fullmatch(r"\d{4}(\.0)?", date) for date in dates):
        return source
    grid, year = source.grid, source.columns[0]
    near = [column for column in range(max(year - 3, 0), min(year + 4, grid.width)) if column != year]
    headings = {column: fold(_heading(grid, column, int(rows[0]))) for column in near}
    repeated = len(set(dates)) < len(dates) or "" in grid.texts(rows[:2], year)
    kinds = {column: _part_kind(grid.texts(rows, column), headings[column], repeated) for column in near}
    for kind in ("month", "quarter", "unnamed"):
        if parts := [c for c in near if kinds[c] == kind and (kind != "unnamed" or c == year + 1)]:
            days = [column for column in near if headings[column] in _DAY and kind == "month"]
            return replace(source, columns=(year, parts[0], *days[:1]), counts_quarters=kind == "quarter")
    return source


def _part_kind(cells: list[str], heading: str, years_repeat: bool) -> str | None:
    cells = [cell.removesuffix(".0") for cell in cells if cell]
    if 2 * sum(map(is_part_of_year, cells)) > len(cells):
        return "quarter" if heading in _QUARTER else "month"
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 3 and 1 <= int(cell) <= 12]
    if 2 * len(numbers) <= len(cells):
        return None
    if heading in _MONTH or heading in _QUARTER:
        return "month" if heading in _MONTH else "quarter"
    counting = 2 * np.count_nonzero(np.abs(np.diff(numbers)) == 1) > len(numbers)
    return "unnamed" if years_repeat and counting and max(numbers) in (4, 12) else None


def _stated_source(grid: Grid, columns: tuple[int, ...], data: Data) -> DateSource:
    rows = _head(grid, data.header or 0)
    if len(columns) == 1:
        return DateSource(grid, columns)
    years = {
        column: sum(bool(re.fullmatch(r"\d{4}(\.0)?", c)) for c in grid.texts(rows, column))
        for column in columns
    }
    headings = {column: {fold(cell) for cell in grid.texts(_head(grid), column)} for column in columns}
    year = max(columns, key=years.__getitem__)
    parts = sorted((c for c in columns if c != year), key=lambda column: bool(headings[column] & _DAY))
    return DateSource(grid, (year, *parts), bool(parts and headings[parts[0]] & _QUARTER))
