"""The dates on which a VaR's returns are taken, where its series are not all quoted together."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from ...compiler.ir.expressions import Factor
from ..data.series.frequency import is_weekday
from ..portfolio.valuation import Indices
from .history import FactorHistory, Flags, distinct_calendars

_USUAL_HOLIDAY, _LONGEST_HOLIDAY = 2, 6  # weekdays in a row: Easter, and the Chinese new year
_OVER_HALF = 0.5 + 1e-9  # so that rounding does not decide between the two sides of a hedge


class Calendar:
    """Series of one frequency, each weighted by the size of the positions that depend on it.

    `stand_ins` gives the proxies that bridge a series' halts, or none unless all its positions have one.
    A halt is a silence longer than any holiday or, if `eager` and there is a proxy, than a usual one.
    """

    def __init__(
        self,
        needed: Sequence[FactorHistory],
        known: Collection[FactorHistory],
        weights: Mapping[Factor, float],
        stand_ins: Callable[[Factor], Sequence[FactorHistory]],
        *,
        eager: bool,
    ) -> None:
        bridged_after = _USUAL_HOLIDAY if eager else _LONGEST_HOLIDAY
        known = distinct_calendars(known)
        self._daily, self._needed, self._weights = needed[0].frequency == "daily", needed, weights
        self._periods = np.arange(min(s.periods[0] for s in known), max(s.periods[-1] for s in known) + 1)
        self._observed = np.any([self._quoted(series) for series in known], axis=0)
        self._due = np.flatnonzero(self._observed & (is_weekday(self._periods) | (not self._daily)))
        self.halts: dict[Factor, Indices] = {}  # the dates that each halted series lacks

        alike: dict[int, list[FactorHistory]] = defaultdict(list)
        for series in needed:
            alike[series.calendar].append(series)
        alive, absent = np.zeros((2, len(self._periods)))
        complete = self._observed.copy()
        for members in alike.values():
            inside, lacking = self._inside(members[0]), self._lacking(members[0])
            weight = sum(weights.get(series.factor, 0.0) for series in members)
            alive += weight * inside
            absent += weight * lacking
            if self._halted(lacking, bridged_after).any():
                bridged = [
                    self._bridge(series, stand_ins(series.factor), bridged_after) for series in members
                ]
                for series, flags in zip(members, bridged, strict=True):
                    absent -= weights.get(series.factor, 0.0) * flags
                lacking &= ~np.all(bridged, axis=0)
            complete &= ~lacking
        self._complete, self._mostly = complete, self._observed & (alive - absent > _OVER_HALF * alive)

    def shared(self) -> Indices:
        """The dates of every series that has begun and not ended, or else of some proxy."""
        return np.asarray(self._periods[self._complete])

    def mostly_quoted(self, required: Collection[FactorHistory]) -> Indices:
        """The shared dates, and those of the `required` series on which over half the weight is quoted."""
        kept = self._mostly.copy()
        for series in required:
            kept &= ~self._lacking(series)
        return np.asarray(self._periods[self._complete | kept])

    def usual_end(self) -> int:
        """The last period that over half the weight reaches."""
        newest_first = sorted(self._needed, key=lambda series: -series.periods[-1])
        reached = np.cumsum([self._weights.get(series.factor, 0.0) for series in newest_first])
        return int(newest_first[int(np.argmax(reached > _OVER_HALF * reached[-1]))].periods[-1])

    def _quoted(self, series: FactorHistory) -> Flags:
        quoted = np.zeros(len(self._periods), bool)
        quoted[series.periods - self._periods[0]] = True
        return quoted

    def _inside(self, series: FactorHistory) -> Flags:
        return np.asarray((self._periods >= series.periods[0]) & (self._periods <= series.periods[-1]))

    def _lacking(self, series: FactorHistory) -> Flags:
        return self._inside(series) & ~self._quoted(series)

    def _halted(self, lacking: Flags, longest_holiday: int) -> Flags:
        missed, halted = lacking[self._due], np.zeros_like(lacking)
        run = np.cumsum(~missed)
        halted[self._due] = missed & (np.bincount(run, missed)[run] > longest_holiday * self._daily)
        return halted

    def _bridge(self, series: FactorHistory, proxies: Sequence[FactorHistory], after: int) -> Flags:
        """Records a series' halts, and gives the dates in them on which its proxies are quoted."""
        halted = self._halted(self._lacking(series), after if proxies else _LONGEST_HOLIDAY)
        self.halts[series.factor] = self._periods[halted]
        return np.asarray(np.all([halted & bool(proxies), *map(self._quoted, proxies)], axis=0))
