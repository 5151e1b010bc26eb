"""How far beyond the mapped curve the true one may lie."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..arrays import Arrays, Floats
from ..work import Work
from .estimate import Estimate
from .process import Outlook
from .reference import likely_shapes, shape_tables, true_losses
from .replicas import REPLICAS, Replicas, simulate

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
        """The shortfall, in sigmas, that the share `confidence` of the replicas stay within."""
        shortfalls = self._shape_errors(chances, outlook) + self._process_errors(chances, outlook)
        return np.asarray(np.quantile(shortfalls, self.estimate.spec.confidence, axis=0))

    def _shape_errors(self, chances: Floats, outlook: Outlook) -> Floats:
        """True less estimated loss, [replica, chance]. An error in the mean adds up over the periods."""
        mapping, replicas = self.estimate.mapping, self.replicas
        coefficients = mapping.ranks.coefficients(replicas.sums, mapping.stepped)
        curve_means = coefficients[:, 1:].mean(axis=1, keepdims=True)
        in_mean = -(replicas.means / replicas.deviations)[:, None] - curve_means
        true_spread = true_losses(chances)[self.shapes] / replicas.deviations[:, None]
        in_spread = true_spread - (mapping.ranks.line(coefficients, chances) - curve_means)
        return np.asarray(outlook.weights.sum() * in_mean + outlook.scale * in_spread)

    def _process_errors(self, chances: Floats, outlook: Outlook) -> Floats:
        """What errors in the lag and reversion terms add, [replica, chance], by the delta method."""
        losses = self.estimate.mapping.line(chances)[:, None]
        effects = self.estimate.sign * outlook.mean_errors + losses * outlook.scale_errors
        draws = np.random.default_rng(0).standard_normal(len(self.shapes))
        return np.outer(draws, np.linalg.norm(effects, axis=1))
