"""Which series are too small a part of a portfolio to decide a window's frequency and dates."""

import math
from collections.abc import Callable, Collection, Iterable

from ...compiler.ir.expressions import Factor
from .exposures import Exposures
from .history import FactorHistory

TINY = 0.01  # of a portfolio's size


class Materiality:
    """A threshold: an amount or, up to 1, a share of the portfolio's size. `required` series are never small."""

    def __init__(self, threshold: float, exposures: Exposures, required: Collection[Factor] = ()) -> None:
        self._threshold = threshold * (exposures.finite_sizes.sum() if threshold <= 1 else 1)
        self._weights, self._required = exposures.weights, required

    def is_small(self, series: Iterable[FactorHistory]) -> bool:
        """Whether the positions behind them are below the threshold together."""
        return bool(sum(map(self._weight, series)) < self._threshold)

    def binding(
        self, series: Iterable[FactorHistory], demand: Callable[[FactorHistory], int]
    ) -> FactorHistory | None:
        """The most demanding series, once those that are small together are passed over."""
        passed = 0.0
        for one in sorted(series, key=demand, reverse=True):
            if (passed := passed + self._weight(one)) >= self._threshold:
                return one
        return None

    def _weight(self, series: FactorHistory) -> float:
        return math.inf if series.factor in self._required else self._weights.get(series.factor, 0.0)
