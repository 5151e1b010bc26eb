"""`coefficients = drawn`: each path follows one member, with drawn output and bypass weights."""

import jax
import numpy as np
import pytest

from shockspec.runtime.execution.work import Work
from shockspec.runtime.models.interface import FREE
from shockspec.runtime.models.rnn import signs

BYPASS = {"bypass": True, "lags": "auto", "residuals": "student"}


@jax.jit
def _each_draw(pool, drivers):
    noise = np.zeros((len(drivers), 2, drivers.shape[-1]))
    return jax.vmap(lambda draw: pool.pick(draw)(drivers, noise, noise[:, :0]))(np.arange(pool.draws))


def drawn(model, *drivers):
    """Targets [draw, step, target, path] without noise, for each array of drivers."""
    pool = model.posterior(Work()).projectors(model.sample, len(drivers[0]), FREE)
    return [np.asarray(_each_draw(pool, one)) for one in drivers]


@pytest.mark.parametrize("options", [{}, BYPASS])
def test_draws_differ_and_average_to_the_ensemble(fit, forecast, options):
    model = fit(feeds=(), **options)
    drivers = model.sample.drivers[:5].T[None]
    (found,) = drawn(model, drivers)
    np.testing.assert_allclose(found.mean(axis=0), forecast(model, drivers), atol=1e-12)
    assert len(np.unique(found[:, 0, 0, 0])) == 512


def test_draws_spread_and_correlate_as_least_squares_estimates_do(fit):
    model = fit(feeds=(), bypass=True, regularisation=1e6)
    point, sample = np.array([0.6, 1.0]), model.sample
    design = np.column_stack([np.ones(100), sample.drivers])
    errors = sample.targets - design @ np.linalg.lstsq(design, sample.targets)[0]
    expected = np.r_[1, point] @ np.linalg.solve(design.T @ design, np.r_[1, point]) * errors.T @ errors / 97
    (found,) = drawn(model, point[None, :, None])
    np.testing.assert_allclose(np.cov(found[:, 0, :, 0].T), expected, rtol=0.25)


@pytest.mark.parametrize("options", [{}, BYPASS, BYPASS | {"regularisation": "auto"}])
def test_a_chain_of_requirements_holds_in_every_draw_far_outside_the_sample(fit, options, require):
    lines = ("homes falls rate", "offices falls rate", "homes rises jobs", "offices rises jobs")
    model, random = fit(expectations=require(*lines), **options), np.random.default_rng(7)
    deviation = model.sample.drivers.std(axis=0)[:, None]
    drivers = model.sample.drivers.mean(axis=0)[:, None] + 5 * deviation * random.normal(size=(6, 2, 16))
    rises = 3 * deviation * random.exponential(size=drivers.shape)
    before, rate, jobs = drawn(model, drivers, drivers + rises * [[1], [0]], drivers + rises * [[0], [1]])
    assert (rate - before).max() <= 1e-14
    assert (jobs - before).min() >= -1e-14
    assert (jobs - before)[:, 0, 0].mean(axis=1).std() > 1e-4


def test_draws_in_which_an_open_feed_undoes_a_requirement_are_left_out(fit, monkeypatch, require):
    model = fit(expectations=require("offices falls rate"), **BYPASS)
    assert 0 < model.estimates["margins"][0] < 1
    drivers = np.tile([[0.0], [model.sample.drivers[:, 1].mean()]], (4, 1, 2))
    drivers[0, 0, 1] = model.sample.drivers[:, 0].std(ddof=1)

    def highest_response():
        return np.diff(drawn(model, drivers)[0][:, :, 1].cumsum(axis=1)).max()

    assert highest_response() <= 0
    monkeypatch.setattr(signs, "draws_that_hold", lambda *parts: np.arange(512))
    assert highest_response() > 0
    monkeypatch.setattr(signs, "draws_that_hold", lambda *parts: np.arange(0))
    assert highest_response() <= 0  # of the whole ensemble


def test_no_draw_explodes_where_the_estimate_does_not(fit, simulated):
    sample = simulated(40)
    sample.targets[:, 0] = 0.01 * np.random.default_rng(0).normal(size=40).cumsum()
    model = fit(sample, feeds=(), **BYPASS | {"regularisation": 1e6})
    (found,) = drawn(model, np.tile([[0.0], [3.0]], (2000, 1, 1)))
    assert np.abs(found).max() < 1e3
