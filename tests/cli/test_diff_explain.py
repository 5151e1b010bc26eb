"""`diff --explain`. Parts are checked against runs of the specs in between, written out by hand."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from project_support import committed
from review_support import command_line

import shockspec
from shockspec.compiler.ir.program import Run
from shockspec.compiler.mixtures import Mixtures
from shockspec.runtime.kinds import kind_of
from support import row, write_spec

MARKET = """
data d { file = "d.csv" }
variable homes = d.homes as index
variable shares = d.shares as index
variable rate = d.rate as rate
portfolio book { file = "book.csv" }
scenario fall "A fall" { shock homes by -10% }
scenario crash { shock [homes, shares] by -30% }
run hit "The hit": replay { portfolio = book; scenarios = [fall, crash] }
"""
RISK = "run risk: var { portfolio = book; window = 100; confidence = 95% }\n"
BOOK = "position,value,price\nflats,2bn,homes\n"


def history(periods=120):
    random = np.random.default_rng(1)
    moves = random.standard_normal((130, 3))
    levels = np.c_[
        100 * np.exp(0.02 * (moves[:, :2] - moves[:, 2:]).cumsum(0)), 5 + 0.1 * moves[:, 2].cumsum()
    ]
    rows = (
        f"{2000 + n // 12}-{n % 12 + 1:02},{a:.4f},{b:.4f},{c:.4f}\n" for n, (a, b, c) in enumerate(levels)
    )
    return "period,homes,shares,rate\n" + "".join(list(rows)[:periods])


def version(folder, text, language=1, **files):
    """A spec with its files; `d` and `book` have defaults."""
    Path(folder).mkdir(exist_ok=True)
    for name, content in ({"d": history(), "book": BOOK} | files).items():
        Path(folder, f"{name}.csv").write_text(content)
    return write_spec(Path(folder), text, "s.shock", language)


def edited(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    return command_line(monkeypatch, capsys)


@pytest.fixture
def explain(command):
    def explained(*arguments):
        done = command("diff", *arguments, "--run", "--explain", "--json")
        assert done.code == 3, done.err
        document = json.loads(done.out)
        for figure in document["explanation"]["figures"]:
            total = sum(part["change"] for part in figure["parts"])
            assert total == pytest.approx(figure["after"] - figure["before"], rel=1e-9)
            assert all("other" not in part["groups"] for part in figure["parts"])
        return document["explanation"] | {"notes": document["diagnostics"]}

    return explained


def parts(explanation, result, column, **where):
    [figure] = [
        each
        for each in explanation["figures"]
        if (each["result"], each["column"]) == (result, column) and where.items() <= each["row"].items()
    ]
    return {"+".join(part["groups"]): part["change"] for part in figure["parts"]}


def test_each_part_is_the_step_between_two_specs_written_by_hand(explain):
    text = edited(MARKET, ("shock homes by -10%", "shock rate by +100bp")).split("scenario crash")[0]
    text += """model m: varx { targets = [homes]; drivers = [rate] }
    run year: simulate { models = [m]; scenarios = [fall]; portfolio = book; horizon = 2; paths = 2000 }"""
    files, specs = {}, [version("old", text)]
    for group, change in {
        "data": {"d": history(126)},
        "positions": {"book": BOOK.replace("2bn", "3bn")},
        "scenarios": ("+100bp", "+150bp"),
        "models": ("[rate] }", "[rate]; sample = 2003.. }"),
        "settings": ("horizon = 2", "horizon = 2; window = 60"),
        "draws": ("paths = 2000", "paths = 2000; seed = 5"),
    }.items():
        text, files = (text, files | change) if isinstance(change, dict) else (edited(text, change), files)
        specs.append(version(group, text, **files))
    found = explain(specs[0], specs[-1])
    risks = [row(shockspec.run(spec)["year"]["risk"]) for spec in specs]
    for column in ("var", "es", "mean_pnl"):
        steps = np.diff([risk[column] for risk in risks])
        assert parts(found, "year", column) == pytest.approx(dict(zip(found["order"], steps, strict=True)))
    assert [part["noise"] for part in found["figures"][0]["parts"]] == [False] * 5 + [True]
    assert found["reruns"] == 5


def test_files_that_changed_under_their_names_in_git_and_an_interaction(explain):
    spec = version(".", MARKET + RISK)
    committed(Path())
    before = row(shockspec.run(spec)["risk"]["risk"])["var"]
    between = row(shockspec.run(version(".", MARKET + RISK, d=history(130)))["risk"]["risk"])["var"]
    version(".", edited(MARKET, ("-10%", "-25%")) + RISK, d=history(130), book=BOOK.replace("2bn", "3bn"))
    found = explain(spec)
    assert parts(found, "risk", "var") == pytest.approx({"data": between - before, "positions": between / 2})
    assert parts(found, "hit", "pnl", episode="fall") == pytest.approx(
        {"positions": -1e8, "scenarios": -4.5e8}
    )


def test_one_changed_group_needs_no_rerun_and_labels_and_limits_are_no_change(explain):
    new = edited(MARKET, ("A fall", "A dip"), ("crash] }", "crash]; limit = 9bn }"))
    found = explain(version("a", MARKET), version("b", new, book=BOOK.replace("2bn", "3bn")))
    assert (found["reruns"], parts(found, "hit", "pnl", episode="crash")) == (
        0,
        {"positions": pytest.approx(-3e8)},
    )


def test_let_loops_and_used_files_count_by_what_they_make(explain):
    def spec(folder, size, fall):
        library = f"""let size = {size}
        portfolio book {{ for v in [homes, shares] {{ position in_$v {{ value = size; price = $v }} }} }}"""
        text = edited(MARKET, ('portfolio book { file = "book.csv" }', ""), ("-10%", "drop"))
        head, _, rest = text.partition("scenario fall")
        path = version(folder, f'use "lib.shock"\nlet drop = {fall}\nscenario fall{rest}')
        write_spec(path.parent, head + library, "lib.shock")
        return path

    found = explain(spec("a", "1bn", "-10%"), spec("b", "2bn", "-20%"))
    assert parts(found, "hit", "pnl", episode="fall") == pytest.approx({"positions": -1e8, "scenarios": -2e8})


def test_what_was_only_renamed_is_followed(explain):
    new = MARKET.replace("homes", "houses").replace("d.houses", "d.homes").replace("fall", "dip")
    book = "position,value,price\napartments,3bn,houses\n"
    found = explain(
        version("a", MARKET), version("b", edited(new, ("hit", "blow"), ("-30%", "-40%")), book=book)
    )
    assert parts(found, "blow", "pnl", episode="dip") == pytest.approx({"positions": -1e8})
    assert parts(found, "blow", "pnl", episode="crash") == pytest.approx(
        {"positions": -3e8, "scenarios": -3e8}
    )
    assert (found["figures"][0]["row_before"]["episode"], found["notes"]) == ("fall", [])


def test_a_name_that_alone_changes_the_draws_is_noise(explain):
    text = MARKET + edited(RISK, ("window", "methods = [monte_carlo]; paths = 2000; window"))
    new = text.replace("homes", "villas").replace("d.villas", "d.homes")
    book = BOOK + "stocks,1bn,shares\n"
    found = explain(version("a", text, book=book), version("b", new, book=book.replace("homes", "villas")))
    assert list(parts(found, "risk", "var")) == ["draws"]


def test_a_scenario_or_a_position_that_comes_or_goes(explain):
    new = edited(MARKET, ("fall, crash]", "crash, rout]")) + "scenario rout { shock shares by -90% }"
    found = explain(version("a", MARKET), version("b", new, book=BOOK + "stocks,1bn,shares\n"))
    assert [each["row"]["episode"] for each in found["figures"] if each["table"] == "episodes"] == ["crash"]
    assert parts(found, "hit", "pnl", episode="crash") == pytest.approx({"positions": -3e8})
    assert parts(found, "hit", "value", name="pnl") == pytest.approx({"positions": -3e8})


def test_groups_that_cannot_change_alone_are_merged_and_said_to_be(explain):
    """The old positions follow a column that the new file lacks."""
    old = version("a", MARKET + RISK, book="position,value,price\nflats,2bn,d.homes\n")
    new = edited(MARKET, ("d.homes", "d.houses")) + edited(RISK, ("100", "80"))
    found = explain(old, version("b", new, d=history(130).replace("homes", "houses")))
    assert list(parts(found, "risk", "var")) == ["data+positions", "settings"]
    [note] = found["notes"]
    assert (note["code"], "`data`, `positions`" in note["message"], "homes" in note["hint"]) == (
        "N0957",
        True,
        True,
    )


def test_new_data_under_a_new_name_is_not_put_down_to_the_positions(explain):
    def spec(folder, table, periods):
        text = f"""data {table} {{ file = "d.csv" }}
        portfolio book {{ position flats {{ value = 2bn; price = {table}.homes }} }}\n"""
        return version(folder, text + RISK, d=history(periods))

    found = explain(spec("a", "q3", 110), spec("b", "q4", 130))
    assert list(parts(found, "risk", "var")) == ["data+positions"]
    assert "`q3` is gone and `q4` is new" in found["notes"][0]["hint"]


def test_a_position_in_a_new_variable_or_out_of_a_removed_one_is_a_change_of_positions(explain):
    fewer = edited(MARKET, ("variable shares = d.shares as index", ""), ("[homes, shares]", "homes"))
    specs = version("a", fewer + RISK), version("b", MARKET + RISK, book=BOOK + "stocks,1bn,shares\n")
    for sides in (specs, specs[::-1]):
        assert list(parts(explain(*sides), "risk", "var")) == ["positions"]


def test_a_shock_is_not_applied_to_a_variable_of_another_kind(explain):
    """Only the scenario is merged, and the positions between them keep their own part."""
    text = edited(MARKET, ("shock homes by -10%", "shock rate by +100bp"))
    book = "position,value,pnl\nloans,2bn,-value * change(rate) / 100\n"
    new = edited(text, ("d.rate as rate", "d.rate * 100 as level"), ("+100bp", "+200"))
    found = explain(version("a", text, book=book), version("b", new, book=book))
    assert list(parts(found, "hit", "pnl", episode="fall")) == ["data+scenarios"]


def test_a_mixture_that_fails_in_any_way_gives_no_traceback(explain, monkeypatch):
    monkeypatch.setattr(Mixtures, "program", lambda *_: 1 / 0)
    found = explain(
        version("a", MARKET), version("b", edited(MARKET, ("-10%", "-20%")), book=BOOK.replace("2", "3"))
    )
    assert parts(found, "hit", "pnl", episode="fall") == pytest.approx({"positions+scenarios": -4e8})
    assert "ZeroDivisionError" in found["notes"][0]["hint"]


def test_a_new_language_version_goes_to_the_groups_of_its_defaults(explain):
    found = explain(version("a", MARKET + RISK), version("b", MARKET + RISK, language=2))
    assert list(parts(found, "risk", "var")) == ["settings"]
    figure = next(each for each in found["figures"] if each["result"] == "risk")
    assert (figure["row_before"]["method"], figure["row"]["method"]) == ("historical", "filtered")


@pytest.mark.parametrize("is_one_table", [False, True])
def test_a_curve_is_data_cash_flows_are_positions_and_a_followed_table_is_a_scenario(explain, is_one_table):
    text = """
    data rates { file = "rates.csv"; by = years }
    data flows { file = "flows.csv"; by = years }
    data stressed { file = "stressed.csv"; by = years }
    curve zero { rates = rates.zero }
    portfolio book { position bond { cashflows = flows.due; curve = zero } }
    scenario up { follow stressed for zero }
    run hit: replay { portfolio = book; scenario = up }
    """

    def spec(folder, today, due, stress):
        if is_one_table:
            one = edited(text, ("flows.due", "rates.due"), ("follow stressed", "follow rates.up"))
            table = f"years,zero,up,due\n1,{today},{stress},0\n5,{today},{stress},{due}\n"
            return version(folder, one, rates=table, flows=table, stressed=table)
        rates = {name: f"years,zero\n1,{r}\n5,{r}\n" for name, r in (("rates", today), ("stressed", stress))}
        return version(folder, text, flows=f"years,due\n1,0\n5,{due}\n", **rates)

    def pnl(today, due, stress):
        return due * ((1 + stress / 100) ** -5 - (1 + today / 100) ** -5)

    steps = np.diff([pnl(2, 100, 5), pnl(3, 100, 5), pnl(3, 150, 5), pnl(3, 150, 7)])
    found = explain(spec("a", 2, 100, 5), spec("b", 3, 150, 7))
    expected = dict(zip(("data", "positions", "scenarios"), steps, strict=True))
    assert parts(found, "hit", "value", name="pnl") == pytest.approx(expected)


def test_new_projections_below_the_history_in_one_table_are_a_change_of_scenario(explain):
    text = edited(MARKET, ("shock homes by -10%", "follow d for homes"))

    def spec(folder, level):
        table = f"period,homes,shares,rate\n2024-11,90,1,1\n2024-12,100,1,1\nAdverse\n2025-01,{level},1,1\n"
        return version(folder, text, language=2, d=table)

    found = explain(spec("a", 90), spec("b", 80))
    assert parts(found, "hit", "pnl", episode="fall") == pytest.approx({"scenarios": -2e8})


def test_the_other_kinds_of_run_are_split_at_the_spec_in_between(explain):
    text = MARKET.split("scenario fall")[0]
    text += """
    model m: varx { targets = homes; drivers = rate }
    model t: tail { variable = homes; lags = 0 }
    run year: simulate { models = m; portfolio = book; horizon = 2; paths = 2000 }
    run grid: sweep { run = year; vary rate by [+100bp] }
    run route: reverse { model = m; portfolio = book; loss = 100m; horizon = 2 }
    run skill: validate { models = m; origins = 2009-08..; horizon = 2 }
    run tails: quantiles { model = t; odds = 20; horizon = 1; paths = 1000 }
    run look: describe { variables = homes }
    run record: backtest { portfolio = book; window = 60; confidence = 90% }
    """
    new = version("new", text, d=history(130), book=BOOK.replace("2bn", "3bn"))
    figures = explain(version("old", text), new)["figures"]
    assert {each["result"] for each in figures} == set(re.findall(r"run (\w+):", text))
    between = shockspec.run(version("between", text, d=history(130)))
    for each in figures:
        middle = row(between[each["result"]][each["table"]], **each["row"])[each["column"]]
        own = {"+".join(part["groups"]): part["change"] for part in each["parts"]}
        steps = np.diff([each["before"], middle, each["after"]])
        found = [own.get(group, 0) for group in ("data", "positions")]
        assert found == pytest.approx(steps, abs=1e-9 * abs(middle)), each


def test_a_scenario_that_only_one_version_has_is_shown_with_its_figures(command):
    new = edited(MARKET, ("fall, crash]", "rout, crash, dip]"))
    new += "scenario rout { shock homes by -90% }\nscenario dip { shock homes by -5% }"
    lines = command("diff", version("a", MARKET), version("b", new), "--run").out.splitlines()
    assert [line for line in lines if line.startswith("hit.episodes:")] == [
        "hit.episodes: row removed (portfolio book, episode fall): pnl -200.0 m",
        "hit.episodes: row added (portfolio book, episode rout): pnl -1.800 bn",
        "hit.episodes: row added (portfolio book, episode dip): pnl -100.0 m",
    ]


def test_a_network_is_explained_through_the_runs_that_price_it(explain):
    text = (
        MARKET + "network n { event A { pnl = hit.fall }; P(A) = 10% }\nrun weighed: coherent { network = n }"
    )
    new = version("b", edited(text, ("= 10%", "= 20%")), book=BOOK.replace("2bn", "3bn"))
    found = explain(version("a", text), new)
    expected = {"positions": -0.1 * 1e8, "scenarios": -0.1 * 3e8}
    assert parts(found, "weighed", "value", name="expected_pnl") == pytest.approx(expected)
    assert found["reruns"] == 1


def test_every_kind_of_run_has_key_figures_that_its_tables_declare():
    for run in Run.__args__:
        kind = kind_of(run.model_fields["kind"].default)
        assert kind.key_figures
        for table, names in kind.key_figures.items():
            assert set(names.split()) <= set(kind.tables[table].rows or kind.tables[table].columns)


def test_the_waterfall_in_the_terminal_and_as_a_picture(command):
    new = version(
        "b", edited(MARKET, ("-10%", "-25%"), ("A fall", "<b> & co")), book=BOOK.replace("2bn", "3bn")
    )
    done = command("diff", version("a", MARKET), new, "--waterfall", "why.svg")
    assert [line.split() for line in done.out.replace("#", "█").split("\n\n")[2].splitlines()] == [
        ["The", "hit:", "why", "P&L", "moved;", "portfolio", "book,", "episode", "<b>", "&", "co"],
        ["before", "-200.0", "m", "|"],
        ["positions", "-100.0", "m", "█" * 6],
        ["scenarios", "-450.0", "m", "█" * 23],
        ["after", "-750.0", "m", "|", "-550.0", "m", "(-275%)"],
    ]
    texts = {node.text for node in ElementTree.parse("why.svg").iter()}
    assert {"portfolio book, episode <b> & co", "positions", "-450.0 m", "-750.0 m"} <= texts


def test_what_cannot_be_explained_or_drawn(command, monkeypatch):
    spec = version("a", MARKET)
    assert "E0956" in command("diff", "a", spec, "--explain").err
    assert command("diff", spec, spec, "--waterfall", "nowhere/why.svg").code == 2
    done = command("diff", spec, spec, "--waterfall", "why.svg")
    assert (done.code, "No key figure moved" in Path("why.svg").read_text()) == (0, True)
    Path("loop.svg").symlink_to("loop.svg")
    assert "E0958" in command("diff", spec, spec, "--waterfall", "loop.svg").err
