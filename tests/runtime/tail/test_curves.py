import numpy as np
import pytest
from scipy import signal, stats

from shockspec.runtime.execution.work import Work
from shockspec.runtime.tail.curves import chance_of

CHANCES = np.array([1 / 7, 1 / 25, 1 / 50])


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("steps", ["calibrated", "stepwise", (1, 10, 19)])
def test_curves_rise_with_the_odds_and_the_buffer_is_never_negative(curves_of, growth, steps, horizon):
    curves, chances = curves_of(growth, horizon, 20_000, steps=steps), 1 / np.geomspace(1.05, 2000, 150)
    mapped, buffered = curves.mapped(chances), curves.buffered(chances)
    assert (np.diff(mapped) >= 0).all()
    assert (np.diff(buffered) >= 0).all()
    assert (buffered >= mapped).all()


def test_a_figure_does_not_depend_on_the_other_odds_or_on_the_workers(curves_of, growth):
    together = curves_of(growth, 40, 5000).buffered(CHANCES)
    alone = curves_of(growth, 40, 5000, work=Work(pool=map)).buffered(CHANCES[-1:])
    assert alone[0] == together[-1]


@pytest.mark.parametrize("odds", [7, 10, 14, 35, 49, 70])
def test_empirical_is_the_right_order_statistic(curves_of, growth, odds):
    curves = curves_of(growth[:70], steps=())
    expected = np.sort(growth[:70])[-(-70 // odds) - 1]
    assert curves.change(curves.empirical(np.array([1 / odds]))) == pytest.approx([expected])


@pytest.mark.parametrize("method", ["base", "empirical", "mapped"])
def test_a_horizon_matches_paths_stepped_through_the_process(curves_of, growth, method):
    moves = signal.lfilter([1], [1, -0.5], growth)
    options = {"base": {"form": "student", "degrees": 6}, "steps": (20,), "lags": 1}
    curves = curves_of(moves, 4, process="mean_reverting", **options)
    process, mapping = curves.estimate.process, curves.estimate.mapping
    generator, shape = np.random.default_rng(1), (4, 400_000)
    plain = generator.standard_t(6, shape)
    shocks = {
        "base": plain * np.sqrt(4 / 6),
        "empirical": generator.choice(process.shocks, shape),
        "mapped": mapping.coefficients[0] * plain - mapping.coefficients[20] * (plain < stats.t(6).ppf(0.05)),
    }
    (drift, reversion, carried), level, move = process.regression.estimates, moves.sum(), moves[-1]
    for shock in shocks[method]:
        move = drift + reversion * level + carried * move + process.sigma * shock
        level = level + move
    expected = np.quantile(level - moves.sum(), CHANCES)
    assert curves.change(getattr(curves, method)(CHANCES)) == pytest.approx(expected, abs=0.1 * process.sigma)


def test_the_residual_band_is_applied_to_every_period(curves_of, growth):
    one, three = (curves_of(growth, horizon, steps=(20,), buffer="residual") for horizon in (1, 3))
    width = one.buffered(CHANCES) - one.mapped(CHANCES)
    assert three.buffered(CHANCES) - three.mapped(CHANCES) == pytest.approx(3 * width)


def test_chance_of_inverts_a_curve():
    assert chance_of(stats.t(4).isf, stats.t(4).isf(CHANCES)) == pytest.approx(CHANCES)
