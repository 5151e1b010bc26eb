"""One Elman network: its weights, its pass through a sample, and its exact Jacobian through time.

    state[t] = sigmoid(W inputs[t] + U state[t-1] + b) - centre,    output[t] = v state[t] + c + a terms[t]

The last part is the bypass, which may have no terms. The state starts at zero.
A centre of 0 is the textbook network. A centre of 1/2 describes the same functions,
but small weights then mean a nearly linear model around the sample mean, which is what weight decay needs.
"""

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Floats

A = TypeVar("A", Floats, jax.Array)

CHUNK = 16  # periods that the Jacobian takes at a time; a sample is padded to a multiple of this


class Layers(NamedTuple, Generic[A]):
    input: A  # [..., unit, input]
    recurrent: A  # [..., unit, unit]
    bias: A  # [..., unit]
    output: A  # [..., unit]
    constant: A  # [...]
    bypass: A  # [..., term]


@dataclass(frozen=True)
class Shape:
    inputs: int
    hidden: int
    terms: int = 0  # of the bypass

    @classmethod
    def of(cls, inputs: int, hidden: int | None, terms: int) -> "Shape":
        return cls(inputs, hidden or math.ceil(2 * math.sqrt(3 * inputs)), terms)

    @property
    def weights(self) -> int:
        return self.hidden * (self.inputs + self.hidden + 2) + 1 + self.terms

    def layers(self, weights: A) -> Layers[A]:
        """Name the parts of flat weights [..., weight]. For a NumPy vector they are views."""
        width = self.inputs + self.hidden + 1
        units = weights[..., : self.hidden * width].reshape(*weights.shape[:-1], self.hidden, width)
        constant = self.hidden * (width + 1)
        return Layers(
            units[..., : self.inputs],
            units[..., self.inputs : -1],
            units[..., -1],
            weights[..., self.hidden * width : constant],
            weights[..., constant],
            weights[..., constant + 1 :],
        )

    def places_in(self, wider: "Shape") -> NDArray[np.intp]:
        """Where each weight sits in a network that is padded with idle inputs, units and terms."""
        place = wider.layers(np.arange(wider.weights, dtype=np.float64))
        units = np.column_stack(
            [place.input[:, : self.inputs], place.recurrent[:, : self.hidden], place.bias]
        )
        kept = [units[: self.hidden].ravel(), place.output[: self.hidden], place.constant.ravel()]
        return np.concatenate([*kept, place.bypass[: self.terms]]).astype(np.intp)


def run(
    layers: Layers[jax.Array], inputs: jax.Array, centre: float, rows: int | None = None
) -> tuple[jax.Array, jax.Array]:
    """States [period, unit] and outputs [period] for inputs [period, input], without the bypass.

    Given the number of `rows` before the padding, it stops there. Only without it can JAX find a gradient.
    """

    def advance(state: jax.Array, outside: jax.Array) -> tuple[jax.Array, jax.Array]:
        state = jax.nn.sigmoid(outside + layers.recurrent @ state) - centre
        return state, state

    def record(period: jax.Array, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        period = period.astype(jnp.uint32)  # spares each period the tests for an index from the end
        state, _ = advance(carry[0], jax.lax.dynamic_index_in_dim(outside, period, keepdims=False))
        return state, jax.lax.dynamic_update_index_in_dim(carry[1], state, period, axis=0)

    first, outside = jnp.zeros_like(layers.bias), inputs @ layers.input.T + layers.bias
    if rows is None:
        _, states = jax.lax.scan(advance, first, outside)
    else:
        _, states = jax.lax.fori_loop(0, rows, record, (first, jnp.zeros_like(outside)))
    return states, states @ layers.output + layers.constant


class Memory(NamedTuple):
    """All that later derivatives need from the periods so far."""

    state: jax.Array  # [1, unit]
    by_weight: jax.Array  # [unit, weight of the hidden layer]

    @classmethod
    def empty(cls, shape: Shape) -> "Memory":
        weights = shape.hidden * (shape.inputs + shape.hidden + 1)
        return cls(jnp.zeros((1, shape.hidden)), jnp.zeros((shape.hidden, weights)))


def jacobian(
    layers: Layers[jax.Array], inputs: jax.Array, states: jax.Array, centre: float, before: Memory
) -> tuple[jax.Array, Memory]:
    """Derivatives [period, weight] of `run`'s outputs, through all earlier periods, and the memory after them.

    All chunks are differentiated backwards at once, each as if it stood alone. One forward pass then adds
    what reaches each chunk through its first state. Nothing is truncated, and the cost is linear in periods.
    """
    periods, hidden = states.shape
    ones = jnp.ones((periods, 1))
    earlier = jnp.concatenate([before.state, states[:-1]])
    signals = jnp.concatenate([inputs, earlier, ones], axis=1).reshape(periods // CHUNK, CHUNK, -1)
    slopes = ((states + centre) * (1 - centre - states)).reshape(-1, CHUNK, hidden)
    by_first_state, by_activation = _within_chunks(layers, slopes)
    by_weight = jnp.einsum("pcru,cps->crus", by_activation, signals).reshape(len(signals), CHUNK + hidden, -1)

    def link(first_state: jax.Array, chunk: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        within, carried = chunk
        total = within + carried @ first_state
        return total[CHUNK:], total[:CHUNK]

    last, outputs = jax.lax.scan(link, before.by_weight, (by_weight, by_first_state))
    # Behind a barrier this is a plain copy, and the loops that read it are vectorised.
    derivatives = jnp.concatenate([outputs.reshape(periods, -1), states, ones], axis=1)
    return jax.lax.optimization_barrier(derivatives), Memory(states[-1:], last)


def _within_chunks(layers: Layers[jax.Array], slopes: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Derivatives of each chunk's results: its outputs, and then the units of its last state.

    They are by its first state [chunk, result, unit] and by activations [period, chunk, result, unit].
    """
    chunks, _, hidden = slopes.shape

    def back(by_state: jax.Array, period: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        own_output, slope = period
        by_activation = (by_state + own_output[:, None] * layers.output) * slope[:, None]
        return by_activation @ layers.recurrent, by_activation

    last = jnp.broadcast_to(jnp.eye(CHUNK + hidden, hidden, -CHUNK), (chunks, CHUNK + hidden, hidden))
    return jax.lax.scan(back, last, (jnp.eye(CHUNK, CHUNK + hidden), slopes.swapaxes(0, 1)), reverse=True)
