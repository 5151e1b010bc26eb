"""Projects targets with trained ensembles. This is the inner loop of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from ...numerics.arrays import Floats
from ..interface import Sample
from .network import Layers
from .wiring import Scaler, Wiring, side_by_side

SLICE = 64  # paths projected at a time, so that the hidden states stay in one core's cache

# Each target's hidden state [member, unit, path], and the latest targets [lag, target, path].
_Carry: TypeAlias = tuple[dict[int, jax.Array], jax.Array]


class Ensemble(NamedTuple):
    """A target's networks, rewritten to need the least arithmetic.

    sigmoid(a) = (1 + tanh(a / 2)) / 2, and tanh is the faster. Those halves, the scaling of inputs and
    output, and the mean over members are all folded into the weights.
    """

    input: Floats  # [member × unit, input + 1]; the last column is the bias
    recurrent: Floats  # [member, unit, unit]
    output: Floats  # [member × unit]
    constant: float
    rest: float  # every unit's state before the first period

    @classmethod
    def fold(cls, layers: Layers[Floats], centre: float, inputs: Scaler, target: Scaler) -> "Ensemble":
        members, offset = len(layers.constant), 0.5 - centre
        raw = layers.input / inputs.deviation
        bias = layers.bias - raw @ inputs.mean + offset * layers.recurrent.sum(axis=-1)
        constant = np.mean(layers.constant + offset * layers.output.sum(axis=-1))
        return cls(
            np.dstack([raw, bias]).reshape(bias.size, -1) / 2,
            layers.recurrent / 4,
            layers.output.ravel() * target.deviation / (2 * members),
            (constant * target.deviation + target.mean).item(),
            -2 * offset,
        )

    def states_after(self, inputs: Floats, ends: Sequence[int]) -> Floats:
        """The state [member, unit, end] after each number of rows in `ends` of inputs [period, input]."""
        state = np.full((*self.recurrent.shape[:2], 1), self.rest)
        kept = dict.fromkeys(ends, state)
        for done, row in enumerate(inputs, start=1):
            outside = self.input @ np.append(row, 1.0)
            state = np.tanh(outside.reshape(state.shape) + self.recurrent @ state)
            if done in kept:
                kept[done] = state
        return np.concatenate([kept[end] for end in ends], axis=-1)

    def advance(self, state: jax.Array, inputs: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The next state, and the members' mean output [path], from inputs [input + 1, path]."""
        state = jnp.tanh(
            jnp.matmul(self.input, inputs).reshape(state.shape) + jnp.matmul(self.recurrent, state)
        )
        return state, jnp.matmul(self.output, state.reshape(len(self.output), -1)) + self.constant


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Projection:
    """A `Projector`. Its starting values have one column that all paths share, or one for each path."""

    wiring: Wiring = field(metadata={"static": True})
    imposed: tuple[int, ...] = field(metadata={"static": True})
    ensembles: dict[int, Ensemble]  # of the targets that are not imposed
    states: dict[int, Floats]  # [member, unit, path]
    recent: Floats  # [lag, target, path], the latest first

    def __call__(self, drivers: jax.Array, noise: jax.Array, imposed: jax.Array) -> jax.Array:
        paths = noise.shape[-1]
        if paths <= SLICE or paths % SLICE or self.recent.shape[-1] > 1:
            return self._project(drivers, noise, imposed)
        sliced = [
            jnp.moveaxis(part.reshape(*part.shape[:2], paths // SLICE, SLICE), 2, 0)
            for part in (drivers, noise, imposed)
        ]
        targets = jax.lax.map(lambda parts: self._project(*parts), sliced)
        return jnp.reshape(jnp.moveaxis(targets, 0, 2), noise.shape)

    def _project(self, drivers: jax.Array, noise: jax.Array, imposed: jax.Array) -> jax.Array:
        def for_each_path(start: Floats) -> jax.Array:
            return jnp.broadcast_to(start, (*start.shape[:-1], noise.shape[-1]))

        start = jax.tree.map(for_each_path, (self.states, self.recent))
        _, targets = jax.lax.scan(
            lambda carry, now: self._step(carry, *now), start, (drivers, noise, imposed)
        )
        return targets

    def _step(
        self, carry: _Carry, drivers: jax.Array, noise: jax.Array, imposed: jax.Array
    ) -> tuple[_Carry, jax.Array]:
        states, recent = dict(carry[0]), carry[1]
        known = dict(zip(self.imposed, imposed, strict=True))
        for target in self.wiring.order:
            if target in self.imposed:
                continue
            others = self.wiring.inputs[target][len(drivers) :]
            rows = [recent[lag - 1, other] if lag else known[other] for other, lag in others]
            inputs = jnp.vstack([drivers, *rows, jnp.ones(noise.shape[-1])])
            states[target], mean = self.ensembles[target].advance(states[target], inputs)
            known[target] = mean + noise[target]
        targets = jnp.stack([known[target] for target in sorted(known)]).astype(recent.dtype)
        return (states, jnp.concatenate([targets[None], recent])[: len(recent)]), targets


@dataclass(frozen=True)
class Networks:
    """Every target's ensemble, wired together."""

    wiring: Wiring
    ensembles: tuple[Ensemble, ...]

    @classmethod
    def of(cls, wiring: Wiring, scaler: Scaler, centre: float, weights: Sequence[Floats]) -> "Networks":
        """From each target's trained weights [member, weight]."""

        def ensemble(target: int) -> Ensemble:
            columns = [variable for variable, _ in wiring.inputs[target]]
            inputs, own = (Scaler(scaler.mean[at], scaler.deviation[at]) for at in (columns, [target]))
            return Ensemble.fold(wiring.shapes[target].layers(weights[target]), centre, inputs, own)

        return cls(wiring, tuple(map(ensemble, range(len(weights)))))

    def projection(self, past: Sample, ends: Sequence[int], imposed: tuple[int, ...] = ()) -> Projection:
        """Carry the hidden states through `past`, to start after each number of its rows in `ends`."""
        values, initial = side_by_side(past), self.wiring.initial_rows
        ensembles = {target: one for target, one in enumerate(self.ensembles) if target not in imposed}
        states = {
            target: one.states_after(self.wiring.read(target, values), [end - initial for end in ends])
            for target, one in ensembles.items()
        }
        recent = np.stack([past.targets[end - initial : end][::-1] for end in ends], axis=-1)
        return Projection(self.wiring, imposed, ensembles, states, recent)
