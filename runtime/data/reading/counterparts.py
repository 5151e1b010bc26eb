"""Finds in a followed table the counterpart of a column that the history gives by number."""

import numpy as np

from ....dsl.diagnostics import Diagnostic, Span
from .names import fold
from .table import DataTable


def counterpart_key(number: int, home: DataTable, followed: DataTable, asked: bool) -> int | tuple[str]:
    """Its heading, since the columns may be in another order there. Failing that, its number.

    Unless a `follow` has `asked` for the column, one with another heading counts only in a table of the same layout.
    """
    heading, columns = home.heading(number), home.layout.columns
    if len(followed.lookup.names.find([heading])) == 1:
        return (heading,)
    same_layout = len(columns) > 1 and np.array_equal(columns, followed.layout.columns)
    return number if asked or same_layout or not headed_otherwise(number, home, followed) else (heading,)


def headed_otherwise(number: int, home: DataTable, followed: DataTable) -> bool:
    ours, theirs = fold(home.heading(number)), fold(followed.heading(number))
    return bool(ours and theirs and ours != theirs)


def matched_by_number(
    variable: str, number: int, home: DataTable, followed: DataTable, span: Span | None
) -> Diagnostic:
    ours, theirs = home.heading(number), followed.heading(number)
    message = f"`{followed.data.name}` has no column `{ours}`, so `{variable}` follows its column {number}, `{theirs}`"
    return Diagnostic("W0359", message, span, f"if that is the same series, head it `{ours}`")
