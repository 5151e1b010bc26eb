"""Adam for one network. It needs no Jacobian, so it suits long samples and large networks."""

import jax
import jax.numpy as jnp
import optax

from .objective import Objective, Settings, Stop, Trained, verdict

_STEPS = 25  # in one iteration, each on the gradient over the whole sample
_USUAL_RATE = 0.01


def train(objective: Objective, weights: jax.Array, settings: Settings) -> Trained:
    optimiser = optax.adam(settings.learning_rate)
    gradient = jax.grad(lambda weights: objective.at(weights).cost)

    def step(_: int, carry: tuple[jax.Array, optax.OptState]) -> tuple[jax.Array, optax.OptState]:
        weights, moments = carry
        change, moments = optimiser.update(gradient(weights), moments)
        return objective.confine(weights + change), moments

    def iterate(carry: tuple[Trained, optax.OptState]) -> tuple[Trained, optax.OptState]:
        (point, iterations, _), moments = carry
        weights, moments = jax.lax.fori_loop(0, _STEPS, step, (point.weights, moments))
        reached = objective.at(weights)
        stop = verdict(point, reached, iterations + 1, settings, settings.learning_rate / _USUAL_RATE)
        return Trained(reached, iterations + 1, stop), moments

    start = Trained(objective.at(weights), jnp.zeros((), int), jnp.full((), Stop.RUNNING, int))
    trained, _ = jax.lax.while_loop(
        lambda carry: carry[0].stop == Stop.RUNNING, iterate, (start, optimiser.init(weights))
    )
    return trained
