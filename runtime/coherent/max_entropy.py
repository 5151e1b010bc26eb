"""The distribution nearest to a base, in relative entropy, that meets linear constraints.

It is the base times exp(-multipliers · features). Newton's method finds the multipliers, judging each
constraint against the size of its own terms, so that a rare event is fitted as well as a common one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from ..numerics.arrays import Floats
from .distribution import Distribution
from .factors import Factor, Mask, log, normalise

_MOST_STEPS = 400
_PATIENCE = 120  # steps without progress, which is enough to take a probability down to 1e-40
_MOST_GROWTH = 100.0  # of a constraint's terms in one step
_DAMPING = 0.1
_SOLVED = 1e-13
_NEGLIGIBLE = 1e-30


class Tilted(Protocol):
    """A distribution with features, each of whose values lie within -1..1."""

    def tilted(self, multipliers: Floats) -> Self:
        """This distribution times exp(-multipliers · features)."""

    def moments(self) -> tuple[Floats, Floats]:
        """The expectations of the features, and of their absolute values."""

    def covariance(self) -> Floats: ...

    def least(self, direction: Floats) -> float:
        """The least expectation that any tilt can give to direction · features."""

    def without_vanishing(self, earlier: Self) -> Self:
        """The same, with zero for the probabilities that have fallen steeply since `earlier`."""


T = TypeVar("T", bound=Tilted)


@dataclass(frozen=True)
class Fit(Generic[T]):
    distribution: T
    multipliers: Floats


def nearest(
    base: T, exact: Sequence[bool], tolerance: float, start: Floats, last_resort: float
) -> Fit[T] | None:
    """Bring each feature's expectation to zero, or to at most zero where not `exact`. None if that fails.

    `tolerance` is the relative miss that rounding explains. One of `last_resort` passes if no proof is found
    that the constraints conflict.
    """
    is_exact = np.array(exact, dtype=bool)
    fit = best = Fit(base.tilted(start), start)
    close: T | None = None
    least_miss, idle, damping = np.inf, 0, _DAMPING
    for count in range(_MOST_STEPS):
        means, sizes = fit.distribution.moments()
        misses = _misses(means, sizes, is_exact | (fit.multipliers > 0))
        miss = misses.max(initial=0.0)
        idle = 0 if miss < 0.8 * least_miss else idle + 1
        if miss < least_miss:
            best, least_miss = fit, miss
        if close is None and miss < 1e-6:
            close = fit.distribution
        if miss < _SOLVED or idle > (3 if least_miss < tolerance else _PATIENCE):
            break
        step = _newton_step(fit, means, sizes, damping * misses, is_exact)
        if count % 4 == 3 and _refutes(base, [step, fit.multipliers], is_exact, tolerance * sizes):
            return None if least_miss > tolerance else best
        fit, share = _advance(fit, step, means, sizes)
        damping = max(damping / 3, 1e-15) if share == 1 else min(damping / share, _DAMPING)
    if least_miss > max(tolerance, last_resort):
        return None
    return _with_exact_zeros(best, close or best.distribution, is_exact, least_miss)


def _misses(means: Floats, sizes: Floats, binding: Mask) -> Floats:
    return np.where(binding, np.abs(means), np.maximum(means, 0.0)) / (sizes + _NEGLIGIBLE)


def _newton_step(fit: Fit[T], means: Floats, sizes: Floats, damping: Floats, exact: Mask) -> Floats:
    """A damped step that keeps the multipliers of inequalities from going below zero."""
    free = (exact | (fit.multipliers > 0) | (means > 0)) & (sizes > 0)
    scale = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
    curvature = fit.distribution.covariance() * scale * scale[:, None] + np.diag(damping + 1e-14)
    floor = np.where(exact, -np.inf, -fit.multipliers / scale)
    step = np.zeros(len(means))
    while free.any():
        move = np.zeros(len(means))
        move[free] = np.linalg.solve(curvature[np.ix_(free, free)], (means * scale - curvature @ step)[free])
        blocked = np.flatnonzero(free & (step + move < floor))
        if not len(blocked):
            return np.asarray((step + move) * scale)
        shares = (floor - step)[blocked] / move[blocked]
        step += shares.min() * move
        free[blocked[shares == shares.min()]] = False
    return np.asarray(step * scale)


def _advance(fit: Fit[T], step: Floats, means: Floats, sizes: Floats) -> tuple[Fit[T], float]:
    """Halve the step while it overshoots. Slopes tell that; values would lose rare events in rounding."""
    share = 1.0
    while True:
        moved = fit.distribution.tilted(share * step)
        new_means, new_sizes = moved.moments()
        steady = np.all((new_sizes <= _MOST_GROWTH * sizes) & (sizes <= _MOST_GROWTH * new_sizes))
        if share * np.abs(step).max() < 0.05 or (steady and new_means @ step >= -0.5 * (means @ step)):
            multipliers = fit.multipliers + share * step
            multipliers[np.abs(multipliers) <= 1e-14 * np.abs(step)] = 0.0
            return Fit(moved, multipliers), share
        share /= 2


def _refutes(base: Tilted, directions: Sequence[Floats], exact: Mask, allowance: Floats) -> bool:
    """Whether every distribution breaks some one mix of the constraints, so that none meets them all."""
    mixes = (np.where(exact, direction, np.maximum(direction, 0.0)) for direction in directions)
    return any(base.least(mix) > np.abs(mix) @ allowance + 1e-14 * np.abs(mix).sum() for mix in mixes)


def _with_exact_zeros(fit: Fit[T], earlier: T, exact: Mask, miss: float) -> Fit[T]:
    """Where constraints together rule a state out, finite multipliers only take it near to zero."""
    cleaned = fit.distribution.without_vanishing(earlier)
    after = _misses(*cleaned.moments(), exact | (fit.multipliers > 0)).max(initial=0.0)
    return Fit(cleaned, fit.multipliers) if after <= 10 * max(miss, _SOLVED) else fit


_STEEP_FALL = np.log(1e3)


@dataclass(frozen=True)
class TiltedTable:
    """An event's table, while the probabilities of its parents' states stay as they are."""

    weights: Floats  # [parents' state]
    features: Floats  # [feature, parents' state, event]
    log_table: Floats  # [parents' state, event]

    @classmethod
    def even(cls, weights: Floats, features: Floats, exact: Sequence[bool]) -> "TiltedTable":
        """Even odds, except where a constraint alone rules an outcome out."""
        allowed = np.ones(features.shape[1:], dtype=bool)
        while True:
            banned = np.zeros_like(allowed)
            for feature, is_exact in zip(features, exact, strict=True):
                banned |= ruled_out(feature, allowed & (weights > 0)[:, None], is_exact)
            banned &= (allowed & ~banned).any(axis=1, keepdims=True)
            if not banned.any():
                return cls(weights, features, normalise(log(allowed))[0])
            allowed &= ~banned

    def tilted(self, multipliers: Floats) -> "TiltedTable":
        shift = np.einsum("f,fsx->sx", multipliers, self.features)
        return replace(self, log_table=normalise(self.log_table - shift)[0])

    def moments(self) -> tuple[Floats, Floats]:
        joint = self.weights[:, None] * np.exp(self.log_table)
        return np.einsum("fsx,sx->f", self.features, joint), np.einsum(
            "fsx,sx->f", np.abs(self.features), joint
        )

    def covariance(self) -> Floats:
        gap = self.features[..., 1] - self.features[..., 0]
        return np.asarray((gap * (self.weights * np.exp(self.log_table.sum(axis=1)))) @ gap.T)

    def least(self, direction: Floats) -> float:
        values = np.einsum("f,fsx->sx", direction, self.features)
        return float(self.weights @ np.where(np.isfinite(self.log_table), values, np.inf).min(axis=1))

    def without_vanishing(self, earlier: "TiltedTable") -> "TiltedTable":
        return replace(self, log_table=_without_vanishing(self.log_table, earlier.log_table))


@dataclass(frozen=True)
class TiltedJoint:
    distribution: Distribution
    features: Sequence[Factor]

    def tilted(self, multipliers: Floats) -> "TiltedJoint":
        return replace(self, distribution=self.distribution.tilted(self._mixed(-multipliers))[0])

    def moments(self) -> tuple[Floats, Floats]:
        marginals = {
            scope: self.distribution.marginal(scope) for scope in {scope for scope, _ in self.features}
        }
        terms = [table * marginals[scope] for scope, table in self.features]
        return np.array([term.sum() for term in terms]), np.array([np.abs(term).sum() for term in terms])

    def covariance(self) -> Floats:
        return self.distribution.covariance(self.features)

    def least(self, direction: Floats) -> float:
        return -self.distribution.regrets(self._mixed(-direction), weight=0.0)[1]

    def without_vanishing(self, earlier: "TiltedJoint") -> "TiltedJoint":
        now, before = self.distribution.log_tables, earlier.distribution.log_tables
        tables = {event: _without_vanishing(now[event], before[event]) for event in now}
        return replace(self, distribution=Distribution(self.distribution.tree, tables))

    def _mixed(self, amounts: Floats) -> list[Factor]:
        pairs = zip(self.features, amounts, strict=True)
        return [(scope, amount * table) for (scope, table), amount in pairs if amount]


def ruled_out(feature: Floats, allowed: Mask, exact: bool) -> Mask:
    """The allowed states that must have no chance, since nothing in the constraint could offset them."""
    above, below = allowed & (feature > 0), allowed & (feature < 0)
    if not below.any():
        return above
    return below if exact and not above.any() else np.zeros_like(allowed)


def _without_vanishing(log_table: Floats, earlier: Floats) -> Floats:
    return normalise(np.where(log_table < earlier - _STEEP_FALL, -np.inf, log_table))[0]
