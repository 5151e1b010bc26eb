"""Draws paths in blocks. A block's draws depend only on the seed and its number, so anyone can compute it."""

import math
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..accounts.figures import Rolling
from ..accounts.tally import Rolled, checked, roll_batch
from ..execution.compiling import Kernel
from ..execution.precision import double_precision
from ..numerics.arrays import Floats
from .inputs import ProjectionInputs
from .normals import as_normals, block_streams, draw_streams, stream_keys
from .paths import Plan, rows_of

BLOCK = 512  # paths; small enough for a block's arrays to stay in the processor's cache
GROUP = 16  # neighbouring paths that take one draw of the parameters, and so share its matrix products
BATCH = 16 * BLOCK  # paths in one task for a thread or a worker

# The numbers of the streams. Dynamics that have random scales draw no target beside the drivers, so those share some.
_DRIVERS, _TARGETS, _RESIDUALS, _FIRST_DRAWN = range(4)
_COMMON_SCALE, _DRIVER_SCALES, _TARGET_SCALES = range(3, 6)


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


def _stream_shapes(plan: Plan, streams: Streams) -> dict[int, tuple[int, int]]:
    """The periods and variables of each stream of normals that a plan reads, by its number."""
    steps = plan.horizon
    shapes = {_DRIVERS: (steps, streams.drivers), _TARGETS: (steps, streams.targets)}
    shapes |= {_FIRST_DRAWN + target: (steps, 1) for target in plan.dynamics.drawn_targets}
    if volatility := plan.dynamics.volatility or plan.volatility:
        years = volatility.years(steps)
        shapes |= {
            _COMMON_SCALE: (years, 1),
            _DRIVER_SCALES: (years, streams.drivers),
            _TARGET_SCALES: (years, streams.targets),
        }
    return shapes


def _stream_lengths(plan: Plan, streams: Streams) -> list[int]:
    return [math.prod(shape) * BLOCK for shape in _stream_shapes(plan, streams).values()]


def _draw_block(
    plan: Plan, streams: Streams, drawn: jax.Array, key: jax.Array, sign: jax.Array, block: jax.Array
) -> jax.Array:
    """Levels [step, variable, path], from the block's streams and the words of its key for the residuals."""
    steps, shapes = plan.horizon, _stream_shapes(plan, streams)
    ends = np.cumsum(_stream_lengths(plan, streams))
    normals = {
        stream: as_normals(part).reshape(*shape, BLOCK)
        for (stream, shape), part in zip(shapes.items(), jnp.split(drawn, ends[:-1]), strict=True)
    }
    beside = (normals[_FIRST_DRAWN + target] for target in plan.dynamics.drawn_targets)
    of_drivers = sign * jnp.concatenate([normals[_DRIVERS], *beside], axis=1)
    of_targets = sign * rows_of(normals[_TARGETS], streams.own)
    scales = None
    if plan.dynamics.volatility:
        of_drivers *= plan.dynamics.volatility.scales(normals[_COMMON_SCALE], normals[_DRIVER_SCALES], steps)
    if plan.volatility:
        own = rows_of(normals[_TARGET_SCALES], streams.own)
        scales = plan.volatility.scales(normals[_COMMON_SCALE], own, steps)
    noise = plan.residuals.draw(of_targets, jax.random.wrap_key_data(key, impl="threefry2x32"), scales)
    if plan.draws == 1:
        return plan.levels(of_drivers, noise)
    groups = BLOCK // GROUP
    of_drivers, noise = (part.reshape(*part.shape[:2], groups, GROUP) for part in (of_drivers, noise))
    by_group = jax.vmap(plan.transformed, in_axes=(2, 2, 0), out_axes=2)(
        of_drivers, noise, block * groups + jnp.arange(groups)
    )
    return plan.levels_of(*(part.reshape(*part.shape[:2], BLOCK) for part in by_group))


def _sum_blocks(
    plan: Plan,
    streams: Streams,
    steps_kept: int,
    drawn: jax.Array | None,
    keys: jax.Array,
    padding: jax.Array,
    sign: jax.Array,
    first: jax.Array,
    count: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Sums over `count` paths from the block `first`, and their last steps, with `padding` up to a whole batch.

    Looping here, not in Python, keeps a batch on one core and in its cache, which is 40% quicker.
    `keys` are [block, stream, word], with the residuals' last. Without `drawn`, each block draws its own streams.
    """

    def add_block(number: jax.Array, so_far: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        own = block_streams(keys[number], _stream_lengths(plan, streams)) if drawn is None else drawn[number]
        levels = _draw_block(plan, streams, own, keys[number, -1], sign, first + number)
        counted = jnp.where(number * BLOCK + jnp.arange(BLOCK) < count, levels, 0)
        kept = jax.lax.dynamic_update_slice_in_dim(so_far[1], levels[-steps_kept:], number * BLOCK, axis=2)
        return so_far[0] + counted.sum(axis=2), kept

    empty = (
        jnp.zeros((plan.horizon, len(plan.variables))),
        jnp.full((steps_kept, len(plan.variables), BATCH), padding[:, None]),
    )
    sums, levels = jax.lax.fori_loop(0, -(-count // BLOCK), add_block, empty)
    return sums, levels


_draw_blocks = Kernel(_sum_blocks, static=("streams", "steps_kept"))
# A kernel of its own, so that it is compiled once for all models and scenarios.
_roll_batch = Kernel(roll_batch, static=("ledger", "kept"))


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
    first, count, shapes = paths.start // BLOCK, np.int64(len(paths)), _stream_shapes(plan, streams)
    keys = stream_keys(seed, range(first, first + BATCH // BLOCK), [*shapes, _RESIDUALS])
    # Accounts are rolled on the padding too, where zeros would be divided by.
    padding = np.asarray(rolling.ledger.start, np.float64) if rolling else np.zeros(len(plan.variables))
    numbers = keys, padding, np.float64(sign), np.int64(first), count
    # Normals that are drawn apart are compiled once for all models. Drawn in place, they stay in the cache.
    if whole or rolling:
        drawn = draw_streams(keys, _stream_lengths(plan, streams), -(-len(paths) // BLOCK))
        sums, padded = _draw_blocks(plan, streams, plan.horizon, drawn, *numbers)
    else:
        sums, padded = _draw_blocks(plan, streams, 1, None, *numbers)
    levels, accounts = np.asarray(padded), rolling and _rolled(rolling, padded, paths)
    return Batch(np.asarray(sums), levels[-1, :, : len(paths)], levels[:, :, :whole], accounts)


def _rolled(rolling: Rolling, levels: jax.Array, paths: range) -> Rolled:
    ledger, lines, kept = rolling
    whole = min(max(kept - paths.start, 0), len(paths))
    rolled = jax.tree.map(
        np.asarray, _roll_batch(ledger, levels, np.int64(len(paths)), lines if whole else 0)
    )
    rolled = checked(rolled, ledger, levels, len(paths))
    return rolled._replace(whole=[line[:, :whole] for line in rolled.whole])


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
