"""Accounts in `simulate` and `sweep`, against a plain loop over paths and against closed forms."""

import math

import numpy as np
import pytest
from accounts_support import DEVIATION, HISTORY, run_accounts, warnings_of
from scipy import stats

from shockspec.runtime.accounts import figures
from shockspec.runtime.output.summary import views
from shockspec.runtime.simulation import monte_carlo
from support import codes, row

LINES = """
ratio cover    = funds / (2 * value(book.shares))
flow dividend  = if(lag(cover) >= 52% and not short > 5.5% or step == 1, 1m, 0)
flow interest  = lag(cash) * accrual(short)
flow fee       = 2m * years * sqrt(abs(growth(price))) + 1m * change(short)
stock cash     = lag(cash) * price / lag(price) + interest - dividend - fee { start = 10% * value(book) }
stock funds    = value(book) + cash - 90m
breach thin    = cover < 51%
breach costly  = not fee <= 600k
flow rescue    = if(thin and not lag(thin), 5m, 0)
"""
BOOK = """
portfolio book {
  position shares { value = 80m; price = price }
  position bonds  { value = 80m; yield = short; duration = 3 }
}
"""


def by_hand(prices, rates):
    """One path's lines, as a list of steps."""
    steps = [{"cash": 16e6, "funds": 86e6, "cover": 86 / 160, "thin": False, "costly": False}]
    for step in range(1, len(prices)):
        last, price, rate = steps[-1], prices[step], rates[step]
        shares, bonds = 80e6 * price / prices[0], 80e6 * (1 - 3 * (rate - rates[0]) / 100)
        dividend = 1e6 if (last["cover"] >= 0.52 and rate <= 5.5) or step == 1 else 0
        interest = last["cash"] * rate / 400
        fee = 0.5e6 * math.sqrt(abs(price / prices[0] - 1)) + 1e6 * (rate - rates[0])
        cash = last["cash"] * price / prices[step - 1] + interest - dividend - fee
        funds = shares + bonds + cash - 90e6
        cover = funds / (2 * shares)
        thin, costly = last["thin"] or cover < 0.51, last["costly"] or fee > 6e5
        rescue = 5e6 * (thin and not last["thin"])
        steps.append(
            {"dividend": dividend, "interest": interest, "fee": fee, "rescue": rescue}
            | {"cash": cash, "funds": funds, "cover": cover, "thin": thin, "costly": costly}
        )
    return steps


@pytest.fixture
def drawn(monkeypatch):
    """The levels [step, variable, path] of each batch that is drawn whole."""
    batches, draw = [], monte_carlo.draw_batch

    def keeping(*arguments, **options):
        batch = draw(*arguments, **options)
        batches.append((arguments[-1].start, batch.levels))
        return batch

    monkeypatch.setattr(monte_carlo, "draw_batch", keeping)
    return batches


@pytest.mark.parametrize("language", [1, 2])
def test_every_table_agrees_with_a_plain_loop(tmp_path, drawn, language):
    result = run_accounts(tmp_path, LINES, more=BOOK, paths=8_300, language=language, cache=False)["r"]
    levels = np.concatenate([levels for _, levels in sorted(drawn, key=lambda batch: batch[0])], axis=2)
    start = HISTORY.iloc[-1]
    paths = [by_hand([start.price, *path[0]], [start.short, *path[1]]) for path in levels.T.tolist()]

    def line(name):
        return np.array([[step.get(name, np.nan) for step in path] for path in paths], float)

    def agrees(found, values):
        expected = [values.mean(), *np.percentile(values, [5, 50, 95])]
        assert found[["mean", "p5", "p50", "p95"]].tolist() == pytest.approx(expected, rel=1e-9)

    for name, own in result["lines"].groupby("line"):
        values = line(name)
        is_flow = np.isnan(values[0, 0])
        assert list(own.step) == list(range(int(is_flow), 5))
        for _, found in own.iterrows():
            agrees(found, values[:, found.step])
        totals = {"lowest": values.min(axis=1), "highest": values.max(axis=1), "end": values[:, -1]}
        for measure, total in ({"sum": values[:, 1:].sum(axis=1)} if is_flow else totals).items():
            agrees(row(result["totals"], line=name, measure=measure), total)
    for name in ("thin", "costly"):
        chances = result["breaches"].query("breach == @name").probability.to_numpy()
        assert chances == pytest.approx(line(name).mean(axis=0), abs=1e-12)
        assert 0.01 < chances[-1] < 0.99
    worst = row(result["worst_points"], line="cover")
    assert worst.step == np.quantile(line("cover").argmin(axis=1), 0.5, method="inverted_cdf")
    assert worst["median"] == pytest.approx(np.median(line("cover").min(axis=1)))
    waterfall = result["waterfall"].set_index("item").amount
    assert waterfall["cash"] == pytest.approx(line("cash")[:, -1].mean() - 16e6)
    assert waterfall.iloc[:-1].sum() == pytest.approx(line("funds")[:, -1].mean())
    assert "all else" not in waterfall


def test_the_chance_of_a_breach_meets_closed_forms(tmp_path, monkeypatch):
    """A symmetric walk stays above its start for n steps with chance C(2n, n) / 4^n (Sparre Andersen)."""
    monkeypatch.setattr(figures, "_MOST_BYTES", 1)  # so that most paths are not kept
    lines = "stock level = short; breach under = change(short) < 0; breach high = step == 4 and short > 5.5%"
    sweep = "run grid: sweep { run = r; vary short by [0bp, +50bp] }"
    results = run_accounts(tmp_path, lines, more=sweep, paths=100_000)
    table = results["r"]["breaches"]
    for step in range(5):
        found = row(table, breach="under", step=step)
        assert found.probability == pytest.approx(
            1 - math.comb(2 * step, step) / 4**step, abs=4 * found.std_error
        )
    high = row(table, breach="high", step=4)
    assert high.probability == pytest.approx(stats.norm.sf(0.5 / (2 * DEVIATION)), abs=4 * high.std_error)
    assert row(results["r"]["summary"], name="percentile_paths").value == 8_192
    still, shocked = results["grid"]["breaches"].query("breach == 'high'").probability
    assert (still, shocked) == (high.probability, pytest.approx(0.5, abs=0.006))


def test_a_network_carries_accounts_too(tmp_path):
    network = """model n: rnn {
      targets = price; drivers = short; ensemble = 2; hidden = 2; max_iterations = 5; regularisation = none
    }"""
    result = run_accounts(tmp_path, "stock level = price", more=network, overrides={"r.models": "[m, n]"})[
        "r"
    ]
    columns = ["mean", "p5", "p95"]
    expected = result["outcomes"].query("variable == 'price'")[columns].to_numpy()
    assert result["lines"].query("step > 0")[columns].to_numpy() == pytest.approx(expected, rel=1e-12)


def test_a_division_by_zero_is_counted_once_and_left_out(tmp_path):
    lines = """
    stock base = if(step == 2 and change(short) > 0, 0, 2m)
    ratio share = min(1m / base, 80%)
    ratio twice = 2 * share
    ratio guarded = if(base == 0, 0, 1m / base)
    breach low = share < 10% { limit = 5% }
    breach up = step == 2 and change(short) > 0"""
    results = run_accounts(tmp_path, lines)
    count = round(10_000 * row(results["r"]["breaches"], breach="up", step=4).probability)
    undefined, limit = warnings_of(results)
    assert (undefined.code, limit.code) == ("W0580", "W0510")
    assert f"`share` is undefined on {count:,} of 10,000 paths, first in 2021Q2" in undefined.message
    assert row(results["r"]["lines"], line="share", step=2)[["mean", "p5", "p95"]].tolist() == [0.5] * 3
    assert row(results["r"]["breaches"], breach="low", step=4).probability == 0
    assert row(results["r"]["breaches"], breach="low", step=4).undefined == count / 10_000


def test_limits_ties_and_the_opening(tmp_path):
    lines = """
    flow cost = 0.1
    stock spent = lag(spent) + cost { start = 0 }
    breach past = spent > 0.3 { limit = 99% }
    breach at = short >= 7.3% { limit = 0% }
    breach never = short > 7.3% or not cost > 0 { limit = 0% }
    breach already = spent == 0"""
    scenario = "scenario s { path short = [6.1%, 6.7%, 7.3%] }"
    results = run_accounts(tmp_path, lines, "scenarios = s", scenario, horizon=3)
    assert results["r"]["breaches"].query("step == 3").probability.tolist() == [0, 1, 0, 1]
    assert sorted(code for code in codes(results.findings) if code in ("W0510", "W0581")) == [
        "W0510",
        "W0581",
    ]


def test_the_waterfall_opens_up_a_profit_and_finds_the_growth_in_a_term(tmp_path):
    lines = """
    flow income = 3m; flow cost = 1m; flow profit = income - cost
    stock capital = lag(capital) * 1.5 + profit - 500k { start = 2m }
    stock other = 1m"""
    result = run_accounts(tmp_path, lines + "\nwaterfall = capital", horizon=2)["r"]
    assert result["waterfall"].amount.tolist() == [2e6, 3.25e6, 6e6, -2e6, -1e6, 8.25e6]
    assert views(result)[0].title == "From opening to closing"


def test_cash_flows_are_worth_what_is_still_due(tmp_path):
    (tmp_path / "terms.csv").write_text("years,flat,low,due\n0.25,4,1,10\n0.6,4,1,20\n3,4,1,100\n")
    book = """
    data terms { file = "terms.csv"; by = years }
    curve c { rates = terms.flat; moves = short }
    portfolio book { position bond { cashflows = terms.due; curve = c }; position cash { value = 7; pnl = 0 } }
    scenario up { path short = [6%, 6%, 6%, 6%] }
    scenario low { follow terms.low for c }"""
    lines = "flow coupon = paid(book); stock bond = value(book.bond); stock all = value(book)"
    table = run_accounts(tmp_path, lines, "scenarios = [up, low]", book)["r"]["lines"]

    def worth(years, rate):
        return sum(
            size / (1 + rate) ** (at - years) for at, size in ((0.25, 10), (0.6, 20), (3, 100)) if at > years
        )

    for scenario, rate in (("up", 0.05), ("low", 0.01)):
        means = table[table.scenario == scenario].groupby("line")["mean"].apply(list)
        assert means["coupon"] == pytest.approx([10, 0, 20, 0])
        assert means["bond"] == pytest.approx(
            [worth(0, 0.04), *(worth(step / 4, rate) for step in range(1, 5))]
        )
        assert means["all"] == pytest.approx(np.add(means["bond"], 7))


def test_an_edit_is_never_answered_from_the_cache(tmp_path):
    def end(**overrides):
        lines = "stock a = lag(a) + 1 + value(book.shares) { start = 0 }"
        result = run_accounts(tmp_path, lines, more=BOOK, horizon=1, overrides=overrides, cache=True)["r"]
        return row(result["totals"], measure="end")["mean"]

    first = end()
    assert end(**{"a.a.start": "5"}) == pytest.approx(first + 5, abs=1e-3)
    assert end(**{"book.shares.value": "160m"}) == pytest.approx(2 * first - 1, abs=1e-3)
    assert end() == first
