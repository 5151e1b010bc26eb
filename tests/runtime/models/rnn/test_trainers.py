"""The Jacobian and the two trainers, against autodiff, plain NumPy and SciPy."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.optimize import minimize

from shockspec.runtime.execution.work import Work
from shockspec.runtime.models.rnn.cross_validation import _slowest_first
from shockspec.runtime.models.rnn.network import Memory, Shape, jacobian, run
from shockspec.runtime.models.rnn.optimisers import Objective, Settings, Stop
from shockspec.runtime.models.rnn.training import Job, run_job

SHAPE = Shape(3, 4)  # 37 weights
RECIPE = Settings(1e-5, 0.0, 200, 0.001, 10.0, 0.1, 0.01)
LONG, SHORT = 128, 32  # periods: more than the weights, and fewer


def outputs(weights, inputs, centre):
    """The network written out, for real or complex weights."""
    units, output = weights[:32].reshape(4, 8), weights[32:]
    state, found = np.zeros(4), []
    for row in inputs:
        state = 1 / (1 + np.exp(-units @ np.r_[row, state, 1])) - centre
        found.append(output @ np.r_[state, 1])
    return np.array(found)


def problem(periods, centre=0.0):
    random = np.random.default_rng(periods)
    inputs = random.normal(size=(periods, 3))
    target = np.tanh(inputs[:, 0]) - 0.5 * np.roll(inputs[:, 1], 1) + random.normal(0, 0.2, periods)
    counted = np.where(np.arange(periods) % 16 < 12, 1.0, 0.0)
    wide = np.full(SHAPE.weights, np.inf)
    objective = Objective(SHAPE, inputs, target, counted, centre, 0.0, -wide, wide)
    return objective, random.uniform(-0.5, 0.5, SHAPE.weights)


def train(objective, start, decay, trainer="levenberg_marquardt", **settings):
    return run_job(Job(trainer, RECIPE._replace(**settings), objective, start[None], np.array([[decay]])))


def plain_marquardt(objective, weights, decay, mu, iterations):
    """The textbook loop, with complex-step derivatives and the large linear system. Also counts retries."""

    def errors(weights):
        return (outputs(weights, objective.inputs, objective.centre) - objective.target) * objective.counted

    def cost(weights):
        return errors(weights) @ errors(weights) + decay * weights @ weights

    identity, retries = np.eye(len(weights)), 0
    for _ in range(iterations):
        j = np.column_stack([errors(weights + 1e-30j * unit).imag * 1e30 for unit in identity])
        gradient = j.T @ errors(weights) + decay * weights
        while cost(trial := weights - np.linalg.solve(j.T @ j + (decay + mu) * identity, gradient)) >= cost(
            weights
        ):
            mu, retries = mu * 10, retries + 1
        weights, mu = trial, mu / 10
    return weights, retries


@pytest.mark.parametrize("centre", [0.0, 0.5])
def test_the_jacobian_is_that_of_autodiff_however_long_the_memory(centre):
    objective, weights = problem(64)
    inputs = 0.1 * objective.inputs
    layers = SHAPE.layers(weights)
    layers.recurrent[...] = 3.9 * np.eye(4) + 0.1 * layers.recurrent
    layers.bias[...] = (centre - 0.5) * layers.recurrent.sum(axis=1)
    expected, found = both_jacobians(weights, inputs, centre)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    nudged = np.vstack([inputs[:1] + 1, inputs[1:]])
    assert abs(outputs(weights, nudged, centre) - outputs(weights, inputs, centre))[20] > 1e-6


@jax.jit
def both_jacobians(weights, inputs, centre):
    by_autodiff = jax.jacfwd(lambda weights: run(SHAPE.layers(weights), inputs, centre)[1])(weights)
    states, _ = run(SHAPE.layers(weights), inputs, centre)
    return by_autodiff, jacobian(SHAPE.layers(weights), inputs, states, centre, Memory.empty(SHAPE))[0]


@pytest.mark.parametrize("periods", [LONG, SHORT])
def test_the_recipe_takes_the_textbook_steps_with_either_linear_system(periods):
    objective, start = problem(periods)
    expected, retries = plain_marquardt(objective, start, 0.0, 0.001, iterations=4)
    outcome = train(objective, start, 0.0, max_iterations=4)
    assert retries > 0
    np.testing.assert_allclose(outcome.weights[0], expected, atol=1e-8)
    assert (outcome.iterations[0], outcome.stop[0]) == (4, Stop.MAX_ITERATIONS)
    errors = outputs(expected, objective.inputs, 0.0) - objective.target
    assert outcome.sse[0] == pytest.approx(objective.counted @ errors**2 / 2)


@pytest.mark.parametrize("periods", [LONG, SHORT])
def test_a_step_with_decay_is_the_textbook_step(periods):
    objective, start = problem(periods, centre=0.5)
    expected, _ = plain_marquardt(objective, start, 0.3, 1.0, iterations=1)
    outcome = train(objective, start, 0.3, mu=1.0, max_iterations=1)
    np.testing.assert_allclose(outcome.weights[0], expected, atol=1e-10)


def test_the_recipe_stops_at_the_first_iteration_below_the_threshold():
    objective, start = problem(SHORT)
    done = train(objective, start, 0.0)
    before = train(objective, start, 0.0, max_iterations=int(done.iterations[0]) - 1)
    assert done.stop[0] == Stop.THRESHOLD
    assert done.sse[0] < 1e-5 <= before.sse[0]


def test_training_stops_when_no_damping_gives_a_better_step():
    objective, start = problem(SHORT)
    outcome = train(objective, start, 0.0, threshold=0.0, max_iterations=10_000)
    assert outcome.stop[0] == Stop.MU
    assert outcome.sse[0] < 1e-20


@pytest.mark.parametrize("trainer", ["levenberg_marquardt", "adam"])
def test_an_error_that_is_not_finite_is_a_failure(trainer):
    objective, start = problem(LONG)
    assert train(objective, start * 1e200, 0.0, trainer).stop[0] == Stop.FAILED


@pytest.mark.parametrize("trainer", ["levenberg_marquardt", "adam"])
def test_a_trainer_ends_at_an_optimum_within_the_bounds(trainer):
    objective, start = problem(LONG, centre=0.5)
    objective = replace(objective, lower=np.zeros(SHAPE.weights), decay=0.3)
    weights = train(objective, abs(start), 0.3, trainer, tolerance=1e-7).weights[0]
    cost, _ = cost_and_gradient(weights, objective)
    polished = minimize(cost_and_gradient, weights, (objective,), jac=True, bounds=[(0, None)] * len(weights))
    assert weights.min() == 0
    assert cost == pytest.approx(polished.fun, rel=1e-3)
    assert cost < 0.7 * objective.counted @ objective.target**2 / 2


cost_and_gradient = jax.jit(jax.value_and_grad(lambda weights, objective: objective.at(weights).cost))


def test_jobs_that_are_broken_off_and_reordered_give_the_same_bits():
    objective, start = problem(LONG, 0.5)
    decays = np.array([[0.01, 0.02, 0.5, 1.0]])
    jobs = [
        Job("levenberg_marquardt", RECIPE._replace(max_iterations=most), objective, start[None], decays)
        for most in (2, 6, 4)
    ]
    taken = []

    def pool(task, items):
        taken.append([job.settings.max_iterations for job in items])
        return map(task, items)

    for job, found in zip(jobs, _slowest_first(jobs, Work(pool)), strict=True):
        for column, expected in zip(found, run_job(job), strict=True):
            np.testing.assert_array_equal(column, expected)
    assert taken == [[2, 6, 4], [6, 4, 2]]
