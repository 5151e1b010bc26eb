"""The moves of many series at once. Those that share a calendar are taken as one matrix."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ...compiler.ir.expressions import Factor
from ..numerics.arrays import Floats, Indices
from ..portfolio.pricers import Move
from .history import FactorHistory
from .holdings import Holdings, blocks_of

_CELLS = 2**16  # levels in one matrix, so that the work stays in the cache


def fill_plain_moves(
    out: Floats,
    holdings: Holdings,
    move: Move,
    series: Mapping[Factor, FactorHistory],
    periods_of: Callable[[Factor], Indices],
    *,
    cumulative: bool,
) -> list[int]:
    """Fills `out` [source, step] with the moves into each period, from the one before or else from the first.

    It gives the rows that it leaves: those with a proxy, a late start, or a price that is not positive.
    """
    alike: dict[int, dict[int, FactorHistory]] = defaultdict(dict)
    for row in (read := holdings.read[move].tolist()):
        if (source := holdings.sources[row]).proxy is None and (one := series.get(source.factor)):
            alike[one.calendar][row] = one
    filled: set[int] = set()
    for group in alike.values():
        for rows, levels in _levels(group, periods_of):
            if move == "growth" and not (positive := levels.min(axis=1) > 0).all():
                rows, levels = rows[positive], levels[positive]
            before, after = levels[:, :1] if cumulative else levels[:, :-1], levels[:, 1:]
            out[rows] = after - before if move == "change" else after / before - 1
            filled.update(rows.tolist())
    return [row for row in read if row not in filled]


def _levels(
    group: Mapping[int, FactorHistory], periods_of: Callable[[Factor], Indices]
) -> Iterator[tuple[Indices, Floats]]:
    """Some rows at a time, with their levels [row, period]; none if their calendar starts too late."""
    rows, series = np.array(list(group)), list(group.values())
    periods = periods_of(series[0].factor)
    if series[0].periods[0] <= periods[0]:
        latest = series[0].latest(periods)
        for block in blocks_of(len(rows), 1 + _CELLS // len(periods)):
            yield rows[block], np.array([one.levels[latest] for one in series[block]])
