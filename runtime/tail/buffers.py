"""Model-risk buffers: how far beyond the mapped curve the true one may lie."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..execution.work import Work
from ..numerics.arrays import Arrays, Floats
from .bootstrap import REPLICATIONS, Replications, simulate
from .clustering import Windows, tail_count
from .estimation import Estimate
from .mapping import Base
from .process import Forecast
from .skew_student import likely_shapes, shape_tables, true_losses

_FINE_RANKS = 20_000  # for integrals over a whole curve
_LEAST_RANK = 3  # one or two outliers alone never set the distribution-free bound


def residual_buffer(estimate: Estimate, forecast: Forecast) -> float:
    """The study's band, in sigmas, applied to the shock of every period."""
    width = estimate.mapping.regression.sigma * special.ndtri((1 + estimate.spec.confidence) / 2)
    return float(width * np.abs(forecast.weights).sum())


def distribution_free_bound(ranked: Floats, chances: Floats, confidence: float) -> Floats:
    """The order statistic that lies beyond the true loss with this confidence, whatever the distribution.

    Where the sample is too short for that, it is the third worst loss, which is merely a floor.
    """
    return ranked[-np.maximum(_bounding_rank(len(ranked), chances, confidence), _LEAST_RANK)]


def historical_bound(windows: Windows, horizon: int, chances: Floats, confidence: float) -> Floats:
    """The same bound among the sample's own stretches, or the worst of them where they are too few.

    If losses cluster, one bad spell fills `horizon` overlapping stretches, which then count as one.
    """
    overlap = horizon if windows.clustered else 1
    ranks = _bounding_rank(len(windows.ranked) // overlap, chances, confidence)
    return np.asarray(windows.ranked[-(np.maximum(ranks - 1, 0) * overlap + 1)])


def _bounding_rank(count: int, chances: Floats, confidence: float) -> NDArray[np.intp]:
    """The rank from the worst, among `count` independent losses; 0 if even the worst will not do."""
    at_most = special.bdtr(np.arange(count), count, chances[:, None])  # [chance, losses beyond the true one]
    return np.asarray((at_most <= 1 - confidence).sum(axis=1))


def tail_scale_bound(ranked: Floats, confidence: float) -> float:
    """An upper confidence limit for the scale of an exponential tail, from the peaks over a threshold.

    The sum of k exponential excesses is their scale times a gamma(k) variable, so the limit is exact.
    """
    count = tail_count(len(ranked))
    return float((ranked[-count:] - ranked[-count - 1]).sum() / special.gammaincinv(count, 1 - confidence))


@dataclass(frozen=True)
class ParametricBootstrap:
    """A parametric bootstrap of the mapping, which is estimated anew on samples whose true quantiles are known."""

    estimate: Estimate
    shapes: NDArray[np.intp]  # [replication]
    replications: Replications

    @classmethod
    def of(cls, estimate: Estimate, work: Work) -> "ParametricBootstrap":
        ranks, ranked = estimate.mapping.ranks, estimate.ranked

        def under_likely_shapes() -> Arrays:
            shapes = likely_shapes(ranked, REPLICATIONS)
            return {
                "shapes": shapes,
                "rows": simulate(ranks, shape_tables(), shapes, work, "calibrating buffer"),
            }

        found = work.remember(("tail buffer", *ranks.key, ranked), under_likely_shapes)
        return cls(estimate, found["shapes"], Replications.of(found["rows"], float(ranked.std(ddof=1))))

    def buffer(self, chances: Floats, forecast: Forecast) -> Floats:
        """The shortfall, in sigmas, that the share `confidence` of the replications stay within.

        An error in the shocks' mean adds up over the periods, and one in their spread grows like their sum's
        deviation. That sum is shaped like something between one shock and a normal, so both are allowed for.
        """
        shared = forecast.weights.sum() * self._mean_errors + self._process_errors(chances, forecast)
        spread_errors = [self._spread_errors(chances)]
        if len(forecast.weights) > 1:
            spread_errors.append(self._deviation_errors * Base().loss(chances))
        shortfalls = shared + forecast.scale * np.array(spread_errors)
        return np.asarray(np.quantile(shortfalls, self.estimate.spec.confidence, axis=1).max(axis=0))

    # Each error is the truth less a replication's estimate, in that replication's sigmas: [replication, 1 or chance].

    @cached_property
    def _coefficients(self) -> Floats:
        mapping = self.estimate.mapping
        return mapping.ranks.coefficients(self.replications.sums, mapping.stepped)

    @cached_property
    def _curve_means(self) -> Floats:
        return np.asarray(self._coefficients[:, 1:].mean(axis=1, keepdims=True))

    @cached_property
    def _mean_errors(self) -> Floats:
        return -(self.replications.means / self.replications.deviations)[:, None] - self._curve_means

    @cached_property
    def _deviation_errors(self) -> Floats:
        moments = replace(self.estimate.mapping.ranks, count=_FINE_RANKS).products / _FINE_RANKS
        squares = (self._coefficients @ moments * self._coefficients).sum(axis=1, keepdims=True)
        return np.asarray(1 / self.replications.deviations[:, None] - np.sqrt(squares - self._curve_means**2))

    def _spread_errors(self, chances: Floats) -> Floats:
        truth = true_losses(chances)[self.shapes] / self.replications.deviations[:, None]
        return truth - (self.estimate.mapping.ranks.line(self._coefficients, chances) - self._curve_means)

    def _process_errors(self, chances: Floats, forecast: Forecast) -> Floats:
        """Errors from the lag and reversion terms, by the delta method."""
        losses = self.estimate.mapping.line(chances)[:, None]
        effects = self.estimate.sign * forecast.mean_errors + losses * forecast.scale_errors
        draws = np.random.default_rng(0).standard_normal(len(self.shapes))
        return np.outer(draws, np.linalg.norm(effects, axis=1))
