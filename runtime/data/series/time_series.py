"""A time series: observations at one frequency, and the gaps between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ....compiler.ir.base import Frequency
from ...numerics.arrays import Floats, Indices, Mask
from .frequency import (
    LONGEST_CLOSURE,
    MONTHS,
    USUAL_STEPS,
    Spacing,
    is_weekday,
    period_index,
    period_name,
    to_periods,
)

_WEEKS_IN_A_ROW = 4  # so many waits of about a week or more are not holidays either


@dataclass(frozen=True)
class TimeSeries:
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

    def __getitem__(self, chosen: Indices | Mask | slice) -> "TimeSeries":
        return replace(self, days=self.days[chosen], values=self.values[chosen])

    def period_names(self) -> list[str]:
        """The series' periods as text. A week is named by the day of its observation, as in the file."""
        if self.frequency == "half-yearly":
            return [period_name(period, self.frequency) for period in self.periods.tolist()]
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
        waits = steps > USUAL_STEPS["daily"][1]
        run = np.cumsum(~waits)
        return (steps > LONGEST_CLOSURE) | (waits & (np.bincount(run, waits)[run] >= _WEEKS_IN_A_ROW))

    def gaps(self) -> Indices:
        """The periods without a value between the first and the last. Holidays are not among them."""
        holes = np.flatnonzero(self.holes())
        stretches = [np.arange(self.periods[hole] + 1, self.periods[hole + 1]) for hole in holes]
        missing = np.concatenate([self.periods[:0], *stretches])
        return missing[is_weekday(missing)] if self.frequency == "daily" else missing

    def regular_frequency(self) -> Frequency:
        """The series' frequency or, if a model cannot have that, the finest at which it has no gaps."""
        if self.frequency == "half-yearly":
            return "annual"
        if self.frequency != "irregular":
            return self.frequency
        for frequency in ("weekly", "monthly", "quarterly"):
            if np.diff(to_periods(self.days, frequency)).max(initial=0) <= 1:
                return frequency
        return "annual"
