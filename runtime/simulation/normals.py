"""Standard normal draws from the bits of `jax.random`, of which they use half as many as `jax.random.normal`.

The generator, Threefry (Salmon and others, 2011), is written out here. JAX's is a loop on a CPU, which is slower to
run and is compiled again for every key and stream.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ..execution.compiling import Kernel

Words: TypeAlias = NDArray[np.uint32]

ROW = 256  # normals; a stream's length is a multiple of twice this
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


def _threefry(key: tuple[Any, Any], counter: Any) -> tuple[Any, Any]:
    """Two random words for each 32-bit counter, in NumPy or JAX."""
    keys = (*key, key[0] ^ key[1] ^ _PARITY)
    high, low = keys[0], counter + keys[1]
    for turn in range(1, 6):
        for bits in _ROTATIONS[(turn - 1) % 2]:
            high = high + low
            low = ((low << bits) | (low >> (32 - bits))) ^ high
        high, low = high + keys[turn % 3], low + (keys[(turn + 1) % 3] + np.uint32(turn))
    return high, low


def stream_keys(seed: int, blocks: Sequence[int], streams: Sequence[int]) -> Words:
    """[block, stream, word]: the seed's key, with the block's number and then the stream's folded in."""
    key = np.zeros((1, 1), np.uint32), np.full((1, 1), seed, np.uint32)
    of_blocks = _threefry(key, np.array(blocks, np.uint32)[:, None])
    return np.stack(_threefry(of_blocks, np.array(streams, np.uint32)), axis=2)


def block_streams(keys: jax.Array, lengths: Sequence[int]) -> jax.Array:
    """[draw]: one block's streams of these lengths end to end, for `as_normals`, from their keys [stream, word].

    A stream's first half comes from the high words of its counters, and its second half from the low ones.
    """
    rows = [
        (stream, counter) for stream, length in enumerate(lengths) for counter in range(0, length // 2, ROW)
    ]
    streams, counters = np.array(rows, np.uint32).T
    of_rows = keys[streams]
    high, low = _threefry(
        (of_rows[:, :1], of_rows[:, 1:]), counters[:, None] + jnp.arange(ROW, dtype=jnp.uint32)
    )
    # Without the barriers XLA would work each word out again for every use of it.
    both = jax.lax.optimization_barrier(high.astype(jnp.uint64) << 32 | low)
    is_low, row = np.divmod(np.argsort(np.tile(streams, 2), kind="stable"), len(rows))
    shifts = (32 - 32 * is_low).astype(np.uint64)
    words = both.at[row.astype(np.int32)].get(mode="promise_in_bounds") >> shifts[:, None]
    uniform = ((words.astype(jnp.int32) >> 7) | 1).astype(jnp.float32) * np.float32(
        2**-24
    )  # exact, within ±1
    drawn: jax.Array = jax.lax.optimization_barrier(jax.lax.erf_inv(uniform))
    return drawn.reshape(-1)


def draw_streams(keys: Words, lengths: Sequence[int], blocks: int) -> jax.Array:
    """[block, draw]: the streams of the first `blocks`, by one kernel for all models and scenarios."""
    return _draw_streams(keys, tuple(lengths), np.int32(blocks))


@partial(Kernel, static=("lengths",))
def _draw_streams(keys: jax.Array, lengths: tuple[int, ...], blocks: jax.Array) -> jax.Array:
    def draw(block: jax.Array, so_far: jax.Array) -> jax.Array:
        own = block_streams(jax.lax.dynamic_index_in_dim(keys, block, keepdims=False), lengths)
        filled: jax.Array = jax.lax.dynamic_update_index_in_dim(so_far, own, block, 0)
        return filled

    drawn: jax.Array = jax.lax.fori_loop(0, blocks, draw, jnp.zeros((len(keys), sum(lengths)), jnp.float32))
    return drawn


def as_normals(drawn: jax.Array) -> jax.Array:
    """Normals on a symmetric grid of 2^24 quantiles, which ends at 5.4 standard deviations."""
    normals: jax.Array = drawn.astype(jnp.float64) * math.sqrt(2)
    return normals
