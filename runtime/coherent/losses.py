"""The distribution of losses, from every state of a small network or from draws of a large one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..numerics.arrays import Floats
from ..portfolio.risk import TailRisk, tail_risk
from .cells import Mask, Outcomes, Term
from .distribution import Distribution

_CURVE_POINTS = 200


def tail_share(confidence: float) -> float:
    """1 - confidence, and a hair more, so that a loss with a chance of exactly 1% is beyond VaR at 99%."""
    return (1 - confidence) * (1 + 1e-9) + 1e-16


def reaching(loss: float) -> float:
    """A hair under `loss`, so that rounding in a sum cannot hide a state that loses exactly that."""
    return loss - 1e-12 * abs(loss)


@dataclass(frozen=True)
class Cases:
    """States, either all of them with their probabilities or equally likely draws."""

    bits: NDArray[np.uint8]  # [event // 8, case], packed as by `np.packbits`
    payoffs: Sequence[Term]
    probabilities: Floats | None = None  # [case]

    @classmethod
    def every(cls, distribution: Distribution, payoffs: Sequence[Term]) -> "Cases":
        table = distribution.every_state()
        states = np.indices(table.shape, dtype=np.uint8).reshape(table.ndim, -1)
        return cls(np.packbits(states, axis=0), payoffs, table.ravel())

    def holds(self, outcomes: Outcomes) -> Mask:
        holds = np.ones(self.bits.shape[1], dtype=bool)
        for event, bit in outcomes:
            holds &= (self.bits[event // 8] >> (7 - event % 8)) & 1 == bit
        return holds

    @cached_property
    def losses(self) -> Floats:
        losses = np.zeros(self.bits.shape[1])
        for amount, outcomes in self.payoffs:
            losses -= amount * self.holds(outcomes)
        return losses

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """The losses that have a chance, in order, with those chances and the chances of losing more."""
        levels, level_of = np.unique(self.losses, return_inverse=True)
        masses = np.bincount(level_of, self.probabilities) / (
            len(level_of) if self.probabilities is None else 1
        )
        levels, masses = levels[masses > 0], masses[masses > 0]
        return levels, masses, np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)

    def risk(self, confidence: float) -> TailRisk:
        if self.probabilities is None:
            return tail_risk(self.losses, confidence)
        levels, _, beyond = self._steps
        var = float(levels[np.argmax(beyond <= tail_share(confidence))])
        weights = self.probabilities * (self.losses > var) / (1 - confidence)
        tied = self.probabilities * (self.losses == var)
        weights += tied * (max(0.0, 1 - weights.sum()) / tied.sum())
        return TailRisk(var, float(weights @ self.losses), 0.0, 0.0, weights)

    def chance_of_losing(self, loss: float) -> float:
        levels, masses, _ = self._steps
        return float(masses[levels >= reaching(loss)].sum())

    def curve(self) -> pd.DataFrame:
        """Each loss or, if there are many, evenly spaced ones that each take in those since the last."""
        levels, masses, beyond = self._steps
        kept = np.arange(len(levels))
        if len(levels) > _CURVE_POINTS:
            grid = np.linspace(levels[0], levels[-1], _CURVE_POINTS)
            kept = np.unique(np.searchsorted(levels, grid, side="right") - 1)
        gathered = np.add.reduceat(masses, np.append(0, kept[:-1] + 1))
        return pd.DataFrame({"loss": levels[kept], "probability": gathered, "exceedance": beyond[kept]})
