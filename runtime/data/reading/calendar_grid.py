"""A calendar grid: one series, with years along one side and months or quarters along the other."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..series.frequency import MONTHS, Spacing, first_days, to_periods
from ..series.time_series import TimeSeries
from .date_forms import part_of_year
from .date_sources import is_year
from .layout import TableLayout
from .names import Names

_FREQUENCIES: dict[str, Spacing] = {"month": "monthly", "quarter": "quarterly", "half": "half-yearly"}
_WIDEST = 50  # columns


@dataclass(frozen=True)
class CalendarGrid:
    frequency: Spacing
    columns: tuple[int, ...]  # in the calendar's order


def find_calendar_grid(layout: TableLayout, headings: Names) -> CalendarGrid | None:
    """The finest parts of the year that each head one column, if the dates are years."""
    if len(layout.columns) > _WIDEST or not len(headings):
        return None
    labels = {column: headings.label(column) for column in layout.columns.tolist()}
    parts: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for column, label in labels.items():
        if label.isdecimal():
            parts["month"].append((int(label), column))
        elif part := part_of_year(label):
            parts[part.form].append((part.month, column))
    for form, frequency in _FREQUENCIES.items():
        found = sorted(parts[form])
        if [month for month, _ in found] == list(range(1, 13, MONTHS[frequency])):
            annual = all(map(is_year, layout.source.texts(layout.rows)))
            return CalendarGrid(frequency, tuple(column for _, column in found)) if annual else None
    return None


def interleaved(parts: list[TimeSeries | None]) -> TimeSeries:
    """One series from the annual series of each part of the year. A part may be without values."""
    frequency = next(each for each, months in MONTHS.items() if months * len(parts) == 12)
    known = {number: part for number, part in enumerate(parts) if part}
    periods = np.concatenate([to_periods(part.days, frequency) + number for number, part in known.items()])
    values, order = np.concatenate([part.values for part in known.values()]), np.argsort(periods)
    percent = any(part.percent for part in known.values())
    return TimeSeries(frequency, first_days(periods[order], frequency), values[order], percent=percent)
