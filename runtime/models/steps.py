"""Small array helpers that keep compiled kernels few and fast."""

import jax
import jax.numpy as jnp
import numpy as np

from ..numerics.arrays import Floats

_FEWEST_PADDED_ROWS = 256


def at_each_step(matrix: Floats | jax.Array, values: jax.Array) -> jax.Array:
    """`matrix` [out, variable] times `values` [step, variable, path]. `einsum` would copy them first."""
    return jnp.broadcast_to(matrix, (len(values), *matrix.shape)) @ values


def padded(rows: Floats, at_least: int = 0) -> Floats:
    """Rows of zeros added up to a power of two, so that samples of many lengths share one compiled kernel."""
    length = 1 << (max(len(rows), at_least, _FEWEST_PADDED_ROWS) - 1).bit_length()
    return np.pad(rows, ((0, length - len(rows)), (0, 0)))
