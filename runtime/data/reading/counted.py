"""Dates for a file that has none: its rows are counted from the option `first_period`."""

import numpy as np
import pandas as pd

from ....compiler.ir.base import Frequency
from ....compiler.ir.data import Data
from ....dsl.diagnostics import error
from ...numerics.arrays import Indices
from ..periods import to_period
from ..series.frequency import first_days, period_name
from .date_search import date_columns
from .date_sources import CountedDates
from .grid import Grid
from .names import is_ignored, is_statistic
from .numbers import is_blank, is_missing, is_number

_LAST_DAY = pd.Period("2299-12-31", "D").ordinal  # that is read as a date


def counted_dates(grid: Grid, data: Data) -> CountedDates:
    if not data.first_period:
        hint = "leave it out: a file's dates show its frequency, and a model takes a `frequency` of its own"
        raise error("E0309", "`frequency` here goes with `first_period`", data.at("frequency"), hint)
    dated = [each.column + 1 for each in date_columns(grid, data) if each.convincing and each.count > 1]
    if dated or data.date or data.date_format:
        cause = (
            f"column {dated[0]} of `{data.file}` holds dates" if dated else "`date` or `date_format` is set"
        )
        message = f"`first_period` is for a file without dates, but {cause}"
        hint = "leave out `first_period`; a model's `sample` chooses the periods that it uses"
        raise error("E0309", message, data.at("first_period"), hint)
    rows = _observations(grid, data)
    texts = _periods(data.first_period, len(rows), data)
    return CountedDates(grid, (), by_row=dict(zip(rows, texts, strict=True)))


def _observations(grid: Grid, data: Data) -> list[int]:
    """The rows from the first numbers to the last. Each counts, since to skip one would shift later dates."""
    cells = {row: grid.row(row) for row in range(data.header or 0, grid.height)}
    cells = {row: each for row, each in cells.items() if not _is_aside(row, each[0], data)}
    observed = [row for row, each in cells.items() if _is_observation(each)]
    if not observed:
        raise error("E0307", f"`{data.file}` has no rows of numbers", data.at("file"))
    known = set(observed)
    # A title or a footnote may have a number too, but has words beside it, and stands alone.
    sure = [row for row in observed if all(map(_is_value, cells[row])) or known & {row - 1, row + 1}]
    first, last = (sure or observed)[0], (sure or observed)[-1]
    rows = [row for row in cells if first <= row <= last]
    for row in rows:
        if row not in known:
            message = f"row {row + 1} of `{data.file}` has no numbers, and may or may not count as a period"
            hint = f"write `NA` in it if it does, or else add `ignore_rows = [{row + 1}]`"
            raise error("E0310", message, data.at("first_period"), hint)
    return rows


def _is_aside(row: int, label: str, data: Data) -> bool:
    return label.startswith("# ") or is_statistic(label) or is_ignored(row, label, data.ignore_rows)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _is_observation(cells: list[str]) -> bool:
    return any(map(is_number, cells)) or (all(map(is_missing, cells)) and not all(map(is_blank, cells)))


def _periods(first: str, count: int, data: Data) -> list[str]:
    by_dashes: tuple[Frequency, ...] = ("annual", "monthly", "daily")
    written: Frequency = "quarterly" if "Q" in first else by_dashes[first.count("-")]
    if written == "daily" and data.frequency is None:
        hint = "add `frequency = daily` for weekdays, or `weekly`; or write a month, as in `2020-01`"
        raise error(
            "E0309", f"`{first}` does not show how far apart the rows are", data.at("first_period"), hint
        )
    frequency = data.frequency or written
    start, steps = to_period(first, "daily", end=False).ordinal, np.arange(count)
    periods = to_period(first, frequency, end=False).ordinal + steps
    if frequency == "daily":
        periods = np.busday_offset(np.datetime64(start, "D"), steps, "forward").astype(np.int64)
    days: Indices = start + 7 * steps if frequency == "weekly" else first_days(periods, frequency)
    if days[-1] > _LAST_DAY or first < "1500":
        message = f"{count:,} {frequency} rows from {first} do not lie between the years 1500 and 2299"
        raise error("E0309", message, data.at("first_period"), "check `first_period` and `frequency`")
    if frequency in ("daily", "weekly"):
        return list(map(str, days.astype("datetime64[D]")))
    return [period_name(period, frequency) for period in periods.tolist()]
