"""The history of a risk factor, as plain arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...compiler.ir.base import Frequency
from ...compiler.ir.expressions import Factor
from ...dsl.diagnostics import Mistakes, SpecError, error
from ..arrays import Floats
from ..context import Context
from ..periods import PANDAS_CODES, period_text
from ..valuation import Indices

Flags: TypeAlias = NDArray[np.bool_]
Move: TypeAlias = Literal["growth", "change"]

MOVES: tuple[Move, Move] = ("growth", "change")
LONGEST_CLOSURE = 12  # days from one quote to the next; Golden Week and the Lunar New Year reach 11


@dataclass(frozen=True, eq=False)
class Series:
    factor: Factor
    frequency: Frequency
    periods: Indices  # [observation]: pandas ordinals, rising
    levels: Floats  # [observation]

    @property
    def extent(self) -> str:
        first, last = period_texts(self.periods[[0, -1]], self.frequency)
        return f"`{self.factor}` runs from {first} to {last}"

    def coarsened(self, frequency: Frequency) -> "Series":
        """The last observation in each period, since a position is valued at the period's end."""
        if frequency == self.frequency:
            return self
        periods = converted(self.periods, self.frequency, frequency)
        last = np.append(periods[1:] != periods[:-1], True)
        return Series(self.factor, frequency, periods[last], self.levels[last])

    def as_of(self, periods: Indices) -> Floats:
        """The last level on or before each period; NaN before the first."""
        latest = np.searchsorted(self.periods, periods, side="right") - 1
        return np.where(latest >= 0, self.levels[latest], np.nan)

    def steps(self, periods: Indices, move: Move, wanted: Flags | bool = True) -> Floats:
        """The move from each of some periods to the next, and zero where it is not wanted."""
        levels = self.as_of(periods)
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


def load(context: Context, factors: Iterable[Factor]) -> dict[Factor, Series]:
    """Each factor's series. All that cannot be read are reported together."""
    mistakes, found = Mistakes(), {}
    for factor in dict.fromkeys(factors):
        with mistakes.caught():
            found[factor] = context.once(("market series", factor), partial(_read, context, factor))
    mistakes.raise_any()
    return found


def _read(context: Context, factor: Factor) -> Series:
    observations, frequency = context.data.observations(factor), context.data.frequency(factor)
    if observations.empty:
        raise error("E0802", f"`{factor}` has no observations", factor.span)
    regular: Frequency = "daily" if frequency == "irregular" else frequency
    periods = observations.index
    if periods.freqstr[0] != PANDAS_CODES[regular] or regular == "weekly":
        periods = periods.asfreq(PANDAS_CODES[regular])
    return Series(factor, regular, periods.asi8, observations.to_numpy(float))


def coarsest(series: Iterable[Series]) -> Frequency:
    return max({one.frequency for one in series}, key=list(PANDAS_CODES).index)


def converted(periods: Indices, frequency: Frequency, to: Frequency) -> Indices:
    """The periods at another frequency that hold the last days of these."""
    if frequency == to:
        return periods
    index = pd.PeriodIndex.from_ordinals(periods, freq=PANDAS_CODES[frequency])
    return np.asarray(index.asfreq(PANDAS_CODES[to], "end").asi8)


def period_texts(periods: Indices, frequency: Frequency) -> list[str]:
    index = pd.PeriodIndex.from_ordinals(periods, freq=PANDAS_CODES[frequency])
    return [period_text(period) for period in index]


def weekdays_after(day: int, until: int) -> int:
    return int(np.busday_count(np.datetime64(int(day) + 1, "D"), np.datetime64(int(until) + 1, "D")))
