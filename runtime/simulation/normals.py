"""Standard normal draws, at about a third of the cost of `jax.random.normal` on a processor."""

import math

import jax
import jax.numpy as jnp
import numpy as np


def block_key(seed: jax.Array, block: jax.Array, stream: int) -> jax.Array:
    return jax.random.fold_in(jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), block), stream)


def standard_normals(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Normals on a symmetric grid of 2^24 quantiles, which ends at 5.4 standard deviations.

    Each 64 random bits give two of them, so the size of `shape` must be even.
    """
    bits = jax.random.bits(key, (math.prod(shape) // 2,), jnp.uint64)
    odd = (jax.lax.bitcast_convert_type(bits, jnp.int32).reshape(shape) >> 7) | 1
    uniform = odd.astype(jnp.float32) * np.float32(2**-24)  # exact, and strictly between -1 and 1
    return jax.lax.erf_inv(uniform).astype(jnp.float64) * math.sqrt(2)
