"""A table by years: rates or cash flows by maturity. A column is read, and its faults found, when asked for."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....compiler.ir.data import Data
from ....compiler.ir.expressions import TermColumn
from ....dsl.diagnostics import Diagnostic, error, listed, quoted, suggest
from ...numerics.arrays import Floats, Indices, Mask
from .grid import Grid, Transposed, shown
from .maturities import Maturities, find_maturities
from .names import Names, is_ignored, is_statistic
from .numbers import is_label, is_number
from .values import ValueReader

_MOST_HEADERS = 30
_FEWEST_ALIKE = 3  # columns, and rows, of one number that show formulas which were never calculated


class Terms(NamedTuple):
    """One column, without its empty cells."""

    years: Floats  # rising
    values: Floats
    percent: Mask  # whether each has a `%` sign


def open_terms(grids: list[Grid], data: Data, _: Callable[[Diagnostic], None]) -> "TermTable":
    """The table in a file. Of several sheets, the only one that holds maturities is meant."""
    found = [each for grid in grids if (each := find_maturities(grid, data))]
    if len(found) > 1:
        sheets = [str(each.grid.dialect.sheet) for each in found]
        message = f"`{data.file}` has data on {len(sheets)} sheets: {listed(sheets)}"
        raise error("E0305", message, data.at("file"), f"choose one, as in `sheet = {quoted(sheets[0])}`")
    if not found:
        hint = (
            "they count from today, as in `1`, `0.25`, `6M` or `10 Yr`, and `date` names their column; "
            "for a table of dates, leave out `by = years`"
        )
        raise error("E0370", f"no maturities were found in `{data.file}`", data.at("by"), hint)
    return TermTable(found[0], data)


class TermTable:
    def __init__(self, maturities: Maturities, data: Data) -> None:
        self.maturities, self.data, self.grid = maturities, data, maturities.grid
        self.transposed = isinstance(self.grid, Transposed)
        self.values = ValueReader(self.grid, maturities.rows, maturities.series, data, False)
        first = int(maturities.rows[0])
        stated = data.header and not self.transposed
        rows = [(data.header or 0) - 1] if stated else range(max(0, first - _MOST_HEADERS), first)
        tiers = {row: self.grid.row(row) for row in rows}
        for tier in tiers.values():
            tier[maturities.column] = ""
        self.header = max(tiers, key=lambda row: _merit(tiers[row]), default=None)
        main = None if self.header is None else list(tiers).index(self.header)
        self.names = Names(list(tiers.values()), main)
        self._read: dict[int, Terms] = {}
        self._refuse_uncalculated()

    def terms(self, wanted: TermColumn) -> Terms:
        column = self.column_of(wanted)
        if column not in self._read:
            self._check_unplaced(column)
            self._read[column] = self._terms(wanted, column)
        return self._read[column]

    def column_of(self, wanted: TermColumn) -> int:
        key, file, span = wanted.key, self.data.file, wanted.span or self.data.span
        if isinstance(key, int):
            found = [key - 1] if key - 1 in self.maturities.series else []
        else:
            found = self.names.find(key) if len(self.names) else []
        name = str(key) if isinstance(key, int) else ", ".join(key)
        by_number = f"choose by number, as in `{wanted.data}[{(found or self.maturities.series)[0] + 1}]`"
        if len(found) > 1:
            raise error("E0321", f"`{name}` fits {len(found)} series of `{file}`", span, by_number)
        if not found:
            choices = [self.names.label(each) for each in self.maturities.series] if len(self.names) else []
            hint = suggest(name, filter(None, choices)) or by_number
            raise error("E0320", f"`{file}` has no series `{name}`", span, hint)
        return found[0]

    def _terms(self, wanted: TermColumn, column: int) -> Terms:
        order = np.argsort(self.maturities.years, kind="stable")
        rows, years = self.maturities.rows[order], self.maturities.years[order]
        values = self.values.read(rows, column)
        if not (known := ~np.isnan(values)).any():
            raise error(
                "E0322", f"`{wanted}` has no values in `{self.data.file}`", wanted.span or self.data.span
            )
        rows, years, values = rows[known], years[known], values[known]
        if (again := np.flatnonzero(np.diff(years) < 1e-9)).size:
            places = " and ".join(self.grid.place(row, column) for row in rows[again[0] : again[0] + 2])
            message = f"`{self.data.file}` gives `{wanted}` twice at {years[again[0]]:g} years: in {places}"
            hint = "give each maturity once or, if the maturities were misread, name their column with `date`"
            raise error("E0313", message, wanted.span or self.data.span, hint)
        signed = column in self.values.percent_columns
        percent = [("%" in cell) for cell in self.grid.texts(rows, column)] if signed else [False] * len(rows)
        return Terms(years, values, np.array(percent))

    @cached_property
    def _unplaced(self) -> dict[int, str]:
        """The label of each row that may hold data but has no maturity. A block of words above it is notes."""
        first, data = self.maturities.rows[0], self.data
        rows: Indices = np.setdiff1d(np.arange(self.grid.height), self.maturities.rows)
        rows = rows[rows > (-1 if self.header is None else self.header)]
        has_notes = np.count_nonzero(rows < first) > 1
        return {
            row: label
            for row, label in zip(rows.tolist(), self.grid.texts(rows, self.maturities.column), strict=True)
            if (row > first or not (has_notes and re.fullmatch(r"\D+", label)))
            and not (is_statistic(label) or is_ignored(row, label, data.ignore_rows))
        }

    def _check_unplaced(self, column: int) -> None:
        cells = self.grid.texts(np.array(list(self._unplaced), np.intp), column) if self._unplaced else []
        for (row, label), cell in zip(self._unplaced.items(), cells, strict=True):
            if is_number(cell):
                problem = f"{shown(label)} is not a maturity" if label else "it has no maturity"
                message = (
                    f"{shown(cell)} in {self.grid.place(row, column)} of `{self.data.file}` cannot be placed"
                )
                hint = f"write it as `1`, `0.25`, `6M` or `10 Yr`; or leave it out with `ignore_rows = [{row + 1}]`"
                raise error("E0310", f"{message}: {problem}", self.data.at("file"), hint)

    def _refuse_uncalculated(self) -> None:
        """EIOPA publishes its shock sheets as formulas that were last calculated on an empty workbook."""
        rows, series = self.maturities.rows, self.maturities.series
        if self.grid.dialect.format != "workbook" or min(len(rows), len(series)) < _FEWEST_ALIKE:
            return
        if len(self.names) and any(map(self.names.label, series)):
            return
        if len({cell for column in series for cell in self.grid.texts(rows, column)}) == 1:
            message = (
                f"sheet `{self.grid.dialect.sheet}` of `{self.data.file}` has no names and one number throughout, "
                "so its formulas have not been calculated"
            )
            hint = "open the workbook in a spreadsheet, let it recalculate, and save it"
            raise error("E0371", message, self.data.at("sheet"), hint)


def _merit(names: list[str]) -> tuple[int, int]:
    """How well a row tells the columns apart."""
    return len(set(filter(is_label, names))), len(set(names) - {""})
