from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from varx_support import fit, simulated

from shockspec.compiler.ir.models import Expectation
from shockspec.runtime.execution.work import Work
from shockspec.runtime.models import pools
from shockspec.runtime.models.interface import Sample
from shockspec.runtime.models.responses import driver_responses
from shockspec.runtime.models.varx.fitted import FittedVarx
from shockspec.runtime.models.varx.posterior import growth_rates
from shockspec.runtime.models.varx.projection import spectral_radius
from shockspec.runtime.models.volatility import StochasticVolatility, fit_student


def with_coefficients(model, coefficients):
    return FittedVarx(replace(model.fit, coefficients=coefficients))


@pytest.mark.parametrize("shrinkage", ["none", 3.0])
def test_draws_have_the_moments_of_the_normal_inverse_wishart(monkeypatch, shrinkage):
    monkeypatch.setattr(pools, "MOST_DRAWS", 2**15)
    sample = simulated(40)
    model = fit(sample, lags=0, shrinkage=shrinkage)
    posterior = model.posterior(Work())
    x = np.c_[np.ones(40), sample.drivers]
    penalty = np.diag([0, *(sample.drivers.var(axis=0, ddof=1) * (9 if shrinkage == 3 else 0))])
    inverse = np.linalg.inv(x.T @ x + penalty)
    mean = inverse @ x.T @ sample.targets
    errors, freedom = sample.targets - x @ mean, 40 - np.trace(x @ inverse @ x.T)
    scatter = errors.T @ errors

    np.testing.assert_allclose(posterior.coefficients.mean(axis=0), mean, rtol=1e-8)
    wanted = np.kron(inverse, scatter / freedom)
    units = np.outer(*[np.sqrt(np.diag(wanted))] * 2)
    found = np.cov(posterior.coefficients.reshape(2**15, -1).T)
    np.testing.assert_allclose(found / units, wanted / units, atol=0.04)
    covariances = posterior.noise_maps @ model.fit.covariance @ posterior.noise_maps.mT
    wishart = stats.invwishart(freedom + 3, scatter)
    np.testing.assert_allclose(covariances.mean(axis=0), wishart.mean(), rtol=0.02)
    np.testing.assert_allclose(covariances.var(axis=0), wishart.var(), rtol=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_every_draw_has_the_required_signs_and_they_still_differ(seed):
    sample, signs = simulated(50, seed), np.random.default_rng(seed).choice([-1, 1], (2, 2))
    lines = tuple(
        Expectation(target="ab"[t], driver="xz"[d], direction="rises" if sign > 0 else "falls", required=True)
        for (t, d), sign in np.ndenumerate(signs)
    )
    model = fit(
        sample,
        lags=2,
        driver_lags=1,
        shrinkage="auto",
        residuals="student",
        estimator="likelihood",
        expectations=lines,
    )
    draws = model.posterior(Work()).coefficients
    responses = np.array([driver_responses(with_coefficients(model, draw), sample) for draw in draws])
    assert (responses * signs).min() >= 0
    assert (draws[:, 1:5].std(axis=0) > 0.3 * model.fit.std_errors[1:5]).any()


def test_a_sign_that_the_data_opposes_gives_no_response_in_any_draw():
    line = Expectation(target="a", driver="x", direction="rises", required=True)
    model = fit(simulated(), lags=0, expectations=(line,))
    draws = model.posterior(Work()).coefficients
    assert np.abs(draws[:, 1, 0]).max() < 1e-12
    assert (np.abs(draws.mean(axis=0) - model.fit.coefficients) < 0.2 * model.fit.std_errors).all()


@pytest.mark.parametrize(("targets", "lags", "slack"), [(1, 2, 0), (3, 8, 0.02)])
def test_no_draw_explodes_where_the_estimate_does_not(targets, lags, slack):
    walk = np.random.default_rng(1).normal(0.3, size=(80, targets)).cumsum(axis=0)
    model = fit(Sample(walk, walk[:, :0], (False,) * targets, 4), lags=lags, shrinkage=2.0)
    weights = model.fit.design.split(model.posterior(Work()).coefficients[:, 1:])[1]
    assert 0.9 < model.fit.spectral_radius < 1
    assert 0.99 < max(map(spectral_radius, weights)) <= 1 + slack


def test_an_outlier_does_not_set_the_slopes_of_a_fit_by_likelihood():
    clean = simulated(120)
    targets, drivers = clean.targets.copy(), clean.drivers.copy()
    drivers[-1, 0], targets[-1, 0] = 25, 0.3
    options = {"lags": 2, "residuals": "student"}
    slope = fit(clean, **options).fit.coefficients[1, 0]
    plain, robust = (
        fit(replace(clean, targets=targets, drivers=drivers), estimator=estimator, **options).fit
        for estimator in ("least_squares", "likelihood")
    )
    assert plain.coefficients[1, 0] > 0 > slope
    assert robust.coefficients[1, 0] == pytest.approx(slope, rel=0.15)
    assert robust.row_weights.argmin() == len(robust.row_weights) - 1


def test_the_student_fit_recovers_a_known_distribution():
    scale = np.array([[4e-4, 0.012], [0.012, 1]])
    found = fit_student(stats.multivariate_t(shape=scale, df=5, seed=0).rvs(8000))
    assert found.degrees == pytest.approx(5, rel=0.12)
    np.testing.assert_allclose(found.scale, scale, rtol=0.08)


def test_only_volatility_that_has_persisted_is_carried_into_the_first_year():
    noise = np.random.default_rng(0).normal(size=(400, 2))
    spells = np.repeat(np.tile([1, 3], 10), 20)[:, None]
    calm, wild, level = (
        StochasticVolatility.fit(errors, np.cov(errors.T), 4).opening
        for errors in (noise * spells[::-1], noise * spells, noise)
    )
    assert calm < -0.15
    assert wild > 0.15
    assert abs(level) < 0.03


def test_a_series_that_seldom_moves_keeps_its_variance():
    random = np.random.default_rng(0)
    errors = (0.25 * random.choice([-1, 0, 1], 300, p=[0.08, 0.84, 0.08]) + 1e-4 * random.normal(size=300))[
        :, None
    ]
    volatility = StochasticVolatility.fit(errors, errors.T @ errors / 300, 12).in_usual_times()
    assert volatility.root[0, 0] * volatility.deviation == pytest.approx(1.1 * errors.std(), rel=0.15)


def test_no_explosive_draw_is_taken_for_stable():
    weights = np.random.default_rng(0).normal(size=(60, 4, 3, 3))
    radii = np.r_[np.linspace(0.9, 1.1, 56), 0.9999, 1.0001, 0.01, 1e4]
    shrink = radii / [spectral_radius(own) for own in weights]
    weights *= (shrink[:, None] ** np.arange(1, 5))[:, :, None, None]
    np.testing.assert_allclose(growth_rates(weights), np.maximum(radii, 1))
