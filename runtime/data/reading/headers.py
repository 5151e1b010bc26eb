"""The names of a table's series, from its header rows or its key columns."""

import re

import numpy as np

from ....compiler.ir.data import Data
from ....dsl.diagnostics import Diagnostic, SpecError, error
from ...numerics.arrays import Indices
from .date_search import find_column
from .date_sources import names_dates
from .grid import SEPARATOR_NAMES, Grid, Transposed
from .layout import TableLayout
from .names import Names
from .numbers import is_label, is_number

_CODE = re.compile(r"\s\s([A-Z][A-Z\d]{4,})$|\((\w+(?:\.\w+){2,})\)$")
_SPLIT_NUMBER = re.compile(r"(?:^|,)-?[1-9]\d{0,2},\d{3}(?:[.,]|$)")


def main_header(layout: TableLayout) -> int | None:
    """The header row that best tells the columns apart."""

    def merit(row: int) -> tuple[bool, bool, int]:
        labels = set(layout.grid.texts(row, layout.columns)) - {""}
        corner = layout.source.texts(np.array([row]))[0]
        named = not layout.transposed and any(map(names_dates, (corner, *corner.split())))
        return named, any(map(is_label, labels)), len(labels)

    return max(layout.headers, key=merit, default=None)


def column_names(layout: TableLayout, main: int | None, data: Data) -> Names:
    """A label in any header row names its column, so a row of codes serves as well as a row of names."""
    grid, rows = layout.grid, layout.headers
    keyed = layout.transposed and bool(data.key)
    if isinstance(grid, Transposed) and keyed:
        rows = [find_column(grid.original, column, "key", data) for column in data.key]
    tiers = [_header_cells(layout, row) for row in rows]
    outside = np.setdiff1d(np.arange(grid.width), layout.columns).tolist()
    if not layout.transposed and layout.rivals:  # side by side, each table's title stands over its dates
        _spread_groups(tiers)
    for tier in tiers:
        for column in outside:
            tier[column] = ""
    _spread_groups(tiers)
    if keyed or main is None:
        return Names(tiers, None)
    if layout.transposed and "\\" in layout.source.texts(np.array([main]))[0]:
        tiers += _split_codes(tiers[rows.index(main)])
    return Names([*tiers, list(map(_code, tiers[rows.index(main)]))], rows.index(main))


def _code(label: str) -> str:
    """The Bank of England and the ECB end a long name with the series' code."""
    match = _CODE.search(label)
    return match[1] or match[2] if match else ""


def _header_cells(layout: TableLayout, row: int) -> list[str]:
    cells = layout.grid.row(row)
    return ["", *cells[:-1]] if _lacks_corner(layout, row) else cells


def _lacks_corner(layout: TableLayout, row: int) -> bool:
    """Whether a header has no cell above the dates, as R and many fixed-width files write it."""
    grid, lengths = layout.grid, layout.grid.lengths()
    # With commas, one cell too many in each row is more likely a number that was split in two.
    if lengths is None or grid.dialect.separator == "," or layout.source.columns != (0,):
        return False
    last = layout.rows[:50], int(lengths[row])
    one_short = (lengths[layout.rows] == lengths[row] + 1).all()
    return bool(one_short and any(grid.texts(*last)) and not names_dates(grid.row(row)[0]))


def _spread_groups(tiers: list[list[str]]) -> None:
    """A group's name is written once, above the first of its columns."""
    for depth, tier in enumerate(tiers[:-1]):
        for column in range(1, len(tier)):
            if not tier[column] and any(lower[column] for lower in tiers[depth + 1 :]):
                tier[column] = tier[column - 1]


def _split_codes(labels: list[str]) -> list[list[str]]:
    """Eurostat packs a series' dimensions into one cell, as in `M,MCBY,SE`."""
    parts = [label.split(",") for label in labels]
    depth = min(max(map(len, parts)), 20)
    return [[each[n] if n < len(each) else "" for each in parts] for n in range(depth)]


def check_alignment(layout: TableLayout, header: int | None, data: Data) -> list[Diagnostic]:
    """Refuses rows whose cells cannot be matched with their columns, and returns doubts about others."""
    if isinstance(layout.grid, Transposed):
        return check_row_lengths(layout.grid.original, layout.columns, layout.source.columns[0], data)
    if header is not None and _lacks_corner(layout, header):
        return []
    return check_row_lengths(layout.grid, layout.rows, header, data)


def check_row_lengths(grid: Grid, rows: Indices, header: int | None, data: Data) -> list[Diagnostic]:
    lengths = grid.lengths()
    if lengths is None or len(rows) == 0:
        return []
    top = rows[0] if header is None else header
    expected = int(lengths[top])
    named = max((column for column, cell in enumerate(grid.row(top)) if cell), default=0) + 1

    def mismatch(row: int) -> str:
        return f"row {row + 1} of `{data.file}` has {lengths[row]} cells, but row {top + 1} has {expected}"

    def misaligned(row: int, hint: str) -> SpecError:
        return error("E0314", mismatch(row), data.at("file"), hint)

    uneven = [row for row in rows[lengths[rows] != expected] if any(map(is_number, grid.row(row)[1:]))]
    if uneven and grid.dialect.separator == " ":
        raise misaligned(uneven[0], "write `NA` for a missing value, and put quotes round names with spaces")
    for row in (row for row in uneven if lengths[row] > expected):
        cells = grid.row(row)
        if any(map(is_number, cells[named:])):
            separator = SEPARATOR_NAMES.get(grid.dialect.separator or "", "separator")
            hint = f"a cell that holds a {separator} needs quotes round it"
            if len(uneven) == len(rows):
                hint = f"name every column in row {top + 1}, with a {separator} between names; {hint}"
            raise misaligned(row, hint)
        # What a split number pushes past the header may be an empty cell.
        if (
            grid.dialect.separator == ","
            and len(uneven) <= 2 < len(rows)
            and _SPLIT_NUMBER.search(",".join(cells))
        ):
            raise misaligned(row, "put quotes round a number such as `1,234`, or remove the last comma")
    short = [row for row in uneven if lengths[row] < named]
    # Some programs leave off every empty cell at a row's end. A lone short row has more likely lost one.
    if 0 < len(short) <= 2 < len(rows):
        hint = "its last columns are read as missing; check that no cell was lost, or the file cut short"
        return [Diagnostic("W0342", mismatch(short[0]), data.at("file"), hint)]
    return []
