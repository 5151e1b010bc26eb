"""Takes a series to another frequency, fills its gaps, and puts several series on one calendar."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ....compiler.ir.base import Frequency
from ...numerics.arrays import Indices
from .frequency import LONGEST_CLOSURE, MONTHS, Spacing, first_days, is_weekday, period_index, to_periods
from .time_series import TimeSeries

RANKS = {frequency: rank for rank, frequency in enumerate(("daily", "weekly", *MONTHS))}  # the finest is 0


def downsampled(series: TimeSeries, frequency: Frequency, how: str) -> tuple[TimeSeries, Indices]:
    """The series at a coarser frequency, and the periods that it has only a part of."""
    periods, starts, counts = np.unique(
        to_periods(series.days, frequency), return_index=True, return_counts=True
    )
    taken = starts if how == "first" else starts + counts - 1
    if how in ("first", "last"):
        values = series.values[taken]
    else:
        values = np.add.reduceat(series.values, starts) / (counts if how == "mean" else 1)
    days = series.days[starts + counts - 1] if frequency == "weekly" else first_days(periods, frequency)
    keep = np.ones(len(periods), dtype=bool)
    keep[-1] = _covers_edge(series, frequency, +1)
    gaps = first_days(series.gaps(), series.frequency) + (3 if series.frequency == "weekly" else 0)
    if how in ("first", "last"):  # only a gap on the far side of the value taken matters
        later = gaps > series.days[taken[np.searchsorted(periods, to_periods(gaps, frequency))]]
        gaps = gaps[later == (how == "last")]
    if how != "last" and not _covers_edge(series, frequency, -1):
        gaps = np.append(gaps, series.days[0])
    partial = np.intersect1d(periods[keep], to_periods(gaps, frequency))
    return TimeSeries(frequency, days[keep], values[keep], series.interpolated), partial


def _covers_edge(series: TimeSeries, frequency: Frequency, direction: int) -> bool:
    """Whether the observation after the last (or before the first) would fall in another period."""
    edge = slice(-1, None) if direction > 0 else slice(1)
    day = series.days[edge]
    if series.frequency in MONTHS:
        beyond = first_days(series.periods[edge] + direction, series.frequency)
    elif series.frequency == "daily":
        beyond = day + direction
        trades_weekends = not is_weekday(series.days[-30:] if direction > 0 else series.days[:30]).all()
        while not trades_weekends and _is_closed(int(beyond[0])):
            beyond = beyond + direction
    else:
        step = 7 if series.frequency == "weekly" or len(series) < 2 else int(np.median(np.diff(series.days)))
        beyond = day + direction * step
        if series.frequency == "irregular" and direction > 0 and step > 9:
            beyond = day + 7  # so coarse a series cannot show that its last period is over
    return bool(to_periods(beyond, frequency) != to_periods(day, frequency))


def _is_closed(days_since_1970: int) -> bool:
    """Weekends, and the market holidays that can start or end a month."""
    day = date(1970, 1, 1) + timedelta(days_since_1970)
    if day.weekday() >= 5 or (day.month, day.day) in ((12, 31), (1, 1)):
        return True
    good_friday = pd.offsets.Easter().is_on_offset(pd.Timestamp(day + timedelta(2)))
    return bool(good_friday) or (day.month, day.day, day.weekday()) == (5, 31, 0)


def upsampled(series: TimeSeries, frequency: Frequency) -> TimeSeries:
    """The series at a finer frequency: each value at the end of its period, and straight lines between."""
    ends = first_days(series.periods + 1, series.frequency) - 1 if series.frequency in MONTHS else series.days
    if frequency == "daily":
        ends = np.busday_offset(ends.astype("datetime64[D]"), 0, "backward").astype(np.int64)
    anchors = to_periods(ends, frequency)
    periods = np.arange(anchors[0], anchors[-1] + 1)
    periods = periods[is_weekday(periods)] if frequency == "daily" else periods
    # A gap in the series stays a gap, unless it was filled first.
    after = np.searchsorted(anchors, periods)
    bridges_gap = np.diff(series.periods, prepend=series.periods[0])[after] > 1
    periods = periods[~bridges_gap | (anchors[after] == periods)]
    values = np.interp(periods, anchors, series.values)
    return TimeSeries(
        frequency, _days_of(periods, frequency), values, series.interpolated or len(periods) > len(series)
    )


def filled(series: TimeSeries, how: str) -> TimeSeries:
    """The series without gaps. An irregular one gets a value for every weekday."""
    frequency, missing = series.frequency, series.gaps()
    if frequency == "irregular":
        frequency, between = "daily", np.arange(series.days[0], series.days[-1])
        missing = np.setdiff1d(between[is_weekday(between)], series.days)
    if len(missing) == 0:
        return series
    after = np.searchsorted(series.periods, missing)
    new = series.values[after - 1] if how == "forward" else np.interp(missing, series.periods, series.values)
    days, values = (
        np.insert(series.days, after, _days_of(missing, frequency)),
        np.insert(series.values, after, new),
    )
    return TimeSeries(frequency, days, values, series.interpolated or how == "interpolate")


def _days_of(periods: Indices, frequency: Spacing) -> Indices:
    return first_days(periods, frequency) + (3 if frequency == "weekly" else 0)


def lagged(series: TimeSeries, count: int) -> TimeSeries:
    """Each value `count` periods later, or for days `count` quotes later. It ends where the series does."""
    count = min(count, int(series.days[-1] - series.days[0]) + 1)
    if series.frequency in ("daily", "irregular"):
        kept = max(len(series) - count, 0)
        stretch = np.cumsum(np.append(False, series.holes()))  # quotes cannot be counted across a gap
        moved = replace(series, days=series.days[count:], values=series.values[:kept])
        return moved[stretch[count:] == stretch[:kept]]
    periods = series.periods + count
    days = _days_of(periods, series.frequency)
    observed = np.isin(periods, series.periods)
    days[observed] = series.days[np.searchsorted(series.periods, periods[observed])]
    return replace(series, days=days)[periods <= series.periods[-1]]


def on_one_calendar(names: Sequence[str], series: Sequence[TimeSeries], frequency: Frequency) -> pd.DataFrame:
    """[period, name], with NaN where a series has no value."""
    periods = functools.reduce(np.union1d, (each.periods for each in series))
    periods = (
        _shared_days(periods, series) if frequency == "daily" else np.arange(periods[0], periods[-1] + 1)
    )
    table = np.full((len(periods), len(series)), np.nan)
    for column, each in enumerate(series):
        _, rows, positions = np.intersect1d(periods, each.periods, assume_unique=True, return_indices=True)
        table[rows, column] = each.values[positions]
    return pd.DataFrame(table, period_index(periods, frequency), list(names))


def _shared_days(days: Indices, series: Sequence[TimeSeries]) -> Indices:
    """Leaves out each series' holidays. Its gaps stay, and so does a day in any long wait between series."""
    gaps = [each.gaps() for each in series]
    days = np.union1d(days, np.concatenate(gaps))
    for each, missing in zip(series, gaps, strict=True):
        outside = (days < each.days[0]) | (days > each.days[-1])
        days = days[outside | np.isin(days, each.days) | np.isin(days, missing)]
    before_holes = days[:-1][np.diff(days) > LONGEST_CLOSURE].astype("datetime64[D]")
    return np.union1d(
        days, np.busday_offset(before_holes + np.timedelta64(1, "D"), 0, "forward").astype(np.int64)
    )
