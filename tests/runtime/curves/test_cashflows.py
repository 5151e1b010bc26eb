"""Cash-flow positions in every kind of run, against a plain discounting loop."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from curve_support import (
    BOND,
    BOOK,
    CURVE,
    DATA,
    OWED,
    UP,
    book_pnl,
    book_values,
    worth,
    write_tables,
    zero_rate,
)

import shockspec
from shockspec.compiler.diff import diff_programs
from shockspec.runtime.context import Context
from shockspec.runtime.curves.loading import book_of
from shockspec.runtime.data.store import DataStore
from shockspec.runtime.execution.precision import double_precision
from shockspec.runtime.execution.work import Work
from shockspec.runtime.portfolio.valuation import Moves
from shockspec.workflow.inputs import survey_inputs
from support import codes, row, run_errors, run_spec, write_spec

SPEC = DATA + CURVE + BOOK
MODEL = "model m: varx { targets = yen; drivers = [short, long, credit] }\n"
SHOCKS = "scenario s { shock short by 1pp; shock long by -50bp; shock credit by 2pp; shock yen by -10% }\n"
SHOCKED = {"short": 1, "long": -0.5, "credit": 2, "yen": -0.1}
REPLAY = "run r: replay { portfolio = book; scenario = s }\n"


@pytest.fixture
def history(tmp_path):
    return write_tables(tmp_path)


def pinned_paths(history, names=tuple(SHOCKED), steps=4):
    last = history.iloc[-1]
    levels = {
        name: last[name] * (1 + by) if name == "yen" else last[name] + by for name, by in SHOCKED.items()
    }
    return "; ".join(f"path {name} = {[float(levels[name])] * steps}" for name in names)


@double_precision
def test_a_book_lets_time_pass_under_numpy_and_under_jit(tmp_path, history):
    program = shockspec.compile(write_spec(tmp_path, SPEC))
    context = Context(program, DataStore(program, (), print), Work(), print)
    book = book_of(program.portfolios["book"].positions, context)
    sizes = np.array([[SHOCKED[str(factor)]] for factor in book.factors], float)
    moves = Moves(sizes, sizes)
    traced = jax.jit(lambda t: (book.position_pnl(moves, jnp, t), book.total_pnl(moves, jnp, t)))
    assert book.values == pytest.approx(book_values(history))
    for years in (0, 0.25, 0.6, 1, 16, 80):
        expected = book_pnl(history, years, **SHOCKED)
        for each, total in (
            traced(float(years)),
            (book.position_pnl(moves, np, years), book.total_pnl(moves, np, years)),
        ):
            assert np.asarray(each)[:, 0] == pytest.approx(expected)
            assert float(total[0]) == pytest.approx(expected.sum())

    # Twelve months, added up in floating point, fall short of a year or pass it.
    paid = jax.jit(lambda after, until: book.paid(after, until, jnp))
    for year in (1 - 1e-15, 1 + 1e-15):
        assert float(paid(0.5, year)) == book.paid(0.5, year) == 3 * BOND[1] + OWED[1]
        assert float(paid(year, 2.0)) == 0
    assert book.paid(0, 0.25, np, moves)[0] == pytest.approx(BOND[0.25] * (3 - 0.75 * 0.1))
    assert book_of(program.portfolios["book"].positions[2:], context).values == pytest.approx(book.values[2:])


def test_a_replay_revalues_at_once(tmp_path, history):
    results = run_spec(tmp_path, SPEC + SHOCKS + REPLAY, out=tmp_path / "out")
    replay = results["r"]
    assert list(replay["positions"].value) == pytest.approx(book_values(history))
    assert list(replay["positions"].pnl) == pytest.approx(book_pnl(history, **SHOCKED))
    for years in (1, 6, 40):
        shown = row(replay["curves"], years=years)
        assert [shown.today, shown.rate] == pytest.approx(
            [100 * zero_rate(years), 100 * zero_rate(years, 1, -0.5)]
        )
    assert codes(results.findings) == []
    assert "Yield curve: base" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    manifest = (tmp_path / "out" / "manifest.json").read_text(encoding="utf-8")
    assert "zeros.csv" in manifest
    assert "flows.csv" in manifest


def test_durations(tmp_path, history):
    flows = run_spec(tmp_path, SPEC + SHOCKS + REPLAY)["r"]["cashflows"]
    owed, step = row(flows, position="owed"), 1e-3
    everywhere = worth(OWED, spread=-step) - worth(OWED, spread=step)
    liquid = worth(OWED, short=-step, long=-step) - worth(OWED, short=step, long=step)
    assert [owed.duration, owed.liquid_duration] == pytest.approx(
        np.array([everywhere, liquid]) * 50 / step / owed.value
    )
    assert row(flows, position="fixed").undiscounted == 2 * sum(BOND.values())


def test_a_zero_coupon_bond_on_a_flat_curve(tmp_path, history):
    (tmp_path / "zeros.csv").write_text("year,base\n1,4\n")
    (tmp_path / "flows.csv").write_text("year,bond\n0,7\n10,100\n")
    book = "portfolio book { position z { cashflows = flows.bond; curve = base; spread = 1% } }\n"
    curve = "curve base { rates = zeros.base; moves = long }\n"
    run = "run v: var { portfolio = book; methods = delta_normal; window = 150 }"
    results = run_spec(tmp_path, DATA + curve + book + run)
    bond = row(results["v"]["cashflows"], position="z")
    assert [bond.value, bond.duration] == pytest.approx([100 / 1.05**10, 10 / 1.05])
    deviation = history.long.diff().iloc[-150:].std() / 100
    assert results["v"]["risk"]["var"][0] == pytest.approx(2.326348 * deviation * 1000 / 1.05**11, rel=1e-5)
    assert "W0883" in codes(results.findings)


def test_market_history(tmp_path, history):
    runs = """
    run v: var { portfolio = book; methods = [historical, monte_carlo]; window = 30; confidence = 90%; paths = 5k }
    run b: backtest { portfolio = book; window = 140; confidence = 90% }
    run r: replay { portfolio = book; period = 2023Q4..2024Q4 }
    """
    results = run_spec(tmp_path, SPEC + runs)
    moves = history.diff().assign(yen=history.yen.pct_change())
    expected = [book_pnl(history, **move).sum() for move in moves.iloc[-30:].to_dict("records")]
    assert list(results["v"]["history"].pnl) == pytest.approx(expected)
    (daily,) = (table for table in results["b"].values() if "pnl" in table)
    assert list(daily.pnl[-5:]) == pytest.approx(expected[-5:])
    year = dict(history.iloc[-1] - history.iloc[-5], yen=history.yen.iloc[-1] / history.yen.iloc[-5] - 1)
    assert list(results["r"]["positions"].pnl) == pytest.approx(book_pnl(history, **year))


def test_missing_history_weighs_cash_flows_by_their_value(tmp_path, history):
    history.assign(credit=history.credit.where(history.index.year > 2000)).to_csv(tmp_path / "history.csv")
    run = "run r: replay { portfolio = book; period = 1990Q1..1991Q1; materiality = 10 }"
    assert codes(run_errors(tmp_path, SPEC + run)) == ["E0802"]
    proxied = SPEC.replace("hedged = 25%", "hedged = 25%; proxy = long; proxy_beta = 0.5")
    replay = run_spec(tmp_path, proxied + run)["r"]
    start, end = history.loc["1990Q1"], history.loc["1991Q1"]
    moves = dict(end - start, yen=end.yen / start.yen - 1, credit=0.5 * (end.long - start.long))
    assert list(replay["positions"].pnl) == pytest.approx(book_pnl(history, **moves))
    assert replay["missing"].value[0] == pytest.approx(book_values(history)[2])


def test_simulate_adds_what_was_paid_and_follows_a_curve(tmp_path, history):
    scenarios = f"""
    scenario s {{ {pinned_paths(history)} }}
    scenario up {{ follow zeros.up for base; {pinned_paths(history, ["credit", "yen"])} }}
    run y: simulate {{ models = m; portfolio = book; scenarios = [s, up]; paths = 500 }}
    run w: sweep {{ run = y; scenario = up; vary short by [1pp, 2pp] }}
    """
    results = run_spec(tmp_path, SPEC + MODEL + scenarios, out=tmp_path / "out")
    year, up = results["y"], book_pnl(history, 1, credit=2, yen=-0.1, rates=UP)
    assert list(year["contributions"].es) == pytest.approx([*-book_pnl(history, 1, **SHOCKED), *-up])
    assert list(results["w"]["grid"]["var"]) == pytest.approx([-up.sum()] * 2)
    assert row(year["curves"], scenario="s", years=30).rate == pytest.approx(100 * zero_rate(30, 1, -0.5))
    assert row(year["curves"], scenario="up", years=30).rate == pytest.approx(100 * zero_rate(30, rates=UP))
    assert "The curve base follows zeros.up" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_an_edited_table_is_never_answered_from_the_cache(tmp_path, history):
    text = SPEC + MODEL + "scenario up { follow zeros.up for base }\nscenario none {}\n"
    text += "run y: simulate { models = m; portfolio = book; scenarios = [none, up]; paths = 500 }"
    risks = [tuple(run_spec(tmp_path, text)["y"]["risk"]["var"])]
    for file, old, new in (
        ("flows", "105.0", "106.0"),
        ("zeros", ",2.9,", ",2.8,"),
        ("zeros", "4.25", "4.5"),
    ):
        path = tmp_path / f"{file}.csv"
        path.write_text(path.read_text().replace(old, new))
        risks.append(tuple(run_spec(tmp_path, text)["y"]["risk"]["var"]))
    assert len(set(risks)) == 4
    assert risks[-1][0] != risks[-1][1]


def test_reverse_reaches_the_loss_by_the_plain_loop(tmp_path, history):
    reverse = run_spec(tmp_path, SPEC + MODEL + "run x: reverse { model = m; portfolio = book; loss = 8 }")[
        "x"
    ]
    moves = reverse["moves"].query("rank == 1").set_index("variable").move
    assert book_pnl(history, 1, **moves).sum() == pytest.approx(-8, rel=1e-3)
    assert row(reverse["curves"], rank=1, years=2).rate == pytest.approx(100 * zero_rate(2) + moves.short)


def test_a_replay_follows_the_same_column_of_another_table(tmp_path, history):
    (tmp_path / "stress.csv").write_text("name,1Y,100Y\nother,1,1\nbase,5,5\n")
    text = DATA + 'data stress { file = "stress.csv"; by = years }\n' + REPLAY
    text += "curve base { rates = zeros[2]; last_liquid = 20; ultimate = 3.5%; alpha = 0.12 }\n"
    text += "portfolio book { position owed { cashflows = flows.owed; curve = base } }\n"
    text += "scenario first { follow stress for base }\nscenario s extends first {}"
    results = run_spec(tmp_path, text)
    stressed = sum(amount / 1.05**due for due, amount in OWED.items())
    assert list(results["r"]["path"].value) == pytest.approx([worth(OWED), stressed])
    assert codes(results.findings) == ["N0838"]  # a liability alone has no return
    (tmp_path / "stress.csv").write_text("year,base\n1,0.05\n10,0.05\n")
    assert codes(run_spec(tmp_path, text).findings) == ["W0881", "W0882", "N0838"]


def test_a_followed_curve_that_discounts_nothing_is_reported(tmp_path, history):
    text = "curve other { rates = zeros.base }\nscenario s { follow zeros.up for other; shock yen by 1% }\n"
    assert "W0884" in codes(run_spec(tmp_path, SPEC + text + REPLAY).findings)


def test_a_positions_file_is_the_same_as_the_spec(tmp_path, history):
    (tmp_path / "book.csv").write_text(
        "position,value,pnl,cashflows,curve,spread,scale,fx,hedged\n"
        "owed,-,,flows.owed,base,,,,\nfixed,,,flows.bond,base,0.8%,2,,\n"
        "foreign,,,flows.bond,base,credit,1,yen,25%\ncash,5,0,,,0,1,,\n"
    )
    text = DATA + CURVE + 'portfolio book { file = "book.csv" }\n' + SHOCKS + REPLAY
    assert list(run_spec(tmp_path, text)["r"]["positions"].pnl) == pytest.approx(
        [*book_pnl(history, **SHOCKED), 0]
    )


def test_an_export_may_have_a_spread_column_of_its_own(tmp_path, history):
    (tmp_path / "book.csv").write_text("Name,MV,price,Spread,Curve\na,100,yen,85,EUR swap\n")
    book = 'portfolio book { file = "book.csv"; columns = [position("Name"), value("MV")] }\n'
    assert run_spec(tmp_path, DATA + book + SHOCKS + REPLAY)["r"]["positions"].pnl[0] == pytest.approx(-10)


def test_set_diff_and_check_know_curves(tmp_path, history):
    before = shockspec.compile(write_spec(tmp_path, SPEC + "scenario s { follow zeros.up for base }"))
    path = write_spec(tmp_path, SPEC + "scenario s { follow zeros for base }")
    after = shockspec.compile(path, overrides={"base.ultimate": "3%", "book.fixed.spread": "1%"})
    assert list(map(str, diff_programs(before, after))) == [
        "curve base: ultimate 3.5% to 3%",
        "scenario s: follow zeros.up for base becomes follow zeros for base",
        "portfolio book: position fixed: spread 80bp to 100bp",
    ]
    assert type(before).model_validate(before.model_dump(mode="json")).portfolios == before.portfolios
    tables, _ = survey_inputs(after, ())
    assert row(tables["schedules"], column="flows.owed").total == sum(OWED.values())
    assert list(tables["files"].frequency) == ["quarterly", "by years", "by years"]


def test_the_new_words_are_still_names(tmp_path, history):
    text = """
    data curve { file = "history.csv" }
    variable curve = curve.short as rate
    variable years = curve.long as rate
    scenario curve { follow curve for curve }
    portfolio curve { position cashflows { value = 1; yield = [curve, years]; duration = 1 } }
    """
    assert shockspec.compile(write_spec(tmp_path, text)).scenarios["curve"].moves[0].data == "curve"


def test_many_spreads_are_pooled_without_loss(tmp_path, history):
    spreads = np.linspace(-0.5, 4, 40).round(3)
    lines = (
        f"position p{k} {{ cashflows = flows.owed; curve = base; spread = {s}% }}"
        for k, s in enumerate(spreads)
    )
    program = shockspec.compile(write_spec(tmp_path, DATA + CURVE + f"portfolio b {{ {'; '.join(lines)} }}"))
    book = book_of(
        program.portfolios["b"].positions, Context(program, DataStore(program, (), print), Work(), print)
    )
    assert len(book.cashflows[0].netted(np.ones((1, 40)))) == 1
    moves = Moves(*[np.array([[-5.0], [2.0]])] * 2)
    today, later = (
        np.array([worth(OWED, spread=s, **how) for s in spreads])
        for how in ({}, {"years": 1.5, "long": -5, "short": 2})
    )
    assert book.values == pytest.approx(today, rel=1e-11)
    assert book.position_pnl(moves, np, 1.5)[:, 0] == pytest.approx(later - today, rel=1e-10)
    assert book.total_pnl(moves, np, 1.5)[0] == pytest.approx((later - today).sum(), rel=1e-10)
    assert book.paid(0, 10) == pytest.approx(40 * (OWED[1] + OWED[8]), rel=1e-13)


def test_flows_that_offset_each_other_are_still_material(tmp_path, history):
    (tmp_path / "flows.csv").write_text(f"year,swap\n1,{-100 / worth({1: 1})}\n20,{100 / worth({20: 1})}\n")
    history.assign(long=history.long.where(history.index.year > 2000)).to_csv(tmp_path / "history.csv")
    book = "portfolio book { position swap { cashflows = flows.swap; curve = base } }\n"
    run = "run r: replay { portfolio = book; period = 1990Q1..1991Q1; materiality = 10 }"
    assert codes(run_errors(tmp_path, DATA + CURVE + book + run)) == ["E0802"]


def test_a_curve_that_nothing_moves_is_noted(tmp_path, history):
    text = DATA + "curve base { rates = zeros.base }\n" + BOOK + SHOCKS + REPLAY
    assert "N0885" in codes(run_spec(tmp_path, text).findings)


@pytest.mark.parametrize("scaled", ["history.credit / 100", "history.credit * 100"])
def test_a_spread_in_another_unit_is_reported(tmp_path, history, scaled):
    text = SPEC.replace("history.credit", scaled) + SHOCKS + REPLAY
    assert codes(run_spec(tmp_path, text).findings).count("W0881") == 1


def test_validate_values_the_flows_from_each_origin(tmp_path, history):
    run = "run v: validate { models = m; portfolio = book; drivers = simulated; origins = [2020Q4]; paths = 500 }"
    tables = run_spec(tmp_path, SPEC + MODEL + run)["v"]
    start, end = history.loc["2020Q4"], history.loc["2021Q4"]
    expected = book_pnl(history[:"2020Q4"], 1, **dict(end - start, yen=end.yen / start.yen - 1)).sum()
    assert row(tables["pnl"], model="m").actual == pytest.approx(expected)


@pytest.mark.parametrize(("heading", "warned"), [("period", True), ("month", False)])
def test_months_that_are_read_as_years_are_reported(tmp_path, history, heading, warned):
    (tmp_path / "flows.csv").write_text(f"{heading},bond,owed\n1,1,0\n120,1,-1\n360,0,-1\n")
    assert ("W0886" in codes(run_spec(tmp_path, SPEC + SHOCKS + REPLAY).findings)) == warned


@pytest.mark.parametrize(("varied", "warned"), [("long", True), ("credit", False)])
def test_a_sweep_of_a_rate_that_a_followed_curve_ignores_is_reported(tmp_path, history, varied, warned):
    runs = f"""scenario up {{ follow zeros.up for base }}
    run r: simulate {{ models = m; portfolio = book; paths = 500 }}
    run grid: sweep {{ run = r; scenario = up; vary {varied} by [10bp, 20bp] }}"""
    assert ("W0887" in codes(run_spec(tmp_path, SPEC + MODEL + runs).findings)) == warned
