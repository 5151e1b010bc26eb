"""The loss at each chance over a horizon, by each of the four methods, in sigmas beyond the mean."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from ...compiler.ir.tail import MAX_ODDS
from ..execution.work import Work
from ..numerics.arrays import Floats
from .buffers import (
    ParametricBootstrap,
    distribution_free_bound,
    historical_bound,
    residual_buffer,
    tail_scale_bound,
)
from .clustering import Windows
from .estimation import Estimate
from .mapping import rank_chances
from .process import Forecast

METHODS = ("base", "empirical", "mapped", "buffered")
# The mapping keeps its base's shape within the worst bin. From about that bin's middle, the shape is a guess.
_EXTRAPOLATED_FROM = 1 / 50
_ROUNDING = 1e-9  # in sigmas: a move that equals one in the sample has been reached
_PERIODS_PER_TASK = 16
_WIDEST_LOG_ODDS = 28.0


@dataclass(frozen=True)
class QuantileCurves:
    """Quantile functions of a tail model over one horizon."""

    estimate: Estimate
    horizon: int
    paths: int
    seed: int
    work: Work

    @cached_property
    def forecast(self) -> Forecast:
        return self.estimate.process.forecast(self.horizon)

    def change(self, losses: Floats) -> Floats:
        """Losses as changes of the series' level."""
        return self.forecast.mean + self.estimate.sign * self.estimate.process.sigma * losses

    def loss(self, changes: Floats) -> Floats:
        """The inverse of `change`."""
        return np.asarray(self.estimate.sign * (changes - self.forecast.mean) / self.estimate.process.sigma)

    @cached_property
    def windows(self) -> Windows | None:
        return Windows.of(self.estimate.sign * self.estimate.process.shocks, self.forecast.weights)

    def chance(self, method: str, losses: Floats) -> Floats:
        """The chance of each loss or a worse one. NaN where it is too rare for the method to tell."""
        if method == "empirical":
            chances = 1 - np.searchsorted(self._resampled, losses - _ROUNDING) / len(self._resampled)
            least = 1 / len(self.estimate.ranked)
        else:
            chances = chance_of(getattr(self, method), losses)
            least = 1 / (MAX_ODDS if self.horizon == 1 else self.paths)
        return np.where(chances >= least * (1 - 1e-6), chances, np.nan)

    def base(self, chances: Floats) -> Floats:
        base = self.estimate.base
        if self.horizon == 1 or base.degrees is None:  # a sum of normals is normal
            return self.forecast.scale * base.loss(chances) / base.deviation
        return _worst(self._simulated["base"], chances)

    def empirical(self, chances: Floats) -> Floats:
        """The sample's own quantiles; NaN for odds beyond it."""
        return np.where(chances >= 1 / len(self.estimate.ranked), self.sample_floor(chances), np.nan)

    def sample_floor(self, chances: Floats) -> Floats:
        """`empirical`, held at its last value for odds beyond the sample."""
        return _worst(self._resampled, np.maximum(chances, 1 / len(self.estimate.ranked)))

    def mapped(self, chances: Floats) -> Floats:
        if self.horizon == 1:
            return self.estimate.mapping.loss(chances)
        return _worst(self._simulated["mapped"], chances)

    def buffered(self, chances: Floats) -> Floats:
        if self.estimate.spec.buffer == "residual":
            return self.mapped(chances) + residual_buffer(self.estimate, self.forecast)
        return self._robust(chances) if self.estimate.spec.buffer == "robust" else self.calibrated(chances)

    def _robust(self, chances: Floats) -> Floats:
        """The calibrated bound, held to the sample, with at least an exponential tail."""
        points = np.append(chances, _EXTRAPOLATED_FROM)
        bounds = [self.calibrated(points), self.sample_floor(points)]
        if self.windows:
            bounds.append(historical_bound(self.windows, self.horizon, points, self.estimate.spec.confidence))
        held = np.max(bounds, axis=0)
        extrapolated = held[-1] + self._tail_scale * np.log(_EXTRAPOLATED_FROM / chances)
        return np.asarray(
            np.where(chances < _EXTRAPOLATED_FROM, np.maximum(held[:-1], extrapolated), held[:-1])
        )

    @cached_property
    def _tail_scale(self) -> float:
        """Far out, a sum of independent shocks is as heavy as its weightiest one. A cluster is heavier."""
        confidence = self.estimate.spec.confidence
        single = tail_scale_bound(self.estimate.ranked, confidence) * np.abs(self.forecast.weights).max()
        if self.windows and self.windows.clustered:
            return max(float(single), tail_scale_bound(self.windows.ranked, confidence))
        return float(single)

    def calibrated(self, chances: Floats) -> Floats:
        """The bootstrap's bound. It can drop where a step begins, so each holds for all worse bins too."""
        edges, at_edges = self._bounds_at_edges
        milder = np.where(edges > chances[:, None], at_edges, -np.inf).max(axis=1)
        return np.asarray(np.max([self._bound(chances), milder, self.mapped(chances)], axis=0))

    def _bound(self, chances: Floats) -> Floats:
        estimate = self.estimate
        buffer = self._bootstrap.buffer(chances, self.forecast)
        if self.horizon > 1:
            return self.mapped(chances) + buffer
        floor = distribution_free_bound(estimate.ranked, chances, estimate.spec.confidence)
        return np.maximum(estimate.mapping.line(chances) + buffer, floor)

    @cached_property
    def _bootstrap(self) -> ParametricBootstrap:
        return ParametricBootstrap.of(self.estimate, self.work)

    @cached_property
    def _bounds_at_edges(self) -> tuple[Floats, Floats]:
        edges = np.arange(1, self.estimate.spec.bins) / self.estimate.spec.bins
        return edges, self._bound(edges)

    @property
    def _resampled(self) -> Floats:
        """Sorted losses over the horizon, from the sample's own shocks."""
        return self.estimate.ranked if self.horizon == 1 else self._simulated["empirical"]

    @cached_property
    def _simulated(self) -> dict[str, Floats]:
        """Sorted losses over the horizon, with each period's shock drawn from a method's one-period curve."""
        estimate, chances = self.estimate, rank_chances(self.paths)
        pools = {
            "base": estimate.base.loss(chances) / estimate.base.deviation,
            "empirical": _worst(estimate.ranked, chances),
            "mapped": estimate.mapping.line(chances),
        }
        task = partial(_weighted_shocks, np.array(list(pools.values())), self.forecast.weights, self.seed)
        totals = sum(self.work.map(task, range(0, self.horizon, _PERIODS_PER_TASK), "simulating the horizon"))
        return dict(zip(pools, np.sort(totals, axis=1), strict=True))


def chance_of(curve: Callable[[Floats], Floats], losses: Floats) -> Floats:
    """The chance at which a curve reaches each loss, by bisection on the log-odds."""
    mild, severe = np.full((2, len(losses)), [[_WIDEST_LOG_ODDS], [-_WIDEST_LOG_ODDS]])
    for _ in range(34):
        middle = (mild + severe) / 2
        too_mild = curve(special.expit(middle)) < losses
        mild, severe = np.where(too_mild, middle, mild), np.where(too_mild, severe, middle)
    return np.asarray(special.expit(severe))


def _worst(ranked: Floats, chances: Floats) -> Floats:
    """The ceil(count × chance)-th worst. The allowance is for 1 / N rounded upwards."""
    return ranked[len(ranked) - np.ceil(len(ranked) * chances * (1 - 1e-12)).astype(np.intp)]


def _weighted_shocks(pools: Floats, weights: Floats, seed: int, first: int) -> Floats:
    """Some periods' part of the loss [method, path]. Each deals out the pools anew: a Latin hypercube."""
    total = np.zeros_like(pools)
    for period in range(first, min(first + _PERIODS_PER_TASK, len(weights))):
        order = np.random.default_rng([seed, period]).permutation(pools.shape[1])
        total += weights[period] * pools.take(order, axis=1)
    return total
