"""A series of observations, and the frequency that its dates show."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...compiler.ir.base import Frequency
from ..numerics.arrays import Floats
from .grid import Indices, Mask
from .periods import PANDAS_CODES, period_text

Spacing: TypeAlias = Frequency | Literal["irregular"]

MONTHS: dict[Spacing, int] = {"monthly": 1, "quarterly": 3, "annual": 12}
LONGEST_CLOSURE = 14  # days between quotes; a longer wait is a gap, not a holiday
_WEEKS_IN_A_ROW = 4  # so many waits of about a week or more are not holidays either
_STEPS: dict[Frequency, tuple[int, int]] = {  # the usual days between observations
    "daily": (1, 4),
    "weekly": (5, 9),
    "monthly": (26, 35),
    "quarterly": (85, 97),
    "annual": (355, 375),
}
_STRETCH = 12  # so many usual steps in a row show a frequency, even if the rest of a series is coarser


def to_periods(days: Indices, frequency: Spacing) -> Indices:
    """The periods that hold days, numbered as pandas does."""
    if frequency in MONTHS:
        return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) // MONTHS[frequency]
    return (days + 3) // 7 + 1 if frequency == "weekly" else days


def first_days(periods: Indices, frequency: Spacing) -> Indices:
    if frequency in MONTHS:
        return (periods * MONTHS[frequency]).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return (periods - 1) * 7 - 3 if frequency == "weekly" else periods


def is_weekday(days: Indices) -> Mask:
    return (days + 3) % 7 < 5


def period_index(periods: Indices, frequency: Spacing) -> pd.PeriodIndex:
    return pd.PeriodIndex(pd.arrays.PeriodArray(periods, _dtype(frequency)), copy=False)


@cache
def _dtype(frequency: Spacing) -> pd.PeriodDtype:
    return pd.PeriodDtype("D" if frequency == "irregular" else PANDAS_CODES[frequency])


def period_name(period: int, frequency: Spacing) -> str:
    return period_text(period_index(np.array([period]), frequency)[0])


@dataclass(frozen=True)
class Series:
    frequency: Spacing
    days: Indices  # ascending, one for each period. A week keeps its own day, which decides its month.
    values: Floats  # none is NaN
    interpolated: bool = False
    percent: bool = False  # written with `%` signs

    @cached_property
    def periods(self) -> Indices:
        return to_periods(self.days, self.frequency)

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, chosen: Indices | Mask | slice) -> "Series":
        return replace(self, days=self.days[chosen], values=self.values[chosen])

    def period_names(self) -> list[str]:
        """Its periods as text. A week is named by the day of its observation, as in the file."""
        if self.frequency in MONTHS:
            return list(period_index(self.periods, self.frequency).astype(str))
        return list(map(str, self.days.astype("datetime64[D]")))

    def name_at(self, position: int) -> str:
        return self[np.array([position])].period_names()[0]

    def extent(self) -> str:
        return f"{self.name_at(0)}..{self.name_at(-1)}"

    def to_pandas(self) -> pd.Series:
        return pd.Series(self.values, period_index(self.periods, self.frequency), copy=True)

    def holes(self) -> Mask:
        """Which steps from one value to the next skip a period that should have one."""
        steps = np.diff(self.periods)
        if self.frequency != "daily":
            return (steps > 1) & (self.frequency != "irregular")
        waits = steps > _STEPS["daily"][1]
        run = np.cumsum(~waits)
        return (steps > LONGEST_CLOSURE) | (waits & (np.bincount(run, waits)[run] >= _WEEKS_IN_A_ROW))

    def gaps(self) -> Indices:
        """The periods without a value between the first and the last. Holidays are not among them."""
        holes = np.flatnonzero(self.holes())
        stretches = [np.arange(self.periods[hole] + 1, self.periods[hole + 1]) for hole in holes]
        missing = np.concatenate([self.periods[:0], *stretches])
        return missing[is_weekday(missing)] if self.frequency == "daily" else missing

    def regular_frequency(self) -> Frequency:
        """Its frequency or, if it has none, the finest at which it has no gaps."""
        if self.frequency != "irregular":
            return self.frequency
        for frequency in ("weekly", "monthly", "quarterly"):
            if np.diff(to_periods(self.days, frequency)).max(initial=0) <= 1:
                return frequency
        return "annual"


def infer_frequency(days: Indices, months_named: int) -> Spacing:
    """The frequency of ascending, distinct days, each of which names so many months (0 for a day)."""
    steps = np.diff(days)
    if months_named == 0 and len(steps) and 2 * np.count_nonzero(steps <= _STEPS["daily"][1]) > len(steps):
        return "daily"
    months = to_periods(days, "monthly")
    if len(days) < 3 and months_named:
        return next(frequency for frequency, length in MONTHS.items() if length == months_named)
    if np.diff(months).all() and (months_named or _same_time_of_month(days, months)):
        stride = np.gcd.reduce(np.diff(months)) or 1
        return "annual" if stride % 12 == 0 else "quarterly" if stride % 3 == 0 else "monthly"
    for frequency, (shortest, longest) in _STEPS.items():
        usual = (steps >= shortest) & (steps <= longest)
        if 2 * usual.sum() > len(steps) or bytes([True] * _STRETCH) in usual.tobytes():
            shared = np.flatnonzero(np.diff(to_periods(days, frequency)) == 0)
            # Weekly dates may drift across a weekend, and the last may be only the latest quote.
            excused = len(shared) and (frequency == "weekly" or shared[0] == len(steps) - 1)
            return "irregular" if excused else frequency
    return "irregular" if len(steps) else "daily"


def latest_quotes(days: Indices) -> Mask:
    """Which of some ascending days are in the running period that a price site adds to its whole ones."""
    none = np.zeros(len(days), dtype=bool)
    if len(days) < 5 or days[-2] - days[-3] < _STEPS["monthly"][0]:
        return none
    frequency = infer_frequency(np.unique(days[:-1]), 0)
    if frequency not in MONTHS or days[-1] == days[-2]:
        return none
    periods = to_periods(days, frequency)
    to_end = first_days(periods + 1, frequency) - days
    last: Mask = periods == periods[-1]
    if last[-2] and (days - first_days(periods, frequency))[:-1].max() < 4:
        last[-1] = to_end[-1] > 1  # on the period's last day, it replaces the row dated at the start
        return last
    return last if to_end[:-1].max() <= 5 and to_end[-1] > 7 else none


def _same_time_of_month(days: Indices, months: Indices) -> bool:
    since_start, to_end = days - first_days(months, "monthly"), first_days(months + 1, "monthly") - days
    return bool(((since_start < 4) | (to_end <= 4)).all() or (len(days) > 1 and np.ptp(since_start) <= 3))
