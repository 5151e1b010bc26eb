"""Draws paths in blocks. A block's draws depend only on the seed and its number, so anyone can compute it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..arrays import Floats
from ..precision import double_precision
from .normals import block_key, standard_normals
from .paths import Plan, rows_of
from .setting import Setting
from .shocks import Stress

BLOCK = 1024  # paths; small enough for a block's arrays to stay in the processor's cache
BATCH = 16 * BLOCK  # paths in one task for a thread or a worker


@dataclass(frozen=True)
class Streams:
    """Which random numbers a model reads, so that all models and scenarios of a run read the same."""

    drivers: int
    targets: int
    moved: tuple[int, ...]  # among the run's targets: those drawn beside the drivers
    own: tuple[int, ...]  # and the model's own

    @classmethod
    def of(cls, targets: tuple[str, ...], stress: Stress, setting: Setting) -> "Streams":
        number = setting.targets.index
        moved = tuple(map(number, stress.names[len(setting.drivers) :]))
        return cls(len(setting.drivers), len(setting.targets), moved, tuple(map(number, targets)))


class Batch(NamedTuple):
    sums: Floats  # [step, variable], over the batch's paths
    final: Floats  # [variable, path]
    levels: Floats  # [step, variable, path], for those of its paths that are kept whole


@partial(jax.jit, static_argnames="streams")
def draw_block(plan: Plan, streams: Streams, seed: jax.Array, block: jax.Array) -> jax.Array:
    """Levels [step, variable, path]."""
    steps = len(plan.mean)

    def normals(stream: int, count: int) -> jax.Array:
        return standard_normals(block_key(seed, block, stream), (steps, count, BLOCK))

    drawn = [normals(0, streams.drivers), *(normals(3 + target, 1) for target in streams.moved)]
    noise = plan.residuals.draw(rows_of(normals(1, streams.targets), streams.own), block_key(seed, block, 2))
    return plan.levels(jnp.concatenate(drawn, axis=1), noise)


@double_precision
def draw_batch(plan: Plan, streams: Streams, seed: int, kept: int, paths: range) -> Batch:
    """Some consecutive paths of a run, of which the run's first `kept` are returned whole."""
    shape = (len(plan.mean), len(plan.variables))
    sums = np.zeros(shape)
    final = np.empty((shape[1], len(paths)))
    whole = np.empty((*shape, min(max(kept - paths.start, 0), len(paths))))
    plan = jax.device_put(plan)
    for first in range(0, len(paths), BLOCK):
        block = np.uint32((paths.start + first) // BLOCK)
        levels = np.asarray(draw_block(plan, streams, np.uint32(seed), block))[:, :, : len(paths) - first]
        with np.errstate(all="ignore"):  # paths that blow up are counted by the caller
            sums += levels.sum(axis=2)
        final[:, first : first + BLOCK] = levels[-1]
        whole[:, :, first : first + BLOCK] = levels[:, :, : max(whole.shape[2] - first, 0)]
    return Batch(sums, final, whole)


def batches(paths: int) -> list[range]:
    return [range(first, min(first + BATCH, paths)) for first in range(0, paths, BATCH)]
