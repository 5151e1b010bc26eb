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
from .date_forms import part_of_year, split_date, split_formatted
from .date_sources import (
    DATE,
    DAY,
    HALF,
    MONTH,
    PERIOD,
    QUARTER,
    WHOLE_YEAR,
    DateSource,
    is_date,
    is_year,
    kind_of_date,
    names_dates,
)
from .dates import read_dates
from .grid import Grid, Transposed, shown
from .names import fold
from .numbers import is_label, is_number

_HEAD = 300  # rows in which the header and the first dates are looked for
_FEW = 3
_LEFT, _RIGHT = 50, 10  # columns from each edge in which dates are looked for
_PREFIXES = {"quarter": "Q", "half": "H"}


@dataclass(frozen=True)
class Candidate:
    source: DateSource
    first_row: int
    heading: str
    count: int  # of distinct dates near the top
    convincing: bool  # written as no ordinary number is, or headed as dates and plausible as such
    regular: bool
    solid: bool = False  # most of its cells are dates, written as no value is
    serials: bool = False  # numbers in order, which share one heading with the values beside them

    @property
    def column(self) -> int:
        return self.source.columns[0]

    @property
    def rank(self) -> tuple[bool, bool, int, bool]:
        return self.count > 1, self.convincing, self.count, names_dates(self.heading)


def find_dates(grid: Grid, data: Data) -> tuple[DateSource, list[Candidate]]:
    """The dates that the file goes by, and every column that could have held them."""
    down = date_columns(grid, data)
    if data.date:
        columns = tuple(find_column(grid, column, "date", data) for column in data.date)
        return _stated_source(grid, columns, data), down
    best = max(down, key=lambda candidate: candidate.rank, default=None)
    if best and (data.value or (names_dates(best.heading) and best.count > 1)):
        return best.source, down
    # A row of dates lies above any column of dates in its table, unless that "column" is a few strays.
    end = best.first_row + 1 if best and best.count > _FEW else min(grid.height, _HEAD)
    along = _first_date_row(grid, [data.header - 1] if data.header else range(end), data)
    if along and (best is None or _prevails(along, best, down)):
        return along.source, []
    if (best is None or best.count < 2) and (years := _spaced_years(grid, data)):
        return years, []
    if best:
        return best.source, down
    raise error("E0307", f"no dates were found in `{data.file}`", data.at("file"), dating_advice(grid, data))


def date_columns(grid: Grid, data: Data) -> list[Candidate]:
    """The columns that may hold dates. Those far from the edges count only if several near them do."""

    def among(columns: Iterable[int]) -> list[Candidate]:
        return list(filter(None, (date_column(grid, column, data, data.header or 0) for column in columns)))

    found = among(_edge_columns(grid))
    if sum(candidate.count > _FEW or candidate.solid for candidate in found) > 2:
        found += among(range(_LEFT, grid.width - _RIGHT))
    return sorted(found, key=lambda candidate: candidate.column)


def dating_advice(grid: Grid, data: Data) -> str:
    """What to add to the `data` block of a file in which no dates were found."""
    rows = [row for row in _head(grid).tolist() if any(map(is_number, grid.row(row)))]
    for column in range(min(grid.width, _FEW)):
        cells = grid.texts(np.array(rows, dtype=np.int64), column)
        unread = [
            (row, c) for row, c in zip(rows, cells, strict=True) if is_label(c) and re.search(r"\d\d", c)
        ]
        if 2 * len(unread) > len(rows):
            row, cell = unread[len(unread) // 2]
            example = f"{shown(cell)} in {grid.place(row, column)}"
            return (
                f"if {example} is a date, give its `date_format`, with %d, %m and %Y for day, month and year"
            )
    titles = " ".join(cell for row in range(min(grid.height, 10)) for cell in grid.row(row))
    stated = re.search(r"\b([12]\d{3}) ?(Q[1-4])\b", titles)
    example = stated[1] + stated[2] if stated else "2020Q1"
    return (
        f"if the file has none, state the period of its first row, as in `first_period = {example}`; "
        "otherwise name their column with `date`; for maturities in place of dates, add `by = years`"
    )


def _spaced_years(grid: Grid, data: Data) -> DateSource | None:
    """Years that are several apart, along the header or down the first column. Values may look the same."""
    rows = [data.header - 1] if data.header else _head(grid).tolist()
    top = next((row for row in rows if sum(map(is_number, grid.row(row))) > 1), None)
    if top is not None and not is_number(grid.row(top)[0]) and _are_spaced_years(grid.row(top)):
        return DateSource(Transposed(grid), (top,))
    cells = grid.texts(_head(grid, data.header or 0), 0)
    labelled = any(map(is_label, cells[:1]))  # as a series would be
    return DateSource(grid, (0,)) if not labelled and _are_spaced_years(cells) else None


def _are_spaced_years(cells: list[str]) -> bool:
    numbers = list(filter(is_number, cells))
    if len(numbers) < _FEW or not all(is_year(cell) and split_date(cell) for cell in numbers):
        return False
    years = [int(cell[:4]) for cell in numbers]
    distinct = list(dict.fromkeys(years))  # scenarios side by side repeat theirs
    steps = np.diff(distinct)
    in_order = len(steps) > 0 and ((steps > 0).all() or (steps < 0).all())
    return bool(in_order and ((np.abs(steps) <= 10) | (steps % 5 == 0)).all())


def _prevails(row: Candidate, column: Candidate, down: list[Candidate]) -> bool:
    if sum(each.solid and each.count >= row.count for each in down) > 1:
        return False  # the row only cuts across columns of dates, such as those of a period's start and end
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
            other = date_column(grid, row, data, 0)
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
    found = (date_column(Transposed(grid), row, data, 0) for row in rows)
    several = [candidate for candidate in found if candidate and candidate.count > 1]
    return max(several, key=lambda candidate: candidate.regular, default=None)


def date_column(grid: Grid, column: int, data: Data, start: int) -> Candidate | None:
    """A column as a source of dates, if its cells from the row `start` on could be one."""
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
    worded = sum(map(_is_worded, texts))
    unmistakable = 2 * worded > len(texts) or (bool(data.date_format) and _fit(texts, data))
    regular = _is_regular(texts, data)
    named = names_dates(heading) and len(heading) > 1  # `M` and `Q` are also money and quantity
    if named and not (unmistakable or regular):
        named = texts in (sorted(texts), sorted(texts, reverse=True)) or _is_regular(sorted(texts), data)
    serials = False
    if mostly_dates and not worded and _may_be_serials(grid, column, texts):
        beside = _heading(grid, column + 1, first)
        serials = bool(heading) != bool(beside)
        named = named or (bool(beside) and kind_of_date(heading, [beside]) in DATE)
    if unmistakable or named or serials or (regular and mostly_dates):
        solid = mostly_dates and worded == len(texts)
        return Candidate(source, first, heading, len(texts), unmistakable or named, regular, solid, serials)
    return None


def _may_be_serials(grid: Grid, column: int, texts: list[str]) -> bool:
    """Whether numbers are as a terminal exports dates: in order, and before a column of values."""
    if isinstance(grid, Transposed) or column + 1 == grid.width or len(texts) < _FEW:
        return False
    if not all(text.isdecimal() and len(text) in (5, 8) for text in texts):
        return False
    in_order = texts in (sorted(texts), sorted(texts, reverse=True))
    return in_order and _has_values(grid, column + 1)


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
    if np.ptp(dates.months):  # years, say, and then months: each takes a step of its own length
        months, lengths = np.diff(to_periods(dates.days, "monthly")), dates.months[1:]
        steps = np.where((lengths > 0) & (np.abs(months) == lengths), np.sign(months), steps)
    forward, backward = (np.count_nonzero(steps == step) for step in (1, -1))
    return bool(max(forward, backward) >= 0.6 * len(steps))


def _with_parts(source: DateSource, rows: Indices, dates: list[str]) -> DateSource:
    """Adds the columns of months, quarters or half-years, and of days, that go with a column of years."""
    if not all(map(is_year, dates)):
        return source
    grid, year = source.grid, source.columns[0]
    near = [column for column in range(max(year - 3, 0), min(year + 4, grid.width)) if column != year]
    headings = {column: fold(_heading(grid, column, int(rows[0]))) for column in near}
    repeated = len(set(dates)) < len(dates) or "" in grid.texts(rows[:2], year)
    rows = np.union1d(rows, _head(grid, max(grid.height - _HEAD, rows[0])))  # months may start late
    kinds = {column: _part_kind(grid.texts(rows, column), headings[column], repeated) for column in near}
    for kind in ("month", "quarter", "half", "unnamed"):
        if parts := [c for c in near if kinds[c] == kind and (kind != "unnamed" or c == year + 1)]:
            days = [column for column in near if headings[column] in DAY and kind == "month"]
            return replace(source, columns=(year, parts[0], *days[:1]), prefix=_PREFIXES.get(kind, ""))
    return source


def _part_kind(cells: list[str], heading: str, years_repeat: bool) -> str | None:
    cells = [cell.removesuffix(".0") for cell in cells if cell and fold(cell) not in WHOLE_YEAR]
    forms = [part.form for part in map(part_of_year, cells) if part]
    if 2 * len(forms) > len(cells):
        if set(forms) == {"half"}:  # `S1` and `H2` are also codes of sectors
            return "half" if heading in {"", *HALF, *PERIOD} else None
        return "quarter" if heading in QUARTER else "month"
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 3 and 1 <= int(cell) <= 12]
    if 2 * len(numbers) <= len(cells):
        return None
    if named := _kind_named({heading}):
        return named
    counting = 2 * np.count_nonzero(np.abs(np.diff(numbers)) == 1) > len(numbers)
    return "unnamed" if years_repeat and counting and max(numbers) in (4, 12) else None


def _kind_named(headings: set[str]) -> str:
    kinds = {"quarter": QUARTER, "half": HALF, "month": MONTH}
    return next((kind for kind, words in kinds.items() if headings & words), "")


def _stated_source(grid: Grid, columns: tuple[int, ...], data: Data) -> DateSource:
    if len(columns) == 1:
        return DateSource(grid, columns)
    rows = _head(grid, data.header or 0)
    headings = {column: {fold(cell) for cell in grid.texts(_head(grid), column)} for column in columns}
    year = max(columns, key=lambda column: sum(map(is_year, grid.texts(rows, column))))
    parts = sorted((c for c in columns if c != year), key=lambda column: bool(headings[column] & DAY))
    return DateSource(
        grid, (year, *parts), _PREFIXES.get(_kind_named(headings[parts[0]]), "") if parts else ""
    )
