"""Tables as CSV files that a spreadsheet opens rightly, and safely."""

import csv
import io
import re

import pandas as pd

from ..results.schema import Schema
from ..results.tables import Cell, records

# Where a spreadsheet would see a formula begin. In many locales it starts a new cell at a semicolon.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])|^(?=[\t\r])""")


def to_csv(table: pd.DataFrame, schema: Schema) -> bytes:
    """A table as CSV, with the byte-order mark that Excel needs for UTF-8. An empty table keeps its header."""
    table = table.reindex(columns=schema.ordered(table.columns) or list(schema.columns))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, table.columns))
    writer.writerows(map(_cell, row.values()) for row in records(table))
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return _FORMULA.sub("'", cell)
    return str(cell).lower() if isinstance(cell, bool) else cell
