"""Standalone, incremental and stressed VaR, and log-normal prices."""

import numpy as np
import pytest
from scipy import stats

from support import codes, row

POSITIONS = {
    "a": 'value = 100; class = "E"; price = d.a; fx = usd',
    "b": 'value = -40; class = "E"; price = d.b',
    "bond": 'value = 300; class = "B"; yield = rate; duration = 6; convexity = 50',
}


def var(name, held, options):
    positions = "; ".join(f"position {each} {{ {POSITIONS[each]} }}" for each in held)
    return f"portfolio p_{name} {{ {positions} }}\nrun {name}: var {{ portfolio = p_{name}; {options} }}\n"


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ("methods = [historical, delta_normal, filtered]", 1e-6),
        ("methods = [historical, delta_normal, filtered]; horizon = 3; paths = 10_000", 1e-6),
        ("methods = filtered; volatility = ewma(0.94)", 1e-9),
        ("methods = delta_normal; factors = market", 1e-6),
        ("methods = monte_carlo", 0.03),  # each run has its own draws
    ],
)
def test_the_parts_are_what_runs_on_them_give(desk, options, tolerance):
    options += "; confidence = [95%, 99%]"
    subsets = {"b": ["b"], "not_b": ["a", "bond"], "shares": ["a", "b"], "bond": ["bond"]}
    text = var("whole", POSITIONS, options + "; measures = [standalone, incremental]")
    results = desk.run(text + "".join(var(name, held, options) for name, held in subsets.items()), 2)
    risk, whole = {name: result["risk"]["var"] for name, result in results.items()}, results["whole"]
    short, shares = whole["contributions"].query("position == 'b'"), whole["classes"].query("`class` == 'E'")
    for part, alone, without in ((short, "b", "not_b"), (shares, "shares", "bond")):
        np.testing.assert_allclose(part["standalone"], risk[alone], rtol=tolerance)
        np.testing.assert_allclose(
            risk["whole"] - part["incremental"].to_numpy(), risk[without], rtol=tolerance
        )


def test_a_lone_position_is_all_of_the_risk(desk):
    options = "methods = [historical, delta_normal, filtered]; measures = [standalone, incremental]"
    parts = desk.run(var("v", ["b"], options), 2)["v"]["contributions"]
    np.testing.assert_allclose(parts[["standalone", "incremental"]].T, [parts["var"]] * 2, rtol=1e-7)


@pytest.mark.parametrize("horizon", [1, 5])
def test_the_stressed_window_is_the_worst_of_all(desk, horizon):
    options = f"methods = historical; horizon = {horizon}; confidence = 97.5%"
    stressed = desk.run(var("v", ["b"], f"{options}; measures = stressed; stress_window = 200"))["v"][
        "stressed"
    ]
    windows = (40 * desk.prices["b"].pct_change(horizon)).rolling(count := 201 - horizon)
    for found in stressed.itertuples():
        again = desk.run(var("v", ["b"], f"{options}; window = {found.start}..{found.end}"))["v"]
        assert again["risk"][["var", "es"]].iloc[0].tolist() == pytest.approx([found.var, found.es])
        assert desk.summary(again)["observations"] == 200
    shares = np.diff(np.minimum(np.arange(count + 1) / (0.025 * count), 1))
    worst_var = windows.apply(
        lambda losses: np.quantile(losses, 0.975, method="inverted_cdf"), raw=True
    ).max()
    worst_es = windows.apply(lambda losses: np.sort(losses)[::-1] @ shares, raw=True).max()
    assert row(stressed, worst_by="var")["var"] == pytest.approx(worst_var)
    assert row(stressed, worst_by="es")["es"] == pytest.approx(worst_es)


def test_a_stated_stress_window_and_no_search_past_the_window(desk):
    results = desk.run(
        var("stated", ["b"], "measures = stressed; stress_window = 2020..2020")
        + var("then", ["b"], "window = 2020..2020; measures = stressed")
    )
    assert results["stated"]["stressed"]["var"][0] == results["then"]["risk"]["var"][0]
    assert results["then"]["stressed"]["end"].max() <= "2020-12-31"


def test_a_young_series_and_a_split_in_the_search_are_named(desk):
    desk.prices.loc[:"2020-03", "b"] = np.nan
    desk.prices.loc["2020-08":, "a"] /= 2
    assert codes(desk.run(var("v", POSITIONS, "measures = stressed")).findings) == ["W0863", "W0854"]


@pytest.mark.parametrize("value", [100, -100])
def test_five_years_of_a_log_normal_price(desk, value):
    text = f"""portfolio p {{ position x {{ value = {value}; price = d.c }} }}
        run v: var {{ portfolio = p; methods = monte_carlo; window = 700; horizon = 1250; confidence = 99.5% }}"""
    spread = np.sqrt(1250 * np.log1p(desk.prices["c"].pct_change()[-700:].var()))
    price = stats.lognorm(spread, scale=np.exp(-(spread**2) / 2))
    results = desk.run(text, 2)
    expected = value * (1 - price.ppf(0.005 if value > 0 else 0.995))
    assert results["v"]["risk"]["var"][0] == pytest.approx(expected, rel=0.03)
    assert codes(results.findings) == []
    assert codes(desk.run(text).findings) == ["W0864"]
    assert codes(desk.run(text.replace("1250", "10")).findings) == []


def test_cash_flows_in_every_measure(desk):
    (desk.folder / "years.csv").write_text("years,zero,flow\n1,2,10\n5,2.5,10\n20,3,200\n")
    flows, share = "position f { cashflows = t.flow; curve = k }", f"position b {{ {POSITIONS['b']} }}"
    options = "methods = [filtered, historical, delta_normal]; measures = [standalone, incremental, stressed]"
    results = desk.run(
        f"""data t {{ file = "years.csv"; by = years }}
        curve k {{ rates = t.zero; moves = rate }}
        portfolio both {{ {flows}; {share} }}
        portfolio flows {{ {flows} }}
        portfolio same {{ {flows} }}
        run whole: var {{ portfolio = both; {options} }}
        run alone: var {{ portfolio = flows; {options} }}
        run tested: backtest {{ portfolio = flows; period = 2021-12-31..2021-12-31 }}
        run eve: var {{ portfolio = flows; window = 2019-01-02..2021-12-30 }}
        run fall: replay {{ portfolio = flows; worst = 2; versus = same; versus_rebalance = monthly }}""",
        2,
    )
    parts, alone = results["whole"]["contributions"], results["alone"]["risk"]["var"]
    np.testing.assert_allclose(parts.query("position == 'f'")["standalone"], alone, rtol=1e-6)
    without = results["whole"]["risk"]["var"] - parts.query("position == 'b'")["incremental"].to_numpy()
    np.testing.assert_allclose(without, alone, rtol=1e-6)
    assert results["tested"]["days"]["var"][0] == pytest.approx(results["eve"]["risk"]["var"][0])
    worst = results["fall"]["episodes"].iloc[0]
    rise = desk.prices["rate"][worst.end] - desk.prices["rate"][worst.start]
    values = [
        np.array([10, 10, 200]) @ (1 + (np.array([2, 2.5, 3]) + dy) / 100) ** [-1, -5, -20]
        for dy in (0, rise)
    ]
    assert [worst.pnl, worst.versus_pnl] == pytest.approx([values[1] - values[0]] * 2)


@pytest.mark.parametrize(("start", "found"), [("2020-11", ["W0863"]), ("2019-06", [])])
def test_a_young_series_shortens_the_default_window(desk, start, found):
    desk.prices.loc[:start, "b"] = np.nan
    results = desk.run(var("v", POSITIONS, ""), 2)
    assert desk.summary(results["v"])["observations"] == desk.prices["b"].count() - 1
    assert codes(results.findings) == found


@pytest.mark.parametrize("options", ["horizon = 200", "stress_window = 2000"])
def test_a_stress_window_that_does_not_fit_is_named(desk, options):
    (mistake,) = desk.errors(var("v", POSITIONS, f"window = 700; measures = stressed; {options}"))
    assert "`stress_window`" in mistake.message
