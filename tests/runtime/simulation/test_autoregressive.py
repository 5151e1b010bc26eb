"""`dynamics = var` and `coefficients = drawn`, against the closed forms of the process behind the data."""

import numpy as np
import pytest
from scipy import stats
from simulation_support import ECONOMY, autoregression, path, spread, write_economy, write_levels

import shockspec
from support import codes, row, run_errors, run_spec, write_spec

SPEC = (
    ECONOMY
    + """
model m: varx { targets = homes; drivers = [rate, jobs, growth] }
scenario base {}
scenario up { shock rate by +100bp over 2 }
scenario later { shock rate by +100bp from 3; shock growth by -1 }
scenario spreading extends up { propagate = true }
scenario pinned { path rate = [5%, 5%, 5%, 5%]; propagate = true }
scenario wild { volatility rate by +100% }
scenario fall { shock homes by -10% over 4 }
scenario worse { shock homes by -20% over 4 }
scenario explained extends fall { propagate = true }
run r: simulate {
  models = m; portfolio = book; paths = 40k
  scenarios = [base, up, later, spreading, pinned, wild, fall, worse, explained]
}
run flat: simulate { models = m; drift = none; paths = 40k }
run back: reverse { model = m; portfolio = book; loss = 2m }
run held: reverse { model = m; portfolio = book; loss = 2m; drivers = jobs }
run ladder: sweep { run = r; vary rate by [+100bp, +200bp] over 2 }
"""
)
MOMENTUM = np.tril(
    0.6 ** np.subtract.outer(np.arange(4), np.arange(4)).astype(float)
)  # of `rate`: [step, shock]
SUMS = np.tril(np.ones((4, 4)))


@pytest.fixture(scope="module")
def economy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("economy")
    return write_economy(folder), run_spec(folder, SPEC, language=2, cache=False)


def test_unshocked_drivers_carry_on_from_today_with_their_momentum(economy):
    history, results = economy
    momentum = history.rate.diff().iloc[-1] * 0.6 ** np.arange(1, 5)
    np.testing.assert_allclose(path(results["r"], "base", "rate"), 4 + momentum.cumsum(), atol=0.08)
    np.testing.assert_allclose(
        spread(results["r"], "base", "rate"), 0.2 * np.linalg.norm(SUMS @ MOMENTUM, axis=1), rtol=0.07
    )
    fading = 2 + (history.growth.iloc[-1] - 2) * 0.9 ** np.arange(1, 5)
    np.testing.assert_allclose(path(results["r"], "base", "growth"), fading, atol=0.15)


def test_no_drift_centres_differenced_drivers_on_today_and_keeps_their_spread(economy):
    flat, drifting = economy[1]["flat"], economy[1]["r"]
    np.testing.assert_allclose(path(flat, "baseline", "rate"), 4, atol=0.015)
    np.testing.assert_allclose(spread(flat, "baseline", "rate"), spread(drifting, "base", "rate"))
    np.testing.assert_allclose(path(flat, "baseline", "growth"), path(drifting, "base", "growth"))


def test_a_shock_sets_the_median_from_just_before_it_and_leaves_the_spread(economy):
    history, results = economy
    run, base = results["r"], path(results["r"], "base", "rate")
    np.testing.assert_allclose(path(run, "up", "rate"), [4.5, 5, 5, 5], atol=0.015)
    np.testing.assert_allclose(path(run, "later", "rate"), [*base[:2], base[1] + 1, base[1] + 1], atol=0.015)
    np.testing.assert_allclose(path(run, "later", "growth"), history.growth.iloc[-1] - 1, atol=0.015)
    np.testing.assert_allclose(spread(run, "up", "rate"), spread(run, "base", "rate"))
    np.testing.assert_allclose(path(run, "up", "jobs"), path(run, "base", "jobs"))
    np.testing.assert_allclose(spread(run, "wild", "rate"), 2 * spread(run, "base", "rate"))


def test_a_shocked_target_keeps_its_models_spread_and_a_worse_shock_loses_more(economy):
    run = economy[1]["r"]
    np.testing.assert_allclose(path(run, "fall", "homes"), 100 * 0.9 ** (np.arange(1, 5) / 4), rtol=1e-3)
    for scenario in ("fall", "explained"):
        np.testing.assert_allclose(spread(run, scenario, "homes", True), spread(run, "base", "homes", True))
    base, fall, worse = (row(run["risk"], scenario=name)["var"] for name in ("base", "fall", "worse"))
    assert base < fall < worse


def test_propagate_conditions_on_the_whole_path_with_its_lags(economy):
    run = economy[1]["r"]
    for scenario in ("spreading", "pinned"):
        surprise = path(run, scenario, "rate") - path(run, "base", "rate")
        moved = path(run, scenario, "jobs") - path(run, "base", "jobs")
        np.testing.assert_allclose(moved, 0.8 * np.append(0, surprise[:-1]), atol=0.09)
    np.testing.assert_allclose(spread(run, "pinned", "jobs"), 0.1 * np.sqrt(np.arange(1, 5)), rtol=0.12)
    assert spread(run, "pinned", "rate").max() < 1e-9


def test_propagate_from_a_target_is_the_conditional_normal(economy):
    run, carried = (
        economy[1]["r"],
        np.tril(0.7 ** np.subtract.outer(np.arange(4), np.arange(4)).astype(float)),
    )
    by_rate, by_noise = -0.01 * 0.2 * SUMS @ carried @ MOMENTUM, 0.004 * SUMS @ carried
    gain = 0.2 * SUMS @ MOMENTUM @ by_rate.T @ np.linalg.inv(by_rate @ by_rate.T + by_noise @ by_noise.T)
    surprise = np.log(path(run, "explained", "homes") / path(run, "base", "homes"))
    np.testing.assert_allclose(
        path(run, "explained", "rate") - path(run, "base", "rate"), gain @ surprise, rtol=0.2
    )


def test_severity_is_the_share_of_unshocked_paths_as_far_out(economy):
    run = economy[1]["r"]
    shock = row(run["shocks"], scenario="up")
    z = (5 - path(run, "base", "rate")[1]) / spread(run, "base", "rate")[1]
    assert (shock.step, shock.level, shock.or_rarer) == (2, pytest.approx(5), False)
    assert stats.norm.isf(shock.probability) == pytest.approx(z, rel=0.05)
    loss, bins = row(run["severity"], scenario="up"), run["distribution"].query("scenario == 'base'")
    assert loss.median_loss == pytest.approx(1e6 * (100 - path(run, "up", "homes")[-1]))
    below = np.interp(-loss.median_loss, bins.pnl_to, bins.probability.cumsum())
    assert 1 / loss.odds == pytest.approx(below, rel=0.03)
    assert row(run["severity"], scenario="worse").or_rarer
    held = row(run["shocks"], scenario="later", variable="growth")
    fading = np.tril(0.9 ** np.subtract.outer(np.arange(4), np.arange(4)).astype(float))
    z = (path(run, "base", "growth").mean() - held.level) / (0.3 * np.linalg.norm(fading.mean(axis=0)))
    assert stats.norm.isf(1 / held.sustained_odds) == pytest.approx(z, rel=0.1)
    assert "base" not in set(run["severity"].scenario)


def test_a_sweep_point_is_the_same_scenario_on_the_same_draws(economy):
    results = economy[1]
    assert row(results["ladder"]["grid"], point=1)["var"] == pytest.approx(
        row(results["r"]["risk"], scenario="up")["var"]
    )


def test_reverse_agrees_with_the_simulation_and_holds_the_other_drivers(economy):
    results = economy[1]
    run, facts = results["r"], results["back"]["summary"].set_index("name").value
    z = np.log(path(run, "base", "homes")[-1] / 98) / spread(run, "base", "homes", True)[-1]
    assert results["back"]["scenarios"].distance[0] == pytest.approx(z, rel=0.05)
    assert stats.norm.isf(facts["probability"]) == pytest.approx(z, rel=0.08)
    paths = results["held"]["paths"].query("variable in ['rate', 'growth']")
    np.testing.assert_allclose(paths.level, paths.baseline)
    assert results["held"]["scenarios"].distance[0] > 1.2 * z


def test_a_floor_feeds_the_targets_own_lags(tmp_path):
    random = np.random.default_rng(0)
    values = autoregression(random, 600, 0.8)
    values[-1] = 0.2
    write_levels(tmp_path, y=values)
    text = """
    data d { file = "d.csv" }
    variable y = d.y as level { floor = 0 }
    model m: varx { targets = y; lags = 1; residuals = normal }
    portfolio p { position short { value = 0; pnl = -change(y) } }
    run r: simulate { models = m; coefficients = fixed; horizon = 6; paths = 50k }
    run back: reverse { model = m; portfolio = p; loss = 3; coefficients = fixed; horizon = 6 }
    """
    results = run_spec(tmp_path, text, language=2)
    assert results["back"]["moves"].level[0] == pytest.approx(3.2, rel=1e-3)
    (constant, slope), level = results["m"]["coefficients"].estimate, np.full(200_000, 0.2)
    for mean in path(results["r"], "baseline", "y", "mean"):
        level = np.maximum(
            constant + slope * level + results["m"]["equations"].sigma[0] * random.normal(size=len(level)), 0
        )
        assert mean == pytest.approx(level.mean(), rel=0.02)


def test_ranges_hold_on_short_samples_from_a_known_process(tmp_path):
    """Each of 20 short histories is scored by the exact chance that its own next year passes the run's limits."""
    random, inside, beyond = np.random.default_rng(0), {1: [], 2: []}, {1: [], 2: []}
    text = """
    data d { file = "d.csv" }
    variable x = d.x as rate
    variable y = d.y as rate
    model m: varx { targets = y; drivers = x }
    run r: simulate { models = m; confidence = 99.5%; paths = 8k }
    """
    deviation = np.linalg.norm(MOMENTUM.sum(axis=0))
    for _ in range(20):
        moves = autoregression(random, 80, 0.6)
        write_levels(tmp_path, x=moves.cumsum(), y=random.normal(size=80).cumsum())
        truth = stats.norm(moves.sum() + moves[-1] * (0.6 ** np.arange(1, 5)).sum(), deviation)
        for language in (1, 2):
            run = run_spec(tmp_path, text, language=language, cache=False)["r"]
            low, high = (path(run, "baseline", "x", column)[-1] for column in ("p5", "p95"))
            inside[language].append(truth.cdf(high) - truth.cdf(low))
            beyond[language].append(truth.sf(row(run["extremes"], variable="x").value))
    assert 0.86 < np.mean(inside[2]) < 0.93
    assert 0.001 < np.mean(beyond[2]) < 0.009
    assert np.mean(inside[1]) < 0.8
    assert np.mean(beyond[1]) > 0.03


def test_heavy_tails_last_through_the_year_and_leave_a_hedge_alone(tmp_path):
    random = np.random.default_rng(0)
    moves = 0.1 * random.standard_t(3, 400)
    write_levels(tmp_path, frequency="M", x=moves.cumsum(), y=random.normal(size=400).cumsum())
    text = """
    data d { file = "d.csv" }
    variable x = d.x as rate
    variable twin = 100 * d.x as rate
    variable y = d.y as rate
    model m: varx { targets = y; drivers = [x, twin] }
    portfolio hedged {
      position a { value = 100m; yield = x; duration = 1 }
      position b { value = -1m; yield = twin; duration = 1 }
    }
    run r: simulate { models = m; portfolio = hedged; confidence = 99.5%; paths = 40k }
    """
    run = run_spec(tmp_path, text, language=2)["r"]
    quartiles = [path(run, "baseline", "x", column)[-1] for column in ("p25", "p50", "p75")]
    reach = (row(run["extremes"], variable="x").value - quartiles[1]) / (quartiles[2] - quartiles[0])
    assert reach > 1.8 * stats.norm.ppf(0.995) / 1.349
    assert abs(run["risk"]["var"][0]) < 10


@pytest.mark.parametrize(
    ("frequency", "rows", "drivers", "horizon"),
    [("M", 90, 30, 12), ("B", 700, 2, 60), ("Q", 12, 3, 4), ("Y", 25, 2, 3)],
)
def test_other_frequencies_short_samples_and_many_drivers(tmp_path, frequency, rows, drivers, horizon):
    names = [f"x{number}" for number in range(drivers)]
    walks = np.random.default_rng(0).normal(size=(rows, drivers + 1)).cumsum(axis=0).T
    write_levels(tmp_path, frequency=frequency, **dict(zip(["y", *names], walks, strict=True)))
    text = 'data d { file = "d.csv" }\n' + "".join(
        f"variable {name} = d.{name} as rate\n" for name in ["y", *names]
    )
    text += f"""
    model m: varx {{ targets = y; drivers = [{", ".join(names)}] }}
    scenario up {{ shock x0 by +100bp; propagate = true }}
    run r: simulate {{ models = m; scenarios = up; horizon = {horizon}; paths = 4k }}
    """
    run = run_spec(tmp_path, text, language=2)["r"]
    for name in ("y", "x1"):
        assert 0.7 < spread(run, "up", name)[-1] / np.sqrt(horizon) < (2.5 if rows < 30 else 1.4)


def test_scenarios_share_their_draws_and_workers_do_not_matter(tmp_path, monkeypatch):
    write_economy(tmp_path, 120)
    text = (
        ECONOMY
        + """
    model m: varx { targets = homes; drivers = rate }
    scenario up { shock rate by +100bp from 2 }
    scenario down { shock rate by -100bp }
    run r: simulate { models = m; portfolio = book; scenarios = [down, up]; paths = 20k }
    """
    )
    spec = write_spec(tmp_path, text, language=2)
    both = shockspec.run(spec, cache=False)["r"]["risk"]
    monkeypatch.setattr("shockspec.runtime.execution.work.cores", lambda: 1)
    alone = shockspec.run(spec, overrides={"r.scenarios": "up"})["r"]["risk"]
    assert row(both, scenario="up").equals(row(alone, scenario="up"))
    for change in (
        {"r.coefficients": "fixed"},
        {"r.window": 60},
        {"r.drift": "none"},
        {"m.residuals": "normal"},
    ):
        assert (
            shockspec.run(spec, overrides={"r.scenarios": "up"} | change)["r"]["risk"]["var"][0]
            != alone["var"][0]
        )


def test_a_window_too_short_or_explosive_is_reported(tmp_path):
    random = np.random.default_rng(0)
    write_levels(tmp_path, x=1.08 ** np.arange(60) + 0.01 * random.normal(size=60), y=random.normal(size=60))
    text = """
    data d { file = "d.csv" }
    variable x = d.x as level
    variable y = d.y as level
    model m: varx { targets = y; drivers = x }
    run r: simulate { models = m; paths = 1k }
    """
    assert "W0524" in codes(run_spec(tmp_path, text, language=2).findings)
    assert codes(run_errors(tmp_path, text, language=2, overrides={"r.window": 4})) == ["E0502"]
