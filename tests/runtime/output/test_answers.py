"""Each run's key figures: they are those of its tables, under labels and honest names."""

from html.parser import HTMLParser

import numpy as np
import pytest
from project_support import DATA, project

import shockspec
from shockspec.cli.answers import answers_text
from shockspec.runtime.output.summary import answers
from shockspec.runtime.results.answers import Limit, joined
from support import codes, row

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
run ahead: simulate {
  models = linear; scenarios = [up, fall]; portfolio = book; horizon = 4; paths = 40_000
  limit = 1bn; limit.fall = 5m
}
run listed: simulate { models = linear; scenarios = [up, calm]; portfolio = book; horizon = 4; paths = 40_000 }
run bare: simulate { models = linear; scenarios = [fall]; horizon = 4; paths = 40_000 }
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


def test_limits_agree_with_the_findings(simulated):
    results, found = simulated
    assert [(limit.limit, limit.case, limit.verdict) for limit in found["ahead"].limits] == [
        (1e9, "Rates rise", "holds"),
        (5e6, "Homes fall", "BROKEN"),
    ]
    assert codes(results.findings).count("W0510") == 1


def test_levels_have_their_change_beside_them(simulated):
    [homes] = simulated[1]["bare"].tables[0].rows
    assert (homes["move_p50"], homes["p50"]) == ("-20%", pytest.approx(0.8 * homes["start"], rel=1e-3))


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
