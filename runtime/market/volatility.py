"""Volatility filters: each period's variance from the returns before it, by EWMA or GJR-GARCH."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...compiler.ir.market import Ewma, Filter
from ..numerics.arrays import Floats, Indices

_FIRST_WEIGHTS = 0.94 ** np.arange(75)  # of the squared returns that start a recursion, as in `arch`
_LEAST_VARIANCE = 0.01  # of the mean square, so that a move after a standstill is not magnified without end


class Recursion(NamedTuple):
    """Next variance = constant + (rise or fall) × return² + memory × variance. Each is [series, 1]."""

    constant: Floats
    rise: Floats
    fall: Floats
    memory: Floats

    def shock(self, returns: Floats) -> Floats:
        return np.asarray(self.constant + np.where(returns < 0, self.fall, self.rise) * np.square(returns))

    @property
    def persistence(self) -> Floats:
        return (self.rise + self.fall) / 2 + self.memory


@dataclass(frozen=True)
class Volatility:
    """Some series' filters. Variances are in units of `scale` squared."""

    scale: Floats  # [series, 1]: the root mean square of the returns fitted; 1 if they are all zero
    returns: Floats  # [series, return], in units of `scale`
    recursion: Recursion
    variances: Floats  # [series, return and one more]: as expected on the eve of each return

    @classmethod
    def fit(cls, kind: Filter, returns: Floats, counts: Indices | None = None) -> "Volatility":
        """Filters fitted to the leading `counts` of `returns` [series, return], and run through them all.

        A series that mostly stands still, as a policy rate does, keeps one volatility throughout.
        """
        counts = np.full(len(returns), returns.shape[1]) if counts is None else counts
        known = np.arange(returns.shape[1]) < counts[:, None]
        scale = np.sqrt(np.square(returns * known).sum(axis=1) / counts)[:, None]
        scale[scale == 0] = 1
        standard = returns / scale
        weights = (known[:, : len(_FIRST_WEIGHTS)] * _FIRST_WEIGHTS[: returns.shape[1]]).T
        first = (weights * np.square(standard.T[: len(weights)])).sum(axis=0) / weights.sum(axis=0)

        moving = 2 * np.count_nonzero(standard * known, axis=1) > counts
        coefficients = np.tile([1.0, 0, 0, 0], (len(returns), 1))
        if isinstance(kind, Ewma):
            coefficients[moving] = 0, 1 - kind.decay, 1 - kind.decay, kind.decay
        elif moving.any():
            from . import garch  # only this filter needs JAX

            coefficients[moving] = garch.fit(standard[moving, : counts.max()], counts[moving], first[moving])
        recursion = Recursion(*coefficients.T[..., None])
        return cls(scale, standard, recursion, _variances(recursion, standard, first))

    def take(self, series: slice | Indices) -> "Volatility":
        recursion = Recursion(*(coefficient[series] for coefficient in self.recursion))
        return Volatility(self.scale[series], self.returns[series], recursion, self.variances[series])

    @property
    def deviations(self) -> Floats:
        """[series, return and one more], in units of `scale`."""
        return deviation(self.variances)


def deviation(variances: Floats) -> Floats:
    return np.sqrt(np.maximum(variances, _LEAST_VARIANCE))


def _variances(recursion: Recursion, returns: Floats, first: Floats) -> Floats:
    start = recursion.constant + recursion.persistence * first[:, None]
    variances = np.ascontiguousarray(np.hstack([start, recursion.shock(returns)]).T)
    for before, after in pairwise(variances):
        after += recursion.memory[:, 0] * before
    return np.ascontiguousarray(variances.T)
