"""The series of one `data` declaration. A series is read, and its faults found, only when it is asked for."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....compiler.ir.data import Data
from ....compiler.ir.expressions import Column
from ....dsl.diagnostics import Diagnostic, SpecError, error, listed, suggest
from ...numerics.arrays import Floats, Indices, Mask
from ..series.frequency import MONTHS, Spacing, first_days, infer_frequency, latest_quotes, to_periods
from ..series.time_series import TimeSeries
from .checks import SeriesChecks
from .date_search import DateSource
from .dates import Dates, read_dates
from .grid import Grid, shown
from .headers import check_alignment, column_names, main_header
from .layout import TableLayout, find_layout
from .long_form import key_advice, long_form
from .values import ValueReader

_RECENT = 24  # observations that show how a series is dated at its end


def open_table(grids: list[Grid], data: Data, warn: Callable[[Diagnostic], None]) -> "DataTable":
    """The table in a file. Of several sheets, the only one that holds dated values is meant."""
    layouts: list[TableLayout] = []
    refusals: list[SpecError] = []
    with_data = []
    for grid in grids:
        try:
            layouts.append(find_layout(grid, data))
        except SpecError as refusal:
            has_tables = refusal.diagnostics[0].code == "E0308"
            refusals.insert(0 if has_tables else len(refusals), refusal)
            if not has_tables:
                continue
        with_data.append(str(grid.dialect.sheet))
    if len(with_data) > 1:
        message = f"`{data.file}` has data on {len(with_data)} sheets: {listed(with_data)}"
        raise error("E0305", message, data.at("file"), f'choose one, as in `sheet = "{with_data[0]}"`')
    if not layouts:
        raise refusals[0]
    return DataTable(layouts[0], data, warn)


def _frequency_of(dates: Dates) -> Spacing:
    return infer_frequency(np.unique(dates.days), int(dates.months.min()))


class DataTable:
    def __init__(self, layout: TableLayout, data: Data, warn: Callable[[Diagnostic], None]) -> None:
        self.layout, self.data, self._warn = layout, data, warn
        self.header = main_header(layout)
        for doubt in check_alignment(layout, self.header, data):
            warn(doubt)
        self.date_texts = layout.source.texts(layout.rows)
        self.dates = self._read_dates(layout.source, layout.rows)
        self.headings = column_names(layout, self.header, data)
        is_long = not layout.transposed and bool(data.key or data.value)
        self.long = long_form(layout, self.headings, data) if is_long else None
        self.names = self.long.names if self.long else self.headings
        dotted = re.match(r"\d\d?\.\d\d?\.", self.date_texts[0]) is not None
        columns = np.setdiff1d(layout.columns, [rival.source.columns[0] for rival in layout.rivals])
        columns = np.array([self.long.value]) if self.long else columns
        self.values = ValueReader(layout.grid, layout.rows, columns, data, dotted)
        self._checks = SeriesChecks(layout, self.header, data, warn)
        self._by_date = np.argsort(self.dates.days, kind="stable")
        self._one_resolution = np.ptp(self.dates.months) == 0
        self._calendars: dict[bytes, tuple[Spacing, Indices, Mask]] = {}
        self._rivals_checked: set[tuple[int, bytes]] = set()

    @cached_property
    def frequency(self) -> Spacing:
        """Of the table's dates. A series with values at only some of them may be coarser."""
        return _frequency_of(self.dates)

    def series(self, wanted: Column) -> TimeSeries:
        found = self._find(wanted)
        if self.long:
            column, positions = self.long.value, self.long.members[found]
            positions = positions[np.argsort(self.dates.days[positions], kind="stable")]
        else:
            column, positions = found, self._by_date
        rows = self.layout.rows[positions]
        values = self.values.read(rows, column)
        known = ~np.isnan(values)
        if not known.any():
            message = f"`{wanted}` has no values in `{self.data.file}`"
            raise error("E0322", message, wanted.span or self.data.span)
        if not known.all():
            positions, rows, values = positions[known], rows[known], values[known]
        self._check_own_dates(wanted, column, positions)
        self._checks.check(wanted, column, rows, values)
        if percent := column in self.values.percent_columns:
            self._checks.check_percent(wanted, column, rows, values)
        positions, values = self._finished(wanted, *self._finest(wanted, positions, values))
        series = self._one_per_period(wanted, column, positions, values)
        return replace(series, percent=True) if percent and not self.long else series

    def _read_dates(self, source: DateSource, rows: Indices) -> Dates:
        def place(position: int) -> str:
            return f"{source.grid.place(rows[position], source.columns[0])} of `{self.data.file}`"

        return read_dates(source.texts(rows), self.data, place)

    def _find(self, wanted: Column) -> int:
        span, line = wanted.span or self.data.span, self.layout.grid.across[1]
        if isinstance(wanted.key, int):
            if not self.long and wanted.key - 1 in self.layout.columns:
                return wanted.key - 1
            message = f"{line} {wanted.key} of `{self.data.file}` is not a series"
            raise error("E0320", message, span, suggest("", self.names.labels()))
        found = self.names.find(wanted.key)
        if not self.long:  # a title above a table stands over its dates too
            dates = {rival.source.columns[0] for rival in self.layout.rivals}
            found = [column for column in found if column not in dates] or found
        if len(found) == 1:
            return found[0]
        name = ", ".join(wanted.key)
        if not found:
            raise error("E0320", f"`{self.data.file}` has no series `{name}`", span, self._advice(name))
        if self.long:
            message = f"`{name}` fits {len(found)} series of `{self.data.file}`"
            hint = f"give a part for each `key` column: {listed(map(self.names.label, found), 6)}"
        else:
            numbers = " and ".join(str(each + 1) for each in found[:2]) + (", and more," if found[2:] else "")
            message = f"{line}s {numbers} of `{self.data.file}` are each called `{name}`"
            hint = f"choose by number, as in `{wanted.data}[{found[0] + 1}]`"
            if len(labels := dict.fromkeys(map(self.names.label, found))) > 1:
                hint += f", or by a fuller name: {listed(labels, 6)}"
        raise error("E0321", message, span, hint)

    def _advice(self, name: str) -> str:
        labels = [shown(label)[1:-1] if not label.isprintable() else label for label in self.names.labels()]
        hints = [suggest(name, labels) or "no column has a name: choose by number, or set `header`"]
        if not self.long and not self.layout.transposed and len(set(self.date_texts)) < len(self.date_texts):
            hints.append(key_advice(self.layout, self.headings, self.layout.rows, self.data) or "")
        encoding = self.layout.grid.dialect.encoding or "utf-8"
        if not (name.isascii() or self.data.encoding or encoding.startswith("utf")):
            hints.append(f"the file was taken to be in {encoding}: set `encoding` if it is not")
        return "; ".join(filter(None, hints))

    def _check_own_dates(self, wanted: Column, column: int, positions: Indices) -> None:
        """With tables side by side, a series goes by the nearest dates on its left."""
        own = self.layout.source
        rivals = [rival for rival in self.layout.rivals if rival.source.columns[0] < column]
        if self.data.date:  # a choice is doubted only if the nearer column has the same heading
            heading = (
                self.layout.grid.row(self.header)[own.columns[0]]
                if rivals and self.header is not None
                else None
            )
            rivals = [rival for rival in rivals if rival.heading == heading]
        if not rivals or rivals[-1].source.columns[0] < own.columns[0] < column:
            return
        nearest = rivals[-1].source
        if (key := (nearest.columns[0], positions.tobytes())) in self._rivals_checked:
            return
        if not self._agrees(nearest, positions):
            mine, other = own.columns[0] + 1, nearest.columns[0] + 1
            message = f"columns {mine} and {other} of `{self.data.file}` give `{wanted}` different dates"
            hint = (
                f"say which it goes by, as in `date = {other}`; tables side by side each need a `data` block"
            )
            raise error("E0312", message, wanted.span or self.data.span, hint)
        self._rivals_checked.add(key)

    def _agrees(self, rival: DateSource, positions: Indices) -> bool:
        positions = np.sort(positions)
        positions = positions[[bool(text) for text in rival.texts(self.layout.rows[positions])]]
        if len(positions) == 0:
            return True
        try:
            theirs = self._read_dates(rival, self.layout.rows[positions])
        except SpecError:
            return False
        frequencies: tuple[Spacing, ...] = self.frequency, _frequency_of(theirs)
        ours = self.dates.days[positions]
        return any((to_periods(ours, each) == to_periods(theirs.days, each)).all() for each in frequencies)

    def _finest(self, wanted: Column, positions: Indices, values: Floats) -> tuple[Indices, Floats]:
        """Where years are listed among their own quarters or months, leave out the years."""
        if self._one_resolution:
            return positions, values
        dates = self.dates[positions]
        keep = np.ones(len(positions), dtype=bool)
        for frequency, months in MONTHS.items():
            periods = to_periods(dates.days, frequency)
            coarse = dates.months == months
            repeated = coarse & np.isin(periods, periods[dates.months < months])
            # One shared period is a seam. More show a second listing, whose totals are on another scale.
            keep &= ~(coarse if repeated.sum() > 1 else repeated)
        if not keep.all():
            example = shown(self.date_texts[positions[~keep][0]])
            message = (
                f"`{wanted}` is given at several frequencies in `{self.data.file}`, and the finest is used"
            )
            self._warn(Diagnostic("N0349", message, wanted.span, f"periods such as {example} are left out"))
        return positions[keep], values[keep]

    def _finished(self, wanted: Column, positions: Indices, values: Floats) -> tuple[Indices, Floats]:
        recent = positions[-_RECENT:]
        running = recent[latest_quotes(self.dates.days[recent])]
        if len(running) == 0 or self.dates.months[recent[-1]]:
            return positions, values
        date = shown(self.date_texts[running[-1]])
        message = f"`{wanted}` on {date} in `{self.data.file}` is left out, since its period was not over"
        self._warn(Diagnostic("N0354", message, wanted.span))
        keep = ~np.isin(positions, running)
        return positions[keep], values[keep]

    def _one_per_period(self, wanted: Column, column: int, positions: Indices, values: Floats) -> TimeSeries:
        frequency, days, again = self._calendar(positions)
        if len(days) == len(values):
            return TimeSeries(frequency, days, values)
        if (clashes := np.flatnonzero(again[1:] & (values[1:] != values[:-1]))).size:
            pair = slice(clashes[0], clashes[0] + 2)
            period = TimeSeries(frequency, self.dates.days[positions[pair]], values[pair]).name_at(0)
            raise self._twice(wanted, column, period, self.layout.rows[positions[pair]], values[pair])
        return TimeSeries(frequency, days, values[~again])

    def _calendar(self, positions: Indices) -> tuple[Spacing, Indices, Mask]:
        """The frequency and days of some rows, and which repeat a period. Most columns share theirs."""
        if (key := positions.tobytes()) not in self._calendars:
            dates = self.dates[positions]
            distinct = dates.days[np.diff(dates.days, prepend=dates.days[0] - 1) > 0]
            if len(distinct) < 3 and self._one_resolution and not self.long:
                frequency = self.frequency
            else:
                frequency = infer_frequency(distinct, int(dates.months.min()))
            periods = to_periods(dates.days, frequency)
            again = np.diff(periods, prepend=periods[0] - 1) == 0
            days = dates.days if frequency == "weekly" else first_days(periods, frequency)
            self._calendars[key] = frequency, days[~again], again
        return self._calendars[key]

    def _twice(self, wanted: Column, column: int, period: str, rows: Indices, values: Floats) -> SpecError:
        places = (
            f"{value:.15g} in {self.layout.grid.place(row, column)}"
            for row, value in zip(rows, values, strict=True)
        )
        message = f"`{self.data.file}` gives `{wanted}` two values for {period}: {' and '.join(places)}"
        advice = None if self.layout.transposed else key_advice(self.layout, self.headings, rows, self.data)
        hint = advice or "remove one of them or, if the dates were misread, set `date` or `date_format`"
        return error("E0313", message, wanted.span or self.data.span, hint)
