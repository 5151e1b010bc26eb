"""`require` against restricted least squares and an independent optimiser."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize
from varx_support import fit, simulated

from shockspec.compiler.ir.models import Expectation
from shockspec.dsl.diagnostics import SpecError
from shockspec.runtime.models.responses import driver_responses
from shockspec.runtime.models.varx import shortest_step
from support import codes

SAMPLE = simulated()


def required(*lines):
    words = (line.split() for line in lines)
    return tuple(Expectation(target=t, direction=way, driver=d, required=True) for t, way, d in words)


def test_a_sign_that_already_holds_changes_nothing():
    model = fit(SAMPLE, lags=2, expectations=required("a falls x"))
    np.testing.assert_array_equal(model.fit.coefficients, fit(SAMPLE, lags=2).fit.coefficients)
    assert model.findings() == []


def test_without_lags_a_binding_sign_drops_the_driver_at_the_cost_of_its_t_ratio():
    model, free = fit(SAMPLE, lags=0, expectations=required("a rises x")), fit(SAMPLE, lags=0).fit
    slope, constant = np.polyfit(SAMPLE.drivers[:, 1], SAMPLE.targets[:, 0], 1)
    np.testing.assert_allclose(model.fit.coefficients[:, 0], [constant, 0, slope], atol=1e-10)
    assert model.fit.sign_distance == pytest.approx(-free.coefficients[1, 0] / free.std_errors[1, 0])
    assert "N0418" in codes(model.findings())


def test_the_fit_is_the_best_with_the_signs_at_every_step():
    model, free = fit(SAMPLE, expectations=required("b rises x")), fit(SAMPLE)
    before, after = (driver_responses(each, SAMPLE)[:, 1, 0] for each in (free, model))
    assert before[0] > 0 > before.min(), "the sign should fail only through the lags"
    assert after.min() == 0

    regressors = np.column_stack([np.ones(199), SAMPLE.drivers[1:], SAMPLE.targets[:-1]])
    weights = np.linalg.inv(free.fit.covariance)

    def coefficients(step):
        return free.fit.coefficients + step.reshape(5, 2) * free.fit.std_errors

    def misfit(found):
        errors = SAMPLE.targets[1:] - regressors @ found
        return np.sum(errors @ weights * errors)

    def responses(step):
        found = coefficients(step)
        return [(found[1] @ np.linalg.matrix_power(found[3:], power))[1] for power in range(4)]

    constraints = {"type": "ineq", "fun": responses}
    peer = optimize.minimize(
        lambda step: misfit(coefficients(step)), np.zeros(10), constraints=constraints, tol=1e-10
    )
    assert misfit(model.fit.coefficients) == pytest.approx(peer.fun, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_any_signs_can_be_imposed_on_any_sample(seed):
    random = np.random.default_rng(seed)
    sample, signs = replace(simulated(60, seed), per_year=12), random.choice([-1, 1], (2, 2))
    lines = [
        f"{'ab'[t]} {'rises' if sign > 0 else 'falls'} {'xz'[d]}" for (t, d), sign in np.ndenumerate(signs)
    ]
    shrinkage = "auto" if seed % 2 else "none"
    model = fit(sample, lags=2, driver_lags=1, shrinkage=shrinkage, expectations=required(*lines))
    assert (driver_responses(model, sample) * signs).min() >= 0


def test_a_failed_search_is_an_error_and_not_a_fit(monkeypatch):
    monkeypatch.setattr(
        optimize, "minimize", lambda _, start, **options: SimpleNamespace(x=start * np.nan, success=False)
    )
    with pytest.raises(SpecError) as refused:
        fit(SAMPLE, lags=0, expectations=required("a rises x"))
    assert codes(refused.value.diagnostics) == ["E0414"]


def test_a_search_that_is_cut_short_is_reported(monkeypatch):
    best = fit(SAMPLE, lags=2, expectations=required("b rises x"))
    monkeypatch.setattr(shortest_step, "_MOST_ITERATIONS", 1)
    model = fit(SAMPLE, lags=2, expectations=required("b rises x"))
    assert model.fit.sign_distance > best.fit.sign_distance + 1e-3
    assert "W0423" in codes(model.findings())
    assert "W0423" not in codes(best.findings())


@pytest.mark.parametrize("directions", [0, 40])
def test_a_search_in_a_subspace_ends_where_slsqp_on_all_unknowns_does(monkeypatch, directions):
    random = np.random.default_rng(0)
    slopes, bends = random.normal(size=(3, 60)), random.normal(size=(3, 60, 60)) / 10
    bends += bends.mT

    def margins(step):
        return slopes @ step + bends @ step @ step / 2 - [8, 5, -1]

    def gradients(step):
        return slopes + bends @ step

    constraints = {"type": "ineq", "fun": margins, "jac": gradients}
    peer = optimize.minimize(
        lambda step: (step @ step / 2, step), np.zeros(60), jac=True, constraints=constraints, tol=1e-14
    )
    monkeypatch.setattr(
        shortest_step, "_FEWEST_DIRECTIONS", directions
    )  # with none to spare, it starts again
    found = shortest_step.shortest_step(margins, gradients, np.zeros(60))
    assert found.converged
    np.testing.assert_allclose(found.step, peer.x, atol=1e-6)
