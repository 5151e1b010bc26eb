"""The linear model that a network with a bypass starts from, and that weight decay pulls it back to."""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arrays import Floats
from ..interface import Sample
from ..varx.design import Design
from ..varx.estimation import regress
from ..varx.shrinkage import Prior, weighted
from .wiring import Scaler, Wiring

# How much tighter the prior is than on a target's own lags and on the drivers' current values.
_OTHER_TARGETS = 2.0  # Litterman's customary factor
_DRIVER_LAGS = 3.0
_MOST_SWEEPS = 300
_SETTLED = 1e-7  # the largest change in a sweep, in standardised units


@dataclass(frozen=True)
class LinearModel:
    """One target's regression on the terms of its bypass, all standardised."""

    terms: Floats  # [period, term]
    actual: Floats  # [period]
    prior: Prior
    strength: float
    row_weights: Floats  # [period]: 1 on average, and low for an outlier

    @classmethod
    def fit(cls, wiring: Wiring, target: int, sample: Sample, robust: bool) -> "LinearModel":
        """The prior's strength and the rows' weights are chosen as for a VARX, but for this target alone."""
        values = Scaler.fit(sample).standardise(sample)
        terms, actual = wiring.read(wiring.terms[target], values), values[wiring.initial_rows :, target]
        targets, drivers = np.hsplit(values, [len(wiring.order)])
        prior = _minnesota(wiring, target, replace(sample, targets=targets, drivers=drivers))
        regression, strength, weights = regress(
            terms, actual[:, None] - terms @ prior.means, prior, "auto", robust
        )
        return cls(terms, actual, replace(prior, scales=regression.scales), strength, weights)

    @property
    def penalties(self) -> Floats:
        """[term]: the weight decay on each slope's distance from its prior mean."""
        return (self.strength * self.prior.scales) ** 2

    def solve(self, lower: Floats, upper: Floats, held_out: slice = slice(0)) -> tuple[Floats, float]:
        """The best slopes within their bounds, and the constant, from the periods that are not held out."""
        terms, actual, weights = (
            np.delete(rows, held_out, axis=0) for rows in (self.terms, self.actual, self.row_weights)
        )
        centred = weighted(terms, weights / weights.mean()) * np.sqrt(weights.mean())
        precision = centred.T @ centred + np.diag(self.penalties)
        pull = centred.T @ (np.sqrt(weights) * actual) + self.penalties * self.prior.means[:, 0]
        free = np.linalg.solve(precision, pull)
        slopes = nearest_within(free[None, None], precision[None], lower, upper)[0, 0]
        return slopes, float(np.mean(actual - terms @ slopes))


def _minnesota(wiring: Wiring, target: int, standardised: Sample) -> Prior:
    targets, drivers = standardised.targets.shape[1], standardised.drivers.shape[1]
    first_order = Prior.minnesota(Design(targets, drivers, lags=1, driver_lags=0), standardised)
    variables, lags = np.array(wiring.terms[target]).T
    spreads = np.append(first_order.surprises, np.ones(drivers))[variables]
    tightness = np.select(
        [lags == 0, variables == target, variables < targets],
        [1, lags, _OTHER_TARGETS * lags],
        _DRIVER_LAGS * (lags + 1),
    )
    means = first_order.means[drivers + target, target] * ((variables == target) & (lags == 1))
    return Prior(
        means[:, None],
        spreads * tightness,
        first_order.surprises[[target]],
        np.maximum(lags + (variables >= targets), 1),
    )


def nearest_within(points: Floats, precisions: Floats, lower: Floats, upper: Floats) -> Floats:
    """The nearest to `points` [group, point, axis] within the bounds, by each group's Mahalanobis distance.

    Coordinate descent moves all points at once, and is within the bounds even if it is cut short.
    """
    nearest = np.clip(points, lower, upper)
    if np.array_equal(nearest, points):
        return nearest
    lower, upper = np.broadcast_arrays(lower, upper, points)[:2]
    misses, pulls = nearest - points, precisions / np.diagonal(precisions, axis1=1, axis2=2)[..., None]
    for _ in range(_MOST_SWEEPS):
        before = nearest.copy()
        for axis in range(points.shape[-1]):
            best = nearest[..., axis] - (misses @ pulls[:, axis, :, None])[..., 0]
            nearest[..., axis] = np.minimum(np.maximum(best, lower[..., axis]), upper[..., axis])
            misses[..., axis] = nearest[..., axis] - points[..., axis]
        if np.abs(nearest - before).max() < _SETTLED:
            break
    return nearest
