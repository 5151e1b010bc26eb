"""Projections against a plain loop, and conditional forecasts against brute-force Gaussian conditioning."""

import jax
import numpy as np
import pytest
from varx_support import fit, simulated

from shockspec.dsl.diagnostics import SpecError
from shockspec.runtime.models.interface import Conditions, Sample, project

SAMPLE = simulated()


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def by_loop(model, drivers, noise):
    """One path [step, target], from the terms of the coefficients table."""
    series = dict(zip("abxz", map(list, np.hstack([SAMPLE.targets, SAMPLE.drivers]).T), strict=True))
    terms = list(model.tables()["coefficients"].itertuples())
    for now, ((x, z), (a, b)) in enumerate(zip(drivers, noise, strict=True), start=len(SAMPLE.targets)):
        for name, value in zip("abxz", (a, b, x, z), strict=True):
            series[name].append(value)
        for term in terms:
            value = 1 if term.term == "const" else series[term.term[0]][now + int(term.term[2:-1] or 0)]
            series[term.target][now] += term.estimate * value
    return np.array([series["a"], series["b"]]).T[len(SAMPLE.targets) :]


@pytest.mark.parametrize(("lags", "driver_lags", "horizon"), [(0, 0, 3), (2, 1, 6), (3, 4, 2), (2, 0, 70)])
def test_a_projection_follows_the_coefficients(lags, driver_lags, horizon):
    model = fit(SAMPLE, lags=lags, driver_lags=driver_lags)
    drivers, noise = np.random.default_rng(0).normal(size=(2, horizon, 2, 3))
    paths = project(model.projector(SAMPLE, horizon), drivers, noise, noise[:, :0])
    np.testing.assert_allclose(paths[:, :, 2], by_loop(model, drivers[:, :, 2], noise[:, :, 2]), atol=1e-12)


@pytest.mark.parametrize("pinned", [(0,), (1,), (1, 0)])
def test_conditional_forecasts_have_the_conditional_mean_and_covariance(pinned):
    model, horizon, random = fit(SAMPLE, lags=2, driver_lags=1), 5, np.random.default_rng(1)
    drivers, path = random.normal(size=(horizon, 2)), random.normal(size=(horizon, len(pinned))) / 50
    # No noise, then each column of a root of the covariance of all the horizon's residuals.
    noise = np.pad(np.kron(np.eye(horizon), model.residuals.root), ((0, 0), (1, 0))).reshape(horizon, 2, -1)
    free = np.array([by_loop(model, drivers, each).ravel() for each in np.moveaxis(noise, 2, 0)]).T
    mean, root = free[:, 0], free[:, 1:] - free[:, :1]
    covariance, given = root @ root.T, (2 * np.arange(horizon)[:, None] + pinned).ravel()
    gain = covariance[:, given] @ np.linalg.inv(covariance[np.ix_(given, given)])

    drivers, imposed = (np.repeat(each[:, :, None], noise.shape[2], axis=2) for each in (drivers, path))
    found = np.reshape(
        project(model.projector(SAMPLE, horizon, Conditions(pinned)), drivers, noise, imposed), free.shape
    )
    spread = found[:, 1:] - found[:, :1]
    np.testing.assert_allclose(found[:, 0], mean + gain @ (path.ravel() - mean[given]), atol=1e-10)
    np.testing.assert_allclose(spread @ spread.T, covariance - gain @ covariance[given], atol=1e-10)


@pytest.mark.parametrize(
    ("target", "why"),
    [(SAMPLE.drivers[:, 0] * 2, "no residual"), (1.05 ** np.arange(200) + SAMPLE.targets[:, 0], "explodes")],
)
def test_a_path_that_cannot_be_followed_is_refused(target, why):
    sample = Sample(np.column_stack([target, SAMPLE.targets[:, 1]]), SAMPLE.drivers, SAMPLE.differenced, 4)
    with pytest.raises(SpecError) as refused:
        fit(sample).projector(sample, 400, Conditions((0,)))
    assert refused.value.diagnostics[0].code == "E0413"
    assert why in refused.value.diagnostics[0].message
