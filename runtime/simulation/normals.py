"""Standard normal draws, with half the random bits that `jax.random.normal` uses."""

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
    halves = [_inverse_error(word.astype(jnp.int32)) for word in (bits >> 32, bits)]
    return jnp.concatenate(halves).reshape(shape).astype(jnp.float64) * math.sqrt(2)


def _inverse_error(words: jax.Array) -> jax.Array:
    uniform = ((words >> 7) | 1).astype(jnp.float32) * np.float32(2**-24)  # exact, and strictly within ±1
    return jax.lax.erf_inv(uniform)
