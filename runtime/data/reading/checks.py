"""Checks a series as it is read: values without a date, markers of missing data, and mixed units."""

import re
from collections.abc import Callable

import numpy as np

from ....compiler.ir.data import Data
from ....compiler.ir.expressions import Column
from ....dsl.diagnostics import Diagnostic, error, quoted
from ...numerics.arrays import Floats, Indices
from .grid import shown
from .layout import TableLayout
from .names import is_ignored, is_statistic
from .numbers import is_number

_MARKERS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 999.9, 999.99, 9999.0, 99999.0)
# What stands for the date of the newest quote: a word, or a formula that failed or was not yet answered.
_LATEST = re.compile(
    r"#[^\W\d]\S*[?!]|#n/?[av]\b.*|#{3,}|err:\d+|=formula|nat|latest|today|current|now|live", re.IGNORECASE
)
_ROWS_NAMED = 8


class SeriesChecks:
    def __init__(
        self, layout: TableLayout, header: int | None, data: Data, warn: Callable[[Diagnostic], None]
    ) -> None:
        self._layout, self._data, self._warn = layout, data, warn
        labels = dict(zip(layout.undated.tolist(), layout.source.texts(layout.undated), strict=True))
        self._labels = {row: label for row, label in labels.items() if self._may_be_data(row, label, header)}
        self._undated = np.array(list(self._labels), dtype=np.int64)
        self._reported: set[int] = set()
        self._refuse_ignored_dates()

    def check(self, wanted: Column, column: int, rows: Indices, values: Floats) -> None:
        self._check_undated(column)
        self._check_markers(wanted, column, rows, values)

    def _may_be_data(self, row: int, label: str, header: int | None) -> bool:
        # With tables side by side, a total is labelled only once, in the first column.
        caption = (
            self._layout.grid.texts(np.array([row]), 0)[0] if self._layout.dated_by and not label else label
        )
        if is_statistic(caption) or is_ignored(row, label, self._data.ignore_rows):
            return False
        lengths = self._layout.grid.lengths()
        if not label and lengths is not None and lengths[row] == 1 and not self._layout.grid.row(row)[0]:
            return False  # an empty line, such as ends most files, need not be searched for each series
        if row > self._layout.rows[0] or _LATEST.fullmatch(label):
            return True
        # Above the data, numbers are codes, unless they stand beside a faulty date or none.
        below_header = header is None or row > header
        return _resembles_date(label) if label else below_header and not self._layout.transposed

    def _refuse_ignored_dates(self) -> None:
        """A row's number goes stale when its file grows, and must not then pass for a choice."""
        layout, data = self._layout, self._data
        if not data.ignore_rows:
            return
        for row, date in zip(layout.rows.tolist(), layout.source.texts(layout.rows), strict=True):
            if is_ignored(row, date, data.ignore_rows):
                message = f"{layout.grid.across[0]} {row + 1} of `{data.file}` has the date {shown(date)}"
                hint = "`ignore_rows` leaves out only rows without a date; a model's `sample` chooses periods"
                raise error("E0309", message, data.at("ignore_rows"), hint)

    def _check_undated(self, column: int) -> None:
        """Each row is reported once, however many series have a number in it."""
        if not self._labels:
            return
        grid, dated, data = self._layout.grid, self._layout.rows, self._data
        cells = zip(self._labels, grid.texts(self._undated, column), strict=True)
        lost = {row: cell for row, cell in cells if cell and is_number(cell) and row not in self._reported}
        faulty = [row for row in lost if dated[0] < row < dated[-1] or _resembles_date(self._labels[row])]
        if not lost:
            return
        row = (faulty or list(lost))[0]
        problem = f"{shown(self._labels[row])} is not a date" if self._labels[row] else "it has no date"
        message = (
            f"{shown(lost[row])} in {grid.place(row, column)} of `{data.file}` cannot be placed: {problem}"
        )
        remedy = self._ignoring(list(lost))
        if faulty:
            hint = f"correct the date, or set `date` or `date_format` if dates were misread{remedy}"
            raise error("E0310", message, data.at("date"), hint)
        self._reported.update(lost)
        line = grid.across[0]
        subject = f"the {line} is" if len(lost) == 1 else f"this {line} and {len(lost) - 1} more are"
        hint = f"{subject} left out of every series: give a date to any observation{remedy}"
        self._warn(Diagnostic("W0341", message, data.at("file"), hint))

    def _ignoring(self, rows: list[int]) -> str:
        """The end of a hint. Labels are preferred, since they hold when the file grows."""
        stated = (quoted(each) if isinstance(each, str) else str(each) for each in self._data.ignore_rows)
        new = (
            quoted(self._labels[row]) if 0 < len(self._labels[row]) <= 60 else str(row + 1) for row in rows
        )
        names = dict.fromkeys([*stated, *new])
        return (
            f"; for anything else, add `ignore_rows = [{', '.join(names)}]`"
            if len(names) <= _ROWS_NAMED
            else ""
        )

    def _check_markers(self, wanted: Column, column: int, rows: Indices, values: Floats) -> None:
        if values.min() not in _MARKERS and values.max() not in _MARKERS:
            return
        ordinary = values[~np.isin(values, _MARKERS)]
        low, high = (ordinary.min(), ordinary.max()) if len(ordinary) else (0.0, 0.0)
        for marker in _MARKERS:
            found = rows[values == marker]
            if len(found) and (marker < min(low * 1.05, 0) or marker > max(high * 3, 0)):
                place = self._layout.grid.place(found.min(), column)
                more = f" and {len(found) - 1} more" if len(found) > 1 else ""
                message = f"`{wanted}` is {marker:g} in {place}{more} of `{self._data.file}`"
                hint = f"that is far from its other values; if it marks a gap, add `missing = [{marker:g}]`"
                self._warn(Diagnostic("W0340", message, wanted.span or self._data.span, hint))

    def check_percent(self, wanted: Column, column: int, rows: Indices, values: Floats) -> None:
        """Cells typed as `4.5%` among cells that a spreadsheet holds as 0.045."""
        signed = np.array(["%" in cell for cell in self._layout.grid.texts(rows, column)])
        bare = np.abs(values[~signed & (values != 0)])
        if len(bare) and signed.any() and 20 * np.median(bare) < np.median(np.abs(values[signed])):
            message = f"`{wanted}` in `{self._data.file}` has cells with `%`, and far smaller ones without"
            hint = "`4.5%` is read as 4.5: write them all in percent, or all as fractions"
            self._warn(Diagnostic("W0346", message, wanted.span or self._data.span, hint))


def _resembles_date(label: str) -> bool:
    digits = sum(map(str.isdigit, label))
    return digits >= 3 and 3 * digits >= len(label)
