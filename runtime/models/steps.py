"""A kernel on arrays [step, variable, path]."""

import jax
import jax.numpy as jnp

from ..arrays import Floats


def at_each_step(matrix: Floats | jax.Array, values: jax.Array) -> jax.Array:
    """`matrix` [out, variable] times each step's values. Unlike `einsum`, this makes no transposed copy."""
    return jnp.broadcast_to(matrix, (len(values), *matrix.shape)) @ values
