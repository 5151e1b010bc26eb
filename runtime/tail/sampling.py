"""Draws sorted samples and sums them up for the rank regression. The one module here that imports JAX."""

import jax
import jax.numpy as jnp
import numpy as np

from ..execution.compiling import Kernel
from ..execution.precision import double_precision
from ..numerics.arrays import Floats


@double_precision
def draw_block(tables: Floats, reach: float, design: Floats, block: tuple[int, list[int]]) -> Floats:
    """Rows of mean, standard deviation and `standardised losses @ design`, one for each sample of a block.

    `tables` [shape, knot] holds quantiles at evenly spaced log-odds from `-reach` to `reach`. A block is a
    seed and the shape of each sample.
    """
    seed, shapes = block
    return np.asarray(_summaries(seed, tables[shapes], reach, design))


@Kernel
def _summaries(seed: jax.Array, tables: jax.Array, reach: float, design: jax.Array) -> jax.Array:
    (samples, knots), count = tables.shape, len(design)
    # Running sums of exponential gaps, over their total, are sorted uniforms. This spares a slow sort.
    gaps = jax.random.exponential(
        jax.random.key(seed, impl="threefry2x32"), (samples, count + 1), jnp.float32
    )
    reached = jnp.cumsum(gaps.astype(jnp.float64), axis=1)
    log_odds = jnp.log(reached[:, :-1] / (reached[:, -1:] - reached[:, :-1]))

    place = jnp.clip((log_odds + reach) / (2 * reach), 0, 1) * (knots - 1)
    knot = jnp.minimum(place.astype(jnp.int32), knots - 2)
    below, above = (jnp.take_along_axis(tables, at, axis=1) for at in (knot, knot + 1))
    losses = below + (place - knot) * (above - below)

    mean, deviation = losses.mean(axis=1, keepdims=True), losses.std(axis=1, ddof=1, keepdims=True)
    return jnp.hstack([mean, deviation, (losses - mean) @ design / deviation])
