"""Reads a run of cells as numbers, and settles the decimal mark from evidence alone."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ....compiler.ir.data import Data
from ....dsl.diagnostics import SpecError, error, quoted
from ...numerics.arrays import Floats, Indices
from .cell_formats import UNCALCULATED
from .grid import Grid, shown
from .numbers import decimal_marks, is_missing, is_number, to_number

_SAMPLE_CELLS, _SAMPLE_COLUMNS = 2_000, 50


class ValueReader:
    """Reads the columns of one table. Where a column leaves the decimal mark open, the others decide."""

    def __init__(self, grid: Grid, rows: Indices, columns: Indices, data: Data, continental: bool) -> None:
        """`continental` says that the file shows signs of a locale in which `1.234` may be a whole number."""
        self._grid, self._rows, self._columns, self._data = grid, rows, columns, data
        self._continental = continental or grid.dialect.separator == ";"
        self.percent_columns: set[int] = set()  # those read so far in which a cell has a `%` sign
        self._markers = {marker.strip().casefold() for marker in data.missing if isinstance(marker, str)}
        stated = (to_number(m, data.decimal or ".") if isinstance(m, str) else m for m in data.missing)
        self._marker_values = [value for value in stated if value is not None]

    @cached_property
    def decimal(self) -> str | None:
        """The table's decimal mark, if it is stated, or a sample of cells shows one and not the other."""
        if self._data.decimal:
            return self._data.decimal
        columns = _spread(self._columns, _SAMPLE_COLUMNS)
        rows = _spread(self._rows, _SAMPLE_CELLS // max(len(columns), 1))
        rows, columns = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        written = self._grid.plain(rows, columns, None)[1]
        marks = _proven_marks(self._grid.texts(rows[written], columns[written]))
        self._continental |= len(marks) > 1
        return marks.pop() if len(marks) == 1 else None

    def read(self, rows: Indices, column: int) -> Floats:
        """The values, NaN where they are missing. Any other text is an error."""
        values, unread, decimal = self._attempt(rows, column)
        unread |= np.isinf(values)
        if unread.any():
            raise self._not_a_number(rows[unread], column, decimal)
        if self._grid.shows_percent(rows, column):
            self.percent_columns.add(column)
        if self._marker_values:
            values[np.isin(values, self._marker_values)] = np.nan
        return values

    def read_leniently(self, rows: Indices, column: int) -> Floats:
        """The values, NaN where a cell is not a number. One that is a number of some kind must be read."""
        values, unread, decimal = self._attempt(rows, column)
        unread[unread] = [is_number(cell) for cell in self._grid.texts(rows[unread], column)]
        if (unread := unread | np.isinf(values)).any():
            raise self._not_a_number(rows[unread], column, decimal)
        return values

    def _attempt(self, rows: Indices, column: int) -> tuple[Floats, np.typing.NDArray[np.bool_], str]:
        decimal = self.decimal
        if decimal is None and self._grid.dialect.separator == "," and not self._continental:
            values, rest = self._grid.plain(rows, column, ".")
            if not rest.any():
                return values, rest, "."
            if not any("," in cell for cell in self._grid.texts(rows[rest], column)):
                decimal = "."
        if decimal:
            values, unread = self._read_with(rows, column, decimal)
            if self._data.decimal or not unread.any():
                return values, unread, decimal
        decimal = self._own_decimal(rows, column)
        return *self._read_with(rows, column, decimal), decimal

    def _read_with(
        self, rows: Indices, column: int, decimal: str
    ) -> tuple[Floats, np.typing.NDArray[np.bool_]]:
        values, rest = self._grid.plain(rows, column, decimal)
        if rest.any():
            cells = self._grid.texts(rows[rest], column)
            known = {cell: self._value(cell, decimal) for cell in set(cells)}
            if any("%" in cell for cell in known):
                self.percent_columns.add(column)
            values[rest] = np.array([known[cell] for cell in cells], dtype=float)
            rest[rest] = [known[cell] is None for cell in cells]
        return values, rest

    def _value(self, cell: str, decimal: str) -> float | None:
        if cell.casefold() in self._markers:
            return np.nan
        number = to_number(cell, decimal)
        return np.nan if number is None and is_missing(cell) else number

    def _own_decimal(self, rows: Indices, column: int) -> str:
        """The mark that most of a column's cells prove. A cell that then disagrees is reported as text."""
        values, written = self._grid.plain(rows, column, None)
        cells = self._grid.texts(rows[written], column)
        marks = [decimal_marks(cell) for cell in cells]
        if "." in marks or "," in marks:
            return max(".,", key=marks.count)
        if self.decimal:
            return self.decimal
        # Whole numbers in the hundreds beside `1.234` suggest that its point only groups digits.
        doubt_points = self._continental or bool((np.abs(values) >= 100).any())
        for row, cell, mark in zip(rows[written], cells, marks, strict=True):
            if mark and ("," in cell or doubt_points) and to_number(cell, ".") != to_number(cell, ","):
                readings = " or ".join(f"{to_number(cell, each):.15g}" for each in ".,")
                message = f"{shown(cell)} {self._at(row, column)} could be {readings}"
                hint = 'say which mark is the decimal one, with `decimal = "."` or `decimal = ","`'
                raise error("E0316", message, self._data.at("decimal"), hint)
        return "."

    def _not_a_number(self, rows: Indices, column: int, decimal: str) -> SpecError:
        cell = self._grid.texts(rows[:1], column)[0]
        others = f", nor are {len(rows) - 1} more of its series" if len(rows) > 1 else ""
        message = f"{shown(cell)} {self._at(rows[0], column)} is not a number{others}"
        if cell == UNCALCULATED:
            hint = "the formula has no stored result: open the workbook in a spreadsheet, and save it"
        elif is_number(cell) and to_number(cell, decimal) is None:
            hint = f"the decimal mark is `{decimal}` here; correct the cell, or set `decimal`"
        else:
            hint = f"correct the cell or, if it means no observation, add `missing = [{quoted(cell[:200])}]`"
        return error("E0315", message, self._data.at("file"), hint)

    def _at(self, row: int, column: int) -> str:
        return f"in {self._grid.place(row, column)} of `{self._data.file}`"


def _proven_marks(cells: Iterable[str]) -> set[str]:
    return {decimal_marks(cell) for cell in set(cells)} & {".", ","}


def _spread(lines: Indices, most: int) -> Indices:
    return lines[:: len(lines) // most + 1]
