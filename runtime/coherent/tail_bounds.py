"""The least and greatest VaR and ES over all the distributions that meet the statements.

ES is the least over t of t + E[(loss - t)+] / (1 - a), reached at VaR (Rockafellar and Uryasev). For one t
that is linear in the distribution, so each bound is a search over t with a linear program at each step.
"""

import heapq
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Floats
from .claims import Bounds
from .losses import tail_share
from .polytope import Polytope

_SETTLED = 1e-10  # as a share of the largest loss or gain


@dataclass(frozen=True)
class TailBounds:
    polytope: Polytope  # over one clique of all the events
    losses: Floats  # [state]

    @cached_property
    def _levels(self) -> Floats:
        return np.unique(self.losses)

    @cached_property
    def _precision(self) -> float:
        return _SETTLED * float(np.abs(self.losses).max())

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
