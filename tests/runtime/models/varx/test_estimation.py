"""The fit against statsmodels, plain NumPy and SciPy's densities."""

import jax
import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.api import VAR
from varx_support import fit, simulated

from shockspec.compiler.ir.models import LagSearch
from shockspec.dsl.diagnostics import SpecError
from shockspec.runtime.models.interface import Sample
from shockspec.runtime.models.varx import shrinkage
from shockspec.runtime.models.varx.design import Design
from shockspec.runtime.models.varx.estimation import information_criteria
from shockspec.runtime.models.varx.shrinkage import Prior, log_evidence
from support import codes, row

SAMPLE = simulated()


def estimates(model, column="estimate"):
    """[term, target]"""
    return model.tables()["coefficients"][column].to_numpy().reshape(2, -1).T


def figure(model, name):
    return row(model.tables()["summary"], name=name).value


def refusal(sample, **options):
    with pytest.raises(SpecError) as refused:
        fit(sample, **options)
    return refused.value.diagnostics[0]


def with_drivers(*columns):
    return Sample(SAMPLE.targets, np.column_stack(columns), (True, False) + (True,) * len(columns), 4)


@pytest.mark.parametrize("lags", [1, 2])
def test_least_squares_matches_statsmodels(lags):
    model, peer = fit(SAMPLE, lags=lags), VAR(SAMPLE.targets, SAMPLE.drivers).fit(lags)
    np.testing.assert_allclose(estimates(model), peer.params, rtol=1e-9)
    np.testing.assert_allclose(estimates(model, "std_error"), peer.stderr, rtol=1e-9)
    np.testing.assert_allclose(model.residuals.covariance, peer.sigma_u, rtol=1e-9)
    assert figure(model, "spectral_radius") == pytest.approx(1 / np.abs(peer.roots).min())


def test_driver_lags_are_named_and_take_initial_values():
    model, (y, x) = fit(SAMPLE, lags=1, driver_lags=2), (SAMPLE.targets, SAMPLE.drivers)
    peer = OLS(y[2:, 1], np.column_stack([np.ones(len(y) - 2), x[2:], x[1:-1], x[:-2], y[1:-1]])).fit()
    tables = model.tables()
    terms = ["const", "x", "z", "x[-1]", "z[-1]", "x[-2]", "z[-2]", "a[-1]", "b[-1]"]
    assert list(tables["coefficients"].term[:9]) == terms
    np.testing.assert_allclose(estimates(model)[:, 1], peer.params, rtol=1e-9)
    assert row(tables["equations"], target="b").r_squared == pytest.approx(peer.rsquared)


def test_no_lags_and_no_drivers_leave_the_mean():
    model = fit(Sample(SAMPLE.targets, SAMPLE.drivers[:, :0], (True, True), 4), lags=0, shrinkage="auto")
    np.testing.assert_allclose(estimates(model)[0], SAMPLE.targets.mean(axis=0))
    np.testing.assert_allclose(model.residuals.covariance, np.cov(SAMPLE.targets.T))


@pytest.mark.parametrize("shrinkage", ["none", "auto"])
def test_units_do_not_matter(shrinkage):
    rescaled = with_drivers(SAMPLE.drivers[:, 0] * 1e12, SAMPLE.drivers[:, 1] * 1e-9)
    expected = estimates(fit(SAMPLE, shrinkage=shrinkage))
    found = estimates(fit(rescaled, shrinkage=shrinkage)) * np.array([1, 1e12, 1e-9, 1, 1])[:, None]
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_lag_selection_takes_the_lowest_criterion_on_a_common_sample(criterion):
    model = fit(SAMPLE, lags=LagSearch(form=criterion, most=4))
    peer = VAR(SAMPLE.targets, SAMPLE.drivers).select_order(4)
    table = model.tables()["lag_selection"]
    np.testing.assert_allclose(table[criterion], peer.ics[criterion], rtol=1e-9)
    assert row(table, chosen=True).lags == peer.selected_orders[criterion] == 2
    np.testing.assert_allclose(estimates(model), estimates(fit(SAMPLE, lags=2)))


def test_an_identity_among_targets_does_not_upset_lag_selection():
    y, x = SAMPLE.targets[:, 0], SAMPLE.drivers
    tied = Sample(np.column_stack([y, y - x[:, 0]]), x, SAMPLE.differenced, 4)
    criteria = information_criteria(Design(2, 2, 4, 0), tied)
    lags = [np.column_stack([y[4 - lag : -lag], x[4 - lag : -lag, 0]]) for lag in range(1, 5)]
    errors = [
        OLS(y[4:], np.column_stack([np.ones(len(y) - 4), x[4:], *lags[:n]])).fit().ssr for n in range(5)
    ]
    np.testing.assert_allclose(np.diff(criteria[:, 0]), np.diff(np.log(errors)) + 8 / (len(y) - 4), atol=1e-6)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_residual_tests_match_statsmodels():
    tables = fit(SAMPLE, lags=2).tables()
    errors = tables["fit"].query("target == 'b'").residual.to_numpy()
    expected = {
        "ljung_box": acorr_ljungbox(errors, [6], model_df=2).iloc[0],
        "jarque_bera": stats.jarque_bera(errors),
        "arch": het_arch(errors, nlags=4)[:2],
    }
    for test, (statistic, p_value) in expected.items():
        found = row(tables["residual_tests"], target="b", test=test)
        assert (found.statistic, found.p_value) == pytest.approx((statistic, p_value))


def test_an_impulse_is_the_orthogonal_one_with_its_target_first():
    expected = VAR(SAMPLE.targets, SAMPLE.drivers).fit(2).orth_ma_rep(3)[:, :, 0]
    table = fit(SAMPLE, lags=2).tables()["impulses"].query("shock == 'a'")
    np.testing.assert_allclose(table.query("target == 'a'").response, expected[:, 0].cumsum())
    np.testing.assert_allclose(table.query("target == 'b'").response, expected[:, 1])


def test_shrinkage_is_least_squares_with_dummy_rows():
    design = Design(2, 2, 2, 0)
    prior, penalty = Prior.minnesota(design, SAMPLE), 5.0
    data = np.column_stack([np.ones(198), design.regressors(SAMPLE)])
    dummies = np.column_stack([np.zeros(6), np.diag(penalty * prior.scales)])
    outcomes = np.vstack([SAMPLE.targets[2:], dummies[:, 1:] @ prior.means])
    expected = np.linalg.lstsq(np.vstack([data, dummies]), outcomes)[0]
    np.testing.assert_allclose(estimates(fit(SAMPLE, lags=2, shrinkage=penalty)), expected, rtol=1e-9)


def test_strong_shrinkage_leaves_a_random_walk_or_a_levels_own_persistence():
    slopes = estimates(fit(SAMPLE, lags=2, shrinkage=1e6))[1:]
    level = SAMPLE.targets[:, 1]
    expected = np.zeros((6, 2))
    expected[3, 1] = np.corrcoef(level[1:], level[:-1])[0, 1]
    np.testing.assert_allclose(slopes, expected, atol=0.01)


def test_the_evidence_is_the_density_of_the_data_under_the_prior():
    rows = 30
    sample = Sample(SAMPLE.targets[: rows + 1, :1], SAMPLE.drivers[: rows + 1], (True,) * 3, 4)
    design = Design(1, 2, 1, 0)
    prior, regressors, targets = (
        Prior.minnesota(design, sample),
        design.regressors(sample),
        sample.targets[1:],
    )
    decomposed = shrinkage.Regression.of(regressors, targets, prior.scales)
    contrasts = np.linalg.svd(np.ones((1, rows)))[2][1:]  # blind to the constant

    def density(strength):
        spread = contrasts @ regressors / (strength * prior.scales)
        shape = (np.eye(rows - 1) + spread @ spread.T) * prior.surprises[0] ** 2 / 3
        return stats.multivariate_t(shape=shape, df=3).logpdf(contrasts @ targets[:, 0])

    gaps = [
        log_evidence(decomposed, targets, prior, strength) - density(strength) for strength in (0.1, 2, 30)
    ]
    assert np.ptp(gaps) < 1e-9


def test_automatic_shrinkage_is_strong_on_noise_and_weak_on_signal():
    noise = np.random.default_rng(1).normal(size=(200, 4))
    on_noise = figure(
        fit(Sample(noise[:, :2], noise[:, 2:], (True,) * 4, 4), lags=2, shrinkage="auto"), "shrinkage"
    )
    assert on_noise > 10 > 2 > figure(fit(SAMPLE, lags=2, shrinkage="auto"), "shrinkage")


def test_a_fit_compiles_nothing(caplog):
    with jax.log_compiles():
        fit(simulated(41), lags=3, shrinkage="auto")
    assert not caplog.records


def test_more_regressors_than_rows_need_shrinkage():
    short = simulated(9)
    refused = refusal(short, lags=2)
    assert refused.code == "E0411"
    assert "7 regressors" in refused.message
    assert "7 rows" in refused.message
    assert refusal(short, lags=LagSearch(form="aic", most=3), shrinkage="auto").code == "E0411"
    assert np.isfinite(estimates(fit(short, lags=3, shrinkage="auto"), "std_error")).all()


def test_collinear_drivers_are_named():
    x, z = SAMPLE.drivers.T
    sample = with_drivers(x, z, np.sin(np.arange(200)), 3 + x - 2 * z)
    refused = refusal(sample)
    assert refused.code == "E0412"
    assert refused.message.startswith("`x`, `z`, `v` are collinear")
    assert np.isfinite(estimates(fit(sample, shrinkage="auto"))).all()


def test_a_driver_that_moves_only_in_the_initial_values_is_refused():
    refused = refusal(with_drivers(SAMPLE.drivers[:, 0], np.eye(200)[0]))
    assert (refused.code, refused.message[:15]) == ("E0412", "`z` is constant")


def test_a_sound_model_has_no_findings():
    assert fit(SAMPLE, lags=2).findings() == []


def test_findings():
    (x, z), random = SAMPLE.drivers.T, np.random.default_rng(2)

    def with_first(target):
        return Sample(np.column_stack([target, SAMPLE.targets[:, 1]]), SAMPLE.drivers, (True,) * 4, 4)

    fat_tails = with_first(random.standard_t(2, 200))
    cases = {
        "W0410": fit(with_first(1.03 ** np.arange(200) + random.normal(size=200) / 10)),
        "W0415": fit(simulated(14)),
        "W0416": fit(with_first(2 * x - z)),
        "W0417": fit(with_drivers(x, x + z / 100)),
        "N0419": fit(with_drivers(x, 2 * x), shrinkage="auto"),
        "N0420": fit(SAMPLE, lags=0),
        "N0421": fit(fat_tails),
        "N0422": fit(with_first(random.normal(size=200) * np.repeat([1, 8, 1, 1], 50))),
    }
    for code, model in cases.items():
        assert code in codes(model.findings())
    assert "N0421" not in codes(fit(fat_tails, residuals="student").findings())
