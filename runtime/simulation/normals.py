"""Standard normal draws."""

import jax
import jax.numpy as jnp


def block_key(seed: jax.Array, block: jax.Array, stream: int) -> jax.Array:
    return jax.random.fold_in(jax.random.fold_in(jax.random.key(seed, impl="philox4x32"), block), stream)


def standard_normals(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    return jax.random.normal(key, shape, jnp.float32).astype(jnp.float64)
