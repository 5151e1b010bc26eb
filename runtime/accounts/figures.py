"""Sums up accounts over any number of paths. Means and breaches are exact; percentiles use the first paths."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...compiler.ir.accounts import Flow
from ..execution.work import threads
from ..numerics.arrays import Floats
from ..numerics.quantiles import quantiles
from ..results.schema import PERCENTILES
from .ledger import Ledger
from .tally import Rolled, Tally

_MOST_BYTES = 2**29  # of the paths that are kept for percentiles


class Rolling(NamedTuple):
    """What a run asks the path kernel to roll, and how much of it to keep whole for percentiles."""

    ledger: Ledger
    lines: int  # the first so many
    paths: int


class Figures(NamedTuple):
    """One model's accounts under one scenario. Steps count from 0, and lines are those of the ledger."""

    means: Floats  # [step, line], over the paths on which the line is defined
    sums: Floats  # [step, line]; for a breach, the paths that have met it
    undefined: Floats  # [step, line], paths
    range_means: Floats  # [(lowest, highest), line]; for a flow both are its sum
    ever_undefined: Floats  # [line], paths
    fan: Floats  # [step, kept line, percentile]
    range_fan: Floats  # [(lowest, highest), kept line, percentile]
    range_steps: Floats  # [(lowest, highest), kept line]: the median of the steps at which paths reach them


def paths_kept(wanted: int, steps: int, lines: int, batch: int) -> int:
    """How many of the `wanted` paths there is room to keep whole, in batches: one at least."""
    return min(wanted, batch * max(1, _MOST_BYTES // (8 * steps * max(lines, 1) * batch)))


class Summation:
    """Batches of accounts, as they come in."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._opening = np.array([ledger.opening[line.name] for line in ledger.lines])
        self._tally = Tally(0.0, 0.0)
        self._whole: list[list[Floats]] = []  # [batch][line]

    def add(self, rolled: Rolled) -> None:
        self._tally = self._tally.plus(rolled.tally)
        if rolled.whole:
            self._whole.append(rolled.whole)

    def figures(self, paths: int) -> Figures:
        (sums, undefined), (range_sums, range_undefined) = (np.moveaxis(part, 1, 0) for part in self._tally)
        opens = np.isfinite(self._opening)
        lines = range(len(self._whole[0]) if self._whole else 0)
        spreads = list(zip(*threads(self._spread, lines), strict=True)) or [((),)] * 3
        return Figures(
            np.vstack([self._opening, sums / (paths - undefined)]),
            np.vstack([np.where(opens, self._opening * paths, 0), sums]),
            np.vstack([paths * ~opens, undefined]),
            range_sums / (paths - range_undefined),
            range_undefined.max(axis=0),
            *(np.moveaxis(np.array(part), 0, 1) for part in spreads),
        )

    def _spread(self, line: int) -> tuple[Floats, Floats, Floats]:
        """One line's part of `fan`, `range_fan` and `range_steps`."""
        later = np.concatenate([batch[line] for batch in self._whole], axis=1)
        values = np.vstack([np.full_like(later[:1], self._opening[line]), later])
        with np.errstate(all="ignore"):
            if isinstance(self._ledger.lines[line], Flow):
                ranges, steps = np.stack([later.sum(axis=0)] * 2), np.full(2, np.nan)
            else:
                ranges = np.stack([values.min(axis=0), values.max(axis=0)])
                steps = np.array([_median_step(values == end) for end in ranges])
            return _percentiles(values), _percentiles(ranges), steps


def _median_step(reached: np.typing.NDArray[np.bool_]) -> float:
    """By when half of the paths have first `reached` [step, path] something, of those that do."""
    so_far = [np.count_nonzero(row) for row in accumulate(reached, np.logical_or)]
    return float(np.searchsorted(so_far, so_far[-1] / 2)) if so_far[-1] else np.nan


def _percentiles(values: Floats) -> Floats:
    """[row, percentile] of the finite ones among `values` [row, path]."""
    return np.array([quantiles(row[np.isfinite(row)], np.array(PERCENTILES) / 100) for row in values])
