"""Daily levels for a weekly or coarser series in a replay, from a daily series that moves closely with it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...compiler.ir.expressions import Factor
from ..data.series.frequency import first_days
from ..numerics.arrays import Floats, Indices
from ..portfolio.pricers import Move
from .history import FactorHistory, aligned

_CLOSE, _FEWEST_RETURNS = 0.9, 12  # a correlation, and the returns that it rests on


class Guided(NamedTuple):
    """A coarse series with a level on each day of its guide."""

    daily: FactorHistory
    guide: Factor
    move: Move


def guided(series: Mapping[Factor, FactorHistory], moves: Mapping[Factor, Move]) -> dict[Factor, Guided]:
    """Those of the series in `moves` that are not daily, and that one of the daily ones explains."""
    daily: dict[Move, list[FactorHistory]] = defaultdict(list)
    coarse: dict[tuple[int, Move], list[FactorHistory]] = defaultdict(list)
    for factor, move in moves.items():
        if move == "change" or series[factor].levels.min() > 0:
            one = series[factor]
            (daily[move] if one.frequency == "daily" else coarse[one.calendar, move]).append(one)
    found = (
        each
        for (_, move), alike in coarse.items()
        if daily[move]
        for each in _matched(alike, daily[move], move)
    )
    # Negative calendars are apart from all that were read.
    return {
        each.daily.factor: each._replace(daily=replace(each.daily, calendar=-1 - number))
        for number, each in enumerate(found)
    }


def _matched(alike: Sequence[FactorHistory], daily: Sequence[FactorHistory], move: Move) -> Iterator[Guided]:
    """`alike` are quoted on the same days."""
    periods, candidates = alike[0].periods, aligned(daily, alike[0])
    if len(periods) <= _FEWEST_RETURNS:
        return
    theirs = np.array([_returns(candidate, periods, move) for candidate in candidates])
    known = ~np.isnan(theirs)
    theirs, enough = np.nan_to_num(theirs), known.sum(axis=1) >= _FEWEST_RETURNS
    squares = np.square(theirs).sum(axis=1)
    for series in alike:
        own = _returns(series, periods, move)
        products, sizes = theirs @ own, np.sqrt(squares * (known @ np.square(own)))
        closeness = np.abs(products) / np.where(enough & (sizes > 0), sizes, np.inf)
        if closeness[best := int(closeness.argmax())] >= _CLOSE:
            beta = float(products[best] / squares[best])
            yield Guided(_filled(series, daily[best], candidates[best], beta, move), daily[best].factor, move)


def _returns(series: FactorHistory, periods: Indices, move: Move) -> Floats:
    """Log returns or changes, and NaN where either end is not quoted."""
    levels = np.where(np.isin(periods, series.periods), series.as_of(periods), np.nan)
    return np.diff(np.log(levels) if move == "growth" else levels)


def _filled(
    series: FactorHistory, guide: FactorHistory, read: FactorHistory, beta: float, move: Move
) -> FactorHistory:
    """Each quote, carried on by beta × the guide's moves until the next is due. `read` is the guide by period."""
    quoted = series.refined("daily").days.copy()
    shared = np.isin(series.periods, read.periods)
    quoted[shared] = read.days[read.periods.searchsorted(series.periods[shared])]
    due = np.maximum(first_days(series.periods + 2, series.frequency) - 1, quoted)
    days = np.union1d(quoted, guide.days[guide.days > quoted[0]])
    last = quoted.searchsorted(days, side="right") - 1
    days, last = days[days <= due[last]], last[days <= due[last]]
    ends = guide.as_of(days), guide.as_of(quoted)[last]
    if move == "growth":
        levels = series.levels[last] * np.nan_to_num(ends[0] / ends[1], nan=1) ** beta
    else:
        levels = series.levels[last] + beta * np.nan_to_num(ends[0] - ends[1])
    return replace(series, frequency="daily", periods=days, days=days, levels=levels)
