"""The distribution of losses, from every state or from draws, and the bounds on its VaR and ES."""

import heapq
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..numerics.arrays import Floats
from ..portfolio.risk import TailRisk, tail_risk
from .assessments import Bounds
from .distribution import Distribution
from .factors import Mask, Outcomes, Term
from .polytope import Polytope

_CURVE_POINTS = 200


def tail_share(confidence: float) -> float:
    """1 - confidence, and a hair more, so that a loss with a chance of exactly 1% is beyond VaR at 99%."""
    return (1 - confidence) * (1 + 1e-9) + 1e-16


def reaching(loss: float) -> float:
    """A hair under `loss`, so that rounding in a sum cannot hide a state that loses exactly that."""
    return loss - 1e-12 * abs(loss)


@dataclass(frozen=True)
class LossDistribution:
    """States, either all of them with their probabilities or equally likely draws."""

    bits: NDArray[np.uint8]  # [event // 8, state], packed as by `np.packbits`
    payoffs: Sequence[Term]
    probabilities: Floats | None = None  # [state]

    @classmethod
    def every(cls, distribution: Distribution, payoffs: Sequence[Term]) -> "LossDistribution":
        table = distribution.every_state()
        states = np.indices(table.shape, dtype=np.uint8).reshape(table.ndim, -1)
        return cls(np.packbits(states, axis=0), payoffs, table.ravel())

    def holds(self, outcomes: Outcomes) -> Mask:
        holds = np.ones(self.bits.shape[1], dtype=bool)
        for event, bit in outcomes:
            holds &= (self.bits[event // 8] >> (7 - event % 8)) & 1 == bit
        return holds

    @cached_property
    def _levels(self) -> tuple[Floats, NDArray[np.intp]]:
        """The distinct losses in order, and each state's place among them. 0.1 + 0.2 is the same loss as 0.3."""
        losses = np.zeros(self.bits.shape[1])
        for amount, outcomes in self.payoffs:
            losses -= amount * self.holds(outcomes)
        levels, level_of = np.unique(losses, return_inverse=True)
        rounding = 4 * np.finfo(float).eps * sum(abs(amount) for amount, _ in self.payoffs)
        is_new = np.diff(levels, prepend=-np.inf) > rounding
        return np.where(np.abs(levels) > rounding, levels, 0.0)[is_new], (np.cumsum(is_new) - 1)[level_of]

    @cached_property
    def losses(self) -> Floats:
        levels, level_of = self._levels
        return levels[level_of]

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """The losses that have a chance, in order, with those chances and the chances of losing more."""
        levels, level_of = self._levels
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


_ES_PRECISION = 1e-10  # as a share of the largest loss or gain


@dataclass(frozen=True)
class TailBounds:
    """The least and greatest VaR and ES over all the distributions that meet the statements.

    ES is the least over t of t + E[(loss - t)+] / (1 - a), reached at VaR (Rockafellar and Uryasev). For one t
    that is linear in the distribution, so each bound is a search over t with a linear program at each step.
    """

    polytope: Polytope  # over one clique of all the events
    losses: Floats  # [state]

    @cached_property
    def _levels(self) -> Floats:
        return np.unique(self.losses)

    @cached_property
    def _precision(self) -> float:
        return _ES_PRECISION * float(np.abs(self.losses).max())

    def var(self, confidence: float) -> Bounds:
        def first_level(sign: float) -> float:
            def is_enough(level: float) -> bool:
                return sign * self._least(np.where(self.losses > level, sign, 0.0)) <= tail_share(confidence)

            return float(self._levels[bisect_left(self._levels, True, key=is_enough)])

        return first_level(1.0), first_level(-1.0)

    def es(self, confidence: float, var: Bounds) -> Bounds:
        return self._least_es(1 - confidence, var), self._greatest_es(1 - confidence, var)

    def _least(self, values: Floats) -> float:
        weights = self.polytope.weights_of(values)
        return float(weights @ self.polytope.minimiser(weights))

    def _greatest_es(self, share: float, var: Bounds) -> float:
        """The worst case for each t is convex in t, so tangents from both sides close in on its minimum."""

        def tangent(t: float) -> tuple[float, float]:
            excess = self.polytope.weights_of(np.maximum(self.losses - t, 0.0))
            found = self.polytope.minimiser(-excess)
            slope = 1 - float(self.polytope.weights_of(self.losses > t) @ found) / share
            return t + float(excess @ found) / share - slope * t, slope

        falling, rising = tangent(var[0]), tangent(var[1])
        best = min(
            intercept + slope * t for (intercept, slope), t in zip((falling, rising), var, strict=True)
        )
        while falling[1] < 0 < rising[1]:
            t = (falling[0] - rising[0]) / (rising[1] - falling[1])
            intercept, slope = line = tangent(t)
            best = min(best, intercept + slope * t)
            if best <= rising[0] + rising[1] * t + self._precision or line in (falling, rising):
                break
            falling, rising = (line, rising) if slope < 0 else (falling, line)
        return best

    def _least_es(self, share: float, var: Bounds) -> float:
        """The best case is not convex in t, so branch and bound over the losses at which VaR can lie."""
        levels = self._levels[(self._levels >= var[0]) & (self._levels <= var[1])]

        def floor(first: int, last: int) -> float:
            """At t = levels[first], counting only losses from levels[last]. Exact where they are the same."""
            t = float(levels[first])
            return t + self._least((self.losses - t) * (self.losses >= levels[last])) / share

        # Each distribution's curve lies above its tangent at a stretch's end, which is lowest at one end or
        # the other. The end itself is already counted in `best`.
        best, stretches = floor(len(levels) - 1, len(levels) - 1), [(-np.inf, 0, len(levels) - 1)]
        while stretches and stretches[0][0] < best - self._precision:
            _, first, end = heapq.heappop(stretches)
            middle = (first + end) // 2
            best = min(best, floor(middle, middle))
            for part in ((first, middle), (middle + 1, end)):
                if part[0] < part[1]:
                    heapq.heappush(stretches, (floor(*part), *part))
        return best
