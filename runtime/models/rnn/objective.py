"""What both trainers minimise, and when they stop."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from ...numerics.arrays import Floats
from .network import Shape, run


class Stop(IntEnum):
    """Why training ended. The `training` table shows these names in lower case."""

    RUNNING = 0
    THRESHOLD = 1
    CONVERGED = 2
    MU = 3
    MAX_ITERATIONS = 4
    FAILED = 5


class Settings(NamedTuple):
    threshold: float
    tolerance: float  # an iteration that gains less than this share of the cost has converged
    max_iterations: int
    mu: float
    mu_up: float
    mu_down: float
    learning_rate: float


class Point(NamedTuple):
    """Weights, and how they fit."""

    weights: jax.Array
    states: jax.Array  # [period, unit]
    errors: jax.Array  # [period]: output less target, also where a period is held out
    sse: jax.Array  # half the sum of squared errors, over the periods that count
    cost: jax.Array  # `sse` and the penalty on the weights


class Trained(NamedTuple):
    point: Point
    iterations: jax.Array
    stop: jax.Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Objective:
    """All but `shape` is data, so one compiled trainer serves every target, fold, decay and constraint."""

    shape: Shape = field(metadata={"static": True})
    inputs: Floats  # [period, input]
    target: Floats  # [period]
    counted: Floats  # [period]: 1, or 0 for padding and for held-out periods
    centre: float
    decay: float  # the penalty is half of this, times the sum of squared weights
    lower: Floats  # [weight]; a weight that is only padding has both bounds at zero
    upper: Floats

    def at(self, weights: jax.Array) -> Point:
        states, outputs = run(self.shape.layers(weights), jnp.asarray(self.inputs), self.centre)
        errors = outputs - self.target
        sse = jnp.sum(self.counted * errors**2) / 2
        return Point(weights, states, errors, sse, sse + self.decay * jnp.sum(weights**2) / 2)

    def confine(self, weights: jax.Array) -> jax.Array:
        return jnp.clip(weights, self.lower, self.upper)


def verdict(
    before: Point, after: Point, iterations: jax.Array, settings: Settings, stride: ArrayLike
) -> jax.Array:
    """The `Stop` after an iteration. With a `stride` below 1, a small gain says less about convergence."""
    tolerance = settings.tolerance * jnp.minimum(stride, 1)
    stop = jnp.where(iterations >= settings.max_iterations, Stop.MAX_ITERATIONS, Stop.RUNNING)
    stop = jnp.where(abs(before.cost - after.cost) < tolerance * after.cost, Stop.CONVERGED, stop)
    stop = jnp.where(after.sse < settings.threshold, Stop.THRESHOLD, stop)
    return jnp.where(jnp.isfinite(after.cost), stop, Stop.FAILED).astype(int)
