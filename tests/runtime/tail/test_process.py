import numpy as np
import pytest
from scipy import signal
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.ar_model import AutoReg, ar_select_order
from statsmodels.tsa.stattools import adfuller

from shockspec.compiler.ir.models import LagSearch
from shockspec.compiler.ir.tail import Tail
from shockspec.runtime.tail.process import LevelSeries, Process, dickey_fuller_p_value, select_process


def autoregression(*weights, count=300, seed=0):
    return signal.lfilter([1], [1, *-np.array(weights)], np.random.default_rng(seed).standard_normal(count))


def select(levels, differenced=True, **options):
    return select_process(Tail(name="m", variable="x", **options), LevelSeries(levels, differenced))


@pytest.mark.filterwarnings("ignore:adfuller currently returns:FutureWarning")
@pytest.mark.parametrize("lags", [0, 3])
@pytest.mark.parametrize(("persistence", "kind"), [(0.6, "mean_reverting"), (1.0, "random_walk")])
def test_dickey_fuller_decides_as_statsmodels_does(lags, persistence, kind):
    levels = 5 + autoregression(persistence)
    found = select(levels, lags=lags)
    statistic, p_value, *_ = adfuller(levels, maxlag=lags, autolag=None)
    assert (found.dickey_fuller, found.unit_root_p_value) == pytest.approx((statistic, p_value))
    assert found.process.kind == kind


def test_p_values_match_statsmodels_over_the_whole_range():
    for statistic in np.linspace(-20, 4, 97):
        assert dickey_fuller_p_value(statistic) == pytest.approx(mackinnonp(statistic), rel=1e-10, abs=0)


@pytest.mark.parametrize("form", ["aic", "bic"])
@pytest.mark.parametrize("seed", range(3))
def test_lag_order_matches_statsmodels(form, seed):
    moves = autoregression(0.3, 0.15, count=150, seed=seed)
    found = select(np.cumsum(np.r_[0, moves]), lags=LagSearch(form=form, most=6), process="random_walk")
    assert found.process.lags == len(ar_select_order(moves, 6, ic=form).ar_lags or [])
    assert len(found.process.shocks) == 150 - found.process.lags


def test_a_level_that_reverts_is_an_autoregression_in_itself():
    levels = 2 + autoregression(0.5, 0.2)
    process, peer = select(levels, differenced=False, lags=2).process, AutoReg(levels, 2).fit()
    ours, theirs = process.forecast(5), peer.get_prediction(300, 304)
    assert process.regression.estimates == pytest.approx(peer.params)
    assert levels[-1] + ours.mean == pytest.approx(theirs.predicted_mean[-1])
    assert ours.scale == pytest.approx(theirs.se_mean[-1] / np.sqrt(peer.sigma2))


def test_a_level_that_wanders_is_modelled_by_its_changes():
    levels = autoregression(1.0)
    process = select(levels, differenced=False, lags=LagSearch(form="bic", most=3)).process
    assert (process.kind, process.lags) == ("random_walk", 0)
    assert process.sigma == pytest.approx(np.diff(levels).std(ddof=1))


def test_reversion_with_lags_is_the_same_as_a_longer_autoregression_in_levels():
    levels = 10 + autoregression(0.9, -0.3, 0.2)
    process, peer = Process.fit(LevelSeries(levels, True), "mean_reverting", 2), AutoReg(levels, 3).fit()
    ours, theirs = process.forecast(8), peer.get_prediction(300, 307)
    assert levels[-1] + ours.mean == pytest.approx(theirs.predicted_mean[-1])
    assert ours.scale == pytest.approx(theirs.se_mean[-1] / np.sqrt(peer.sigma2))
    assert process.spectral_radius == pytest.approx(1 / np.abs(peer.roots).min())


def test_error_of_the_next_mean_is_the_textbook_one():
    moves = autoregression(0.6, count=40)
    ours = Process.fit(LevelSeries(np.cumsum(np.r_[0, moves]), True), "random_walk", 1).forecast(1)
    lagged = moves[:-1] - moves[:-1].mean()
    expected = abs(moves[-1] - moves[:-1].mean()) / np.linalg.norm(lagged)
    assert np.linalg.norm(ours.mean_errors) == pytest.approx(expected)
