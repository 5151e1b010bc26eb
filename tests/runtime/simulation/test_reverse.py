"""Reverse stress against the closed form for a linear model, and the search on known surfaces."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from simulation_support import write_levels
from statsmodels.tsa.api import VAR
from varx_support import DECLARATIONS, simulated, write_history

from shockspec.runtime.output.summary import answer
from shockspec.runtime.results.sections import Subject
from shockspec.runtime.simulation.search import nearest_points
from support import codes, row, run_spec

SAMPLE = simulated()
MODELS = """
model m: varx { targets = [a, b]; drivers = [x, z]; lags = 2 }
model quiet: varx { targets = [a, b]; drivers = [x, z]; lags = 2; residuals = none }
portfolio long { position homes { value = 100; price = a } }
portfolio straddle { position sold { value = -1; pnl = value * max(change(x) - 2, -change(x) - 3, 0) } }
portfolio fee { position fee { value = 0; pnl = growth(a) / 1000 - 7 } }
"""
RUNS = {
    "all": "model = m; portfolio = long; loss = 5",
    "only_x": "model = m; portfolio = long; loss = 5; drivers = x",
    "no_noise": "model = quiet; portfolio = long; loss = 30",
    "beyond": "model = m; portfolio = long; loss = 101",
    "both_ways": "model = m; portfolio = straddle; loss = 1",
    "already": "model = m; portfolio = fee; loss = 5",
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reverse")
    write_history(folder, SAMPLE)
    runs = "".join(f"run {name}: reverse {{ {options} }}\n" for name, options in RUNS.items())
    return run_spec(folder, DECLARATIONS + MODELS + runs)


def findings(results, run):
    return [finding for finding in results.findings if finding.subject == run]


def closed_form(loss, free=(0, 1), noise=True):
    """The distance, and the drivers' innovations [step, driver], that take log `a` to log(1 - loss / 100)."""
    peer, window = VAR(SAMPLE.targets, SAMPLE.drivers).fit(2), SAMPLE.drivers[-36:]
    calm = np.tile([0, window[:, 1].mean()], (4, 1))
    gap = np.log(1 - loss / 100) - peer.forecast(SAMPLE.targets[-2:], 4, calm)[:, 0].sum()
    by_residual = peer.ma_rep(3).cumsum(axis=0)[::-1, 0]
    by_driver = (by_residual @ peer.params[1:3].T)[:, free]
    covariance = np.linalg.inv(np.linalg.inv(np.cov(window.T))[np.ix_(free, free)])
    variance = np.sum(by_driver @ covariance * by_driver) + noise * np.sum(
        by_residual @ peer.sigma_u * by_residual
    )
    return abs(gap) / np.sqrt(variance), by_driver @ covariance * gap / variance


@pytest.mark.parametrize(
    ("run", "loss", "limits"),
    [("all", 5, {}), ("only_x", 5, {"free": (0,)}), ("no_noise", 30, {"noise": False})],
)
def test_a_linear_model_has_the_closed_form_answer(results, run, loss, limits):
    distance, innovations = closed_form(loss, **limits)
    [found] = results[run]["scenarios"].itertuples()
    assert (found.rank, found.distance, found.loss) == pytest.approx((1, distance, loss), rel=1e-6)
    path = results[run]["paths"].query("variable == 'x'")
    np.testing.assert_allclose(path.level - path.baseline, innovations[:, 0].cumsum(), rtol=1e-4)


def test_moves_are_in_each_variables_own_unit(results):
    moves = results["all"]["moves"]
    assert list(moves.unit) == ["return", "level", "pp", "level"]
    assert row(moves, variable="a", role="target").move == pytest.approx(-0.05)
    assert row(moves, variable="x").move == pytest.approx(closed_form(5)[1][:, 0].sum(), rel=1e-4)
    assert moves.share.sum() == pytest.approx(1)
    assert row(results["all"]["positions"], position="homes").pnl == pytest.approx(-5)


def test_drivers_that_are_left_out_stay_on_their_baseline(results):
    held = results["only_x"]["paths"].query("variable == 'z'")
    np.testing.assert_allclose(held.level, held.baseline)
    assert results["only_x"]["scenarios"].distance[0] > results["all"]["scenarios"].distance[0]


def test_a_straddle_has_two_routes_though_its_loss_is_flat_at_the_origin(results):
    yearly = 2 * SAMPLE.drivers[-36:, 0].std(ddof=1)
    np.testing.assert_allclose(
        results["both_ways"]["scenarios"].distance, np.array([3, 4]) / yearly, rtol=1e-6
    )
    np.testing.assert_allclose(results["both_ways"]["moves"].query("variable == 'x'").move, [3, -4])


def test_the_answer_does_not_hide_a_second_route(results):
    [note] = answer(Subject.of(results["both_ways"])).notes
    assert f"1 other way, at {results['both_ways']['scenarios'].distance[1]:.1f}." in note


def test_an_unreachable_loss_is_a_finding(results):
    assert codes(findings(results, "beyond")) == ["W0570"]
    assert results["beyond"]["scenarios"].empty
    assert row(results["beyond"]["summary"], name="reached").value is False


def test_a_loss_that_needs_no_shock_has_distance_zero(results):
    assert codes(findings(results, "already")) == ["W0571"]
    assert row(results["already"]["scenarios"], distance=0).loss == pytest.approx(7, abs=0.01)


def test_only_a_remote_answer_is_noted(results):
    assert codes(findings(results, "no_noise")) == ["N0572"]
    assert findings(results, "all") == []


def test_a_driver_that_is_tied_to_those_held_is_warned_of(tmp_path):
    write_history(tmp_path, SAMPLE)
    text = """
    variable twice = 2 * x as rate
    model tied: varx { targets = [a, b]; drivers = [x, z, twice]; shrinkage = auto }
    portfolio long { position homes { value = 100; price = a } }
    run alone: reverse { model = tied; portfolio = long; loss = 5; drivers = twice }
    run together: reverse { model = tied; portfolio = long; loss = 5; drivers = [x, twice] }
    """
    results = run_spec(tmp_path, DECLARATIONS + text)
    assert [finding.subject for finding in results.findings if finding.code == "W0573"] == ["alone"]
    assert row(results["alone"]["moves"], variable="twice").move == pytest.approx(0)


def test_a_network_fitted_to_linear_data_gives_nearly_the_linear_answer(tmp_path):
    write_history(tmp_path, SAMPLE)
    text = """
        model net: rnn { targets = a; drivers = [x, z]; lags = 2; hidden = 3; ensemble = 2 }
        run r: reverse { model = net; portfolio = long; loss = 5 }"""
    found = row(run_spec(tmp_path, DECLARATIONS + MODELS + text)["r"]["scenarios"], rank=1)
    assert found.loss == pytest.approx(5, rel=1e-6)
    assert found.distance == pytest.approx(closed_form(5)[0], rel=0.25)


@pytest.mark.parametrize(
    ("surface", "loss", "distances"),
    [
        (lambda a, b: jnp.minimum(jnp.maximum(a - 2, 0), jnp.maximum(b - 3, 0)), 1, [5]),
        (lambda a, b: jnp.maximum(a, b / 1.5), 2, [2, 3]),
        (lambda a, b: a * b, 4, [8**0.5] * 2),
        (lambda a, b: jnp.minimum(a + b, 3), 3, [4.5**0.5]),
        (lambda a, b: 1 - (a - 4) ** 2 - (b - 3) ** 2, 0.96, [4.8]),
        (lambda a, b: -jnp.log(1 - a / 3), 5, [3 * (1 - np.exp(-5))]),
        (lambda a, b: 0 * a, 1, []),
    ],
    ids=["two strikes", "either", "saddle", "capped", "island", "undefined beyond", "flat"],
)
def test_the_search_finds_every_route(surface, loss, distances):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 2)))[0].T

    def outcome(points):
        return surface(*(rotation @ points)), rotation @ points

    with jax.enable_x64(True):
        found = nearest_points(outcome, 40, loss, 5)
    np.testing.assert_allclose(np.linalg.norm(found.points, axis=0), distances, rtol=1e-4)


def test_a_floored_target_under_drawn_coefficients(tmp_path):
    moves = 0.1 * np.random.default_rng(0).normal(size=(2, 120))
    write_levels(tmp_path, x=5 + moves[0].cumsum(), y=5 + moves[1].cumsum() - moves[1].sum())
    text = """
        data d { file = "d.csv" }
        variable x = d.x as rate
        variable y = d.y as rate { floor = 4.95% }
        model m: varx { targets = y; drivers = x; lags = 1 }
        portfolio book { position p { value = 1; pnl = -value * change(y) } }
        run r: reverse { model = m; portfolio = book; loss = 0.1; horizon = 2 }
        run s: simulate { models = m; horizon = 2; paths = 20k }
        """
    results = run_spec(tmp_path, text, language=2)
    chance = row(results["r"]["summary"], name="probability").value
    levels = row(results["s"]["outcomes"], variable="y", step=2)
    assert levels.p5 == pytest.approx(4.95)
    assert levels.p50 < 5.1 < levels.p90
    assert 0.1 < chance < 0.5
