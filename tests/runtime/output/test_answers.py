"""Each run's key figures: they are those of its tables, under labels and honest names."""

import io
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
from project_support import DATA, project
from simulation_support import write_levels

import shockspec
from shockspec.cli.answers import answers_text
from shockspec.runtime.output.summary import answers
from shockspec.runtime.output.workbook import to_xlsx
from shockspec.runtime.results.answers import Limit, joined
from support import row, write_spec

BOOKS = """
portfolio book "The <b>book</b>" {
  currency = "SEK"
  position flats { value = 100m; price = homes }
  position bonds { value = 300m; yield = mortgage; duration = 5 }
}
portfolio thin { position flats { value = 100m; price = homes }; position loan { value = -99m; pnl = 0 } }
scenario fall "Homes fall" { shock homes by -20% over 1 }
scenario up "Rates rise" { shock mortgage by +100bp over 4 }
"""
SIMULATED = """
model linear: varx { targets = [homes]; drivers = [mortgage] }
scenario calm {}
scenario baseline "The supervisor's baseline" { shock homes by -1% over 1 }
run ahead: simulate {
  models = linear; scenarios = [up, fall]; portfolio = book; horizon = 4; paths = 40_000
  limit = 1bn; limit.fall = 5m
}
run listed: simulate { models = linear; scenarios = [up, calm]; portfolio = book; horizon = 4; paths = 40_000 }
run bare: simulate { models = linear; scenarios = [fall]; horizon = 4; paths = 40_000 }
run named: simulate { models = linear; scenarios = [baseline]; portfolio = book; horizon = 4; paths = 40_000 }
run plain: simulate { models = linear; portfolio = book; horizon = 4; paths = 40_000 }
run levels: simulate { models = linear; scenarios = [calm, fall, up]; horizon = 4; paths = 40_000 }
accounts till { flow rent = 1m; stock cash = lag(cash) + rent { start = 2m } }
accounts void { stock debt = 0; ratio cover = 1m / debt; breach thin = cover < 100% { limit = 1% } }
run unknown: simulate { models = linear; accounts = void; horizon = 4; paths = 40_000 }
run counted: simulate { models = linear; accounts = till; horizon = 4; paths = 40_000 }
"""


def answered(folder, text):
    results = shockspec.run(project(folder, DATA + BOOKS + text))
    return results, {subject.spec.name: answer for subject, answer in answers(results)}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return answered(tmp_path_factory.mktemp("answers"), SIMULATED)


def test_scenarios_stand_beside_the_unshocked_risk_whether_or_not_the_run_lists_it(simulated):
    results, found = simulated
    unshocked, up, fall = found["ahead"].tables[0].rows
    assert [each["scenario"] for each in (unshocked, up, fall)] == ["No shock", "Rates rise", "Homes fall"]
    assert unshocked["var_0.99"] == pytest.approx(row(results["listed"]["risk"], scenario="calm")["var"])
    own = row(results["ahead"]["risk"], scenario="fall")
    assert (fall["var_0.99"], fall["es"], fall["mean_pnl_share"]) == (
        own["var"],
        own.es,
        own.mean_pnl / 400e6,
    )
    assert "1 in 100" in found["ahead"].notes[0]
    assert "unshocked" not in results["listed"]
    assert len(found["listed"].tables[0].rows) == 2


def test_on_a_full_screen_the_variables_moves_go_before_any_loss(simulated):
    whole = answers_text(simulated[0], 100)
    short = answers_text(simulated[0], whole.count("\n") - 1)
    assert ("Median change" in whole, "Median change" in short, "milder" in short) == (True, False, False)


def test_limits_agree_with_the_findings(simulated):
    results, found = simulated
    assert [(limit.limit, limit.case, limit.verdict) for limit in found["ahead"].limits] == [
        (1e9, "Rates rise", "holds"),
        (5e6, "Homes fall", "BROKEN"),
    ]
    broken = [finding.subject for finding in results.findings if finding.code == "W0510"]
    assert broken == ["ahead", "unknown"]


def test_levels_have_their_change_beside_them(simulated):
    [homes] = simulated[1]["bare"].tables[0].rows
    assert (homes["move_p50"], homes["p50"]) == ("-20%", pytest.approx(0.8 * homes["start"], rel=1e-3))


def test_no_shock_is_not_named_after_a_scenario_called_baseline(simulated):
    scenarios = {
        name: [each["scenario"] for each in found.tables[0].rows] for name, found in simulated[1].items()
    }
    assert scenarios["plain"] == scenarios["ahead"][:1] == ["No shock"]
    assert scenarios["named"] == ["No shock", "The supervisor's baseline"]


def test_short_tables_keep_no_shock_and_the_same_worst_scenario(simulated):
    losses, moves = simulated[1]["ahead"].tables
    assert losses.columns(2)[0].texts == ["No shock", "Homes fall"]
    assert moves.columns(1)[0].texts == simulated[1]["levels"].tables[0].columns(1)[0].texts == ["Homes fall"]


def test_a_flow_is_headed_as_the_total_that_it_is(simulated):
    columns = {name: texts for name, texts, _ in simulated[1]["counted"].tables[0].columns()}
    assert (columns["rent, in total"], columns["cash"]) == (["4.000 m"], ["6.000 m"])


def test_undefined_paths_stand_beside_the_chance_of_a_breach_whose_limit_they_break(simulated):
    found = simulated[1]["unknown"]
    columns = {name: texts for name, texts, _ in found.tables[0].columns()}
    assert (columns["chance of breach: thin"], columns["and undefined"]) == (["0%"], ["100%"])
    assert str(found.limits[0]).endswith("is BROKEN: 100% for No shock.")


def summary_formats(results):
    """The format of each number on the workbook's summary."""
    program = answers(results)[0][0].program
    sheet = openpyxl.load_workbook(io.BytesIO(to_xlsx(program, results)))["Summary"]
    return {
        round(cell.value, 9): cell.number_format
        for cells in sheet
        for cell in cells
        if cell.value and cell.data_type == "n"
    }


def test_changes_and_odds_are_numbers_in_a_workbook(simulated):
    results, found = simulated
    formats = summary_formats(results)
    [homes] = found["bare"].tables[0].rows
    low = row(results["bare"]["outcomes"], variable="homes", step=4).p5 / homes["start"] - 1
    odds = row(results["ahead"]["severity"], scenario="fall").odds
    assert formats[round(low, 9)].startswith("+0.00%")
    assert formats[round(odds, 9)] == '"rarer than 1 in "#,##0'


@pytest.fixture(scope="module")
def historical(tmp_path_factory):
    """Many falls of 3% early on, and one of 40% much later: VaR and ES peak in different windows."""
    folder = tmp_path_factory.mktemp("history")
    returns = np.random.default_rng(0).normal(0, 0.001, 700)
    returns[20:80:10], returns[500] = -0.03, -0.4
    write_levels(folder, frequency="B", shares=100 * np.cumprod(1 + returns))
    text = """
        data d { file = "d.csv" }
        portfolio fund { position stock { value = 100m; price = d.shares } }
        portfolio half { position stock { value = 50m; price = d.shares }; position cash { value = 50m; pnl = 0 } }
        run risk: var {
          portfolio = fund; measures = stressed; stress_window = 100; confidence = [80%, 90%, 95%]; limit = 1bn
        }
        run record: backtest { portfolio = fund }
        run past: replay { portfolio = fund; versus = half; worst = 1; longest = 1 }
        network many { for n in 1..17 { event e$n { pnl = -1m }; P(e$n) = 2% } }
        run drawn: coherent { network = many; paths = 2000 }
    """
    results = shockspec.run(write_spec(folder, text))
    return returns, results, {subject.spec.name: answer for subject, answer in answers(results)}


def test_stressed_es_is_that_of_its_own_worst_window(historical):
    returns, _, found = historical
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(-100e6 * returns[1:], 100))
    stressed = [each for each in found["risk"].tables[0].rows if each["method"].startswith("stressed")]
    assert [each["es"] for each in stressed if each["es"]] == pytest.approx(
        [windows[:, -5:].mean(1).max()], rel=1e-4
    )
    assert [each["var_0.95"] for each in stressed if each["var_0.95"]] == pytest.approx([3e6], rel=1e-4)
    assert all(each["var_0.9"] or each["var_0.95"] or each["es"] for each in stressed)
    assert "does not apply" in found["risk"].notes[0]


def test_the_exceptions_that_are_due_are_a_number_in_a_workbook(historical):
    _, results, _ = historical
    assert round(results["record"]["methods"].expected[0], 9) in summary_formats(results)


def test_a_replay_marks_what_a_search_found_and_names_the_benchmarks_own_return(historical):
    columns = {name: texts for name, texts, _ in historical[2]["past"].tables[0].columns()}
    assert columns["replayed"][0].startswith("worst 1: ")
    assert (columns["of value"], columns["return of half"]) == (["-40%"], ["-20%"])


def test_a_sampled_network_says_so(historical):
    assert "2,000 random draws" in historical[2]["drawn"].notes[0]


def test_long_labels_are_cut_to_fit_but_stay_different(tmp_path):
    label = (
        "A long label that opens like all others, $n, and then goes on at length, as they all do, to its end"
    )
    text = f'for n in 1..3 {{ scenario s$n "{label}" {{ shock homes by -$n * 1% over 1 }} }}\n'
    results, _ = answered(tmp_path, text + "run r: replay { portfolio = book; scenarios = [s1, s2, s3] }")
    lines = answers_text(results).splitlines()
    assert [line.split("others, ")[1][0] for line in lines if "…" in line] == ["1", "2", "3"]
    assert max(map(len, lines)) < len(label) + 10


def test_a_limit_that_is_only_just_broken_shows_by_how_much():
    assert str(Limit.over("VaR", 50e6, {"": 50.002e6})) == "The limit of 50.000 m on VaR is BROKEN: 50.002 m."


def test_a_replay_says_what_was_not_shocked_and_gives_no_return_on_a_thin_net_value(tmp_path):
    _, found = answered(tmp_path, "run r: replay { portfolio = [book, thin]; scenario = fall; limit = 25m }")
    book, thin = found["r"].tables[0].rows
    assert (book["portfolio"], book["case"], book["unmoved"]) == ("The <b>book</b>", "Homes fall", 0.75)
    assert (book["pnl"], book["pnl_share"], thin["pnl"]) == pytest.approx((-20e6, -0.05, -20e6))
    assert thin["pnl_share"] is None
    assert [limit.verdict for limit in found["r"].limits] == ["holds"]


def test_a_long_table_keeps_its_worst_rows_and_fits_the_screen(tmp_path):
    sizes = np.random.default_rng(0).permutation(60) + 1
    text = "".join(f'scenario s{n} "Same label" {{ shock homes by -{n}% over 1 }}\n' for n in sizes)
    listed = ", ".join(f"s{n}" for n in sizes)
    results, _ = answered(
        tmp_path, text + f"run r: replay {{ portfolio = book; scenarios = [{listed}]; limit = 57.5m }}"
    )
    lines = answers_text(results, 15).splitlines()
    shown = [line.split()[2] for line in lines if line.startswith("  Same label")]
    assert len(lines) == 15
    assert shown == [f"(s{n})" for n in sizes if n > 60 - len(shown)]
    assert f"  … and {60 - len(shown)} milder rows" in lines
    assert lines[-2].endswith("is BROKEN: 60.00 m for Same label (s60), and in 2 more.")


def test_a_limit_is_not_said_to_hold_for_a_figure_that_is_not_a_number():
    assert Limit.over("VaR", 5, {"a": 1, "b": float("nan")}).verdict == "cannot be judged"
    assert Limit.over("VaR", 5, {"b": float("nan"), "c": 6})[2:5] == (6, "c", 1)
    assert str(Limit.over("VaR", 5, {"a": float("inf")})).endswith("is BROKEN: it is undefined for a.")


@pytest.mark.parametrize(("words", "text"), [("a", "a"), ("ab", "a and b"), ("abcdef", "a, b, c and 3 more")])
def test_lists_in_words(words, text):
    assert joined(words) == text


def parsed(page):
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(page)
    return tags, texts


def test_a_notebook_shows_the_answers_and_the_names_to_look_up(simulated):
    results, _ = simulated
    tags, texts = parsed(results._repr_html_())
    assert "table" in tags
    assert "b" not in tags
    assert {"Homes fall", "VaR at 99%", "linear", "ahead"} <= set(texts)
    assert any(text.startswith("The <b>book</b>, worth 400.0 m SEK") for text in texts)
    assert any(text.startswith("warning[W0510]: ahead") for text in texts)
    assert {"Homes fall", "contributions"} <= set(parsed(results["ahead"]._repr_html_())[1])
    assert "coefficients" in parsed(results["linear"]._repr_html_())[1]
    assert "risk" in parsed(shockspec.Result("simulate", dict(results["ahead"]))._repr_html_())[1]
