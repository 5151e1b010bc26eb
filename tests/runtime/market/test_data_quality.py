"""Splits, bad ticks, stale quotes and wrong units, in every series and every run."""

import numpy as np
import pytest

from support import codes

RUNS = """
run r: replay { portfolio = p; period = 2020-12-31..2021-12-31 }
run v: var { portfolio = p }
run t: backtest { portfolio = p; period = 2021..2021 }
"""
# The column that is spoilt, and a position that depends on it. `c` starts late.
ROLES = {
    "price": ("b", "price = d.b"),
    "currency": ("usd", "price = d.a; fx = usd"),
    "yield": ("spread", "yield = [rate, spread]; duration = 1"),
    "formula": ("b", "pnl = value * growth(d.b)"),
    "proxy": ("b", "price = d.c; proxy = d.b; proxy_beta = 1"),
}


def found_in(desk, terms, code, runs=RUNS):
    desk.prices.loc[:"2021-10-29", "c"] = np.nan
    findings = desk.run(f"portfolio p {{ position x {{ value = 100; {terms} }} }}" + runs).findings
    return {finding.subject: finding.message for finding in findings if finding.code == code}


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(("days", "scale"), [(slice("2021-06-07", None), 1 / 4), ("2021-06-07", 10)])
def test_a_split_or_a_bad_tick_is_named_with_its_date(desk, role, days, scale):
    column, terms = ROLES[role]
    desk.prices["spread"] += 2
    desk.prices.loc[days, column] *= scale
    found = found_in(desk, terms, "W0854")
    assert list(found) == ["r", "v", "t"]
    assert all(column in message and "2021-06-07" in message for message in found.values())


@pytest.mark.parametrize("role", ROLES)
def test_stale_quotes_are_named(desk, role):
    column, terms = ROLES[role]
    desk.prices.loc["2021-03":"2021-04", column] = desk.prices.loc["2021-03-01", column]
    assert list(found_in(desk, terms, "W0847")) == ["r", "v", "t"]


@pytest.mark.parametrize("ratio", [1 / 2, 2 / 3, 10, 100])
def test_the_usual_ratios_of_a_split(desk, ratio):
    desk.prices.loc["2021-06-07":, "b"] *= ratio
    assert len(found_in(desk, "price = d.b", "W0854")) == 3


def test_a_crash_with_aftershocks_and_a_policy_rate_are_no_faults(desk):
    first = desk.prices.index.get_loc("2021-06-07")
    for day, growth in enumerate([-0.55, 0.2, -0.15, -0.1, 0.12, 0.09, -0.11, 0.08], first):
        desk.prices.loc[desk.prices.index[day] :, "b"] *= 1 + growth
    desk.prices["rate"] = 1 + 0.25 * (np.arange(len(desk.prices)) // 60)
    terms = "price = d.b; yield = rate; duration = 1"
    assert found_in(desk, terms, "W0854") == found_in(desk, terms, "W0847") == {}


def test_a_split_outside_the_dates_matters_only_to_an_estimated_beta(desk):
    desk.prices.loc["2021-12-01":, "market"] /= 4
    run = "\nrun r: replay { portfolio = p; period = 2020-01-02..2020-12-31 }"
    assert found_in(desk, "price = d.c; proxy = market", "W0854", run)
    assert not found_in(desk, "price = d.c; proxy = market; proxy_beta = 1", "W0854", run)


def test_a_replay_that_starts_on_a_bad_tick(desk):
    desk.prices.loc["2020-12-31", "b"] *= 1.4
    assert "r" in found_in(desk, "price = d.b", "W0854")


@pytest.mark.parametrize(("shock", "named"), [("to 50", True), ("by -10%", False)])
def test_a_bad_last_quote_matters_to_a_scenario_that_states_a_level(desk, shock, named):
    desk.prices.loc["2021-12-31", "market"] *= 100
    run = f"\nscenario s {{ shock market {shock} }}\nrun r: replay {{ portfolio = p; scenario = s }}"
    assert bool(found_in(desk, "price = market", "W0854", run)) == named


@pytest.mark.parametrize("level", [15, 45, 70])
def test_a_narrow_spread_in_basis_points(desk, level):
    desk.prices["spread"] = level + np.random.default_rng(0).normal(0, 1, len(desk.prices)).round()
    assert len(found_in(desk, "yield = spread; duration = 5", "W0848")) == 3


@pytest.mark.parametrize(
    ("terms", "shock", "expected"),
    [
        ("value = 1; price = market; beta = 2", "market by -60%", ["W0828"]),
        ("value = 1; price = market; beta = 2", "market by -50%", []),
        ("value = -1; price = market; beta = 2", "market by +200%", []),
        ("value = 1; yield = rate; duration = 28", "rate by +400bp", ["W0828"]),
        ("value = -1; yield = rate; duration = 28", "rate by +400bp", ["W0828"]),
        ("value = 1; yield = rate; duration = 28; convexity = 600", "rate by +400bp over 4", []),
    ],
)
def test_a_value_that_passes_through_zero(desk, terms, shock, expected):
    text = f"""portfolio p {{ position x {{ {terms} }}; position cash {{ value = 5; pnl = 0 }} }}
               scenario s {{ shock {shock} }}
               run r: replay {{ portfolio = p; scenario = s }}"""
    assert codes(desk.run(text).findings) == expected


@pytest.mark.parametrize("method", ["delta_normal", "historical", "monte_carlo"])
@pytest.mark.parametrize(
    ("terms", "code"),
    [("price = d.a; beta = 60", "W0828"), ("yield = rate; duration = 5; convexity = 20_000", "W0829")],
)
def test_every_method_of_var_checks_the_valuation(desk, method, terms, code):
    assert found_in(desk, terms, code, f"\nrun v: var {{ portfolio = p; methods = {method} }}")


def test_a_negative_var_is_named(desk):
    assert list(found_in(desk, "pnl = value * (1 + growth(d.a))", "W0827")) == ["v", "t"]
