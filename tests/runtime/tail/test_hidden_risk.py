"""Simulated data on which version 1's defaults lose risk: it warns, and version 2 keeps the risk."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from shockspec.runtime.tail.buffers import tail_scale_bound
from shockspec.runtime.tail.clustering import Windows
from support import codes, row, run_spec

NOISE = np.random.default_rng(8).standard_normal(720)
Z_100 = stats.norm.isf(1 / 100)


def both_versions(tmp_path, data, variable="rate", model="", run="odds = 100"):
    text = f"""variable x = d.x as {variable}
model m: tail {{ variable = x; {model} }}
run q: quantiles {{ model = m; paths = 20k; {run} }}
"""
    return (run_spec(tmp_path, data + text, language=language) for language in (1, 2))


def figure(results, method="mapped", column="change"):
    return row(results["q"]["quantiles"], method=method)[column]


def test_moves_that_persist(tmp_path, data_of):
    moves = signal.lfilter([1], [1, -0.8], NOISE)
    old, new = both_versions(tmp_path, data_of("M", x=moves.cumsum()), run="odds = 100; horizon = 12")
    carried = np.cumsum(0.8 ** np.arange(12))
    truth = 0.8 * carried[-1] * moves[-1] + Z_100 * np.linalg.norm(carried)
    assert {"W0610", "W0619"} <= set(codes(old.findings))
    assert figure(new) == pytest.approx(truth, rel=0.15)
    assert not new.findings


def test_a_level_far_from_its_mean(tmp_path, data_of):
    levels = signal.lfilter([1], [1, -0.8], np.r_[NOISE[:300], 3, 3, 3])
    old, new = both_versions(tmp_path, data_of("M", x=levels), "rate { transform = none }")
    assert figure(old) < 0
    assert any("about the sample's mean" in found.message for found in old.findings)
    assert figure(new, column="level") == pytest.approx(0.8 * levels[-1] + Z_100, rel=0.1)


def test_a_rate_that_is_averaged(tmp_path, data_of):
    data = data_of("M", x=NOISE.cumsum())
    old, new = both_versions(tmp_path, data, model="frequency = quarterly; process = random_walk")
    assert "W0625" in codes(old.findings)
    assert figure(old) < 0.9 * figure(new)
    assert figure(new) == pytest.approx(Z_100 * 3**0.5, rel=0.1)
    assert "W0625" not in codes(new.findings)


def test_a_series_that_is_interpolated(tmp_path, data_of):
    data, variable = data_of("Q", x=NOISE[:200].cumsum()), "rate { resample = interpolate }"
    old, new = both_versions(tmp_path, data, variable, "frequency = monthly", "odds = 100; horizon = 12")
    assert "W0624" in codes(old.findings)
    assert "W0624" in codes(new.findings)
    assert figure(old, "buffered") < 2 * Z_100 < figure(new, "buffered")


def test_a_few_filled_gaps_are_no_matter(tmp_path, data_of):
    levels = np.where(np.arange(200) % 50 == 25, np.nan, NOISE[:200].cumsum())
    _, new = both_versions(tmp_path, data_of("M", x=levels), "rate { fill = interpolate }")
    assert "W0624" not in codes(new.findings)


def test_a_floor_above_the_origin(tmp_path, data_of):
    levels = 0.1 * NOISE[:200].cumsum()
    data = data_of("M", x=levels - levels[-1] - 0.6)
    old, new = both_versions(tmp_path, data, "rate { adverse = down; floor = 0% }")
    _, without = both_versions(tmp_path, data, "rate { adverse = down }")
    assert figure(old) == pytest.approx(0.6)
    assert figure(new) == figure(without) < 0
    assert codes(old.findings) == codes(new.findings) == ["W0626"]


def test_a_crash_in_the_sample(tmp_path, data_of):
    moves = np.r_[NOISE[:50], 15, NOISE[50:120]]
    old, new = both_versions(tmp_path, data_of("M", x=np.r_[0, moves].cumsum()), run="odds = 121")
    assert figure(old, "buffered") < figure(old, "empirical")
    assert "W0618" in codes(old.findings)
    assert figure(new, "buffered") >= figure(new, "empirical")


def test_crashes_that_last(tmp_path, data_of):
    moves = NOISE[:300] + 4 * np.isin(np.arange(300) // 4, [10, 30, 55])
    data = data_of("M", x=np.r_[0, moves].cumsum())
    old, new = both_versions(tmp_path, data, run="odds = 100; horizon = 4")
    assert "W0619" in codes(old.findings)
    assert "N0628" in codes(new.findings)
    assert (
        figure(old, "buffered") < pd.Series(moves).rolling(4).sum().quantile(0.99) < figure(new, "buffered")
    )


@pytest.mark.parametrize("horizon", [1, 4, 70])
def test_the_robust_curve_rises_and_is_never_the_milder_one(curves_of, growth, horizon):
    moves, chances = np.r_[growth, -0.3, -0.2, -0.3], 1 / np.geomspace(1.05, 2000, 150)
    robust, calibrated = (curves_of(moves, horizon, 5000, buffer=each) for each in ("robust", "calibrated"))
    losses = robust.buffered(chances)
    assert (np.diff(losses) >= 0).all()
    assert (losses >= np.fmax(calibrated.buffered(chances), robust.empirical(chances))).all()


def test_the_limit_for_an_exponential_tails_scale_has_its_confidence():
    samples = np.sort(np.random.default_rng(0).exponential(2, (2000, 71)))
    assert np.mean([tail_scale_bound(each, 0.9) >= 2 for each in samples]) == pytest.approx(0.9, abs=0.02)


def test_independent_shocks_are_seldom_taken_for_clusters():
    samples = stats.zscore(np.random.default_rng(0).standard_t(3, (100, 71)), axis=1)
    assert np.mean([Windows.of(each, np.ones(4)).clustered for each in samples]) <= 0.08


def test_stretches_weigh_their_periods_in_time_order():
    expected = np.sort(3 * NOISE[:29] + NOISE[1:30])
    assert Windows.of(NOISE[:30], np.array([3.0, 1.0])).ranked == pytest.approx(expected)
