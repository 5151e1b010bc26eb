"""A historical period as a row of days, and how much of it each series covers."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...compiler.ir.base import Frequency
from ...compiler.ir.expressions import Column, Factor
from ...compiler.ir.program import Program
from ..data.periods import PANDAS_CODES, to_period
from ..data.series.frequency import LONGEST_CLOSURE, first_days, is_weekday, to_periods
from ..portfolio.valuation import Indices
from .history import FactorHistory, Flags, distinct_calendars, ingredients, period_texts, weekdays_after

_LONG_WEEKEND = 3  # weekdays that a market may be shut for, as from Christmas Eve


@dataclass(frozen=True, eq=False)
class Availability:
    """One series over the period. Arrays are [its own period], from the start's to the end's."""

    quoted: Flags  # the first entry says whether there is a level to start from
    lacking: Flags  # a quote is due but missing
    missing_share: float
    lacks_end: bool
    old_start: int | None = None  # the day of its quote for the start, if a holiday does not explain its age
    old_end: int | None = None

    @property
    def old_quotes(self) -> list[int]:
        return [day for day in (self.old_start, self.old_end) if day is not None]

    def without_old_quotes(self) -> "Availability":
        """As a proxy sees it, which stands in from the start, or up to the end, in place of an old quote."""
        quoted = np.append(self.quoted[0] and self.old_start is None, self.quoted[1:])
        return replace(self, quoted=quoted, lacks_end=self.lacks_end or self.old_end is not None)

    def incomplete(self, limit: float) -> bool:
        return not self.quoted[0] or self.lacks_end or self.missing_share > limit

    @cached_property
    def outside(self) -> Flags:
        """Whether the move into each period comes before the first quote or after the last."""
        before: Flags = np.cumsum(self.quoted) - self.quoted == 0
        after: Flags = np.cumsum(self.quoted[::-1])[::-1] == 0
        return before | (after & self.lacks_end)

    @cached_property
    def unknown(self) -> Flags:
        """Whether the move into each period is outside, or between two quotes with one missing between."""
        stretch: Indices = np.cumsum(self.quoted) - self.quoted
        broken = np.bincount(stretch, self.lacking) > 0
        return np.asarray(self.outside | (broken[stretch] & (stretch < self.quoted.sum())))


class Timeline:
    """The start of a period, followed by each day in it on which some series is observed."""

    def __init__(
        self,
        first: str,
        last: str,
        series: Mapping[Factor, FactorHistory],
        held: Collection[Factor],
        program: Program,
        *,
        whole: bool,
    ) -> None:
        self.series = series = {factor: one.by_day() for factor, one in series.items()}
        frequencies = {one.frequency for one in series.values()}
        # With quarterly data `2007Q4` is an observation to start from; with finer data it is a first day.
        written = _frequency_of(first)
        is_observed = any(series[factor].frequency == written for factor in held)
        start = to_period(first, "daily", end=is_observed).ordinal
        eve = to_period(first, "daily", end=False).ordinal - 1
        if whole and written != "daily" and any(series[factor].days[0] <= eve for factor in held):
            start = eve
        self.drops_first_day = written != "daily" and start == eve + 1
        end = max(start, to_period(last, "daily").ordinal)
        self._periods = {f: _periods_between(start, end, f, written) for f in frequencies}
        self.availability = self._availability(program)

        ends = {f: np.clip(first_days(p + 1, f) - 1, start, end) for f, p in self._periods.items()}
        observed = np.zeros(end - start + 1, bool)
        observed[0] = True
        for one in distinct_calendars(series.values()):
            observed[ends[one.frequency][1:][self.availability[one.factor].quoted[1:]] - start] = True
        self.days: Indices = start + np.flatnonzero(observed)
        # [day]: the last of a frequency's periods that is over, and the place of the one that holds the day.
        self._current: dict[Frequency, Indices] = {
            f: p[np.searchsorted(ends[f][1:], self.days, side="right")] for f, p in self._periods.items()
        }
        self._within = {
            f: np.minimum(np.searchsorted(ends[f][1:], self.days) + 1, len(ends[f]) - 1) for f in frequencies
        }
        self._finest = min(frequencies, key=list(PANDAS_CODES).index)

    def periods(self, factor: Factor) -> Indices:
        """[day]: the series' own period whose level counts on that day."""
        frequency = self.series[factor].frequency
        return self._current[frequency]

    def spread(self, factor: Factor, flags: Flags) -> Flags:
        """[day after the first]: flags on a series' own periods, spread over the days."""
        return np.asarray(flags[self._within[self.series[factor].frequency][1:]])

    def labels(self) -> list[str]:
        """[day]: as periods of the finest series. The first is the last observation up to the start."""
        periods = self._current[self._finest].copy()
        finest = [one for one in distinct_calendars(self.series.values()) if one.frequency == self._finest]
        earlier = [one.periods[: np.searchsorted(one.periods, periods[0], side="right")] for one in finest]
        periods[0] = max((before[-1] for before in earlier if len(before)), default=periods[0])
        return period_texts(periods, self._finest)

    def _availability(self, program: Program) -> dict[Factor, Availability]:
        # Series from one file share their trading days, so that one market's holidays are not another's gaps.
        by_file: dict[tuple[Frequency, int, frozenset[str]], list[FactorHistory]] = defaultdict(list)
        for series in self.series.values():
            by_file[series.frequency, series.stride, _files(series.factor, program)].append(series)
        found: dict[Factor, Availability] = {}
        for members in by_file.values():
            distinct = {series.calendar: series for series in members}
            covered = dict(zip(distinct, self._cover(list(distinct.values())), strict=True))
            found |= {series.factor: covered[series.calendar] for series in members}
        return found

    def _cover(self, members: Sequence[FactorHistory]) -> list[Availability]:
        like = members[0]
        periods = self._periods[like.frequency]
        quoted = [_quoted(series, periods) for series in members]
        due = periods > periods[0]
        if like.frequency == "daily":
            due &= _trading_days(periods, np.any(quoted, axis=0), like)
        covered = [
            _covered(series, periods, flags, due) for series, flags in zip(members, quoted, strict=True)
        ]
        if like.frequency != "daily" or like.stride > 1:
            return covered
        ends = zip(covered, _old_quotes(members, periods[0]), _old_quotes(members, periods[-1]), strict=True)
        return [replace(cover, old_start=start, old_end=end) for cover, start, end in ends]


def _old_quotes(members: Sequence[FactorHistory], day: int) -> list[int | None]:
    """The day of each series' last quote up to a day, if its file has a later one or no holiday is so long."""
    lasts = [
        int(series.days[max(0, int(series.days.searchsorted(day, side="right")) - 1)]) for series in members
    ]
    newest = max((last for last in lasts if last <= day), default=day)
    return [
        last
        if last < day and (weekdays_after(last, newest) or weekdays_after(last, day) > _LONG_WEEKEND)
        else None
        for last in lasts
    ]


def _frequency_of(literal: str) -> Frequency:
    by_dashes: tuple[Frequency, ...] = ("annual", "monthly", "daily")
    return "quarterly" if "Q" in literal else by_dashes[literal.count("-")]


def _periods_between(start: int, end: int, frequency: Frequency, written: Frequency) -> Indices:
    """From the period whose level is the starting one, to the one that holds the last day."""
    first, last = to_periods(np.array([start, end]), frequency)
    order = list(PANDAS_CODES)
    if order.index(frequency) < order.index(written):  # `2008` on monthly data starts from December 2007
        first = to_periods(np.array([start + 1]), frequency)[0] - 1
    return np.arange(first, last + 1)


def _files(factor: Factor, program: Program) -> frozenset[str]:
    return frozenset(part.data for part in ingredients(factor, program) if isinstance(part, Column))


def _quoted(series: FactorHistory, periods: Indices) -> Flags:
    first, last = np.searchsorted(series.periods, periods[[0, -1]], side="right")
    quoted = np.zeros(len(periods), bool)
    quoted[series.periods[first:last] - periods[0]] = True
    oldest = periods[0] - (LONGEST_CLOSURE if series.frequency == "daily" else 0)
    quoted[0] = first > 0 and series.periods[first - 1] >= oldest
    return quoted


def _trading_days(days: Indices, quoted: Flags, like: FactorHistory) -> Flags:
    """The days on which a file has a quote, or is silent for longer than a holiday."""
    stretch = np.cumsum(quoted)
    silent = np.bincount(stretch)[stretch] > LONGEST_CLOSURE
    usual = is_weekday(days) if like.stride == 1 else quoted | ((days - like.days[-1]) % like.stride == 0)
    return np.asarray((quoted | silent) & usual)


def _covered(series: FactorHistory, periods: Indices, quoted: Flags, due: Flags) -> Availability:
    lacking = due & ~quoted
    if not quoted[1:].any():  # not one move of its own, as for a quarterly series in a week's crash
        return Availability(quoted, lacking, 1.0, lacks_end=True)
    last = np.flatnonzero(quoted)[-1]
    if series.frequency != "daily":
        lacks_end = not quoted[-1]
    elif series.periods[-1] > periods[-1]:
        lacks_end = periods[-1] - periods[last] > LONGEST_CLOSURE
    elif series.stride > 1:
        lacks_end = periods[-1] - periods[last] >= series.stride
    else:  # the series stops here, and one weekday may be a holiday
        lacks_end = bool(lacking[last:].any()) or weekdays_after(periods[last], periods[-1]) > 1
    return Availability(quoted, lacking, float(lacking.sum() / max(1, due.sum())), bool(lacks_end))
