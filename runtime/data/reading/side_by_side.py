"""Tables side by side, each with its own column of dates, as market data terminals export them."""

import itertools

import numpy as np

from ...numerics.arrays import Indices
from .date_search import Candidate
from .date_sources import DateSource, kind_of_date, names_dates
from .grid import Grid
from .numbers import is_number

_SAMPLE = 50  # rows
_FEW = 3  # numbers that may follow one another by chance


def tables_side_by_side(candidates: list[Candidate], own: DateSource, rows: Indices) -> dict[int, Candidate]:
    """The dates of each column, or nothing unless the headings show that the file has several tables.

    A trade date and a settlement date also stand in one row, but are headed differently.
    """
    dates = _headed_alike([each for each in candidates if each.column not in own.columns[1:]], own)
    if len(dates) < 2:
        return {}
    spans, (before, *between, after) = _spans(dates, rows)
    if not any(between) or before == after:
        return {}
    return _by_column(dates, spans[1:] if after else spans[:-1])  # values may also stand left of their dates


def possible_tables(candidates: list[Candidate], own: DateSource, rows: Indices) -> dict[int, Candidate]:
    """The dates that columns stand beside, however those are headed, if values part them from the table's own."""
    dates = [
        each
        for each in candidates
        if each.column not in own.columns[1:]
        and (each.count > 1 if each.convincing else each.regular and each.count > _FEW)
    ]
    mine = next((n for n, each in enumerate(dates) if each.column == own.columns[0]), None)
    if mine is None or len(dates) < 2:
        return {}
    spans, valued = _spans(dates, rows)
    parted = {each.column for n, each in enumerate(dates) if any(valued[min(n, mine) + 1 : max(n, mine) + 1])}
    nearest = _by_column(dates, spans[:-1] if valued[0] and not valued[-1] else spans[1:])
    return {column: each for column, each in nearest.items() if each.column in parted}


def _spans(dates: list[Candidate], rows: Indices) -> tuple[list[range], list[bool]]:
    """The columns before, between and after some columns of dates, and whether each span holds numbers."""
    grid = dates[0].source.grid
    edges = [-1, *(each.column for each in dates), grid.width]
    spans = [range(left + 1, right) for left, right in itertools.pairwise(edges)]
    sample = np.arange(min(rows[0], *(each.first_row for each in dates)), grid.height)[:_SAMPLE]
    return spans, [_has_numbers(grid, sample, span) for span in spans]


def _by_column(dates: list[Candidate], spans: list[range]) -> dict[int, Candidate]:
    return {column: each for each, span in zip(dates, spans, strict=True) for column in span}


def is_set_apart(grid: Grid, rows: Indices, first: int, second: int) -> bool:
    """Whether an empty column lies between two others."""
    between = range(min(first, second) + 1, max(first, second))
    return any(not any(grid.texts(rows[:_SAMPLE], column)) for column in between)


def _headed_alike(candidates: list[Candidate], own: DateSource) -> list[Candidate]:
    """The columns that are headed as the table's own dates are, if no other kind of date is among them."""
    first = next((each for each in candidates if each.column == own.columns[0]), None)
    if first is None:
        return []
    alike = [each for each in candidates if each is first or _are_alike(first, each)]
    others = (each for each in candidates if each.convincing and each.count > 1)
    return alike if {each.column for each in others} <= {each.column for each in alike} else []


def _are_alike(one: Candidate, other: Candidate) -> bool:
    grid, rows = one.source.grid, np.arange(one.first_row, one.source.grid.height)
    (dates, values), (other_dates, other_values) = _headers(one, other)
    if not any(dates + values + other_dates + other_values):
        return other.convincing == one.convincing and is_set_apart(grid, rows, one.column, other.column)
    # The series' names may stand over their values, or over their dates.
    if other.serials or dates == other_dates or values == other_values:
        return True
    kind, other_kind = kind_of_date(one.heading, values), kind_of_date(other.heading, other_values)
    if kind == other_kind:
        return names_dates(kind)
    return (
        names_dates(kind) and names_dates(other_kind) and is_set_apart(grid, rows, one.column, other.column)
    )


def _headers(*pair: Candidate) -> list[tuple[list[str], list[str]]]:
    """What stands over each of two columns of dates, and over the column after it. Titles are over only one."""
    grid, above = pair[0].source.grid, np.arange(min(each.first_row for each in pair))
    columns = [(each.column, min(max(each.source.columns) + 1, grid.width - 1)) for each in pair]
    cells = np.array([[grid.texts(above, column) for column in two] for two in columns], dtype=str)
    shared = cells[..., (cells != "").any(axis=1).all(axis=0)]  # [table, dates or values, row]
    return [(list(filter(None, dates)), list(filter(None, values))) for dates, values in shared.tolist()]


def _has_numbers(grid: Grid, rows: Indices, columns: range) -> bool:
    return any(is_number(cell) for column in columns for cell in grid.texts(rows, column))
