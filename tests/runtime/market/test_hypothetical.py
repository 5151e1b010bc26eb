import numpy as np
import pandas as pd
import pytest

from shockspec import SpecError
from support import codes, row

SHARES = "position shares { value = 100; price = market }\n"
BOND = "position bond { value = 100; yield = rate; duration = 5 }\n"


def replay(moves, positions):
    return f"""scenario s {{ {moves} }}
               portfolio p {{ {positions} }}
               run r: replay {{ portfolio = p; scenario = s }}\n"""


def test_shocks_in_every_unit(desk):
    today = desk.prices.iloc[-1]
    results = desk.run(
        replay(
            "shock market by -30% over 2; shock rate to 7% over 1; shock spread by +50% over 1 from 3",
            SHARES + BOND + "position credit { value = 100; yield = spread; duration = 2 }",
        )
    )
    expected = [-30, -5 * (7 - today["rate"]), -today["spread"]]
    np.testing.assert_allclose(results["r"]["positions"]["pnl"], expected)
    path = [0, 100 * (0.7**0.5 - 1) + expected[1], sum(expected[:2]), sum(expected)]
    np.testing.assert_allclose(results["r"]["path"]["pnl"], path, atol=1e-9)
    assert codes(results.findings) == []


def test_a_shock_reaches_a_position_that_names_the_series(desk):
    results = desk.run(replay("shock market by -30% over 1", "position x { value = 100; price = d.market }"))
    assert desk.summary(results["r"])["pnl"] == pytest.approx(-30)


def test_a_path_is_valued_at_its_end_and_at_its_worst(desk):
    today = desk.prices["rate"].iloc[-1]
    summary = desk.summary(desk.run(replay("path rate = [8%, 9%, 6%]", BOND))["r"])
    assert summary[["pnl", "worst_pnl", "worst_step"]].tolist() == pytest.approx(
        [5 * (today - 6), 5 * (today - 9), 2]
    )


def test_a_followed_table(desk):
    text = 'data f { file = "future.csv" }\n' + replay("follow f for [market]", SHARES)
    desk.write(
        "future.csv",
        pd.DataFrame({"market": [90, 70, 60, 80.0]}, pd.bdate_range("2022-01-03", periods=4, name="date")),
    )
    assert desk.summary(desk.run(text)["r"])["return"] == pytest.approx(
        80 / desk.prices["market"].iloc[-1] - 1
    )
    desk.write("future.csv", desk.prices)
    assert codes(desk.errors(text)) == ["E0801"]


def test_a_tail_model_sizes_a_shock(desk):
    tail = """model t: tail { variable = market; process = random_walk; steps = [20]; buffer = residual }
              run q: quantiles { model = t; odds = [50] }\n"""
    results = desk.run(tail + replay("shock market by quantile(t, 50) over 1", SHARES))
    assert desk.summary(results["r"])["return"] == pytest.approx(
        row(results["q"]["quantiles"], method="mapped")["change"]
    )


def test_a_shock_stops_at_the_floor(desk):
    text = "variable floored = d.spread as rate { floor = 0% }\n"
    results = desk.run(
        text
        + replay(
            "shock floored by -900bp over 1", "position x { value = 100; yield = floored; duration = 1 }"
        )
    )
    assert desk.summary(results["r"])["pnl"] == pytest.approx(desk.prices["spread"].iloc[-1])
    assert codes(results.findings) == ["N0836"]


@pytest.mark.parametrize(
    ("moves", "code"),
    [
        ("shock rate by +1pp over 1", "N0835"),
        ("shock usd by +5% over 1", "W0834"),
        ("shock rate by +1pp over 1; shock market by -1% over 1; propagate = true", "W0834"),
    ],
)
def test_what_has_no_effect_is_said(desk, moves, code):
    assert codes(desk.run(replay(moves, SHARES + BOND)).findings) == [code]


@pytest.mark.parametrize(
    "position",
    [
        "price = d.a; proxy = market",
        "price = doubled",
        "price = alias",
        "price = d.a; fx = usd; proxy = market",
    ],
)
def test_a_series_that_is_tied_to_a_shocked_one_does_not_stand_still_quietly(desk, position):
    variables = "variable doubled = 2 * market as index\nvariable alias = d.market as index\n"
    positions = SHARES + f"position x {{ value = 300; {position} }}"
    note, warning = desk.run(variables + replay("shock market by -30% over 1", positions)).findings
    assert codes([note, warning]) == ["N0835", "W0839"]
    assert "75.0% of the gross value" in note.message
    assert "usd" not in warning.message


def test_a_shock_of_zero_says_that_a_tied_variable_stays(desk):
    moves = "shock market by -30% over 1; shock doubled by 0% over 1"
    text = replay(moves, SHARES + "position x { value = 1; price = doubled }")
    assert not desk.run("variable doubled = 2 * market as index\n" + text).findings


@pytest.mark.parametrize(("size", "expected"), [("+390bp", []), ("+410bp", ["W0829"]), ("-900bp", [])])
def test_a_rise_past_the_turning_point_of_convexity(desk, size, expected):
    bond = "position long { value = 100; yield = rate; duration = 20; convexity = 500 }"
    assert codes(desk.run(replay(f"shock rate by {size} over 1", BOND + bond)).findings) == expected


def test_a_percentage_of_a_negative_rate_is_refused_since_it_points_the_wrong_way(desk):
    text = "variable real = rate - 50 as rate\n" + replay(
        "shock real by +50%", "position bond { value = 100; yield = real; duration = 5 }"
    )
    with pytest.raises(SpecError) as refusal:
        desk.run(text)
    assert codes(refusal.value.diagnostics) == ["E0505"]
