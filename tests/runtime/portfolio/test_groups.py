"""Groups of portfolios, and runs that list several, on simulated histories."""

import numpy as np
import pytest
from simulation_support import ECONOMY, write_economy

import shockspec
from shockspec.compiler.diff import diff_programs
from support import codes, row, run_errors, run_spec, write_spec

BOOKS = (
    ECONOMY
    + """
data flows { file = "flows.csv"; by = years }
curve zero { rates = flows.rate; moves = rate }
model m: varx { targets = homes; drivers = [rate, jobs] }
scenario up { shock rate by +1pp }
portfolio a {
  currency = "SEK"
  position p { value = 100; price = homes }
  position q { cashflows = flows.early; curve = zero }
}
portfolio b { file = "b.csv"; position q { cashflows = flows.late; curve = zero } }
portfolio cash { position p { value = 5; pnl = 0 } }
portfolio inner { include = [a, cash] }
portfolio group { include = [inner, b]; position p { value = 10; price = homes } }
portfolio written {
  position p { value = 80; price = homes }
  position cash { value = 5; pnl = 0 }
  position early { cashflows = flows.early; curve = zero }
  position late { cashflows = flows.late; curve = zero }
}
"""
)
RUNS = {
    "simulate": (
        "simulate { models = m; scenarios = up; paths = 10k; horizon = 1; portfolio = %s }",
        "risk",
        "var",
    ),
    "var": (
        "var { methods = [historical, delta_normal, filtered, monte_carlo]; "
        "paths = 9k; window = 150; portfolio = %s }",
        "risk",
        "var",
    ),
    "replay": ("replay { periods = [2010Q1..2012Q4, 2020Q1..2021Q4]; portfolio = %s }", "episodes", "pnl"),
}


@pytest.fixture
def folder(tmp_path):
    write_economy(tmp_path, rows=160)
    (tmp_path / "flows.csv").write_text("years,rate,early,late\n2,3,50,0\n10,3.5,0,70\n")
    (tmp_path / "b.csv").write_text("position,value,price\np,-30,homes\n")
    return tmp_path


@pytest.mark.parametrize("kind", RUNS)
def test_groups_members_and_lists_match_runs_on_each_alone(folder, kind):
    text, table, figure = RUNS[kind]
    runs = {name: name for name in ("a", "b", "group", "written")} | {"list": "[b, group, a]"}
    spec = BOOKS + "".join(f"run of_{name}: {text % books}\n" for name, books in runs.items())
    results = run_spec(folder, spec)
    alone = {name: results[f"of_{name}"][table][figure].to_numpy() for name in runs}
    assert alone["group"] == pytest.approx(alone["written"])
    members = results["of_group"]["members"]
    assert dict(zip(members.member, members.parent, strict=True)) == {
        "inner": "group",
        "a": "inner",
        "cash": "inner",
        "b": "group",
    }
    assert members.query("member == 'cash'")[figure].to_numpy() == pytest.approx(0)
    for name in "ab":
        assert members.query("member == @name")[figure].to_numpy() == pytest.approx(alone[name])
    for name in ("a", "b", "group"):
        assert results["of_list"][table].query("portfolio == @name")[figure].to_numpy() == pytest.approx(
            alone[name]
        )
    assert results["of_list"]["members"][figure].to_numpy() == pytest.approx(members[figure].to_numpy())
    assert "members" not in results["of_a"]
    if table == "risk":
        assert "portfolio" not in results["of_group"]["risk"]
        own = results["of_group"]["contributions"].query("position == 'p'").es.sum()
        total = members.query("parent == 'group'").es_contribution.sum() + own
        assert total == pytest.approx(results["of_group"]["risk"].es.sum())


def test_lists_reach_sweeps_limits_and_the_report(folder):
    results = run_spec(
        folder,
        BOOKS
        + """
        run s: simulate { models = m; scenarios = up; paths = 10k; horizon = 1; portfolio = [cash, group]; limit = 1 }
        run w: sweep { run = s; vary rate by [+1pp, +2pp] }
        run v: var { portfolio = [b, group]; window = 150; measures = standalone }
        run r: replay { portfolio = [b, group]; scenario = up }
        run e: replay { portfolio = [b, group]; worst = 2; longest = 4 }
        """,
        out=folder / "out",
    )
    (broken,) = (finding for finding in results.findings if finding.code == "W0510")
    assert broken.message.startswith("`group`")
    for table, swept, which in (
        ("risk", "grid", {"portfolio": "group"}),
        ("members", "members", {"member": "b"}),
    ):
        expected = row(results["s"][table], **which)["var"]
        assert row(results["w"][swept], point=1, **which)["var"] == pytest.approx(expected)
    worst = results["r"]["portfolios"].sort_values("pnl").iloc[0]
    assert row(results["r"]["summary"], name="portfolio").value == worst.portfolio
    figures = {path.stem for path in (folder / "out" / "figures").iterdir()}
    assert {f"{run}.{chart}" for run in "svre" for chart in ("portfolios", "members")} <= figures


def test_accounts_and_networks_see_the_group_and_its_members(folder):
    results = run_spec(
        folder,
        BOOKS
        + """
        accounts sheet {
          stock whole = value(group) - value(written)
          stock member = value(group.b) - value(b)
          stock position = value(group["inner.a.p"]) - value(a.p)
          stock own = value(group.p)
        }
        run s: simulate { models = m; scenarios = up; paths = 2k; horizon = 1; portfolio = group; accounts = sheet }
        network n { event e { pnl = s.up }; P(e) = 50% }
        run c: coherent { network = n }
        """,
    )
    lines = results["s"]["lines"]
    assert lines.query("line != 'own'")[["p5", "p95"]].to_numpy() == pytest.approx(0, abs=1e-9)
    assert row(lines, line="own", step=0)["mean"] == 10
    assert row(results["s"]["summary"], name="currency").value == "SEK"
    expected = results["s"]["risk"].mean_pnl[0] / 2
    assert row(results["c"]["summary"], name="expected_pnl").value == pytest.approx(expected)


def test_portfolios_on_different_history_are_not_compared_quietly(folder):
    table = write_economy(folder, rows=160)
    table.assign(jobs=np.where(np.arange(160) < 156, table.jobs, np.nan)).to_csv(folder / "d.csv")
    text = """
        portfolio stale { position p { value = 10; yield = jobs; duration = 3 } }
        run v: var { portfolio = [book, stale]; window = 120 }
    """
    assert "W0868" in codes(run_spec(folder, ECONOMY + text).findings)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("portfolio x { include = y }\nportfolio y { include = x }\nrun v: var { portfolio = x }", "E0210"),
        ("portfolio x { include = [group, a] }", "E0202"),
        ("portfolio x { include = a; position a { value = 1; price = homes } }", "E0202"),
        ('portfolio x { include = inner; currency = "USD" }', "E0206"),
        ('portfolio x { include = b; currency = "USD" }\nrun v: var { portfolio = [x, inner] }', "E0206"),
        ("run v: backtest { portfolio = [a, b] }", "E0205"),
        ("run v: reverse { model = m; loss = 1; portfolio = [a, b] }", "E0205"),
        ("run v: replay { portfolio = [a, b]; versus = written; scenario = up }", "E0209"),
        ("run v: replay { portfolio = [a, b]; scenario = up }\nnetwork n { event e { pnl = v } }", "E0205"),
        ("accounts x { stock y = value(inner.p) }", "E0203"),
        (
            "model n: varx { targets = rate }\nrun s: simulate { models = n; portfolio = [cash, inner] }",
            "E0216",
        ),
    ],
)
def test_what_cannot_be_summed_or_compared_is_refused(folder, text, code):
    assert codes(run_errors(folder, BOOKS + text)) == [code]


def test_compile_and_diff_show_what_was_written(folder):
    text = (
        BOOKS
        + "model k: varx { targets = jobs }\nmodel j: joint { parts = %s }\nrun v: var { portfolio = %s }"
    )
    before, after = (
        shockspec.compile(write_spec(folder, text % each)) for each in (("m", "a"), ("[m, k]", "[a, b]"))
    )
    assert before.runs["v"].model_dump()["portfolio"] == "a"
    assert [position.name for position in before.portfolios["group"].positions] == ["p"]
    changes = " ".join(change.text for change in diff_programs(before, after))
    assert "[a, b]" in changes
    assert "jobs" in changes
