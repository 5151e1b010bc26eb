"""Projections of a VARX, free or conditional on the paths of some targets."""

import jax
import jax.numpy as jnp
import numpy as np

from ...numerics.arrays import Floats
from ..steps import at_each_step


def propagate(
    driver_weights: jax.Array, lag_weights: jax.Array, drivers: jax.Array, pushes: jax.Array
) -> jax.Array:
    """Targets [step, target, path] from rest, given drivers and all else that pushes on each equation."""
    steps = len(drivers)
    for lag, weights in enumerate(driver_weights[:steps]):
        effect = at_each_step(weights.T, drivers[: steps - lag])
        pushes += jnp.pad(effect, ((lag, 0), (0, 0), (0, 0)))
    lags, count, _ = lag_weights.shape
    if lags == 0:
        return pushes
    stacked = lag_weights.reshape(lags * count, count).T

    def advance(recent: jax.Array, push: jax.Array) -> tuple[jax.Array, jax.Array]:
        targets = push + stacked @ recent
        return jnp.concatenate([targets, recent[:-count]]), targets

    return jax.lax.scan(advance, jnp.zeros((lags * count, pushes.shape[2]), pushes.dtype), pushes)[1]


def project(
    driver_weights: jax.Array,
    lag_weights: jax.Array,
    opening: jax.Array,
    pinned: jax.Array,
    gain: jax.Array,
    drivers: jax.Array,
    noise: jax.Array,
    imposed: jax.Array,
) -> jax.Array:
    """A `Projector`, once given the arguments before `drivers`.

    Moving a free draw by `gain` times its miss gives a draw conditional on the whole imposed path, as in
    Waggoner and Zha (1999).
    """
    free = propagate(driver_weights, lag_weights, drivers, noise + opening[:, :, None])
    if len(pinned) == 0:
        return free
    miss = imposed - free[:, pinned]
    return free + jnp.tensordot(gain, miss, 2)


def opening_pushes(weights: Floats, past: Floats, horizon: int) -> Floats:
    """What `past` [period, source] adds to each equation [step, target] through weights from lag 1."""
    pushes = np.zeros((horizon, weights.shape[2]))
    for lag, matrix in enumerate(weights, start=1):
        pushes[:lag] += (past[-lag:] @ matrix)[:horizon]
    return pushes


def moving_average(lag_weights: Floats, steps: int) -> Floats:
    """[step, target, source]: the effect of a unit residual in the first step."""
    count = lag_weights.shape[1]
    effects = np.zeros((steps, count, count))
    effects[0] = np.eye(count)
    for step in range(1, steps):
        recent = effects[step - 1 :: -1][: len(lag_weights)]
        effects[step] = np.einsum("lvt,lvs->ts", lag_weights[:step], recent)
    return effects


def conditional_gain(lag_weights: Floats, covariance: Floats, horizon: int, pinned: list[int]) -> Floats:
    """[step, target, step, pinned target]: the regression of every free value on the pinned ones."""
    effects = moving_average(lag_weights, horizon)
    joint = np.einsum("atv,bpv->atbp", effects @ covariance, effects[:, pinned])
    for step in range(1, horizon):
        joint[step, :, 1:] += joint[step - 1, :, :-1]
    size = horizon * len(pinned)
    among_pinned = joint[:, pinned].reshape(size, size)
    return np.linalg.solve(among_pinned, joint.reshape(-1, size).T).T.reshape(joint.shape)


def spectral_radius(lag_weights: Floats) -> float:
    """Of the companion matrix. From 1, the effect of a shock never dies out."""
    lags, count, _ = lag_weights.shape
    if lags == 0:
        return 0.0
    companion = np.eye(lags * count, k=-count)
    companion[:count] = lag_weights.reshape(lags * count, count).T
    return float(np.abs(np.linalg.eigvals(companion)).max())
