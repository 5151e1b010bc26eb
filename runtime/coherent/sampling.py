"""Draws from the central distribution, for networks with too many states to list."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ..execution.precision import double_precision
from ..execution.work import Work
from ..numerics.arrays import Floats
from .distribution import Distribution

_BLOCK = 2**14


class _Lookup(NamedTuple):
    """For each event in the tree's order: where to look up its chance, given the events drawn before it."""

    events: NDArray[np.int32]  # [turn]
    members: NDArray[np.int32]  # [turn, width]: the rest of its bucket, padded
    strides: NDArray[np.int32]  # [turn, width]: 0 for the padding
    starts: NDArray[np.int32]  # [turn]: where its rows begin in the chances


def draw(distribution: Distribution, paths: int, seed: int, work: Work) -> NDArray[np.uint8]:
    """Packed states, [event // 8, path]. Asking for more paths leaves the earlier ones as they were."""
    task = partial(_draw_block, *_lookup(distribution), seed)
    blocks = work.map(task, range(-(-paths // _BLOCK)), "drawing joint events")
    return np.concatenate(list(blocks), axis=1)[:, :paths]


def _lookup(distribution: Distribution) -> tuple[_Lookup, Floats]:
    tree = distribution.tree
    members, strides = np.zeros((2, len(tree.order), tree.width), dtype=np.int32)
    for turn, bucket in enumerate(tree.buckets.values()):
        count = len(bucket) - 1
        members[turn, :count], strides[turn, :count] = bucket[:-1], 2 ** np.arange(count)[::-1]
    chances = [np.exp(distribution.log_tables[event][..., 1]).ravel() for event in tree.order]
    starts = np.cumsum([0, *map(len, chances[:-1])], dtype=np.int32)
    return _Lookup(np.array(tree.order, dtype=np.int32), members, strides, starts), np.concatenate(chances)


@double_precision
def _draw_block(lookup: _Lookup, chances: Floats, seed: int, block: int) -> NDArray[np.uint8]:
    return np.packbits(np.asarray(_states(lookup, chances, seed, block)), axis=0)


@jax.jit
def _states(lookup: _Lookup, chances: jax.Array, seed: int, block: int) -> jax.Array:
    key = jax.random.fold_in(jax.random.key(seed), block)

    def decide(states: jax.Array, turn: _Lookup) -> tuple[jax.Array, None]:
        rows = turn.starts + (states[turn.members] * turn.strides[:, None]).sum(axis=0)
        happens = jax.random.uniform(jax.random.fold_in(key, turn.events), (_BLOCK,)) < chances[rows]
        return states.at[turn.events].set(happens), None

    states: jax.Array = jax.lax.scan(decide, jnp.zeros((len(lookup.events), _BLOCK), dtype=bool), lookup)[0]
    return states
