"""Draws paths in blocks. A block's draws depend only on the seed and its number, so anyone can compute it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..execution.precision import double_precision
from ..numerics.arrays import Floats
from .inputs import ProjectionInputs
from .normals import block_key, standard_normals
from .paths import Plan, rows_of
from .stress import Stress

BLOCK = 512  # paths; small enough for a block's arrays to stay in the processor's cache
BATCH = 16 * BLOCK  # paths in one task for a thread or a worker


@dataclass(frozen=True)
class Streams:
    """Which random numbers a model reads, so that all models and scenarios of a run read the same."""

    drivers: int
    targets: int
    moved: tuple[int, ...]  # among the run's targets: those drawn beside the drivers
    own: tuple[int, ...]  # and the model's own

    @classmethod
    def of(cls, targets: tuple[str, ...], stress: Stress, inputs: ProjectionInputs) -> "Streams":
        number = inputs.targets.index
        moved = tuple(map(number, stress.names[len(inputs.drivers) :]))
        return cls(len(inputs.drivers), len(inputs.targets), moved, tuple(map(number, targets)))


class Batch(NamedTuple):
    sums: Floats  # [step, variable], over the batch's paths
    final: Floats  # [variable, path]
    levels: Floats  # [step, variable, path], for those of its paths that are kept whole


def _draw_block(plan: Plan, streams: Streams, seed: jax.Array, block: jax.Array) -> jax.Array:
    """Levels [step, variable, path]."""
    steps = len(plan.mean)

    def normals(stream: int, count: int) -> jax.Array:
        return standard_normals(block_key(seed, block, stream), (steps, count, BLOCK))

    drawn = [normals(0, streams.drivers), *(normals(3 + target, 1) for target in streams.moved)]
    noise = plan.residuals.draw(rows_of(normals(1, streams.targets), streams.own), block_key(seed, block, 2))
    return plan.levels(jnp.concatenate(drawn, axis=1), noise)


@partial(jax.jit, static_argnames=("streams", "steps_kept"))
def _draw_blocks(
    plan: Plan, streams: Streams, steps_kept: int, seed: jax.Array, first: jax.Array, count: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Sums over `count` paths from the path `first`, and their last steps, padded to a whole batch.

    Looping here, not in Python, keeps a batch on one core and in its cache, which is 40% quicker.
    """

    def add_block(number: jax.Array, so_far: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        levels = _draw_block(plan, streams, seed, first // BLOCK + number)
        counted = jnp.where(number * BLOCK + jnp.arange(BLOCK) < count, levels, 0)
        kept = jax.lax.dynamic_update_slice_in_dim(so_far[1], levels[-steps_kept:], number * BLOCK, axis=2)
        return so_far[0] + counted.sum(axis=2), kept

    empty = (
        jnp.zeros((len(plan.mean), len(plan.variables))),
        jnp.zeros((steps_kept, len(plan.variables), BATCH)),
    )
    done: tuple[jax.Array, jax.Array] = jax.lax.fori_loop(0, -(-count // BLOCK), add_block, empty)
    return done


@double_precision
def draw_batch(plan: Plan, streams: Streams, seed: int, kept: int, paths: range) -> Batch:
    """Some consecutive paths of a run, of which the run's first `kept` are returned whole."""
    whole = min(max(kept - paths.start, 0), len(paths))
    steps = len(plan.mean) if whole else 1
    drawn = _draw_blocks(plan, streams, steps, np.uint32(seed), np.int64(paths.start), np.int64(len(paths)))
    sums, levels = map(np.asarray, drawn)
    return Batch(sums, levels[-1, :, : len(paths)], levels[:, :, :whole])


def batches(paths: int) -> list[range]:
    return [range(first, min(first + BATCH, paths)) for first in range(0, paths, BATCH)]
