"""Tells a table's rows of data from the titles, headers, totals and footnotes around them."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from ....compiler.ir.data import Data
from ....dsl.diagnostics import error
from ...numerics.arrays import Indices
from .counted import counted_dates
from .date_search import Candidate, date_column, date_rows, dating_advice, find_dates
from .date_sources import DateSource, is_date, names_dates
from .grid import Grid, Transposed, shown
from .numbers import is_label, is_number
from .side_by_side import possible_tables, tables_side_by_side

_MOST_HEADERS = 40


@dataclass(frozen=True)
class TableLayout:
    """One table, with its series in the columns of `grid`."""

    source: DateSource
    rows: Indices  # those with a date
    columns: Indices  # those that may hold a series
    headers: list[int]  # the rows above the data that label columns
    undated: Indices  # the other rows from the headers on, in which a number would be lost
    rivals: list[Candidate]  # other columns of dates
    dated_by: dict[int, Candidate]  # with tables side by side, the dates of each column
    number: int  # among the file's stacked tables, from 1
    count: int  # of those tables
    beside: dict[int, Candidate] = field(default_factory=dict)  # other dates that a column may go by

    @property
    def grid(self) -> Grid:
        return self.source.grid

    @property
    def transposed(self) -> bool:
        return isinstance(self.grid, Transposed)


@dataclass
class _Block:
    above: list[int]  # the rows between the previous table and this one
    rows: list[int]
    undated: list[int] = field(default_factory=list)


def find_layout(grid: Grid, data: Data) -> TableLayout:
    if data.header and data.header >= grid.height:
        raise error("E0309", f"`{data.file}` has nothing below row {data.header}", data.at("header"))
    if data.first_period or data.frequency:
        return _without_dates(grid, data)
    source, candidates = find_dates(grid, data)
    if isinstance(source.grid, Transposed):
        return _series_in_rows(source, data)
    return _series_in_columns(source, candidates, data)


def _series_in_columns(source: DateSource, candidates: list[Candidate], data: Data) -> TableLayout:
    grid = source.grid
    columns = np.setdiff1d(np.arange(grid.width), source.columns)
    texts = source.texts(np.arange(grid.height))
    blocks = _blocks(source, texts, columns, data)
    if data.table is None:
        blocks = blocks[:1] if data.header else _joined(blocks, grid, texts)
    number = _chosen([_title(grid, block) for block in blocks], data)
    block = blocks[number - 1]
    above = block.above[-_MOST_HEADERS:]
    headers = [row for row in above if any(grid.texts(row, columns))]
    if data.header and number == 1:
        headers = [data.header - 1]
    undated = np.array(above + block.undated, dtype=np.int64)
    rows = np.array(block.rows)
    candidates = _within(candidates, rows, data)
    dated_by = tables_side_by_side(candidates, source, rows)
    paired = {candidate.column for candidate in dated_by.values()}
    rivals = [
        candidate
        for candidate in candidates
        if candidate.column not in source.columns
        and (candidate.column in paired or (candidate.convincing and candidate.count > 1))
    ]
    beside = {} if dated_by or data.key or data.value else possible_tables(candidates, source, rows)
    return TableLayout(source, rows, columns, headers, undated, rivals, dated_by, number, len(blocks), beside)


def neighbour_layout(layout: TableLayout, dates: Candidate, data: Data) -> TableLayout:
    """The layout of a table that stands beside another."""
    found = _series_in_columns(dates.source, [], data)
    rivals = [rival for rival in layout.rivals if rival is not dates]
    return replace(found, rivals=rivals, dated_by=layout.dated_by)


def _within(candidates: list[Candidate], rows: Indices, data: Data) -> list[Candidate]:
    """Leaves out the columns of values that only have dates in the titles above them."""

    def holds_dates(candidate: Candidate) -> bool:
        grid, column = candidate.source.grid, candidate.column
        if candidate.first_row >= rows[0] or not any(grid.texts(rows[:_MOST_HEADERS], column)):
            return True
        return date_column(grid, column, data, int(rows[0])) is not None

    return list(filter(holds_dates, candidates))


def _without_dates(grid: Grid, data: Data) -> TableLayout:
    source = counted_dates(grid, data)
    rows = np.array(list(source.by_row))
    above, lengths = [row for row in range(rows[0]) if any(grid.row(row))][-_MOST_HEADERS:], grid.lengths()
    aligned = [row for row in above if lengths is None or lengths[row] == lengths[rows[0]]]
    headers = [data.header - 1] if data.header else aligned or above[-1:]
    undated = np.setdiff1d(np.arange(rows[0], grid.height), rows)
    return TableLayout(source, rows, np.arange(grid.width), headers, undated, [], {}, 1, 1)


def _blocks(source: DateSource, texts: list[str], columns: Indices, data: Data) -> list[_Block]:
    """The stacked tables. Each new one starts with a header."""
    grid = source.grid
    blocks: list[_Block] = []
    between: list[int] = []
    rows = range(data.header or 0, grid.height)
    for dated, group in itertools.groupby(rows, lambda row: is_date(texts[row], data)):
        run = list(group)
        if not dated or not _holds_values(grid, run, columns):
            between += run
            continue
        starts = (
            n
            for n, row in enumerate(between)
            if _is_header(source, row, run[0], columns) or _repeats_header(grid, row, blocks[0], columns)
        )
        start = next(starts, None) if blocks else 0
        if start is None:
            blocks[-1].rows += run
            blocks[-1].undated += between
        else:
            if blocks:
                blocks[-1].undated += between[:start]
            blocks.append(_Block(between, run))
        between = []
    if not blocks:
        message = f"`{data.file}` has no row with a date in column {source.columns[0] + 1} and a value"
        stated = data.date or data.date_format or data.header
        hint = "check `date`, `date_format` and `header`" if stated else dating_advice(grid, data)
        raise error("E0307", message, data.at("date"), hint)
    blocks[-1].undated += between
    return blocks


def _holds_values(grid: Grid, rows: list[int], columns: Indices) -> bool:
    """A date in a title or a footnote has no values beside it."""
    return len(rows) > 3 or any(is_number(cell) for row in rows for cell in grid.texts(row, columns))


def _is_header(source: DateSource, row: int, first_data: int, columns: Indices) -> bool:
    grid = source.grid
    corner = grid.texts(np.array([row]), source.columns[0])[0]
    cells = grid.texts(row, columns)
    if not any(cells) or corner.startswith("#"):
        return False
    if names_dates(corner):
        return True
    if sum(map(str.isdigit, corner)) >= 4 and any(map(is_number, cells)):
        return False  # a row of data with a faulty date
    below = grid.texts(first_data, columns)
    over_values = [cell for cell, value in zip(cells, below, strict=True) if is_number(value) or value == ""]
    labels = sum(map(is_label, over_values))
    return labels > sum(map(is_number, over_values)) and 2 * labels >= sum(map(is_number, below))


def _repeats_header(grid: Grid, row: int, first: _Block, columns: Indices) -> bool:
    """Names such as deciles and maturities are numbers, and show themselves only by coming again."""
    return bool(first.above) and any(grid.texts(row, columns)) and grid.row(row) == grid.row(first.above[-1])


def _joined(blocks: list[_Block], grid: Grid, texts: list[str]) -> list[_Block]:
    """One table, if the blocks only repeat its header, as pages and files pasted together do."""
    first, *rest = blocks
    header = [grid.row(row) for row in first.above[-_MOST_HEADERS:]]
    repeats = all(cells in header or not any(cells) for block in rest for cells in map(grid.row, block.above))
    dates = [{texts[row] for row in block.rows} for block in blocks]
    if not repeats or sum(map(len, dates)) > len(set().union(*dates)):
        return blocks
    rows = [row for block in blocks for row in block.rows]
    return [_Block(first.above, rows, [row for block in blocks for row in block.undated])]


def _title(grid: Grid, block: _Block) -> str:
    lines = (" ".join(filter(None, grid.row(row))) for row in reversed(block.above[-3:]))
    header_and_title = list(filter(None, lines))[:2]
    title = f"{shown(header_and_title[-1])} " if header_and_title else ""
    return f"{title}from row {block.rows[0] + 1}"


def _chosen(titles: list[str], data: Data) -> int:
    if data.table is None and len(titles) == 1:
        return 1
    if data.table is not None and data.table <= len(titles):
        return data.table
    listing = "; ".join(f"{number} is {title}" for number, title in enumerate(titles[:10], 1))
    message = f"`{data.file}` holds " + (f"{len(titles)} tables" if len(titles) > 1 else "only one table")
    raise error("E0308", message, data.at("table"), f"choose one, as in `table = 1`: {listing}")


def _series_in_rows(first: DateSource, data: Data) -> TableLayout:
    grid, sources = first.grid, date_rows(first, data)
    if data.header and data.table is None:
        number = 1
    else:
        number = _chosen([f"from row {source.columns[0] + 1}" for source in sources], data)
    source = sources[number - 1]
    end = sources[number].columns[0] if number < len(sources) else grid.width
    columns = np.arange(max(source.columns) + 1, end)
    everywhere = np.arange(grid.height)
    dated = np.array([is_date(text, data) for text in source.texts(everywhere)])
    rows, undated = everywhere[dated], everywhere[~dated]
    headers = [int(row) for row in undated if row < rows[0]][:_MOST_HEADERS]
    return TableLayout(source, rows, columns, headers, undated, [], {}, number, len(sources))
