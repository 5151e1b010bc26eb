"""Draws paths in blocks. A block's draws depend only on the seed and its number, so anyone can compute it."""

from dataclasses import astuple, dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..accounts.figures import Rolling
from ..accounts.ledger import Ledger
from ..accounts.tally import Rolled, checked, roll_batch
from ..execution.precision import double_precision
from ..numerics.arrays import Floats
from .inputs import ProjectionInputs
from .normals import block_key, standard_normals
from .paths import Plan, rows_of

BLOCK = 512  # paths; small enough for a block's arrays to stay in the processor's cache
_GROUP = 16  # neighbouring paths that take one draw of the parameters, and so share its matrix products
BATCH = 16 * BLOCK  # paths in one task for a thread or a worker


@dataclass(frozen=True)
class Streams:
    """Which random numbers a model reads, so that all models and scenarios of a run read the same."""

    drivers: int
    targets: int
    own: tuple[int, ...]  # the model's own targets, among the run's

    @classmethod
    def of(cls, targets: tuple[str, ...], inputs: ProjectionInputs) -> "Streams":
        return cls(len(inputs.drivers), len(inputs.targets), tuple(map(inputs.targets.index, targets)))


class Batch(NamedTuple):
    sums: Floats  # [step, variable], over the batch's paths
    final: Floats  # [variable, path]
    levels: Floats  # [step, variable, path], for those of its paths that are kept whole
    accounts: Rolled | None = None


def _draw_block(
    plan: Plan, streams: Streams, seed: jax.Array, sign: jax.Array, block: jax.Array
) -> jax.Array:
    """Levels [step, variable, path]."""
    steps = plan.horizon

    def normals(stream: int, count: int, rows: int = steps) -> jax.Array:
        return standard_normals(block_key(seed, block, stream), (rows, count, BLOCK))

    drawn = [normals(0, streams.drivers), *(normals(3 + target, 1) for target in plan.dynamics.drawn_targets)]
    of_drivers = sign * jnp.concatenate(drawn, axis=1)
    of_targets = sign * rows_of(normals(1, streams.targets), streams.own)
    scales = None
    if volatility := plan.dynamics.volatility or plan.volatility:
        # No target is drawn beside the drivers under these dynamics, so their streams are free.
        common, drivers_own, targets_own = (
            normals(stream, count, volatility.years(steps))
            for stream, count in ((3, 1), (4, streams.drivers), (5, streams.targets))
        )
        if plan.dynamics.volatility:
            of_drivers *= plan.dynamics.volatility.scales(common, drivers_own, steps)
        if plan.volatility:
            scales = plan.volatility.scales(common, rows_of(targets_own, streams.own), steps)
    noise = plan.residuals.draw(of_targets, block_key(seed, block, 2), scales)
    if plan.draws == 1:
        return plan.levels(of_drivers, noise)
    groups = BLOCK // _GROUP
    of_drivers, noise = (part.reshape(*part.shape[:2], groups, _GROUP) for part in (of_drivers, noise))
    levels = jax.vmap(plan.levels, in_axes=(2, 2, 0), out_axes=2)(
        of_drivers, noise, block * groups + jnp.arange(groups)
    )
    return levels.reshape(steps, -1, BLOCK)


@partial(jax.jit, static_argnames=("streams", "steps_kept", "ledger", "lines_kept"))
def _draw_blocks(
    plan: Plan,
    streams: Streams,
    steps_kept: int,
    ledger: Ledger | None,
    lines_kept: int,
    seed: jax.Array,
    sign: jax.Array,
    first: jax.Array,
    count: jax.Array,
) -> tuple[jax.Array, jax.Array, Rolled | None]:
    """Sums over `count` paths from the path `first`, their last steps, and their accounts, padded to a whole batch.

    Looping here, not in Python, keeps a batch on one core and in its cache, which is 40% quicker.
    """

    def add_block(number: jax.Array, so_far: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        levels = _draw_block(plan, streams, seed, sign, first // BLOCK + number)
        counted = jnp.where(number * BLOCK + jnp.arange(BLOCK) < count, levels, 0)
        kept = jax.lax.dynamic_update_slice_in_dim(so_far[1], levels[-steps_kept:], number * BLOCK, axis=2)
        return so_far[0] + counted.sum(axis=2), kept

    empty = (
        jnp.zeros((plan.horizon, len(plan.variables))),
        # Accounts are rolled on the padding too, where zeros would be divided by.
        jnp.full((steps_kept, len(plan.variables), BATCH), ledger.start[:, None] if ledger else 0.0, float),
    )
    sums, levels = jax.lax.fori_loop(0, -(-count // BLOCK), add_block, empty)
    return sums, levels, roll_batch(ledger, levels, count, lines_kept) if ledger else None


@double_precision
def draw_batch(
    plan: Plan,
    streams: Streams,
    seed: int,
    kept: int,
    paths: range,
    sign: float = 1,
    rolling: Rolling | None = None,
) -> Batch:
    """Some consecutive paths of a run, of which the run's first `kept` are returned whole.

    A `sign` of -1 gives their mirror images, with every innovation reversed.
    """
    whole = min(max(kept - paths.start, 0), len(paths))
    steps = plan.horizon if whole or rolling else 1
    ledger, lines, paths_kept = rolling or (None, 0, 0)
    rolled_whole = min(max(paths_kept - paths.start, 0), len(paths))
    numbers = np.uint32(seed), np.float64(sign), np.int64(paths.start), np.int64(len(paths))
    drawn = _draw_blocks(plan, streams, steps, ledger, lines if rolled_whole else 0, *numbers)
    sums, levels, accounts = jax.tree.map(np.asarray, drawn)
    if ledger:
        accounts = checked(accounts, ledger, levels, len(paths))
        accounts = accounts._replace(whole=[line[:, :rolled_whole] for line in accounts.whole])
    return Batch(sums, levels[-1, :, : len(paths)], levels[:, :, :whole], accounts)


def batches(paths: int) -> list[range]:
    return [range(first, min(first + BATCH, paths)) for first in range(0, paths, BATCH)]


def plan_key(plan: Plan, streams: Streams) -> list[object]:
    """All that a plan's paths depend on, as a cache key."""
    leaves, structure = jax.tree.flatten(plan)
    return [astuple(streams), _static_parts(structure), [np.asarray(leaf) for leaf in leaves]]


def _static_parts(structure: Any) -> list[object]:
    """A pytree's classes and static fields. A function among them follows from the model's options."""
    kind, static = structure.node_data() or (None, None)
    own = repr(static) if isinstance(static, tuple) else None
    return [kind and kind.__name__, own, *map(_static_parts, structure.children())]
