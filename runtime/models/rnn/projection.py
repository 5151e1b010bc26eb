"""Projects targets with trained ensembles. This is the inner loop of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Floats
from ..interface import FREE, Conditions, Floors, Sample
from ..pools import DrawPool
from .activation import tanh
from .wiring import Scaler, Wiring, side_by_side

SLICE = 64  # paths projected at a time, so that the hidden states stay in one core's cache

# For a target, and an imposed one: how much of the residual that the imposed path implies goes into its own.
Gains: TypeAlias = dict[int, dict[int, float]]


class _Carry(NamedTuple):
    states: dict[int, jax.Array]  # of each target [member, unit, path]
    recent: jax.Array  # [lag, variable, path]
    totals: jax.Array | None  # [target, path], over the steps so far, for floors


class Ensemble(NamedTuple):
    """A target's networks, rewritten to need the least arithmetic.

    sigmoid(a) = (1 + tanh(a / 2)) / 2, and tanh is the faster. Those halves, the scaling of inputs and
    output, and the mean over members are all folded into the weights.
    """

    input: Floats  # [member × unit, input + 1]; the last column is the bias
    recurrent: Floats  # [member, unit, unit]
    output: Floats  # [member × unit]
    constant: Floats
    rest: Floats  # every unit's state before the first period
    direct: Floats | None  # [input + 1]: the bypass's weights on the inputs
    lagged: Floats | None  # [lag × variable]: its weights on its other terms

    @classmethod
    def fold(cls, wiring: Wiring, target: int, weights: Floats, centre: float, scaler: Scaler) -> "Ensemble":
        """From weights […, member, weight]. Any further axes come first in every field."""
        layers, offset = wiring.shapes[target].layers(weights), 0.5 - centre
        *draws, members, _ = weights.shape
        inputs, terms = ([variable for variable, _ in own[target]] for own in (wiring.inputs, wiring.terms))
        deviation = scaler.deviation[target]
        raw = layers.input / scaler.deviation[inputs]
        bias = layers.bias - raw @ scaler.mean[inputs] + offset * layers.recurrent.sum(axis=-1)
        constant = np.mean(layers.constant + offset * layers.output.sum(axis=-1), axis=-1)
        slopes = layers.bypass.mean(axis=-2) * deviation / scaler.deviation[terms]
        direct = lagged = None
        if terms:
            direct = np.concatenate([slopes[..., : len(inputs)], np.zeros((*draws, 1))], axis=-1)
            lagged = np.zeros((*draws, wiring.initial_rows * len(scaler.mean)))
            places = [(lag - 1) * len(scaler.mean) + variable for variable, lag in wiring.terms[target]]
            lagged[..., places[len(inputs) :]] = slopes[..., len(inputs) :]
        return cls(
            np.concatenate([raw, bias[..., None]], axis=-1).reshape(*draws, -1, len(inputs) + 1) / 2,
            layers.recurrent / 4,
            layers.output.reshape(*draws, -1) * deviation / (2 * members),
            np.asarray(constant * deviation + scaler.mean[target] - slopes @ scaler.mean[terms]),
            np.full(draws, -2 * offset),
            direct,
            lagged,
        )

    def states_after(self, inputs: Floats, ends: Sequence[int]) -> Floats:
        """The state [member, unit, end] after each number of rows in `ends` of inputs [period, input]."""
        state = np.full((*self.recurrent.shape[:2], 1), self.rest)
        kept = dict.fromkeys(ends, state)
        for done, row in enumerate(np.pad(inputs, ((0, 0), (0, 1)), constant_values=1.0), start=1):
            state = np.tanh((self.input @ row).reshape(state.shape) + self.recurrent @ state)
            if done in kept:
                kept[done] = state
        return np.concatenate([kept[end] for end in ends], axis=-1)

    def advance(self, state: jax.Array, inputs: jax.Array, recent: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The next state, and the members' mean output [path], from inputs [input + 1, path]."""
        state = tanh(jnp.matmul(self.input, inputs).reshape(state.shape) + jnp.matmul(self.recurrent, state))
        mean = jnp.matmul(self.output, state.reshape(len(self.output), -1)) + self.constant
        if self.direct is None or self.lagged is None:
            return state, mean
        lags = recent.reshape(len(self.lagged), recent.shape[-1])
        return state, mean + jnp.matmul(self.direct, inputs) + jnp.matmul(self.lagged, lags)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Projection:
    """A `Projector`. Its starting values have one column that all paths share, or one for each path."""

    wiring: Wiring = field(metadata={"static": True})
    imposed: tuple[int, ...] = field(metadata={"static": True})
    ensembles: dict[int, Ensemble]  # of the targets that are not imposed, and those in `gains`
    states: dict[int, Floats]  # [member, unit, path]
    recent: Floats  # [lag, variable, path], the latest first; of the targets alone without a bypass
    floors: Floors | None
    gains: Gains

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

        states, recent = jax.tree.map(for_each_path, (self.states, self.recent))
        start = _Carry(states, recent, jnp.zeros(noise.shape[1:]) if self.floors else None)
        steps = (drivers, noise, imposed, jnp.asarray(self.floors.lowest) if self.floors else None)
        return jax.lax.scan(lambda carry, now: self._step(carry, *now), start, steps)[1]

    def _step(
        self,
        carry: _Carry,
        drivers: jax.Array,
        noise: jax.Array,
        imposed: jax.Array,
        lowest: jax.Array | None,
    ) -> tuple[_Carry, jax.Array]:
        states, recent, totals = dict(carry.states), carry.recent, carry.totals
        known = dict(zip(self.imposed, imposed, strict=True))
        implied = {}
        for target in sorted(self.wiring.order, key=self.gains.__contains__):
            if target not in self.ensembles:
                continue
            others = self.wiring.inputs[target][len(drivers) :]
            rows = [recent[lag - 1, other] if lag else known[other] for other, lag in others]
            inputs = jnp.vstack([drivers, *rows, jnp.ones(noise.shape[-1])])
            states[target], mean = self.ensembles[target].advance(states[target], inputs, recent)
            if target in self.imposed:
                implied[target] = known[target] - mean - noise[target]
                continue
            known[target] = mean + noise[target]
            for source, gain in self.gains.get(target, {}).items():
                known[target] += gain * implied[source]
            if self.floors and totals is not None and lowest is not None:
                known[target] = self.floors.hold(known[target], totals, lowest)[target]
        targets = jnp.stack([known[target] for target in sorted(known)]).astype(recent.dtype)
        latest = jnp.concatenate([targets, drivers])[None, : recent.shape[1]]
        recent = jnp.concatenate([latest, recent])[: len(recent)]
        return _Carry(states, recent, None if totals is None else totals + targets), targets


@dataclass(frozen=True)
class Draws:
    """For each target, many single networks, each with the hidden layer of one member of its ensemble."""

    members: tuple[NDArray[np.intp], ...]  # [draw]
    networks: tuple[Ensemble, ...]  # each field has a first axis over draws

    @property
    def count(self) -> int:
        return len(self.members[0])

    def take(self, draws: NDArray[np.intp]) -> "Draws":
        return Draws(*jax.tree.map(lambda leaf: leaf[draws], (self.members, self.networks)))

    def stacked(self, whole: Projection) -> Projection:
        """The ensembles' projection turned into one for each draw, as a `DrawPool` holds them."""
        shared: Projection = DrawPool.of(whole).stacked
        return replace(
            shared,
            ensembles={target: self.networks[target] for target in whole.ensembles},
            states={target: own[self.members[target], None] for target, own in whole.states.items()},
        )


@dataclass(frozen=True)
class Networks:
    """Every target's ensemble, wired together."""

    wiring: Wiring
    scaler: Scaler
    centre: float
    ensembles: tuple[Ensemble, ...]

    @classmethod
    def of(cls, wiring: Wiring, scaler: Scaler, centre: float, weights: Sequence[Floats]) -> "Networks":
        """From each target's trained weights [member, weight]."""
        folded = (Ensemble.fold(wiring, target, own, centre, scaler) for target, own in enumerate(weights))
        return cls(wiring, scaler, centre, tuple(folded))

    def drawn(self, members: Sequence[NDArray[np.intp]], weights: Sequence[Floats]) -> Draws:
        """From each target's drawn weights [draw, weight], and the members whose hidden layers they have."""
        singles = Networks.of(self.wiring, self.scaler, self.centre, [own[:, None] for own in weights])
        return Draws(tuple(members), singles.ensembles)

    def features(self, target: int, sample: Sample) -> Floats:
        """[member, period, term and then unit]: what the bypass and the output weights multiply."""
        inputs = self.wiring.read(self.wiring.inputs[target], side_by_side(sample))
        folded = self.ensembles[target].states_after(inputs, range(1, len(inputs) + 1))
        terms = self.wiring.read(self.wiring.terms[target], self.scaler.standardise(sample))
        return np.dstack([np.tile(terms, (len(folded), 1, 1)), (1 + folded.mT) / 2 - self.centre])

    def projection(
        self, past: Sample, ends: Sequence[int], conditions: Conditions = FREE, gains: Gains | None = None
    ) -> Projection:
        """Carry the hidden states through `past`, to start after each number of its rows in `ends`."""
        wiring, values, initial = self.wiring, side_by_side(past), self.wiring.initial_rows
        gains = gains or {}
        idle = set(conditions.imposed).difference(*gains.values())
        ensembles = {target: one for target, one in enumerate(self.ensembles) if target not in idle}
        states = {
            target: one.states_after(
                wiring.read(wiring.inputs[target], values), [end - initial for end in ends]
            )
            for target, one in ensembles.items()
        }
        lagged = values if any(wiring.terms) else past.targets
        recent = np.stack([lagged[end - initial : end][::-1] for end in ends], axis=-1)
        return Projection(wiring, conditions.imposed, ensembles, states, recent, conditions.floors, gains)
