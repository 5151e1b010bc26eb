"""The optimisers of one network, Levenberg-Marquardt and Adam: what they minimise, and when they stop."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve
from jax.typing import ArrayLike

from ...numerics.arrays import Floats
from .network import CHUNK, Memory, Shape, jacobian, run

_STRETCH = 4 * CHUNK  # periods whose derivatives are held at a time; it divides every padded length
_MOST_DAMPING = 1e10
_HEAVY_DAMPING = 100.0  # past this, a step shrinks in proportion
_LEAST_DAMPING = 1e-30  # zero could never be raised again
_LEAST_SHARE = 0.1  # of the decay; less damping than this hardly changes a step
_HEAVY_DECAY = 10.0
_ADAM_STEPS = 25  # in one iteration, each on the gradient over the whole sample
_USUAL_RATE = 0.01


class Stop(IntEnum):
    """Why training ended. The `training` table shows these names in lower case."""

    RUNNING = 0
    THRESHOLD = 1
    CONVERGED = 2
    MU = 3
    MAX_ITERATIONS = 4
    FAILED = 5
    LINEAR = 6  # not trained, since cross-validation found no use for hidden units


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


class Bypass(NamedTuple):
    terms: Floats  # [period, term]
    penalties: Floats  # [term], in the place of the decay
    means: Floats  # [term]: what the penalties pull towards


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Objective:
    """All but `shape` is data, so one compiled trainer serves every target, fold, decay and constraint."""

    shape: Shape = field(metadata={"static": True})
    inputs: Floats  # [period, input]
    target: Floats  # [period]
    counted: Floats  # [period]: each one's weight, which is 0 for padding and for held-out periods
    centre: float
    decay: float  # the penalty is half of this, times the sum of squared weights
    lower: Floats  # [weight]; a weight that is only padding has both bounds at zero
    upper: Floats
    bypass: Bypass | None = None
    rows: int | None = None  # before the padding, which then costs next to nothing

    def at(self, weights: jax.Array) -> Point:
        layers = self.shape.layers(weights)
        states, outputs = run(layers, jnp.asarray(self.inputs), self.centre, self.rows)
        if self.bypass:
            outputs += self.bypass.terms @ layers.bypass
            decays, distances = self.decays(weights)
            penalty = decays @ distances**2
        else:
            penalty = self.decay * jnp.sum(weights**2)
        errors = outputs - self.target
        sse = jnp.sum(self.counted * errors**2) / 2
        return Point(weights, states, errors, sse, sse + penalty / 2)

    def decays(self, weights: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The decay, or each weight's own, and how far the weights are from where it pulls them."""
        if not self.bypass:
            return jnp.asarray(self.decay), weights
        hidden = len(weights) - self.shape.terms - 1
        decays = jnp.concatenate([jnp.full(hidden, self.decay), jnp.zeros(1), self.bypass.penalties])
        return decays, weights - jnp.pad(self.bypass.means, (hidden + 1, 0))

    def confine(self, weights: jax.Array) -> jax.Array:
        return jnp.clip(weights, self.lower, self.upper)

    def free(self, weights: jax.Array, gradient: jax.Array) -> jax.Array:
        """Which weights may move. One that presses against its bound sits an iteration out."""
        return jnp.where(gradient > 0, weights > self.lower, weights < self.upper)


def _stop_reason(
    before: Point, after: Point, iterations: jax.Array, settings: Settings, stride: ArrayLike
) -> jax.Array:
    """The `Stop` after an iteration. With a `stride` below 1, a small gain says less about convergence."""
    tolerance = settings.tolerance * jnp.minimum(stride, 1)
    stop = jnp.where(iterations >= settings.max_iterations, Stop.MAX_ITERATIONS, Stop.RUNNING)
    stop = jnp.where(abs(before.cost - after.cost) < tolerance * after.cost, Stop.CONVERGED, stop)
    stop = jnp.where(after.sse < settings.threshold, Stop.THRESHOLD, stop)
    return jnp.where(jnp.isfinite(after.cost), stop, Stop.FAILED).astype(int)


def levenberg_marquardt(objective: Objective, weights: jax.Array, settings: Settings) -> Trained:
    """With weight decay, and bounds on the weights."""

    def iterate(carry: tuple[Trained, jax.Array]) -> tuple[Trained, jax.Array]:
        (point, iterations, _), mu = carry
        better, mu = _descend(objective, point, mu, settings.mu_up)
        stuck = (mu > _MOST_DAMPING) & jnp.isfinite(point.cost)
        stop = jnp.where(
            stuck, Stop.MU, _stop_reason(point, better, iterations + 1, settings, _HEAVY_DAMPING / mu)
        )
        return Trained(better, iterations + 1, stop), jnp.maximum(mu * settings.mu_down, least)

    # A bypass does not share the decay, so damping in proportion to a heavy one would hold it still.
    decay = jnp.minimum(objective.decay, _HEAVY_DECAY) if objective.bypass else objective.decay
    least = jnp.maximum(_LEAST_DAMPING, _LEAST_SHARE * decay)
    start = Trained(objective.at(weights), jnp.zeros((), int), jnp.full((), Stop.RUNNING, int))
    trained, _ = jax.lax.while_loop(
        lambda carry: carry[0].stop == Stop.RUNNING, iterate, (start, jnp.maximum(settings.mu, least))
    )
    return trained


def _descend(objective: Objective, point: Point, mu: jax.Array, mu_up: float) -> tuple[Point, jax.Array]:
    """Raise the damping until a step lowers the cost. The point is unchanged if none does."""
    step = _stepper(objective, point)

    def attempt(carry: tuple[Point, jax.Array]) -> tuple[Point, jax.Array]:
        _, mu = carry
        trial = objective.at(objective.confine(point.weights + step(mu)))
        return trial, jnp.where(trial.cost < point.cost, mu, mu * mu_up)

    # A system too ill-conditioned to factor gives NaN, which is never lower, and so is damped further.
    trial, mu = jax.lax.while_loop(
        lambda carry: ~(carry[0].cost < point.cost) & (carry[1] <= _MOST_DAMPING), attempt, (point, mu)
    )
    return jax.tree.map(lambda new, old: jnp.where(trial.cost < point.cost, new, old), trial, point), mu


def _stepper(objective: Objective, point: Point) -> Callable[[jax.Array], jax.Array]:
    """The change of weights for any damping, from one Jacobian and the smaller of the two linear systems."""
    decay, distances = objective.decays(point.weights)
    if objective.rows is not None and len(point.weights) <= len(point.errors):
        products = _cross_products(objective, point, objective.rows)
        gradient = products[-1, :-1] + decay * distances
        free = objective.free(point.weights, gradient)
        return lambda mu: -_solve(products[:-1, :-1] * free * free[:, None], decay + mu, free * gradient)
    derivatives, _ = _derivatives(objective, point, jnp.asarray, Memory.empty(objective.shape))
    gradient = (point.errors * objective.counted) @ derivatives + decay * distances
    free = objective.free(point.weights, gradient)
    root = jnp.sqrt(objective.counted)
    j, errors = derivatives * root[:, None] * free, point.errors * root
    periods, weights = j.shape
    if weights <= periods:
        normal = j.T @ j
        return lambda mu: -_solve(normal, decay + mu, free * gradient)
    pull = decay * free * distances
    if objective.bypass:
        return _with_unequal_decays(j, errors, decay, pull, objective.shape.terms + 1)
    gram = j @ j.T
    pulled = j @ pull

    def step(mu: jax.Array) -> jax.Array:
        ridge = decay + mu
        return -pull / ridge - _solve(gram, ridge, errors - pulled / ridge) @ j

    return step


def _derivatives(
    objective: Objective, point: Point, cut: Callable[[ArrayLike], jax.Array], before: Memory
) -> tuple[jax.Array, Memory]:
    """The Jacobian [period, weight], with any bypass, in the periods that `cut` takes from an array."""
    layers = objective.shape.layers(point.weights)
    found, after = jacobian(layers, cut(objective.inputs), cut(point.states), objective.centre, before)
    return jnp.concatenate([found, cut(objective.bypass.terms)], axis=1) if objective.bypass else found, after


def _cross_products(objective: Objective, point: Point, rows: int) -> jax.Array:
    """Of the Jacobian's columns and then the errors, summed a stretch at a time until the rows end."""

    def add(stretch: jax.Array, carry: tuple[jax.Array, Memory]) -> tuple[jax.Array, Memory]:
        def cut(whole: ArrayLike) -> jax.Array:
            return jax.lax.dynamic_slice_in_dim(jnp.asarray(whole), stretch * _STRETCH, _STRETCH)

        derivatives, memory = _derivatives(objective, point, cut, carry[1])
        columns = jnp.column_stack([derivatives, cut(point.errors)])
        # XLA has a quicker product for a left side that it need not transpose.
        return carry[0] + jax.lax.optimization_barrier(columns.T * cut(objective.counted)) @ columns, memory

    start = jnp.zeros((len(point.weights) + 1,) * 2), Memory.empty(objective.shape)
    products: jax.Array = jax.lax.fori_loop(0, -(-rows // _STRETCH), add, start)[0]
    return products


def _with_unequal_decays(
    j: jax.Array, errors: jax.Array, decays: jax.Array, pull: jax.Array, last: int
) -> Callable[[jax.Array], jax.Array]:
    """The step from the system in periods, where all but the `last` few weights share one decay."""
    shared, others = j[:, :-last], j[:, -last:]
    gram = shared @ shared.T

    def step(mu: jax.Array) -> jax.Array:
        ridges = decays + mu
        system = gram / ridges[0] + (others / ridges[-last:]) @ others.T
        return -(pull + _solve(system, jnp.ones(()), errors - j @ (pull / ridges)) @ j) / ridges

    return step


def _solve(symmetric: jax.Array, ridge: jax.Array, right: jax.Array) -> jax.Array:
    root = jax.lax.linalg.cholesky(symmetric + ridge * jnp.eye(len(right)), symmetrize_input=False)
    return cho_solve((root, True), right)


def adam(objective: Objective, weights: jax.Array, settings: Settings) -> Trained:
    """It needs no Jacobian, so it suits long samples and large networks."""
    import optax

    objective = replace(objective, rows=None)
    optimiser = optax.adam(settings.learning_rate)
    gradient = jax.grad(lambda weights: objective.at(weights).cost)

    def step(_: int, carry: tuple[jax.Array, optax.OptState]) -> tuple[jax.Array, optax.OptState]:
        weights, moments = carry
        change, moments = optimiser.update(gradient(weights), moments)
        return objective.confine(weights + change), moments

    def iterate(carry: tuple[Trained, optax.OptState]) -> tuple[Trained, optax.OptState]:
        (point, iterations, _), moments = carry
        weights, moments = jax.lax.fori_loop(0, _ADAM_STEPS, step, (point.weights, moments))
        reached = objective.at(weights)
        stop = _stop_reason(point, reached, iterations + 1, settings, settings.learning_rate / _USUAL_RATE)
        return Trained(reached, iterations + 1, stop), moments

    start = Trained(objective.at(weights), jnp.zeros((), int), jnp.full((), Stop.RUNNING, int))
    trained, _ = jax.lax.while_loop(
        lambda carry: carry[0].stop == Stop.RUNNING, iterate, (start, optimiser.init(weights))
    )
    return trained
