"""Networks with a bypass, as version 2 makes them, on simulated data."""

from dataclasses import replace
from functools import partial
from importlib.resources import files

import jax
import numpy as np
import pytest
from scipy.optimize import lsq_linear

import shockspec
from shockspec.compiler.ir.varx import Varx
from shockspec.runtime.execution.work import Work
from shockspec.runtime.models.interface import Conditions, Sample, project
from shockspec.runtime.models.rnn.bypass import LinearModel, nearest_within
from shockspec.runtime.models.rnn.network import Shape
from shockspec.runtime.models.rnn.optimisers import Bypass, Objective, Settings
from shockspec.runtime.models.rnn.training import Job, run_job
from shockspec.runtime.models.rnn.wiring import Wiring
from shockspec.runtime.models.varx.kind import VARX
from support import codes, row

VERSION_2 = {"bypass": True, "lags": "auto", "residuals": "student", "regularisation": "auto"}


def rows_of(sample, rows):
    return replace(sample, targets=sample.targets[rows], drivers=sample.drivers[rows])


@pytest.fixture(scope="module")
def asymmetric():
    """Rises in the rate hurt homes, and falls do nothing. Offices are linear."""
    random = np.random.default_rng(3)
    drivers, targets = random.normal(size=(320, 2)), random.normal(0, 0.4, (320, 2))
    for period, (rate, jobs) in enumerate(drivers):
        targets[period] += [0.3 * targets[period - 1, 0] - 1.5 * max(rate, 0) + 0.4 * jobs, jobs]
    return Sample(targets, drivers, (True,) * 4, 4)


@pytest.fixture(scope="module")
def neural(fit, asymmetric):
    return fit(rows_of(asymmetric, slice(120)), **VERSION_2)


def test_a_planted_asymmetry_is_forecast_at_least_15_percent_better_than_by_a_varx(
    neural, asymmetric, forecast
):
    options = {"lags": "auto", "shrinkage": "auto", "estimator": "likelihood", "residuals": "student"}
    spec = Varx(name="linear", targets=neural.spec.targets, drivers=neural.spec.drivers, **options)
    linear = VARX.restore(spec, neural.sample, VARX.estimate(spec, neural.sample, Work()))
    misses = [
        forecast(model, asymmetric.drivers[120:, :, None], neural.sample)[..., 0] - asymmetric.targets[120:]
        for model in (neural, linear)
    ]
    homes, offices = np.divide(*np.linalg.norm(misses, axis=1))
    assert homes < 0.85
    assert offices < 1.03
    assert row(neural.tables()["architecture"], target="homes").share > 0.8
    assert neural.findings() == []


def test_the_projector_reproduces_the_trained_fit(neural, forecast):
    fitted = neural.tables()["fit"].query("target == 'homes'").set_index("row")["fitted"]
    for period in (30, 119):
        past = rows_of(neural.sample, slice(period))
        found = forecast(neural, neural.sample.drivers[period : period + 1, :, None], past)
        assert found[0, 0, 0] == pytest.approx(fitted[period], abs=1e-10)
    assert neural.estimates["residuals"].mean(axis=0) == pytest.approx(0, abs=1e-12)


def test_on_linear_data_a_large_move_does_not_level_off(fit, forecast):
    model = fit(**VERSION_2)
    drivers = np.tile([[0.0], [3.0]], (1, 1, 2))
    drivers[0, 0, 1] = 20 * 0.2  # standard deviations
    assert np.diff(forecast(model, drivers)[0, 0]) == pytest.approx(20 * 0.006, rel=0.2)
    assert model.findings() == []


def test_heavy_decay_leaves_the_linear_model_and_no_damping(fit, spec, simulated):
    options = VERSION_2 | {"regularisation": 1e6}
    model, wiring = fit(**options), Wiring.of(spec(**options), simulated())
    linear = LinearModel.fit(wiring, 0, simulated(), robust=True)
    root = np.sqrt(linear.row_weights)
    design = np.block(
        [
            [linear.terms * root[:, None], root[:, None]],
            [np.diag(np.sqrt(linear.penalties)), np.zeros((len(linear.penalties), 1))],
        ]
    )
    expected = np.linalg.lstsq(design, np.pad(linear.actual * root, (0, len(linear.penalties))))[0][:-1]
    np.testing.assert_allclose(linear.solve(-np.inf, np.inf)[0], expected, atol=1e-10)
    found = wiring.shapes[0].layers(model.estimates["weights_0"]).bypass
    np.testing.assert_allclose(found, np.tile(expected, (4, 1)), atol=1e-3)
    assert model.findings() == []


def test_a_shock_to_a_target_that_is_no_feed_moves_the_others_as_their_residuals_are_correlated(fit):
    model = fit(feeds=(), **VERSION_2)
    drivers, noise = np.tile([[0.0], [3.0]], (1, 1, 2)), np.full((1, 2, 2), 0.003)
    free = np.asarray(project(model.projector(model.sample, 1), drivers, noise, noise[:, :0]))
    shocked = free[:, :1] + [0, -0.02]
    for projector in (
        model.posterior(Work()).projectors(model.sample, 1, Conditions((0,))).pick(3),
        model.projector(model.sample, 1, Conditions((0,))),
    ):
        offices = np.asarray(project(projector, drivers, noise, shocked))[0, 1]
        assert np.diff(offices) == pytest.approx(0.8 * -0.02, rel=0.15)
    assert offices[0] == pytest.approx(free[0, 1, 0])


def test_real_damping_is_still_reported(neural):
    actual = neural.sample.targets[4:]
    halved = {name: actual - (actual - neural.estimates[name]) / 2 for name in ("held_out", "residuals")}
    assert "W0463" in codes(replace(neural, estimates=neural.estimates | halved).findings())


def test_one_wild_period_does_not_set_the_bypass(fit, simulated, forecast):
    sample = simulated()
    sample.drivers[60, 0], sample.targets[60, 0] = 1.6, -0.15  # eight deviations, the wrong way
    drivers = np.array([[[0.0, 0.2], [3.0, 3.0]]])
    assert np.diff(forecast(fit(sample, **VERSION_2), drivers)[0, 0]) == pytest.approx(0.006, rel=0.3)


@pytest.mark.parametrize(("periods", "rows"), [(32, 30), (192, 40), (192, 64), (192, 150), (192, 192)])
def test_a_step_is_the_textbook_step_with_either_linear_system_and_any_padding(periods, rows):
    random, shape = np.random.default_rng(0), Shape(3, 4, 5)
    bypass = Bypass(random.normal(size=(periods, 5)), random.uniform(1, 30, 5), random.normal(size=5))
    inputs, target, wide = random.normal(size=(periods, 3)), random.normal(size=periods), np.full(42, np.inf)
    counted, start = (
        random.uniform(0, 2, periods) * (np.arange(periods) < rows),
        random.uniform(-0.5, 0.5, 42),
    )
    objective = Objective(shape, inputs, target, counted, 0.5, 0.3, -wide, wide, bypass)
    j, misses = weighted_errors_and_derivatives(start, objective)
    decays = np.r_[np.full(36, 0.3), 0, bypass.penalties]
    gradient = j.T @ misses + decays * (start - np.r_[np.zeros(37), bypass.means])
    settings = Settings(0.0, 0.0, 1, 1.0, 10.0, 0.1, 0.01)
    objective = replace(objective, rows=rows)
    found = run_job(Job("levenberg_marquardt", settings, objective, start[None], np.array([[0.3]])))
    expected = start - np.linalg.solve(j.T @ j + np.diag(decays + 1), gradient)
    np.testing.assert_allclose(found.weights[0], expected, atol=1e-10)


@jax.jit
@partial(jax.jacfwd, has_aux=True)
def weighted_errors_and_derivatives(weights, objective):
    return (objective.at(weights).errors * objective.counted**0.5,) * 2


def test_adam_trains_a_bypass_to_the_same_fit(fit):
    fits = [
        fit(**VERSION_2 | {"regularisation": 0.5, "trainer": own}) for own in ("adam", "levenberg_marquardt")
    ]
    np.testing.assert_allclose(*(model.estimates["sse"] for model in fits), rtol=0.02)


def test_the_nearest_point_within_bounds_is_scipys():
    random = np.random.default_rng(0)
    root, points = random.normal(size=(12, 5)), random.normal(size=(6, 5))
    bounds = np.array([[0, 0, -np.inf, -0.2, -np.inf], [np.inf, 1, 0, 0.2, np.inf]])
    expected = [lsq_linear(root, root @ point, bounds, method="bvls").x for point in points]
    found = nearest_within(points[None], (root.T @ root)[None], *bounds)
    np.testing.assert_allclose(found[0], expected, atol=1e-6)


def test_on_the_demos_linear_data_var_is_within_5_percent_of_the_varxs(tmp_path):
    folder = files("shockspec.specs")
    text = (folder / "demo.shock").read_text("utf-8")
    # A fixed shock of about that size spares the test the tail model.
    (tmp_path / "demo.shock").write_text(text.replace("buffered(worst_year, 50)", "-10%"), "utf-8")
    results = shockspec.run(
        tmp_path / "demo.shock",
        data_dirs=str(folder),
        only="year_ahead",
        overrides={"year_ahead.paths": 20_000},
    )
    var = results["year_ahead"]["risk"].pivot(index="scenario", columns="model", values="var")
    np.testing.assert_allclose(var["neural"], var["linear"], rtol=0.05)
    assert not {"N0457", "N0462", "W0463", "W0464"} & set(codes(results.findings))
