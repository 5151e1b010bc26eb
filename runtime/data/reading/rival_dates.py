"""Other columns of dates that a series could go by."""

from ....compiler.ir.data import Data
from ....compiler.ir.expressions import Column
from ....dsl.diagnostics import Diagnostic, SpecError, error
from ...numerics.arrays import Indices
from .date_search import Candidate
from .grid import shown
from .layout import TableLayout
from .side_by_side import is_set_apart


def rival_dates(layout: TableLayout, header: int | None, column: int, data: Data) -> Candidate | None:
    """The dates that may be a column's own, if those are not the table's: the nearest on its left."""
    own = layout.source.columns[0]
    if dates := layout.dated_by.get(column):
        return None if dates.column == own else dates
    left = [rival for rival in layout.rivals if rival.column < column]
    if data.date and not (own > column and is_set_apart(layout.grid, layout.rows, column, own)):
        # A choice within the table is doubted only if the nearer column has the same heading.
        heading = None if header is None or not left else layout.grid.row(header)[own]
        left = [rival for rival in left if rival.heading == heading]
    return None if not left or left[-1].column < own < column else left[-1]


def different_dates(
    layout: TableLayout, rival: Candidate, rows: Indices, wanted: Column, data: Data
) -> SpecError:
    mine, other = layout.source.columns[0] + 1, rival.column + 1
    message = f"columns {mine} and {other} of `{data.file}` give `{wanted}` different dates"
    hint = f"say which it goes by, as in {_stating(rival)}"
    if layout.dated_by and not (data.key or data.value):
        hint += ", or leave out `date`, and each series goes by the dates of its own table"
    else:
        hint += "; series that go by different columns each need a `data` block"
    return error("E0312", message + _example(layout, rival, rows), wanted.span or data.span, hint)


def doubtful_dates(
    layout: TableLayout, rival: Candidate, rows: Indices, wanted: Column, data: Data
) -> Diagnostic:
    """For a series that goes by the table's dates, though it stands beside others."""
    mine, other = layout.source.columns[0] + 1, rival.column + 1
    message = (
        f"`{wanted}` goes by column {mine} of `{data.file}`, but stands beside other dates in column {other}"
    )
    hint = f"if those are its own, give it a `data` block with {_stating(rival)}"
    return Diagnostic("W0358", message + _example(layout, rival, rows), wanted.span or data.span, hint)


def mostly_repeats(rival: Candidate, rows: Indices) -> bool:
    """As a column of maturities does, which cannot then be the dates of a series."""
    texts = list(filter(None, rival.source.texts(rows)))
    return 2 * len(set(texts)) <= len(texts)


def _example(layout: TableLayout, rival: Candidate, rows: Indices) -> str:
    pairs = zip(rows.tolist(), layout.source.texts(rows), rival.source.texts(rows), strict=True)
    return next((f": {shown(a)} and {shown(b)} in row {row + 1}" for row, a, b in pairs if b and a != b), "")


def _stating(rival: Candidate) -> str:
    columns = [column + 1 for column in rival.source.columns]
    return f"`date = {columns if columns[1:] else columns[0]}`"
