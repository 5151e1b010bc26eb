"""Tiny positions with poor data, coarse series beside daily ones, and short gaps in what matters most."""

import numpy as np
import pandas as pd
import pytest

from support import codes

CORE = "position a { value = 60m; price = d.a }; position b { value = 40m; price = d.b }"
RUNS = """run v: var { portfolio = p; methods = [historical, delta_normal, filtered] }
          run t: backtest { portfolio = p; period = 2021..2021 }"""


def figures(results):
    return [*results["v"]["risk"]["var"], *results["v"]["risk"]["es"], *results["t"]["days"]["var"]]


@pytest.mark.parametrize(
    ("quotes", "code"),
    [
        (lambda prices: prices.resample("ME").last(), "N0833"),
        (lambda prices: prices.resample("W-WED").last(), "N0833"),
        (lambda prices: prices["2021-06":], "W0831"),
        (lambda prices: prices[:"2021-02"], "W0831"),
    ],
)
def test_a_tiny_position_with_coarse_or_short_data_changes_little(desk, quotes, code):
    desk.write("tiny.csv", quotes(desk.prices["c"]))
    alone = desk.run(f"portfolio p {{ {CORE} }}\n{RUNS}", 2)
    both = desk.run(
        f"""data tiny {{ file = "tiny.csv" }}
        portfolio p {{ {CORE}; position c {{ value = 1k; price = tiny.c }} }}\n{RUNS}""",
        2,
    )
    np.testing.assert_allclose(figures(both), figures(alone), atol=500)
    assert figures(both) != figures(alone)
    assert not any("0.0%" in found.message for found in both.findings)
    assert code in codes(both.findings)


@pytest.mark.parametrize(
    ("language", "value", "code"), [(1, "1k", "W0859"), (1, "5m", "N0833"), (2, "5m", "N0833")]
)
def test_a_position_that_sets_the_frequency(desk, language, value, code):
    desk.write("tiny.csv", desk.prices["c"].resample("W-FRI").last())
    results = desk.run(
        f"""data tiny {{ file = "tiny.csv" }}
        portfolio p {{ {CORE}; position c {{ value = {value}; price = tiny.c }} }}
        run v: var {{ portfolio = p; methods = historical; window = 120 }}""",
        language,
    )
    assert (desk.summary(results["v"])["frequency"], codes(results.findings)) == ("weekly", [code])


def test_a_tiny_wild_position_and_principal_components(desk):
    desk.prices["wild"] = (desk.prices["usd"] / 100) ** 4
    text = "portfolio p {{ {} }}\nrun v: var {{ portfolio = p; methods = delta_normal; factors = pca(1) }}"
    alone, both = (text.format(CORE + more) for more in ("", "; position w { value = 1k; price = d.wild }"))
    assert desk.run(both, 2)["v"]["risk"]["var"][0] == pytest.approx(
        desk.run(alone, 2)["v"]["risk"]["var"][0], rel=1e-4
    )
    assert "W0865" in codes(desk.run(both).findings)
    assert "W0865" not in codes(desk.run(alone).findings)


@pytest.mark.parametrize("every", ["W-WED", "W-FRI", "Monday", "ME"])
@pytest.mark.parametrize("terms", ["price = {}.a", "yield = {}.rate; duration = 5"])
def test_a_perfect_hedge_on_coarse_quotes_shows_no_loss(desk, every, terms):
    coarse = desk.prices.resample(every.replace("Monday", "W-FRI")).last().iloc[:-1]
    desk.write("coarse.csv", coarse.shift(-4 * (every == "Monday"), "D"))
    text = f"""data w {{ file = "coarse.csv" }}
        portfolio p {{ position fund {{ value = 100; {terms.format("w")} }}
                      position future {{ value = -100; {terms.format("d")} }}
                      position cash {{ value = 10; pnl = 0 }}; position other {{ value = 0; price = d.b }} }}
        run r: replay {{ portfolio = p; period = 2020-02-11..2020-05-19 }}"""
    results = desk.run(text, 2)
    np.testing.assert_allclose(results["r"]["path"]["pnl"], 0, atol=1e-9)
    assert [code for code in codes(results.findings) if code[0] == "W"] == []
    assert "W0860" in codes(desk.run(text).findings)


def test_a_coarse_series_that_tracks_nothing_keeps_its_quotes(desk):
    desk.write("coarse.csv", desk.prices["usd"].resample("W-WED").last())
    text = """data w { file = "coarse.csv" }
        portfolio p { position x { value = 100; price = w.usd }; position y { value = 100; price = d.a } }
        run r: replay { portfolio = p; period = 2020-02-11..2020-05-19 }"""
    first, second = desk.run(text), desk.run(text, 2)
    pd.testing.assert_frame_equal(first["r"]["path"], second["r"]["path"])
    assert codes(first.findings) == codes(second.findings) == ["N0833"]


@pytest.mark.parametrize("language", [1, 2])
@pytest.mark.parametrize("witness", ["; position m { value = 5m; price = market }", "proxy"])
@pytest.mark.parametrize("fall", [0, 0.15])
def test_a_crash_in_a_short_gap_of_the_largest_series(desk, language, witness, fall):
    desk.prices.loc["2021-06-08":"2021-06-09", "market"] *= 1 - fall
    desk.prices.loc["2021-06-08":"2021-06-09", "c"] = np.nan
    held = "position c { value = 100m; price = d.c" + (
        "; proxy = market }" if witness == "proxy" else " }" + witness
    )
    results = desk.run(f"portfolio p {{ {held} }}\nrun v: var {{ portfolio = p; window = 250 }}", language)
    gaps = [finding.message for finding in results.findings if finding.code == "W0842"]
    assert ["`d.c`" in message and "2021-06-08" in message for message in gaps] == [True] * bool(fall)
