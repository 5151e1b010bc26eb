"""The rank regression: sorted losses on the base's quantiles, with a step for some bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats
from .bases import Base, rank_chances
from .regression import Regression

_EDGE = 1e-11  # keeps a chance such as 1 / 20 on the milder side of a bin's edge, whatever its rounding
_LEAST_SLOPE = 1e-6


@dataclass(frozen=True)
class Ranks:
    """Regressors for `count` sorted losses: the base's quantiles in column 0, bin b's dummy in column b."""

    base: Base
    count: int
    bins: int

    @cached_property
    def bin_of_rank(self) -> NDArray[np.int64]:
        return -(-self.bins * np.arange(1, self.count + 1) // self.count)

    @cached_property
    def design(self) -> Floats:
        dummies = self.bin_of_rank[:, None] == np.arange(1, self.bins + 1)
        return np.column_stack([self.base.loss(rank_chances(self.count)), dummies])

    @cached_property
    def products(self) -> Floats:
        return self.design.T @ self.design

    @property
    def key(self) -> tuple[float, ...]:
        """What a remembered simulation depends on."""
        return self.base.degrees or 0.0, self.count, self.bins

    @property
    def most_steps(self) -> int:
        """More would leave nothing to measure the slope and its error by."""
        return min(self.bins, self.count - 2)

    def bin_of(self, chances: Floats) -> NDArray[np.int64]:
        return np.asarray(np.maximum(self.bins - np.floor(self.bins * chances * (1 + _EDGE)), 1), np.int64)

    def coefficients(self, sums: Floats, stepped: Sequence[int]) -> Floats:
        """Estimates [sample, column] from `losses @ design` of many samples; zero where a bin has no step."""
        columns = [0, *stepped]
        estimates = np.zeros_like(sums)
        estimates[:, columns] = sums[:, columns] @ np.linalg.inv(self.products[np.ix_(columns, columns)])
        return estimates

    def line(self, coefficients: Floats, chances: Floats) -> Floats:
        """Slope × quantile + step, [..., chance], before any rearranging."""
        return coefficients[..., :1] * self.base.loss(chances) + coefficients[..., self.bin_of(chances)]


@dataclass(frozen=True)
class Mapping:
    ranks: Ranks
    stepped: tuple[int, ...]  # the bins that have a step, rising
    regression: Regression

    @classmethod
    def fit(cls, ranks: Ranks, ranked: Floats, stepped: Sequence[int]) -> "Mapping":
        stepped = tuple(sorted(set(stepped)))
        return cls(ranks, stepped, Regression.of(ranks.design[:, [0, *stepped]], ranked))

    @cached_property
    def coefficients(self) -> Floats:
        """The slope, then the step of every bin."""
        coefficients = np.zeros(self.ranks.bins + 1)
        coefficients[[0, *self.stepped]] = self.regression.estimates
        return coefficients

    @property
    def rises(self) -> bool:
        return bool(self.coefficients[0] > _LEAST_SLOPE)

    @property
    def rearranged(self) -> bool:
        """Whether some step makes the line fall."""
        return bool((np.diff(self.coefficients[1:]) < 0).any())

    @property
    def mean(self) -> float:
        """Of the curve. The regression has no constant, so steps can move it away from zero."""
        return float(self.coefficients[1:].mean())

    def line(self, chances: Floats) -> Floats:
        return self.ranks.line(self.coefficients, chances)

    def loss(self, chances: Floats) -> Floats:
        """The mapped curve: the quantiles of the line's values, which is its monotone rearrangement."""
        if not self.rearranged:
            return self.line(chances)
        sloped, steps = self.coefficients[0] * self.ranks.base.loss(chances), self.coefficients[1:]
        mild, severe = sloped + steps.min(), sloped + steps.max()
        for _ in range(52):
            middle = (mild + severe) / 2
            too_mild = self._chance(middle) > chances * (1 + _EDGE)
            mild, severe = np.where(too_mild, middle, mild), np.where(too_mild, severe, middle)
        return np.asarray(severe)

    def _chance(self, losses: Floats) -> Floats:
        """Each bin adds the part of its own probability in which the line lies beyond the loss."""
        bins, slope, steps = self.ranks.bins, self.coefficients[0], self.coefficients[1:]
        beyond = self.ranks.base.chance((losses[:, None] - steps) / slope)
        in_worse_bins = np.arange(bins - 1, -1, -1) / bins
        return np.asarray(np.clip(beyond - in_worse_bins, 0, 1 / bins).sum(axis=1))
