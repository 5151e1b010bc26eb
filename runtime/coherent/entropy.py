"""The distribution nearest to a base, in relative entropy, that meets linear constraints.

It is the base times exp(-multipliers · features). Newton's method finds the multipliers, judging each
constraint against the size of its own terms, so that a rare event is fitted as well as a common one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from ..numerics.arrays import Floats
from .cells import Mask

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
