"""Gaps, halts, weekly quotes and the ends of a period."""

import numpy as np
import pandas as pd
import pytest

from support import codes, row

CORE = "position core { value = 100m; price = d.a }\n"
PROXY = "proxy = market; proxy_beta = 2"


def var(positions, options="window = 2021..2021", name="v"):
    return f"""portfolio p_{name} {{ {positions} }}
               run {name}: var {{ portfolio = p_{name}; methods = [historical, delta_normal]; {options} }}\n"""


def replay(positions, period, options=""):
    return f"portfolio p {{ {positions} }}\nrun r: replay {{ portfolio = p; period = {period}; {options} }}\n"


def position(name, value, options=""):
    return f"position {name} {{ value = {value}; price = d.{name}; {options} }}\n"


def crash(desk, days):
    """`a` falls by 8% a day and comes back, while `b` is not quoted."""
    first = desk.prices.index.get_loc("2021-06-07")
    rows = desk.prices.index[first : first + days]
    desk.prices.loc[rows, "a"] *= 0.92 ** np.minimum(np.arange(days) + 1, days - np.arange(days))
    desk.prices.loc[rows, "b"] = np.nan


def figures(results, name="v"):
    return results[name]["risk"][["var", "es"]].to_numpy()


@pytest.mark.parametrize(
    ("language", "days", "options", "found"),
    [
        (1, 8, PROXY, ["W0841"]),
        (2, 8, PROXY, ["W0841"]),
        (2, 8, "", ["W0842"]),
        (2, 3, "", []),
        (2, 4, PROXY, ["W0841"]),
        (2, 2, PROXY, []),
    ],
)
def test_a_tiny_halted_position_hides_no_crash(desk, language, days, options, found):
    crash(desk, days)
    results = desk.run(var(CORE, name="alone") + var(CORE + position("b", "1k", options)), language)
    np.testing.assert_allclose(figures(results), figures(results, "alone"), atol=500)
    assert codes(results.findings) == found


@pytest.mark.parametrize(("days", "words"), [(8, "2021-06-07 to 2021-06-16"), (3, "hides a loss")])
def test_dates_that_are_dropped_with_a_crash_in_them_are_named(desk, days, words):
    crash(desk, days)
    [found] = desk.run(var(CORE + position("b", "1k"))).findings
    assert (found.code, "`d.b`" in found.message, words in found.message) == ("W0842", True, True)


def test_a_backtest_counts_the_exceptions_in_a_halt(desk):
    crash(desk, 8)
    text = f"portfolio p {{ {CORE + position('b', '1k', PROXY)} }}\n"
    days = desk.run(text + "run t: backtest { portfolio = p; period = 2021..2021 }")["t"]["days"]
    assert row(days, period="2021-06-07")["exception"]


@pytest.mark.parametrize("start", ["2021-01-01", "2021-06-10"])
def test_a_halted_series_follows_its_proxy_and_then_catches_up(desk, start):
    crash(desk, 8)
    levels, market = desk.prices["b"].copy(), desk.prices["market"].pct_change()
    for day in np.flatnonzero(levels.isna()):
        levels.iloc[day] = levels.iloc[day - 1] * (1 + 2 * market.iloc[day])
    history = desk.run(var(position("b", 1, PROXY), f"window = {start}..2021-12-31"))["v"]["history"]
    np.testing.assert_allclose(history["pnl"], levels.pct_change()[start:], atol=1e-12)


def test_a_tiny_late_series_hides_no_crash_in_the_last_days(desk):
    desk.prices.loc["2021-12-29":, "a"] *= [0.92, 0.85, 0.78]
    desk.prices.loc["2021-12-29":, "b"] = np.nan
    text = var(CORE, "", "alone") + var(CORE + position("b", "1k"), "")
    assert codes(desk.run(text).findings) == ["W0842"]
    results = desk.run(text.replace("delta_normal]", "delta_normal]; gaps = fill"))
    np.testing.assert_allclose(figures(results), figures(results, "alone"), atol=500)


@pytest.mark.parametrize(
    ("options", "end", "code"), [(PROXY, "2021-12-31", "W0841"), ("", "2021-10-29", "W0840")]
)
def test_a_series_that_stopped_holds_the_window_back_only_without_a_proxy(desk, options, end, code):
    desk.prices.loc["2021-11":, "b"] = np.nan
    results = desk.run(var(CORE + position("b", "1k", options), "materiality = 0"), 2)
    assert (desk.summary(results["v"])["end"], codes(results.findings)) == (end, [code])


@pytest.mark.parametrize("language", [1, 2])
def test_a_hedge_across_holidays_has_no_risk(desk, language):
    desk.prices["b"] = desk.prices["a"].drop(desk.prices.index[7::25])
    results = desk.run(var(CORE + position("b", "-100m")), language)
    np.testing.assert_allclose(figures(results), 0, atol=1e-6)
    assert codes(results.findings) == []


def test_a_patchy_series_that_is_held_at_its_last_quote_is_named(desk):
    desk.prices.loc[desk.prices.index[1::3], "b"] = np.nan
    [found] = desk.run(var(CORE + position("b", "50m")), 2).findings
    assert (found.code, found.message.endswith("`d.b`")) == ("W0842", True)


def weekly(desk, weekday, name="w", shift=0):
    table = desk.prices[desk.prices.index.day_of_week == weekday]
    desk.write(f"{name}.csv", table.set_index(table.index + pd.Timedelta(days=shift)))
    return f'data {name} {{ file = "{name}.csv" }}\n'


@pytest.mark.parametrize(("weekday", "shift"), [(0, 0), (2, 0), (4, 0), (4, 1), (4, -4)])
def test_a_daily_series_is_read_on_the_days_of_a_weekly_one(desk, weekday, shift):
    """The last two are Friday's close, dated by the end and by the start of its week."""
    hedged = CORE + "position fund { value = -100m; price = w.a }"
    results = desk.run(weekly(desk, weekday, shift=shift) + var(hedged, "window = 120"))
    np.testing.assert_allclose(figures(results), 0, atol=1e-6)
    assert codes(results.findings) == ["N0833"]


def test_a_weekly_series_has_a_beta_of_one_to_its_daily_self(desk):
    head = weekly(desk, 1)
    desk.write("w.csv", pd.read_csv(desk.folder / "w.csv", index_col=0).iloc[60:])
    text = head + replay("position fund { value = 1; price = w.a; proxy = d.a }", "2019-03-05..2020-06-30")
    assert desk.run(text)["r"]["proxies"]["beta"].tolist() == pytest.approx([1])


def test_quotes_of_different_days_are_named(desk):
    pair = "position x { value = 2; price = w.a }; position y { value = -1; price = f.a }"
    [found] = desk.run(weekly(desk, 1) + weekly(desk, 4, "f") + var(pair, "window = 120")).findings
    assert (found.code, "`f.a` are up to 3 days" in found.message) == ("W0855", True)

    desk.write("m.csv", desk.prices.resample("ME").last())
    desk.prices = desk.prices[:"2021-12-10"]
    text = var(CORE + "position y { value = 1; price = m.a }", "window = 30; confidence = 90%")
    assert codes(desk.run('data m { file = "m.csv" }\n' + text).findings) == ["W0859", "W0855"]


@pytest.mark.parametrize("blank", [slice("2020-06-19", "2020-06-30"), slice("2019-02-22", "2019-03-01")])
def test_a_blank_end_of_a_replay_takes_the_proxy_or_is_named(desk, blank):
    desk.prices["b"] = desk.prices["market"]
    desk.prices.loc[blank, "b"] = np.nan
    period = "2019-03-01..2020-06-30"
    results = desk.run(replay(position("b", 1, "proxy = market; proxy_beta = 1"), period))
    assert desk.summary(results["r"])["pnl"] == pytest.approx(
        desk.growth("market", "2019-03-01", "2020-06-30")
    )
    assert (results["r"]["missing"]["factor"].tolist(), codes(results.findings)) == (["d.b"], ["N0830"])
    assert codes(desk.run(replay(position("b", 1), period)).findings) == ["W0856"]


def test_one_blank_day_at_the_end_counts_where_the_file_has_it(desk):
    desk.prices.loc["2020-06-30", "b"] = np.nan
    assert codes(desk.run(replay(CORE + position("b", 1), "2020-01-02..2020-06-30")).findings) == ["W0856"]
    assert codes(desk.run(replay(position("b", 1), "2020-01-02..2020-06-30")).findings) == []


@pytest.mark.parametrize(
    ("period", "eve", "end"),
    [
        ("2020-04..2020-04", "2020-03-31", "2020-04-30"),
        ("2020Q3..2020Q4", "2020-06-30", "2020-12-31"),
        ("2020..2020", "2019-12-31", "2020-12-31"),
    ],
)
def test_a_period_counts_its_first_day_or_says_that_it_does_not(desk, period, eve, end):
    text = replay(position("a", 1), period)
    assert codes(desk.run(text).findings) == ["W0857"]
    results = desk.run(text, 2)
    assert desk.summary(results["r"])["pnl"] == pytest.approx(desk.growth("a", eve, end))
    assert codes(results.findings) == []


def test_whole_periods_on_monthly_data_and_at_the_start_of_the_data(desk):
    desk.write("m.csv", desk.prices.resample("ME").last())
    text = 'data m { file = "m.csv" }\n' + replay("position a { value = 1; price = m.a }", "2020-04..2020-04")
    assert desk.summary(desk.run(text, 2)["r"])["pnl"] == pytest.approx(
        desk.growth("a", "2020-03", "2020-04")
    )
    assert desk.summary(desk.run(replay(CORE, "2019..2019"), 2)["r"])["start"] == "2019-01-01"


@pytest.mark.parametrize(
    "terms", ["price = d.b; proxy = market", "yield = spread; duration = 1; proxy = rate"]
)
def test_a_fall_during_a_suspension_is_kept_or_is_named(desk, terms):
    desk.prices.loc["2020-04":, "b"] *= 0.7 ** np.minimum(1, np.arange(len(desk.prices["2020-04":])) / 20)
    desk.prices.loc["2020-04":, "spread"] += 0.45
    desk.prices.loc["2020-03-02":"2020-05-29", ["b", "spread"]] = np.nan
    text = replay(f"position x {{ value = 100; {terms}; proxy_beta = 0.1 }}", "2020-01-02..2020-12-31")
    ends = desk.prices.loc[["2020-01-02", "2020-12-31"]]
    own = 100 * ends["b"].pct_change().iloc[1] if "price" in terms else -ends["spread"].diff().iloc[1]
    assert "W0858" in codes(desk.run(text).findings)
    assert desk.summary(desk.run(text, 2)["r"])["pnl"] == pytest.approx(own)
