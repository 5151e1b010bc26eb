"""The rank regression: sorted losses on the base's quantiles, with a step for some bins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..numerics.arrays import Floats
from ..numerics.regression import LeastSquares

_EDGE = 1e-11  # keeps a chance such as 1 / 20 on the milder side of a bin's edge, whatever its rounding
_LEAST_SLOPE = 1e-6


@dataclass(frozen=True)
class Base:
    """The distribution that is mapped: normal or Student."""

    degrees: float | None = None  # of freedom; None for the normal

    def __str__(self) -> str:
        return "normal" if self.degrees is None else f"student({self.degrees:g})"

    @property
    def deviation(self) -> float:
        return 1.0 if self.degrees is None else math.sqrt(self.degrees / (self.degrees - 2))

    def loss(self, chances: Floats) -> Floats:
        """Plain quantiles: a Student's are not scaled to unit variance."""
        lower = special.ndtri(chances) if self.degrees is None else special.stdtrit(self.degrees, chances)
        return -np.asarray(lower, dtype=np.float64)

    def chance(self, losses: Floats) -> Floats:
        beyond = special.ndtr(-losses) if self.degrees is None else special.stdtr(self.degrees, -losses)
        return np.asarray(beyond, dtype=np.float64)


def rank_chances(count: int) -> Floats:
    """The chance that goes with each of `count` ranks, from best to worst."""
    return (np.arange(count, 0, -1) - 0.5) / count


@dataclass(frozen=True)
class RankDesign:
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
        """The most steps allowed. More would leave nothing to measure the slope and its error by."""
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
class QuantileMapping:
    """A fitted quantile function: a slope on the base's quantiles, and a step in some bins."""

    ranks: RankDesign
    stepped: tuple[int, ...]  # the bins that have a step, rising
    regression: LeastSquares

    @classmethod
    def fit(cls, ranks: RankDesign, ranked: Floats, stepped: Sequence[int]) -> "QuantileMapping":
        stepped = tuple(sorted(set(stepped)))
        return cls(ranks, stepped, LeastSquares(ranks.design[:, [0, *stepped]], ranked))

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
        """The curve's mean. The regression has no constant, so steps can move it away from zero."""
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
        """The chance of a greater loss: each bin adds the part of it in which the line lies beyond the loss."""
        bins, slope, steps = self.ranks.bins, self.coefficients[0], self.coefficients[1:]
        beyond = self.ranks.base.chance((losses[:, None] - steps) / slope)
        in_worse_bins = np.arange(bins - 1, -1, -1) / bins
        return np.asarray(np.clip(beyond - in_worse_bins, 0, 1 / bins).sum(axis=1))
