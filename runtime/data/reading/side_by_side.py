"""Tables side by side, each with its own column of dates, as market data terminals export them."""

import itertools
import re

import numpy as np

from ...numerics.arrays import Indices
from .date_search import Candidate
from .date_sources import DateSource, names_dates
from .grid import Grid
from .names import fold
from .numbers import is_number

_SAMPLE = 50  # rows


def tables_side_by_side(candidates: list[Candidate], own: DateSource, rows: Indices) -> dict[int, Candidate]:
    """The dates of each column, or nothing unless the headings show that the file has several tables.

    A trade date and a settlement date also stand in one row, but are headed differently.
    """
    grid = own.grid
    dates = _headed_alike([each for each in candidates if each.column not in own.columns[1:]], own)
    if len(dates) < 2:
        return {}
    edges = [-1, *(each.column for each in dates), grid.width]
    spans = [range(left + 1, right) for left, right in itertools.pairwise(edges)]
    sample = np.arange(min(rows[0], *(each.first_row for each in dates)), grid.height)[:_SAMPLE]
    before, *between, after = (_has_numbers(grid, sample, span) for span in spans)
    if not any(between) or before == after:
        return {}
    spans = spans[1:] if after else spans[:-1]  # values may also stand to the left of their dates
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
    kind, other_kind = _kind_of_date(one.heading, values), _kind_of_date(other.heading, other_values)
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


def _kind_of_date(heading: str, beside: list[str]) -> str:
    """`date`, for `Dates`, `Date.1`, and `Peso date` beside `Peso`."""
    kind = re.sub(r"s?[\W\d]*$", "", fold(heading))
    return kind if names_dates(kind) or not beside else kind.replace(fold(beside[-1]), "")


def _has_numbers(grid: Grid, rows: Indices, columns: range) -> bool:
    return any(is_number(cell) for column in columns for cell in grid.texts(rows, column))
