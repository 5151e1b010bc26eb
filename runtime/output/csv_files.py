"""Tables as CSV files that a spreadsheet opens rightly, and safely."""

import codecs
import csv
import io
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..results.schema import Schema
from ..results.tables import Cell, cells

# Where a spreadsheet would see a formula begin. In many locales it starts a new cell at a semicolon.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])|^(?=[\t\r])""")
_ROWS_AT_ONCE = 100_000  # as Python objects, which take ten times the room


def to_csv(table: pd.DataFrame, schema: Schema) -> bytes:
    """A table as CSV, with the byte-order mark that Excel needs for UTF-8. An empty table keeps its header."""
    table = table.reindex(columns=schema.ordered(table.columns) or list(schema.columns))
    file = io.BytesIO()
    file.write(codecs.BOM_UTF8 + _lines([map(_cell, table.columns)]))
    for first in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[first : first + _ROWS_AT_ONCE]
        file.write(_lines(zip(*(_column(part[name]) for name in part), strict=True)))
    return file.getvalue()


def _lines(rows: Iterable[Iterable[Cell]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode(errors="replace")


def _column(column: pd.Series) -> Iterable[Cell]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = np.array([*_column(column.cat.categories.to_series()), None], dtype=object)
        return list(labels[column.cat.codes])  # a missing cell has the code -1
    return cells(column) if column.dtype.kind in "fiu" else map(_cell, cells(column))


def _cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return _FORMULA.sub("'", cell)
    return str(cell).lower() if isinstance(cell, bool) else cell
