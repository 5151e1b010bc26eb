"""The series of one `data` declaration. A series is read, and its faults found, only when it is asked for."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....compiler.ir.data import Data
from ....compiler.ir.expressions import Column
from ....dsl.diagnostics import Diagnostic, SpecError, error, listed, quoted
from ...numerics.arrays import Floats, Indices, Mask
from ..series.frequency import MONTHS, Spacing, first_days, infer_frequency, latest_quotes, to_periods
from ..series.time_series import TimeSeries
from .calendar_grid import interleaved
from .checks import SeriesChecks
from .date_sources import DateSource
from .dates import Dates, read_dates
from .grid import Grid, shown
from .headers import check_alignment, main_header
from .layout import TableLayout, find_layout, neighbour_layout
from .long_form import key_advice
from .lookup import Selection, SeriesLookup
from .rival_dates import different_dates, doubtful_dates, mostly_repeats, rival_dates
from .sections import projections_finding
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
        self.lookup = SeriesLookup(layout, self.header, data)
        self.long = self.lookup.long
        dotted = re.match(r"\d\d?\.\d\d?\.", self.date_texts[0]) is not None
        columns = np.setdiff1d(layout.columns, [rival.column for rival in layout.rivals])
        columns = np.array(self.long.values) if self.long else columns
        self.values = ValueReader(layout.grid, layout.rows, columns, data, dotted)
        self._checks = SeriesChecks(layout, self.header, data, warn)
        self._by_date = np.argsort(self.dates.days, kind="stable")
        self._rows_by_date = layout.rows[self._by_date]  # those of most series
        self._one_resolution = np.ptp(self.dates.months) == 0
        self._calendars: dict[bytes | None, tuple[Spacing, Indices, Mask]] = {}
        self._rivals_checked: set[tuple[int, bytes]] = set()
        self._doubted: set[int] = set()  # columns of dates, each reported once
        self._neighbours: dict[int, DataTable] = {}
        self._projections_reported = False

    @cached_property
    def frequency(self) -> Spacing:
        """The spacing of the table's dates. A series with values at only some of them may be coarser."""
        return _frequency_of(self.dates)

    def series(self, wanted: Column, *, followed: bool = False) -> TimeSeries:
        """A series as history or, if it is `followed` by a scenario, with its projections."""
        selection = self.lookup.find(wanted)
        if doubt := self.lookup.doubt(wanted):
            self._warn(doubt)
        table = self._table_of(selection.columns[0])
        if table is not self and selection.section is not None:
            rows = self.layout.rows[selection.section]
            selection = replace(selection, section=np.isin(table.layout.rows, rows))
        parts = [table._read(wanted, column, selection, followed) for column in selection.columns]
        if not any(parts):
            message = f"`{wanted}` has no values in `{self.data.file}`"
            raise error("E0322", message, wanted.span or self.data.span)
        return parts[0] if len(parts) == 1 and parts[0] else interleaved(parts)

    def by_last_day(self, wanted: Column) -> dict[int, float]:
        """A series' values by the last day of each date, however unevenly the dates are spaced."""
        selection = self.lookup.find(wanted)
        positions = self._positions(selection)
        dates, values = (
            self.dates[positions],
            self.values.read(self.layout.rows[positions], selection.columns[0]),
        )
        after = (dates.days.astype("datetime64[D]").astype("datetime64[M]") + dates.months).astype(
            "datetime64[D]"
        )
        days = np.where(dates.months > 0, after.astype(int) - 1, dates.days)
        found: dict[int, float] = {}
        for position, day, value in zip(positions.tolist(), days.tolist(), values.tolist(), strict=True):
            if not np.isnan(value) and found.setdefault(day, value) != value:
                message = f"`{wanted}` has two values for {self.date_texts[position]}"
                raise error("E0866", message, self.data.span, "keep one row for each date")
        return found

    def _table_of(self, column: int) -> "DataTable":
        """With tables side by side, each series is read from its own, unless `date` has chosen one."""
        dates = self.layout.dated_by.get(column)
        if dates is None or dates.column in self.layout.source.columns or self.data.date or self.long:
            return self
        if dates.column not in self._neighbours:
            layout = neighbour_layout(self.layout, dates, self.data)
            self._neighbours[dates.column] = DataTable(layout, self.data, self._warn)
        return self._neighbours[dates.column]

    def _read(self, wanted: Column, column: int, selection: Selection, followed: bool) -> TimeSeries | None:
        positions = self._positions(selection)
        values = self.values.read(self._rows(positions), column)
        if (missing := np.isnan(values)).any():
            positions, values = positions[~missing], values[~missing]
        if not len(values):
            return None
        self._check_own_dates(wanted, column, positions)
        if self.lookup.sections and not followed:
            history = self._history(positions)
            positions, values = positions[history], values[history]
        rows = self._rows(positions)
        self._checks.check(wanted, column, rows, values)
        if percent := column in self.values.percent_columns:
            self._checks.check_percent(wanted, column, rows, values)
        positions, values = self._finished(wanted, *self._finest(wanted, positions, values))
        series = self._one_per_period(wanted, column, positions, values)
        return replace(series, percent=True) if percent and not self.long else series

    def _rows(self, positions: Indices) -> Indices:
        return self._rows_by_date if positions is self._by_date else self.layout.rows[positions]

    def _positions(self, selection: Selection) -> Indices:
        """Where a series' rows are among the layout's, in order of date."""
        positions = self._by_date
        if selection.positions is not None:
            positions = selection.positions[np.argsort(self.dates.days[selection.positions], kind="stable")]
        for section in (self.lookup.section, selection.section):
            positions = positions if section is None else positions[section[positions]]
        return positions

    def _history(self, positions: Indices) -> Mask:
        """Which of a series' rows count as history, by the option `projections`."""
        data, everything = self.data, np.ones(len(positions), dtype=bool)
        sections = [
            each for each in self.lookup.sections if each.is_projection and each.members[positions].any()
        ]
        if data.projections == "keep" or not sections:
            return everything
        observed = ~np.logical_or.reduce([each.members[positions] for each in sections])
        days = self.dates.days[positions]
        if not observed.any() or days[observed].max() > days[~observed].min():
            return everything  # all of it is one scenario, or the label means something else
        if not self._projections_reported:
            self._projections_reported = True
            last = TimeSeries(self.frequency, days[observed][-1:], np.zeros(1)).name_at(0)
            self._warn(projections_finding(sections[0], last, data))
        return observed if data.projections == "drop" else everything

    def _read_dates(self, source: DateSource, rows: Indices) -> Dates:
        def place(position: int) -> str:
            return f"{source.grid.place(rows[position], source.columns[0])} of `{self.data.file}`"

        return read_dates(source.texts(rows), self.data, place, source.grid.dialect.date_system)

    def _check_own_dates(self, wanted: Column, column: int, positions: Indices) -> None:
        """Refuses a series if another column of dates has as good a claim to it and disagrees; warns if a weaker."""
        layout = self.layout
        claimant = rival_dates(layout, self.header, column, self.data) if layout.rivals else None
        rival = claimant or layout.beside.get(column)
        if rival is None or (not claimant and rival.column in self._doubted):
            return
        if (key := (rival.column, positions.tobytes())) in self._rivals_checked:
            return
        rows = layout.rows[np.sort(positions)]
        if self._agrees(rival.source, positions):
            self._rivals_checked.add(key)
        elif claimant:
            raise different_dates(layout, rival, rows, wanted, self.data)
        elif not mostly_repeats(rival, rows):
            self._warn(doubtful_dates(layout, rival, rows, wanted, self.data))
            self._doubted.add(rival.column)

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
            raise self._twice(wanted, column, period, positions[pair], values[pair])
        return TimeSeries(frequency, days, values[~again])

    def _calendar(self, positions: Indices) -> tuple[Spacing, Indices, Mask]:
        """The frequency and days of some rows, and which repeat a period. Most columns share theirs."""
        if (key := None if positions is self._by_date else positions.tobytes()) not in self._calendars:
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

    def _twice(
        self, wanted: Column, column: int, period: str, positions: Indices, values: Floats
    ) -> SpecError:
        rows = self.layout.rows[positions]
        places = (
            f"{value:.15g} in {self.layout.grid.place(row, column)}"
            for row, value in zip(rows, values, strict=True)
        )
        message = f"`{self.data.file}` gives `{wanted}` two values for {period}: {' and '.join(places)}"
        advice = (
            None if self.layout.transposed else key_advice(self.layout, self.lookup.headings, rows, self.data)
        )
        apart = [each.label for each in self.lookup.sections if each.members[positions].sum() == 1]
        if len(apart) > 1:
            advice = f"choose among the sections {listed(apart)}, as in `section = {quoted(apart[-1])}`"
        hint = advice or "remove one of them or, if the dates were misread, set `date` or `date_format`"
        return error("E0313", message, wanted.span or self.data.span, hint)
