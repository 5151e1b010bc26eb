from typing import get_args

import pytest
from review_support import EVERYTHING

import shockspec
from shockspec.compiler.diff import diff_programs
from shockspec.compiler.ir.program import Model, Run
from shockspec.compiler.options import options_of
from support import write_spec


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    return shockspec.compile(write_spec(tmp_path_factory.mktemp("before"), EVERYTHING))


@pytest.fixture
def edited(before, tmp_path):
    def changes(old, new):
        assert old in EVERYTHING
        after = shockspec.compile(write_spec(tmp_path, EVERYTHING.replace(old, new, 1)))
        assert bool(diff_programs(after, before)) == bool(diff_programs(before, after))
        return [str(change) for change in diff_programs(before, after)]

    return changes


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("+300bp", "+400bp", "scenario rates_up: shock tbill +300bp to +400bp"),
        (
            "by +300bp over 4",
            "to 7%",
            "scenario rates_up: shock tbill by +300bp over 4 becomes shock tbill to 7%",
        ),
        ("+100% }", "+50% }", "scenario rates_up: volatility tbill +100% to +50%"),
        ("; volatility tbill by +100%", "", "scenario rates_up: removed volatility tbill by +100%"),
        ("[1, -2]", "[-2, 1]", "scenario bust: path gdp = [1, -2] becomes path gdp = [-2, 1]"),
        (
            "portfolio book",
            "scenario new { shock hpi by -5% }\nportfolio book",
            "scenario new: added (shock hpi by -5%)",
        ),
        ("All kinds", "Some", 'spec: title "All kinds" to "Some"'),
        ('"d.csv"', '"d.csv"; header = 2', "data d: added header = 2"),
        (
            "d.baa - d.tbill",
            "d.tbill - d.baa",
            "variable spread: expression d.baa - d.tbill to d.tbill - d.baa",
        ),
        ("floor = 0.5%", "", "variable spread: removed floor = 0.5%"),
        ("Bill rate", "Bills", 'variable tbill: label "Bill rate" to "Bills"'),
        ("[tbill, gdp]", "[tbill, gdp, jobs]", "model linear: drivers gains jobs"),
        (
            "[tbill, gdp]",
            "[gdp, tbill]",
            "model linear: drivers [tbill, gdp] to [gdp, tbill] (the order can move figures)",
        ),
        (
            "expect",
            "require",
            "model linear: expect hpi falls with tbill becomes require hpi falls with tbill",
        ),
        ("neural: rnn {", "neural: varx { lags = 0;", "model neural: kind rnn to varx"),
        ("20bn", "25bn", "portfolio book: position homes: value 20bn to 25bn"),
        ("[tbill, spread]", "[tbill]", "portfolio book: position bonds: yield loses spread"),
        ("position bonds", "# ", "portfolio book: position bonds: removed"),
        ("P(A) = 1%", "P(A) = 0.02", "network net: P(A) 1% to 2%"),
        ("A -> [B, C]", "A -> B", "network net: removed A -> C"),
        ("2 * P(A)", "P(A)", "network net: P(C) >= 2 * P(A) becomes P(C) >= P(A)"),
        ("-1bn", "crisis", "network net: event A: pnl -1bn to crisis"),
        ("-5m", "-6m", "network net: when A, B { pnl = -5m } becomes when A, B { pnl = -6m }"),
        ("P(A, B)", "P(A | B)", "run weighed: query both = P(A, B) becomes query both = P(A | B)"),
        (
            "+200bp]",
            "+250bp]",
            "run grid: vary tbill by [+100bp, +200bp] over 4 becomes vary tbill by [+100bp, +250bp] over 4",
        ),
        ("2003Q4..2018Q4", "[2010Q4]", "run skill: origins 2003Q4..2018Q4 to [2010Q4]"),
        ("run record", "# ", "run record: removed"),
    ],
)
def test_one_edit_is_one_change(edited, old, new, told):
    assert edited(old, new) == [told]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("+300bp", "3pp"),
        ("20bn", "20_000m"),
        ("P(A) = 1%", "P(A) = 0.01"),
        ("[rates_up, bust]", "[bust, rates_up]; paths = 100k; confidence = 99%"),
        ("A, not C", "not C, A"),
        ("B excludes C", "C excludes B"),
        ("A -> [B, C]", "A -> C; A -> B"),
        ("d.hpi", '(d["hpi"])'),
        ("P(C) >= 2 * P(A); B excludes C", "B excludes C\nP(C) >= 2 * P(A)"),
    ],
)
def test_another_way_to_say_the_same_is_no_change(edited, old, new):
    assert edited(old, new) == []


def test_the_file_that_holds_a_declaration_matters_only_for_what_is_fitted(before, tmp_path):
    shared, runs = EVERYTHING.split("run look")
    (tmp_path / "lib").mkdir()
    write_spec(tmp_path / "lib", shared, "shared.shock")
    lines = "\n".join(reversed(f"run look{runs}".splitlines()))
    after = shockspec.compile(write_spec(tmp_path, f'{lines}\nuse "lib/shared.shock"; title "All kinds"'))
    assert list(map(str, diff_programs(before, after))) == ["model neural: no longer fitted"]


def test_every_option_of_every_kind_is_compared(tmp_path):
    before = shockspec.compile(write_spec(tmp_path, EVERYTHING + "model whole: joint { parts = linear }"))
    assert {type(before.step(name)) for name in before.order} == {*get_args(Model), *get_args(Run)}
    for group in ("data", "variables", "models", "scenarios", "portfolios", "networks", "runs"):
        for name, node in getattr(before, group).items():
            for option, field in options_of(type(node)).items():
                other = node.model_copy(update={field.attribute: "another"})
                after = before.model_copy(update={group: getattr(before, group) | {name: other}})
                [change] = diff_programs(before, after)
                assert (change.name, option in change.text, "another" in change.after) == (name, True, True)


def test_every_kind_of_declaration_can_be_told_as_new(before):
    changes = diff_programs(type(before)(title=before.title), before)
    assert {change.change for change in changes} == {"added"}
    assert len(changes) == sum(line[0].isalpha() for line in EVERYTHING.splitlines() if line) - 1
    assert "run breach: added (reverse; model = linear; portfolio = book; loss = 4bn)" in map(str, changes)
