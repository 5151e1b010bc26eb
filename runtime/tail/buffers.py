"""How far beyond the mapped curve the true one may lie."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..execution.work import Work
from ..numerics.arrays import Arrays, Floats
from .bases import Base
from .estimate import Estimate
from .process import Outlook
from .reference import likely_shapes, shape_tables, true_losses
from .replicas import REPLICAS, Replicas, simulate

_FINE_RANKS = 20_000  # for integrals over a whole curve
_LEAST_RANK = 3  # one or two outliers alone never set the distribution-free bound


def residual_buffer(estimate: Estimate, outlook: Outlook) -> float:
    """The study's band, in sigmas, applied to the shock of every period."""
    width = estimate.mapping.regression.sigma * special.ndtri((1 + estimate.spec.confidence) / 2)
    return float(width * np.abs(outlook.weights).sum())


def distribution_free_bound(ranked: Floats, chances: Floats, confidence: float) -> Floats:
    """The order statistic that lies beyond the true loss with this confidence, whatever the distribution.

    Where the sample is too short for that, it is the third worst loss, which is merely a floor.
    """
    count = len(ranked)
    at_most = special.bdtr(np.arange(count), count, chances[:, None])  # [chance, losses beyond the true one]
    return np.asarray(ranked[count - np.maximum((at_most <= 1 - confidence).sum(axis=1), _LEAST_RANK)])


@dataclass(frozen=True)
class Calibration:
    """The same mapping, estimated anew on samples whose true quantiles are known."""

    estimate: Estimate
    shapes: NDArray[np.intp]  # [replica]
    replicas: Replicas

    @classmethod
    def of(cls, estimate: Estimate, work: Work) -> "Calibration":
        ranks, ranked = estimate.mapping.ranks, estimate.ranked

        def under_likely_shapes() -> Arrays:
            shapes = likely_shapes(ranked, REPLICAS)
            return {
                "shapes": shapes,
                "rows": simulate(ranks, shape_tables(), shapes, work, "calibrating buffer"),
            }

        found = work.remember(("tail buffer", *ranks.key, ranked), under_likely_shapes)
        return cls(estimate, found["shapes"], Replicas.of(found["rows"], float(ranked.std(ddof=1))))

    def buffer(self, chances: Floats, outlook: Outlook) -> Floats:
        """The shortfall, in sigmas, that the share `confidence` of the replicas stay within.

        An error in the shocks' mean adds up over the periods, and one in their spread grows like their sum's
        deviation. That sum is shaped like something between one shock and a normal, so both are allowed for.
        """
        shared = outlook.weights.sum() * self._mean_errors + self._process_errors(chances, outlook)
        spread_errors = [self._spread_errors(chances)]
        if len(outlook.weights) > 1:
            spread_errors.append(self._deviation_errors * Base().loss(chances))
        shortfalls = shared + outlook.scale * np.array(spread_errors)
        return np.asarray(np.quantile(shortfalls, self.estimate.spec.confidence, axis=1).max(axis=0))

    # Each error is the truth less a replica's estimate, in that replica's sigmas: [replica, 1 or chance].

    @cached_property
    def _coefficients(self) -> Floats:
        mapping = self.estimate.mapping
        return mapping.ranks.coefficients(self.replicas.sums, mapping.stepped)

    @cached_property
    def _curve_means(self) -> Floats:
        return np.asarray(self._coefficients[:, 1:].mean(axis=1, keepdims=True))

    @cached_property
    def _mean_errors(self) -> Floats:
        return -(self.replicas.means / self.replicas.deviations)[:, None] - self._curve_means

    @cached_property
    def _deviation_errors(self) -> Floats:
        moments = replace(self.estimate.mapping.ranks, count=_FINE_RANKS).products / _FINE_RANKS
        squares = (self._coefficients @ moments * self._coefficients).sum(axis=1, keepdims=True)
        return np.asarray(1 / self.replicas.deviations[:, None] - np.sqrt(squares - self._curve_means**2))

    def _spread_errors(self, chances: Floats) -> Floats:
        truth = true_losses(chances)[self.shapes] / self.replicas.deviations[:, None]
        return truth - (self.estimate.mapping.ranks.line(self._coefficients, chances) - self._curve_means)

    def _process_errors(self, chances: Floats, outlook: Outlook) -> Floats:
        """From the lag and reversion terms, by the delta method."""
        losses = self.estimate.mapping.line(chances)[:, None]
        effects = self.estimate.sign * outlook.mean_errors + losses * outlook.scale_errors
        draws = np.random.default_rng(0).standard_normal(len(self.shapes))
        return np.outer(draws, np.linalg.norm(effects, axis=1))
