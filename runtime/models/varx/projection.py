"""Projections of a VARX, free or conditional on the paths of some targets."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from ...numerics.arrays import Floats
from ..conditioning import conditional_gain
from ..interface import Conditions, Floors, Projector, Sample
from ..pools import DrawPool
from ..steps import at_each_step
from .design import Design

_MOST_AT_ONCE = 128  # steps × targets, up to which one product is quicker than shifting several lags along


def _step_by_step(lag_weights: jax.Array, pushes: jax.Array) -> jax.Array:
    """Targets [step, target, path] from rest, given all that pushes on each equation."""
    lags, count, _ = lag_weights.shape
    if lags == 0:
        return pushes
    stacked = lag_weights.reshape(lags * count, count).T

    def advance(recent: jax.Array, push: jax.Array) -> tuple[jax.Array, jax.Array]:
        targets = push + stacked @ recent
        return jnp.concatenate([targets, recent[:-count]]), targets

    return jax.lax.scan(advance, jnp.zeros((lags * count, pushes.shape[2]), pushes.dtype), pushes)[1]


def _at_once(effects: jax.Array, pushes: jax.Array) -> jax.Array:
    """The same, from the moving average as `_latest_first` lays it out."""
    steps, count, paths = pushes.shape
    size = steps * count
    rows = jnp.concatenate([effects[:, first : first + size] for first in range(size - count, -1, -count)])
    return (rows @ pushes.reshape(size, paths)).reshape(pushes.shape)


def _latest_first(effects: Floats) -> Floats:
    """[draw, target, step × source], from the last step back, and then zeros for pushes that are yet to come."""
    draws, steps, count, _ = effects.shape
    rows = effects[:, ::-1].swapaxes(1, 2).reshape(draws, count, steps * count)
    return np.pad(rows, ((0, 0), (0, 0), (0, (steps - 1) * count)))


def project(
    driver_weights: jax.Array,
    lag_weights: jax.Array,
    effects: jax.Array | None,
    opening: jax.Array,
    pinned: jax.Array,
    gain: jax.Array,
    floors: Floors | None,
    drivers: jax.Array,
    noise: jax.Array,
    imposed: jax.Array,
) -> jax.Array:
    """A `Projector`, once given the arguments before `drivers`. `gain` is from `conditional_gain`."""
    steps, pushes = len(drivers), noise + opening[:, :, None]
    for lag, weights in enumerate(driver_weights[:steps]):
        pushes += jnp.pad(at_each_step(weights.T, drivers[: steps - lag]), ((lag, 0), (0, 0), (0, 0)))
    targets = _step_by_step(lag_weights, pushes) if effects is None else _at_once(effects, pushes)
    if len(pinned):
        targets += jnp.tensordot(gain, imposed - targets[:, pinned], 2)
    return targets if floors is None else _held_at_floors(targets, lag_weights, floors, pinned)


def _held_at_floors(
    targets: jax.Array, lag_weights: jax.Array, floors: Floors, pinned: jax.Array
) -> jax.Array:
    """What a floor adds to a target carries on through the lags, into every target that is not pinned."""
    lags, count, _ = lag_weights.shape
    stacked = jnp.asarray(lag_weights).reshape(lags * count, count).T.at[pinned].set(0)

    def advance(
        carry: tuple[jax.Array, jax.Array], now: tuple[jax.Array, jax.Array]
    ) -> tuple[tuple[jax.Array, jax.Array], jax.Array]:
        (added, totals), (free, lowest) = carry, now
        held = floors.hold(free + stacked @ added, totals, lowest)
        return (jnp.concatenate([held - free, added])[: len(added)], totals + held), held

    start = jnp.zeros((lags * count, targets.shape[2])), jnp.zeros(targets.shape[1:])
    return jax.lax.scan(advance, start, (targets, jnp.asarray(floors.lowest)))[1]


def projectors(
    design: Design,
    coefficients: Floats,
    noise_roots: Floats,
    past: Sample,
    horizon: int,
    conditions: Conditions,
) -> DrawPool[Projector]:
    """From coefficients [draw, constant and then term, target] and roots [draw, target, normal]."""
    driver_weights, lag_weights = design.split(coefficients[:, 1:])
    opening = (
        coefficients[:, :1]
        + _opening_pushes(driver_weights[:, 1:], past.drivers, horizon)
        + _opening_pushes(lag_weights, past.targets, horizon)
    )
    gain = np.zeros((1, 0))
    if conditions.imposed:
        responses = moving_average(lag_weights, horizon) @ noise_roots[:, None]
        gain = conditional_gain(responses, conditions.imposed, range(design.targets))
    pinned, floors = DrawPool.of((np.array(conditions.imposed, dtype=np.int32), conditions.floors)).stacked
    weights = map(np.ascontiguousarray, (driver_weights, lag_weights))
    at_once = design.lags > 1 and horizon * design.targets <= _MOST_AT_ONCE
    effects = _latest_first(moving_average(lag_weights, horizon)) if at_once else None
    return DrawPool(Partial(project, *weights, effects, opening, pinned, gain, floors))


def _opening_pushes(weights: Floats, past: Floats, horizon: int) -> Floats:
    """What `past` [period, source] adds to each equation [draw, step, target] through weights from lag 1."""
    pushes = np.zeros((len(weights), horizon, weights.shape[3]))
    for lag in range(1, weights.shape[1] + 1):
        pushes[:, :lag] += (past[-lag:] @ weights[:, lag - 1])[:, :horizon]
    return pushes


def free_paths(coefficients: Floats, past: Floats, horizon: int) -> Floats:
    """[draw, step, target] with no noise, for coefficients [draw, constant and then term, target] of lags alone."""
    constants, slopes = coefficients[:, :1], coefficients[:, 1:]
    recent = np.tile(past[::-1].ravel()[: slopes.shape[1]], (len(slopes), 1, 1))
    steps = []
    for _ in range(horizon):
        steps.append(constants + recent @ slopes)
        recent = np.concatenate([steps[-1], recent], axis=2)[:, :, : slopes.shape[1]]
    return np.concatenate(steps, axis=1)


def moving_average(lag_weights: Floats, steps: int) -> Floats:
    """[…, step, target, source]: the effect of a unit residual in step 1, for weights […, lag, source, target]."""
    count = lag_weights.shape[-1]
    pushes = np.zeros((steps, count, count))
    pushes[0] = np.eye(count)
    return through_lags(lag_weights, pushes)


def through_lags(lag_weights: Floats, pushes: Floats) -> Floats:
    """Targets […, step, target, path] from rest, given what pushes on each equation. NumPy has nothing to compile."""
    *draws, lags, count, _ = lag_weights.shape
    steps, _, paths = pushes.shape[-3:]
    oldest_first = lag_weights[..., ::-1, :, :].reshape(*draws, lags * count, count).mT
    targets = np.empty((*draws, steps * count, paths))
    targets[:] = pushes.reshape(*pushes.shape[:-3], steps * count, paths)
    for now in range(count, steps * count if lags else 0, count):
        reach = min(now, lags * count)
        targets[..., now : now + count, :] += oldest_first[..., -reach:] @ targets[..., now - reach : now, :]
    return targets.reshape(*draws, steps, count, paths)


def spectral_radius(lag_weights: Floats) -> float:
    """The companion matrix's spectral radius. From 1, the effect of a shock never dies out."""
    return float(np.abs(np.linalg.eigvals(companion(lag_weights))).max()) if len(lag_weights) else 0.0


def companion(lag_weights: Floats) -> Floats:
    """The matrix that moves all lags on by a step, for weights […, lag, source, target]."""
    *draws, lags, count, _ = lag_weights.shape
    matrix = np.tile(np.eye(lags * count, k=-count), (*draws, 1, 1))
    matrix[..., :count, :] = lag_weights.reshape(*draws, lags * count, count).mT
    return matrix
