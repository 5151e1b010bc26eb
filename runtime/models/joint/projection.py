"""Projects the parts of a joint model one after another, free or conditional on the paths of some targets."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np

from ...execution.precision import double_precision
from ...numerics.arrays import Floats
from ..conditioning import conditional_gain
from ..interface import Floors, Projector
from ..pools import DrawPool

_STATIC = {"static": True}
_RIDGE = 1e-10  # lets a scenario move targets whose residuals are collinear


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Link:
    """One part in its place. Variables are numbered as in the joint model: its targets, and then its drivers."""

    targets: tuple[int, ...] = field(metadata=_STATIC)
    drivers: tuple[int, ...] = field(metadata=_STATIC)
    imposed: tuple[int, ...] = field(metadata=_STATIC)  # its rows of the imposed paths
    projector: Projector
    reseasoned: Floats  # [step, driver]: the joint model's seasonal means, less the part's own
    floors: Floors | None  # for what later parts see, if the projector does not apply them itself


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Chain:
    """A `Projector`. Each link comes after those that explain its drivers."""

    links: tuple[Link, ...]

    def __call__(self, drivers: jax.Array, noise: jax.Array, imposed: jax.Array) -> jax.Array:
        count = noise.shape[1]
        seen = {count + row: drivers[:, row] for row in range(drivers.shape[1])}
        targets: dict[int, jax.Array] = {}
        for link in self.links:
            given = jnp.stack([seen[row] for row in link.drivers], axis=1) if link.drivers else noise[:, :0]
            own = link.projector(
                given + link.reseasoned[:, :, None],
                noise[:, link.targets[0] : link.targets[-1] + 1],
                imposed[:, np.array(link.imposed, dtype=np.intp)],
            )
            targets |= zip(link.targets, own.swapaxes(0, 1), strict=True)
            held = link.floors.clip(own) if link.floors else own
            seen |= zip(link.targets, held.swapaxes(0, 1), strict=True)
        return jnp.stack([targets[row] for row in range(count)], axis=1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Conditioned:
    """A `Projector` that moves every part's noise to what it would be, given the imposed paths.

    That is exact for linear parts. Whatever a network or a floor leaves of the miss, the target's own part closes.
    """

    targets: tuple[int, ...] = field(metadata=_STATIC)  # that the noise is conditional on
    rows: tuple[int, ...] = field(metadata=_STATIC)  # of those, among the imposed paths
    free: Chain  # with none of them imposed
    held: Chain
    gain: Floats  # [step, target, step, imposed target]

    def __call__(self, drivers: jax.Array, noise: jax.Array, imposed: jax.Array) -> jax.Array:
        miss = imposed[:, np.array(self.rows)] - self.free(drivers, noise, imposed)[:, np.array(self.targets)]
        return self.held(drivers, noise + jnp.tensordot(self.gain, miss, 2), imposed)


@double_precision
def noise_gains(
    free: DrawPool[Projector], roots: Floats, drivers: Floats, imposed: Floats, given: tuple[int, ...]
) -> Floats:
    """[draw, step, target, step, given]: how the noise moves with the paths of the `given` targets.

    `roots` are [draw, target, normal]. Responses are taken about the `drivers` and `imposed` paths [step, variable].
    """
    count = roots.shape[1]
    noise = np.zeros((len(roots), len(drivers), *roots.shape[1:]))
    noise[:, 0] = roots
    responses = np.concatenate([noise, _responses(free, drivers, imposed, noise)], axis=2)
    return conditional_gain(responses, [count + target for target in given], range(count), _RIDGE)


@jax.jit
def _responses(
    free: DrawPool[Projector], drivers: jax.Array, imposed: jax.Array, noise: jax.Array
) -> jax.Array:
    """[draw, step, target, normal]: half the gap between the paths with that noise and with its opposite."""

    def of_draw(draw: jax.Array, own: jax.Array) -> jax.Array:
        both = jnp.concatenate([own, -own], axis=2)
        given, held = (jnp.repeat(each[:, :, None], both.shape[2], axis=2) for each in (drivers, imposed))
        up, down = jnp.split(free.pick(draw)(given, both, held), 2, axis=2)
        return (up - down) / 2

    return jax.vmap(of_draw)(jnp.arange(len(noise)), noise)
