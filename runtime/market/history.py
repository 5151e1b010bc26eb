"""The history of a risk factor, as plain arrays."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.base import Frequency
from ...compiler.ir.expressions import Column, Factor, VariableRef, factors_in
from ...compiler.ir.program import Program
from ...dsl.diagnostics import Mistakes, SpecError, error
from ..context import Context
from ..data.periods import PANDAS_CODES, period_text
from ..data.series.frequency import first_days, index_frequency, period_index, to_ordinals, to_periods
from ..numerics.arrays import Floats
from ..portfolio.pricers import Move
from ..portfolio.valuation import Indices, factor_key

Flags: TypeAlias = NDArray[np.bool_]

MOVES: tuple[Move, Move] = ("growth", "change")
_COARSENESS = {frequency: rank for rank, frequency in enumerate(PANDAS_CODES)}


@dataclass(frozen=True, eq=False)
class FactorHistory:
    """A risk factor's observations at its own frequency."""

    factor: Factor
    frequency: Frequency
    periods: Indices  # [observation]: pandas ordinals, rising
    days: Indices  # [observation]: a day in each period, which for a week is the day of its quote
    levels: Floats  # [observation]
    calendar: int  # the same for series that are observed on the same days
    stride: int = 1  # the usual periods from one observation to the next

    @cached_property
    def repeats(self) -> int:
        """How many quotes equal the one before."""
        return int(np.count_nonzero(self.levels[1:] == self.levels[:-1]))

    @cached_property
    def largest_ratio(self) -> float:
        """Of a quote to the one before or after it. It is not finite unless all are positive."""
        with np.errstate(all="ignore"):
            ratios = self.levels[1:] / self.levels[:-1]
            return float(np.maximum(ratios.max(initial=1), 1 / np.maximum(ratios.min(initial=1), 0)))

    @property
    def ends(self) -> list[str]:
        return period_texts(self.periods[[0, -1]], self.frequency)

    @property
    def extent(self) -> str:
        return f"`{self.factor}` runs from {' to '.join(self.ends)}"

    def by_day(self) -> "FactorHistory":
        """A weekly series on the days of its quotes, so that one from later in a week is not used early."""
        if self.frequency != "weekly":
            return self
        return replace(self, frequency="daily", periods=self.days, stride=7)

    def coarsened(self, frequency: Frequency, quote_days: Indices | None = None) -> "FactorHistory":
        """The last observation in each period or, for a week, up to its day among some `quote_days`."""
        if frequency == self.frequency:
            return self
        periods = to_periods(self.days, frequency)
        if quote_days is None:
            last = np.flatnonzero(np.append(periods[1:] != periods[:-1], True))
            periods = periods[last]
        else:
            periods = np.arange(periods[0], periods[-1] + 1)
            days = _day_in_each_week(periods, quote_days)
            last = self.days.searchsorted(days, side="right") - 1
            recent = (last >= 0) & (days - self.days[last] < 7)
            periods, last = periods[recent], last[recent]
            if not len(last):
                return self.coarsened(frequency)
        return replace(
            self, frequency=frequency, periods=periods, days=self.days[last], levels=self.levels[last]
        )

    def refined(self, frequency: Frequency) -> "FactorHistory":
        """Each observation in the finer period in which its own ends or, for a week, is quoted."""
        days = self.days if self.frequency == "weekly" else first_days(self.periods + 1, self.frequency) - 1
        return replace(self, frequency=frequency, periods=to_periods(days, frequency), days=days)

    def bridged(self, gap: Indices, proxy: "FactorHistory", beta: float, move: Move) -> "FactorHistory":
        """With levels in the periods of a gap: its last quote, carried on by beta × a proxy's moves."""
        at = self.periods.searchsorted(gap)
        since = self.periods[at - 1]
        periods = np.union1d(
            proxy.periods[(proxy.periods > since[0]) & (proxy.periods < gap[-1])], [*since, *gap]
        )
        steps = beta * proxy.steps(periods, move, periods[:-1] >= proxy.periods[0])
        path = np.cumsum(np.append(0, np.log(np.maximum(1 + steps, 1e-9)) if move == "growth" else steps))
        moved = path[periods.searchsorted(gap)] - path[periods.searchsorted(since)]
        levels = self.levels[at - 1] * np.exp(moved) if move == "growth" else self.levels[at - 1] + moved
        return replace(
            self,
            periods=np.insert(self.periods, at, gap),
            days=np.insert(self.days, at, first_days(gap, self.frequency)),
            levels=np.insert(self.levels, at, levels),
        )

    def latest(self, periods: Indices) -> Indices | slice:
        """The last observation on or before each period; -1 before the first."""
        first = int(self.periods.searchsorted(periods[0], side="right")) - 1 if len(periods) else -1
        if first >= 0 and self.periods[first + 1 : first + len(periods)].tobytes() == periods[1:].tobytes():
            return slice(first, first + len(periods))  # on the series' own calendar, as most are
        return self.periods.searchsorted(periods, side="right") - 1

    def as_of(self, periods: Indices) -> Floats:
        """The last level on or before each period; NaN before the first."""
        levels = self.levels[latest := self.latest(periods)]
        return levels if isinstance(latest, slice) else np.where(latest >= 0, levels, np.nan)

    def steps(self, periods: Indices, move: Move, wanted: Flags | bool = True) -> Floats:
        """The move from each of some periods to the next, and zero where it is not wanted."""
        levels = self.as_of(periods)
        if wanted is True and (move == "change" or levels.min(initial=1) > 0):
            return np.diff(levels) if move == "change" else levels[1:] / levels[:-1] - 1
        if move == "change":
            return np.where(wanted, np.diff(levels), 0)
        if (wrong := wanted & (np.minimum(levels[:-1], levels[1:]) <= 0)).any():
            step = wrong.argmax()
            raise self.not_positive(periods[step + (levels[step] > 0)])
        with np.errstate(all="ignore"):
            return np.where(wanted, levels[1:] / levels[:-1] - 1, 0)

    def not_positive(self, period: int) -> SpecError:
        """The error for a level, the last on or before `period`, from which no return can be taken."""
        at = np.searchsorted(self.periods, [period], side="right") - 1
        [when] = period_texts(self.periods[at], self.frequency)
        return error(
            "E0804",
            f"`{self.factor}` is {self.levels[at[0]]:g} in {when}, but a return needs positive levels",
            self.factor.span,
            "list a marker for no data under `missing`; turn returns into prices with `compound`; "
            "use a rate as `yield` or in `change`",
        )


def _day_in_each_week(weeks: Indices, days: Indices) -> Indices:
    """The one of some days that is in each week, or else the day of the week that most of them are on."""
    own = to_periods(days, "weekly")
    at = np.minimum(own.searchsorted(weeks), len(own) - 1)
    return np.where(own[at] == weeks, days[at], first_days(weeks, "weekly") + _usual_weekday(days))


def _usual_weekday(days: Indices) -> int:
    """0 for Monday."""
    return int(np.bincount((days + 3) % 7).argmax())


def aligned(series: Iterable[FactorHistory], anchor: FactorHistory) -> list[FactorHistory]:
    """Series at the frequency of `anchor`, which is as coarse as any. If weekly, it gives the days too."""
    series = list(series)
    daily = [one for one in series if one.frequency == "daily"]
    on_its_days = anchor.frequency == "weekly" and daily and not _is_dated_by_first_day(anchor, daily)
    return [one.coarsened(anchor.frequency, anchor.days if on_its_days else None) for one in series]


def _is_dated_by_first_day(weekly: FactorHistory, daily: Sequence[FactorHistory]) -> bool:
    """Price sites put a week's close under its Monday. It then moves with others' closes, not their Mondays."""

    def closeness(other: FactorHistory) -> float:
        shared = np.intersect1d(weekly.periods, other.periods)
        x, y = (one.steps(shared, "change") for one in (weekly, other))
        return float(abs(x @ y) / (np.linalg.norm(x) * np.linalg.norm(y) or 1))

    if _usual_weekday(weekly.days) != 0:
        return False
    closes, mondays = (
        max(closeness(one.coarsened("weekly", days)) for one in daily) for days in (None, weekly.days)
    )
    return closes >= mondays


def load(context: Context, factors: Iterable[Factor]) -> dict[Factor, FactorHistory]:
    """Each factor's series. All that cannot be read are reported together."""
    known: dict[Hashable, FactorHistory] = context.once("market series", dict)
    mistakes, found = Mistakes(), {}
    for factor in factors:
        try:
            if (key := factor_key(factor)) not in known:
                known[key] = _read(context, factor)
            found[factor] = known[key]
        except SpecError as failure:
            mistakes.found += failure.diagnostics
    mistakes.raise_any()
    return found


def _read(context: Context, factor: Factor) -> FactorHistory:
    read = context.data.series(factor)
    if not len(read):
        raise error("E0802", f"`{factor}` has no observations", factor.span)
    frequency = index_frequency(read.frequency)
    calendar = context.once("market calendars", _Calendars).number(frequency, read.days)
    periods = to_ordinals(read.periods, read.frequency)
    return FactorHistory(factor, frequency, periods, read.days, read.values, calendar)


class _Calendars:
    """Numbers the distinct sets of days."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[Frequency, bytes], int] = {}
        self._last: tuple[Frequency, Indices, int] | None = None  # neighbouring columns share one array

    def number(self, frequency: Frequency, days: Indices) -> int:
        if not (self._last and self._last[0] == frequency and self._last[1] is days):
            number = self._numbers.setdefault((frequency, days.tobytes()), len(self._numbers))
            self._last = frequency, days, number
        return self._last[2]


def ingredients(factor: Factor, program: Program) -> list[Factor]:
    """A factor, and each variable and column that it is computed from."""
    found = [factor]
    for part in found:
        if isinstance(part, VariableRef):
            found += [new for new in factors_in(program.variables[part.name].expression) if new not in found]
    return found


def resolved(factor: Factor, program: Program) -> Factor:
    """The column or computed variable for which a factor is only another name."""
    while isinstance(factor, VariableRef):
        expression = program.variables[factor.name].expression
        if not isinstance(expression, VariableRef | Column):
            break
        factor = expression
    return factor


def distinct_calendars(series: Iterable[FactorHistory]) -> list[FactorHistory]:
    """One series for each set of days. Thousands of prices from one file have few between them."""
    return list({one.calendar: one for one in series}.values())


def coarsest(series: Iterable[FactorHistory]) -> Frequency:
    return max({one.frequency for one in series}, key=coarseness)


def coarseness(frequency: Frequency) -> int:
    return _COARSENESS[frequency]


def period_texts(periods: Indices, frequency: Frequency) -> list[str]:
    if frequency == "daily":
        return list(np.datetime_as_string(periods.astype("datetime64[D]")).tolist())
    return [period_text(period) for period in period_index(periods, frequency)]


def weekdays_after(day: int, until: int) -> int:
    return int(np.busday_count(np.datetime64(int(day) + 1, "D"), np.datetime64(int(until) + 1, "D")))
