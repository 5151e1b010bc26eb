"""Levenberg-Marquardt for one network, with weight decay and bounds on the weights."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve

from .network import jacobian
from .objective import Objective, Point, Settings, Stop, Trained, verdict

_MOST_DAMPING = 1e10
_HEAVY_DAMPING = 100.0  # past this, a step shrinks in proportion
_LEAST_DAMPING = 1e-30  # zero could never be raised again
_LEAST_SHARE = 0.1  # of the decay; less damping than this hardly changes a step


def train(objective: Objective, weights: jax.Array, settings: Settings) -> Trained:
    def iterate(carry: tuple[Trained, jax.Array]) -> tuple[Trained, jax.Array]:
        (point, iterations, _), mu = carry
        better, mu = _descend(objective, point, mu, settings.mu_up)
        stuck = (mu > _MOST_DAMPING) & jnp.isfinite(point.cost)
        stop = jnp.where(
            stuck, Stop.MU, verdict(point, better, iterations + 1, settings, _HEAVY_DAMPING / mu)
        )
        return Trained(better, iterations + 1, stop), jnp.maximum(mu * settings.mu_down, least)

    least = jnp.maximum(_LEAST_DAMPING, _LEAST_SHARE * objective.decay)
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
    decay = objective.decay
    layers = objective.shape.layers(point.weights)
    derivatives = jacobian(layers, jnp.asarray(objective.inputs), point.states, objective.centre)
    errors = point.errors * objective.counted
    gradient = errors @ derivatives + decay * point.weights
    # A weight that presses against its bound sits this iteration out.
    free = jnp.where(gradient > 0, point.weights > objective.lower, point.weights < objective.upper)
    j = derivatives * objective.counted[:, None] * free
    periods, weights = j.shape
    if weights <= periods:
        normal = j.T @ j
        return lambda mu: -_solve(normal, decay + mu, free * gradient)
    gram = j @ j.T
    pull = decay * free * point.weights
    pulled = j @ pull

    def step(mu: jax.Array) -> jax.Array:
        ridge = decay + mu
        return -pull / ridge - _solve(gram, ridge, errors - pulled / ridge) @ j

    return step


def _solve(symmetric: jax.Array, ridge: jax.Array, right: jax.Array) -> jax.Array:
    root = jax.lax.linalg.cholesky(symmetric + ridge * jnp.eye(len(right)), symmetrize_input=False)
    return cho_solve((root, True), right)
