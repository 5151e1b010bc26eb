"""Shocks that a tail model sizes."""

import numpy as np
import pandas as pd
import pytest

from support import codes, row, run_errors, run_spec

NOISE = np.random.default_rng(5).standard_normal((2, 289))
PRICES = 100 * np.exp(0.02 * NOISE.cumsum(axis=1))


@pytest.fixture
def monthly(data_of):
    return data_of("M", x=PRICES[0], y=PRICES[1])


def spec(x="index", y="index", tail="", size="buffered(m, 20)", over=1, steps="monthly", horizon=1):
    """`m` models x and shocks y. The run `q` shows the tail's own figures at `horizon`."""
    return f"""variable x = d.x as {x}
variable y = d.y as {y}
variable z = d.x * d.y as index
model m: tail {{ variable = x; steps = [20]; buffer = residual; {tail} }}
run q: quantiles {{ model = m; odds = 20; horizon = {horizon} }}
model v: varx {{ targets = z; drivers = y; frequency = {steps} }}
scenario s {{ shock y by {size} over {over}; volatility y by -100% }}
run r: simulate {{ models = v; scenarios = s; horizon = {over}; paths = 100; window = 20 }}
"""


def applied_level(results):
    outcomes = results["r"]["outcomes"]
    return row(outcomes, variable="y", step=outcomes["step"].max())["p50"]


def tails_own(results, method="buffered"):
    return row(results["q"]["quantiles"], method=method)


@pytest.mark.parametrize(("function", "method"), [("quantile", "mapped"), ("buffered", "buffered")])
@pytest.mark.parametrize(
    ("frequency", "over", "horizon"), [("monthly", 1, 1), ("annual", 12, 1), ("quarterly", 6, 2)]
)
def test_the_shock_is_the_tails_move_over_its_length(
    tmp_path, monthly, function, method, frequency, over, horizon
):
    text = spec(tail=f"frequency = {frequency}", size=f"{function}(m, 20)", over=over, horizon=horizon)
    results = run_spec(tmp_path, monthly + text)
    assert applied_level(results) == pytest.approx(PRICES[1, -1] * (1 + tails_own(results, method)["change"]))


@pytest.mark.parametrize(("calendar", "days"), [("B", 5), ("D", 7)])
def test_a_week_has_as_many_days_as_the_data(tmp_path, data_of, calendar, days):
    periods = pd.date_range(end="2020-01-05", periods=289, freq=calendar)
    data = data_of(periods=periods, x=PRICES[0], y=PRICES[1])
    results = run_spec(tmp_path, data + spec(steps="weekly", horizon=days))
    assert applied_level(results) == pytest.approx(PRICES[1, -1] * (1 + tails_own(results)["change"]))


@pytest.mark.parametrize(
    ("x", "findings"), [("rate", []), ("rate { transform = log_change; shift = 50% }", ["N0623"])]
)
def test_a_rate_moves_in_points(tmp_path, monthly, x, findings):
    results = run_spec(tmp_path, monthly + spec(x, "rate"))
    assert applied_level(results) == pytest.approx(PRICES[1, -1] + tails_own(results)["change"])
    assert [
        found.code for found in results.findings if found.subject == "r" and "06" in found.code[1:3]
    ] == findings


def test_seasons_count_in_a_move_over_part_of_a_year(tmp_path, data_of):
    data = data_of("M", x=PRICES[0] * np.resize([1, 0.9, *[1] * 10], 289), y=PRICES[1])
    results = run_spec(tmp_path, data + spec("index { seasonal = true }"))
    assert tails_own(results)["change"] < -0.1
    assert applied_level(results) == pytest.approx(PRICES[1, -1] * (1 + tails_own(results)["change"]))


def test_a_seasonal_variable_gets_its_season_once(tmp_path, data_of):
    prices = PRICES[0] * np.resize([1, 0.9, *[1] * 10], 289)
    seasonal = "index { seasonal = true }"
    text = spec(seasonal, seasonal).replace("d.x * d.y", "d.z")
    results = run_spec(tmp_path, data_of("M", x=prices, y=prices, z=PRICES[1]) + text)
    assert applied_level(results) == pytest.approx(tails_own(results)["level"])


def test_a_level_is_shocked_from_its_mean_not_from_its_last_value(tmp_path, data_of):
    values = np.r_[NOISE[0, :-1], -3]
    data = data_of("M", x=values, y=NOISE[1])
    results = run_spec(tmp_path, data + spec("level", "level").replace("d.x * d.y", "exp(d.x + d.y)"))
    expected = NOISE[1, -20:].mean() + tails_own(results)["level"] - values.mean()
    assert applied_level(results) == pytest.approx(expected)


def test_under_var_dynamics_a_level_is_shocked_to_the_tails_level(tmp_path, data_of):
    values = np.r_[NOISE[0, :-1], 3]
    data = data_of("M", x=values, y=values, z=PRICES[1])
    text = spec("level", "level").replace("d.x * d.y", "d.z").replace("window = 20", "dynamics = var")
    results = run_spec(tmp_path, data + text)
    assert applied_level(results) == pytest.approx(tails_own(results)["level"])


def test_a_replay_takes_one_period_of_the_tail(tmp_path, monthly):
    text = """variable x = d.x as index
model m: tail { variable = x; frequency = quarterly; steps = [20]; buffer = residual }
run q: quantiles { model = m; odds = 20 }
scenario s { shock x by buffered(m, 20) over 7 }
portfolio p { position held { value = 1000; price = x } }
run r: replay { portfolio = p; scenario = s }
"""
    results = run_spec(tmp_path, monthly + text)
    assert row(results["r"]["positions"], position="held")["pnl"] == pytest.approx(
        1000 * tails_own(results)["change"]
    )


def test_a_replay_takes_an_undifferenced_variable_to_the_tails_level(tmp_path, data_of):
    text = """variable x = d.x as rate { transform = none }
model m: tail { variable = x; steps = [20]; buffer = residual }
run q: quantiles { model = m; odds = 20 }
scenario s { shock x by buffered(m, 20) }
portfolio p { position held { value = 100; yield = x; duration = 1 } }
run r: replay { portfolio = p; scenario = s }
"""
    results = run_spec(tmp_path, data_of("M", x=5 + np.r_[NOISE[0], -3]) + text)
    assert tails_own(results)["change"] > 4
    assert row(results["r"]["positions"], position="held")["pnl"] == pytest.approx(
        -tails_own(results)["change"]
    )
    assert "N0623" in codes(results.findings)


def test_a_size_over_several_periods_warns_of_clusters(tmp_path, data_of):
    data = data_of("M", x=np.exp(0.02 * NOISE[0, :100].repeat(3)[:289].cumsum()), y=PRICES[1])
    findings = run_spec(tmp_path, data + spec(over=3)).findings
    assert "W0619" in [found.code for found in findings if found.subject == "r"]


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("W0612", spec(size="quantile(m, 1000)")),
        ("W0616", spec("index { adverse = up }")),
        ("W0616", spec(size="quantile(m, 1.2)")),
        ("W0617", spec(tail="lags = 1; sample = 1945..1960")),
        ("N0623", spec(tail="lags = 1")),
    ],
)
def test_findings(tmp_path, monthly, code, text):
    assert code in codes(run_spec(tmp_path, monthly + text).findings)


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("E0604", spec(size="quantile(m, 1e12)")),
        ("E0605", spec("index { transform = change }")),
        ("E0605", spec("index { shift = 10 }")),
        ("E0605", spec("level { transform = log }", "level")),
        ("E0606", spec(tail="frequency = annual", over=6)),
    ],
)
def test_refusals(tmp_path, monthly, code, text):
    assert codes(run_errors(tmp_path, monthly + text)) == [code]
