"""Checks a series as it is read: values without a date, markers of missing data, and mixed units."""

import re
from collections.abc import Callable

import numpy as np

from ....compiler.ir.data import Data
from ....compiler.ir.expressions import Column
from ....dsl.diagnostics import Diagnostic, error
from ...numerics.arrays import Floats, Indices
from .grid import shown
from .layout import TableLayout
from .numbers import is_number

_MARKERS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 999.9, 999.99, 9999.0, 99999.0)
_STATISTIC = re.compile(
    r"(grand |sub-?)?(tot\w*|sum|summ[ae]|gesamt|average|avg|mean|median|(min|max)(imum)?|count|std\w*)\b"
    r"|.* (total|average)$",
    re.IGNORECASE,
)


class SeriesChecks:
    def __init__(
        self, layout: TableLayout, header: int | None, data: Data, warn: Callable[[Diagnostic], None]
    ) -> None:
        self._layout, self._data, self._warn = layout, data, warn
        labels = dict(zip(layout.undated.tolist(), layout.source.texts(layout.undated), strict=True))
        self._labels = {row: label for row, label in labels.items() if self._may_be_data(row, label, header)}
        self._undated = np.array(list(self._labels), dtype=np.int64)

    def check(self, wanted: Column, column: int, rows: Indices, values: Floats) -> None:
        self._check_undated(wanted, column)
        self._check_markers(wanted, column, rows, values)

    def _may_be_data(self, row: int, label: str, header: int | None) -> bool:
        if _STATISTIC.match(label):
            return False
        if row > self._layout.rows[0]:
            return True
        # Above the data, numbers are codes, unless they stand beside a faulty date or none.
        below_header = header is None or row > header
        return _resembles_date(label) if label else below_header and not self._layout.transposed

    def _check_undated(self, wanted: Column, column: int) -> None:
        if not self._labels:
            return
        grid, dated, data = self._layout.grid, self._layout.rows, self._data
        for (row, label), cell in zip(self._labels.items(), grid.texts(self._undated, column), strict=True):
            if not cell or not is_number(cell):
                continue
            problem = f"{shown(label)} is not a date" if label else "it has no date"
            message = (
                f"{shown(cell)} in {grid.place(row, column)} of `{data.file}` cannot be placed: {problem}"
            )
            if dated[0] < row < dated[-1] or _resembles_date(label):
                hint = "correct the date or, if dates were misread, set `date` or `date_format`"
                raise error("E0310", message, data.at("date"), hint)
            hint = f"it is left out of `{wanted}`, with any like it; give it a date if it is an observation"
            self._warn(Diagnostic("W0341", message, data.at("file"), hint))
            return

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
