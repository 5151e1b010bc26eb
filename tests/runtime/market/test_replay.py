import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

from support import codes, row

START, END = "2019-03-01", "2020-06-30"


def replay(positions, options="", period=f"{START}..{END}"):
    return f"portfolio p {{ {positions} }}\nrun r: replay {{ portfolio = p; period = {period}; {options} }}\n"


def share(name, options=""):
    return f"position {name} {{ value = 100; price = d.{name}; {options} }}\n"


def pnl(results, position):
    return row(results["r"]["positions"], position=position)["pnl"]


def test_prices_yields_currencies_hedges_shorts_and_liabilities(desk):
    results = desk.run(
        replay("""
        position foreign { value = 100; class = "Equity"; price = d.a; fx = usd; hedged = 40% }
        position short { value = -30; class = "Equity"; price = d.b; beta = 2 }
        position credit { value = 200; class = "Bonds"; yield = [rate, spread]; duration = 4; convexity = 30 }
        position pensions { value = -150; class = "Debt"; yield = rate; duration = 15 }
        position forward { value = 0; class = "Debt"; pnl = -20 * growth(usd) }""")
    )
    a, b, usd = (desk.growth(name, START, END) for name in ("a", "b", "usd"))
    rate, spread = (desk.prices.loc[END] - desk.prices.loc[START])[["rate", "spread"]] / 100
    credit = 200 * (-4 * (rate + spread) + 15 * (rate + spread) ** 2)
    expected = np.array([100 * ((1 + a) * (1 + 0.6 * usd) - 1), -60 * b, credit, 2250 * rate, -20 * usd])
    positions, summary = results["r"]["positions"], desk.summary(results["r"])
    np.testing.assert_allclose(positions["pnl"], expected)
    np.testing.assert_allclose(positions["local_pnl"], [100 * a, *expected[1:4], 0])
    np.testing.assert_allclose(positions["contribution"], expected / 120)
    assert row(results["r"]["classes"], **{"class": "Equity"})["stressed_value"] == pytest.approx(
        70 + expected[:2].sum()
    )
    assert summary["pnl"] == pytest.approx(expected.sum())
    assert summary["currency_pnl"] == pytest.approx(60 * (1 + a) * usd - 20 * usd)


def test_the_path_and_its_worst_point(desk):
    tables = desk.run(replay(share("a")))["r"]
    prices = desk.prices["a"][START:END]
    path, summary = 100 * (prices / prices.iloc[0] - 1), desk.summary(tables)
    np.testing.assert_allclose(tables["path"]["pnl"], path, atol=1e-9)
    assert (summary["worst_period"], summary["worst_pnl"]) == (
        f"{path.idxmin():%Y-%m-%d}",
        pytest.approx(path.min()),
    )
    assert summary["max_drawdown"] == pytest.approx((path.cummax() - path).max())


def test_a_period_from_weekend_to_weekend_uses_the_fridays(desk):
    summary = desk.summary(desk.run(replay(share("a"), period="2019-03-03..2019-06-01"))["r"])
    assert (summary["start"], summary["end"]) == ("2019-03-01", "2019-05-31")
    assert summary["return"] == pytest.approx(desk.growth("a", "2019-03-01", "2019-05-31"))


def test_a_young_share_takes_its_proxy_until_it_is_listed(desk):
    desk.prices.loc[:"2019-12-31", "c"] = np.nan
    results = desk.run(replay(share("a") + share("c", 'class = "E"') + 'class "E" { proxy = market }'))
    returns = desk.prices.pct_change()
    beta = linregress(*returns[["market", "c"]].dropna().T.to_numpy()).slope
    spliced = returns["c"].fillna(beta * returns["market"])[START:END].iloc[1:]
    assert pnl(results, "c") == pytest.approx(100 * ((1 + spliced).prod() - 1))
    assert row(results["r"]["proxies"], position="c")["beta"] == pytest.approx(beta)
    assert results["r"]["positions"]["proxied"].tolist() == [False, True]
    assert desk.summary(results["r"])["proxied_share"] == 0.5
    assert codes(results.findings) == ["N0830"]


@pytest.mark.parametrize("gap", [slice("2019-06-03", "2019-08-30"), slice("2020-06-29", None)])
def test_a_long_gap_or_a_missing_end_takes_the_proxy(desk, gap):
    desk.prices.loc[gap, "c"] = np.nan
    results = desk.run(replay(share("c", "proxy = market; proxy_beta = 2")))
    returns = desk.prices.pct_change()[START:END].iloc[1:]
    assert pnl(results, "c") == pytest.approx(
        100 * ((1 + returns["c"].fillna(2 * returns["market"])).prod() - 1)
    )


def test_a_gap_within_the_limit_keeps_the_series_own_return(desk):
    desk.prices.loc["2019-06-03":"2019-06-21", "c"] = np.nan
    text = share("c", "proxy = market")
    assert pnl(desk.run(replay(text)), "c") == pytest.approx(100 * desk.growth("c", START, END))
    assert desk.run(replay(text, "missing_limit = 1%"))["r"]["positions"]["proxied"].all()


def test_another_market_s_holidays_are_not_gaps(desk):
    desk.write("tokyo.csv", desk.prices[["b"]].drop(desk.prices.index[5::12]))
    text = 'data t { file = "tokyo.csv" }\n' + replay(share("a") + "position b { value = 1; price = t.b }")
    assert desk.run(text)["r"]["missing"].empty


def test_a_yield_takes_beta_times_its_proxy_s_changes(desk):
    desk.prices.loc[:"2020-12-31", "spread"] = np.nan
    results = desk.run(replay("position bond { value = 100; yield = spread; duration = 5; proxy = rate }"))
    beta = linregress(*desk.prices[["rate", "spread"]].diff().dropna().T.to_numpy()).slope
    assert pnl(results, "bond") == pytest.approx(
        -5 * beta * (desk.prices["rate"][END] - desk.prices["rate"][START])
    )


def test_one_factor_may_take_different_proxies_and_is_listed_once(desk):
    desk.prices.loc[:"2020-12-31", "c"] = np.nan
    results = desk.run(
        replay("""position long { value = 100; price = d.c; proxy = d.a; proxy_beta = 1 }
                  position short { value = -40; price = d.c; proxy = d.b; proxy_beta = 1 }""")
    )
    assert pnl(results, "long") == pytest.approx(100 * desk.growth("a", START, END))
    assert pnl(results, "short") == pytest.approx(-40 * desk.growth("b", START, END))
    missing = row(results["r"]["missing"], factor="d.c")
    assert missing[["positions", "value", "missing_share", "first"]].tolist() == [2, 140, 1, "2021-01-01"]


def test_an_equity_proxy_never_stands_in_for_a_currency(desk):
    desk.prices.loc[:"2020-12-31", "usd"] = np.nan
    [mistake] = desk.errors(replay(share("a", "fx = usd; proxy = market")))
    assert (mistake.code, "fx_proxy" in mistake.hint) == ("E0802", True)
    a, b = desk.growth("a", START, END), desk.growth("b", START, END)
    assert pnl(desk.run(replay(share("a", "fx = usd; fx_proxy = d.b"))), "a") == pytest.approx(
        100 * (a + b + a * b)
    )


def test_every_position_without_history_is_named_at_once(desk):
    desk.prices.loc[:"2020-12-31", ["b", "c"]] = np.nan
    many = "".join(f"position c{k} {{ value = 1; price = d.c }}\n" for k in range(20))
    first, second = desk.errors(replay(share("a") + share("b") + many))
    assert codes([first, second]) == ["E0802", "E0802"]
    assert "`b`" in first.message
    assert all(f"`c{k}`" in second.message for k in range(20))


@pytest.mark.parametrize(("enough", "too_little"), [("2%", "0.5%"), ("10m", "1m")])
def test_a_position_below_materiality_is_held_flat_and_listed(desk, enough, too_little):
    desk.prices.loc[:"2020-12-31", "c"] = np.nan
    positions = "position a { value = 495m; price = d.a }; position c { value = -5m; price = d.c; fx = usd }"
    results = desk.run(replay(positions, f"materiality = {enough}"))
    assert row(results["r"]["positions"], position="c")[["value", "pnl", "held_flat"]].tolist() == [
        -5e6,
        0,
        True,
    ]
    assert desk.summary(results["r"])["flat_share"] == pytest.approx(0.01)
    assert codes(results.findings) == ["W0831"]
    assert codes(desk.errors(replay(positions, f"materiality = {too_little}"))) == ["E0802"]


@pytest.mark.parametrize(
    "period",
    ["2010..2011", "2018-06-01..2019-06-01", "2021-06-01..2022-01-07", "2030..2031", f"{START}..{START}"],
)
def test_a_period_outside_the_data(desk, period):
    assert codes(desk.errors(replay(share("a"), period=period))) == ["E0801"]


def test_proxies_that_cannot_serve(desk):
    desk.prices.loc[:"2021-12-29", "c"] = np.nan
    desk.prices.loc[:"2019-12-31", ["b", "rate", "spread"]] = np.nan
    bond = "position x { value = 1; yield = [rate, spread]; duration = 1; proxy = d.usd; proxy_beta = 1 }"
    for position, words in [
        (share("c", "proxy = d.b; proxy_beta = 1"), "it too lacks"),
        (share("c", "proxy = market"), "no beta can be estimated"),
        (bond, "several rates"),
    ]:
        [mistake] = desk.errors(replay(share("a") + position))
        assert (mistake.code, words in mistake.message) == ("E0803", True)


def test_a_beta_from_few_returns_is_doubted(desk):
    desk.prices.loc[:"2021-12-20", "c"] = np.nan
    assert "W0832" in codes(desk.run(replay(share("c", "proxy = market"))).findings)


def test_a_price_may_fall_to_zero_only_for_good(desk):
    desk.prices.loc["2020-01-02", "a"] = 0
    [mistake] = desk.errors(replay(share("a")))
    assert (mistake.code, "2020-01-02" in mistake.message) == ("E0804", True)
    desk.prices.loc["2020-01-02":, "a"] = 0
    assert pnl(desk.run(replay(share("a"))), "a") == -100


def test_a_formula_out_of_its_domain_names_its_position(desk):
    [mistake] = desk.errors(replay(share("a") + "position odd { value = 1; pnl = log(growth(market)) }"))
    assert (mistake.code, "`odd`" in mistake.message, "`a`" in mistake.message) == ("E0805", True, False)


def test_a_portfolio_of_cash(desk):
    assert codes(desk.errors(replay("position cash { value = 1; pnl = 0 }"))) == ["E0808"]


@pytest.mark.parametrize(
    ("period", "start", "end"),
    [("2019-03..2020-06", "2019-03-31", END), ("2020..2020", "2019-12-31", "2020-12-31")],
)
def test_monthly_and_daily_series_move_between_the_same_dates(desk, period, start, end):
    desk.write("monthly.csv", desk.prices[["b"]].resample("ME").last())
    desk.prices = desk.prices.drop(pd.Timestamp("2020-01-01"))
    positions = share("a") + "position b { value = 100; price = m.b }"
    results = desk.run('data m { file = "monthly.csv" }\n' + replay(positions, period=period))
    assert [pnl(results, name) for name in "ab"] == pytest.approx(
        [100 * desk.growth(name, start, end) for name in "ab"]
    )
    assert codes(results.findings) == ["N0833"]


def test_a_monthly_series_takes_a_daily_proxy_up_to_its_first_month_end(desk):
    desk.write("monthly.csv", desk.prices[["b"]].resample("ME").last()["2019-10":])
    position = "position b { value = 1; price = m.b; proxy = market; proxy_beta = 1 }"
    results = desk.run('data m { file = "monthly.csv" }\n' + replay(position))
    expected = (1 + desk.growth("market", START, "2019-10-31")) * (
        1 + desk.growth("b", "2019-10-31", END)
    ) - 1
    assert pnl(results, "b") == pytest.approx(expected)


VERSUS = 'portfolio q { position m { value = 50; class = "E"; price = market } }\n'


def test_a_class_with_no_net_value_still_adds_up(desk):
    pair = """position b { value = 40; class = "Pair"; price = d.b }
              position c { value = -40; class = "Pair"; price = d.c }"""
    results = desk.run(VERSUS + replay(share("a", 'class = "E"') + pair, "versus = q"))
    effects = results["r"]["attribution"][["allocation", "selection", "interaction"]]
    assert effects.sum().sum() == pytest.approx(desk.summary(results["r"])["return_difference"])
    assert pd.isna(row(results["r"]["classes"], **{"class": "Pair"})["return"])
    assert codes(results.findings) == ["N0838"]


def test_a_portfolio_with_no_net_value_has_pnl_but_no_attribution(desk):
    results = desk.run(VERSUS + replay(share("a") + "position c { value = -100; price = d.c }", "versus = q"))
    summary = desk.summary(results["r"])
    assert summary["pnl"] == pytest.approx(
        100 * (desk.growth("a", START, END) - desk.growth("c", START, END))
    )
    assert pd.isna(summary["return"])
    assert "attribution" not in results["r"]
    assert codes(results.findings) == ["W0837"]


def test_a_misspelt_overlay(desk):
    [mistake] = desk.errors(VERSUS + replay(share("a", 'class = "Hedge"'), 'versus = q; overlays = "Hegde"'))
    assert (mistake.code, mistake.hint) == ("E0809", "did you mean `Hedge`?")


def test_a_weekly_quote_is_not_used_before_its_day(desk):
    desk.write("weekly.csv", desk.prices.loc[desk.prices.index.day_of_week == 3, ["b"]])
    head, position = 'data w { file = "weekly.csv" }\n', "position b { value = 1; price = w.b }"
    results = desk.run(head + replay(position, period="2019-03-05..2022-01-04"))
    assert pnl(results, "b") == pytest.approx(desk.growth("b", "2019-02-28", "2021-12-30"))
    assert codes(desk.errors(head + replay(position, period="2019-03-05..2022-01-06"))) == ["E0801"]


def test_formulas_of_one_shape_may_be_own_proxied_or_flat(desk):
    desk.prices.loc[:"2020-12-31", "c"] = np.nan
    positions = """position own { value = 100; pnl = value * growth(d.a) ^ 2 }
                   position flat { value = 2; pnl = value * growth(d.c) ^ 2 }
                   position proxied { value = 50; pnl = value * growth(d.c) ^ 2
                                      proxy = d.b; proxy_beta = 1 }"""
    tables = desk.run(replay(positions, "materiality = 3"))["r"]
    a, b = (desk.growth(name, START, END) for name in "ab")
    assert tables["positions"]["pnl"].tolist() == pytest.approx([100 * a**2, 0, 50 * b**2])
    assert tables["moves"]["growth"].tolist() == pytest.approx([a, b])


@pytest.mark.parametrize(
    "position",
    [
        "value = 0; pnl = 900 * growth(d.c)",
        "value = 1; pnl = 900 * max(0, growth(d.c)) - value",
        "value = 1; price = d.c; beta = 20",
    ],
)
def test_a_small_value_does_not_make_a_large_exposure_immaterial(desk, position):
    desk.prices.loc[:"2020-12-31", "c"] = np.nan
    [found] = desk.errors(replay(share("a") + f"position swap {{ {position} }}", "materiality = 3"))
    assert found.code == "E0802"
    assert ("materiality" in found.hint) == ("beta" in position)


def test_a_price_that_was_filled_back_from_its_listing_is_named(desk):
    desk.prices.loc[:"2020-12-31", "c"] = 20.0
    [found] = desk.run(replay(share("a") + share("c"))).findings
    assert (found.code, found.message.endswith(": `d.c`")) == ("W0847", True)


def test_a_proxy_that_is_unrelated_to_the_series_is_named(desk):
    desk.prices.loc[:"2020-12-31", "c"] = np.nan
    found = desk.run(replay("position c { value = 1; price = d.c; proxy = usd }")).findings
    assert codes(found) == ["W0832", "N0830"]
    assert "cannot be told from zero" in found[0].message


def test_a_weekend_holds_no_move(desk):
    run = "run r: replay { portfolio = p; period = 2020-10-10..2020-10-11 }"
    [found] = desk.errors(f"portfolio p {{ {share('a')} }}\n{run}")
    assert found.message.endswith("holds no move")
