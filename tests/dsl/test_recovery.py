"""A syntax error neither hides other mistakes nor brings false ones, and released specs still parse."""

import random
from pathlib import Path

import pytest
from grammar_support import program_drawer

from shockspec.compiler.pipeline import analyse
from shockspec.dsl import syntax
from shockspec.dsl.diagnostics import as_json, as_text, suggest
from shockspec.dsl.parser import parse, tokens
from shockspec.dsl.source import Source
from shockspec.dsl.spelling import Speller

SPEC = """\
shockspec 2
let rise = +200bp
data d { file = "d.csv" }
variable a = d.a as index
variable r = d.r as rate
model m: varx {
  targets = [a]
  drivers = r
}
scenario s {
  shock r by rise
}
portfolio p {
  class "Shares" { proxy = a }
  position x { value = 1m; price = a; class = "Shares" }
  position y {
    value = 2m
    price = a
  }
}
for c in [SE, DK] {
  variable v_$c = d["$c"] as index
}
network n {
  event e { pnl = -1m }
  P(e) = 5%
}
run year: simulate { models = m; scenarios = s; portfolio = p }
run look: describe { variables = [v_SE, typo] }
"""


def analysed(text):
    path = Path("memory.shock")
    return analyse(path, unsaved={path: text.encode()})


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("d.a as index", "d.a", "E0103"),
        ("variable a", "varaible a", "E0103"),
        ("let rise = +200bp", "let rise = ", "E0103"),
        ("+200bp", "+200bps", "E0108"),
        ("m: varx", "m varx", "E0103"),
        ("targets = [a]", "targets [a]", "E0103"),
        ("targets = [a]", "targets = [a", "E0104"),
        ("drivers = r\n}", "drivers = r", "E0104"),
        ("drivers = r\n}", "drivers = r\n}}", "E0104"),
        ("    price = a\n  }", "    price = a", "E0104"),
        ("    price = a\n  }\n}", "    price = a\n  }", "E0104"),
        ('class = "Shares" }', 'class = "Shares"', "E0104"),
        ('class = "Shares" }', 'class "Shares" }', "E0103"),
        ("value = 2m", "value = 2 m", "E0103"),
        ('"d.csv"', '"d.csv', "E0105"),
        ('"d.csv"', "“d.csv”", "E0106"),
        ("for c in", "for c", "E0103"),
        ('d["$c"] as index', 'd["$c"] index', "E0103"),
        ("as index\n}", "as index", "E0104"),
        ("event e {", "event e = {", "E0103"),
        ("shockspec 2", "shockspec", "E0103"),
    ],
)
def test_one_slip_gives_one_error_and_the_misspelt_name_is_still_found(old, new, code):
    assert old in SPEC
    found = analysed(SPEC.replace(old, new, 1)).diagnostics
    assert [each.code for each in found] == [code, "E0203"], "\n".join(map(as_text, found))
    assert "`typo`" in found[1].message


def test_the_other_lines_of_a_broken_block_are_checked():
    found = analysed(SPEC.replace("[a]", "[a] b").replace("drivers = r", "drivers = rr")).diagnostics
    assert [(each.code, each.span.line) for each in found] == [("E0103", 7), ("E0203", 8), ("E0203", 29)]


def test_the_partial_program_has_what_is_sound():
    program = analysed(SPEC.replace("[a]", "[a] b")).program
    assert (list(program.models), list(program.variables)) == ([], ["a", "r", "v_SE", "v_DK"])


def test_names_are_not_doubted_while_a_used_file_is_missing():
    assert [each.code for each in analysed(SPEC + 'use "absent.shock"').diagnostics] == ["E0101"]


def test_a_span_covers_all_its_lines():
    text = 'shockspec 2\ndata d { file = "d" }\nvariable v = (d.a +  # why\n   2%) as rate'
    (found,) = analysed(text).diagnostics
    assert "`(d.a + 2%)` mixes units" in found.message
    assert "4│    2%) as rate\n   │    ^^^" in as_text(found)
    span = {
        "file": "memory.shock",
        "line": 3,
        "column": 14,
        "end_column": 27,
        "end": {"line": 4, "column": 7},
    }
    assert as_json(found)["span"] == span


def test_among_many_names_a_slip_gets_the_hint_that_comparing_all_would_give():
    generator = random.Random(0)
    names = ["".join(generator.choices("abcdefgh_", k=9)) for _ in range(200)]
    speller = Speller(names)
    for name in names[:20]:
        for slip in (
            name[1:],
            name + "x",
            name[:3] + name[4] + name[3] + name[5:],
            name.upper(),
            name + "_xx",
        ):
            assert speller.suggest(slip) == suggest(slip, names)
    assert speller.suggest("0123") == suggest("0123", names)


NEW_WORDS = ["let", "for", "in", "accept", "limit", "joint", "include"]


def test_the_new_keywords_are_names_wherever_a_name_could_stand():
    draw = program_drawer(["NAME"], without=("let", "accept", "_each", "_LOOP"))
    generator = random.Random(0)
    for _ in range(400):
        drawn = draw(generator)
        names = [generator.choice(NEW_WORDS[: generator.choice([3, 7])]) for _ in range(drawn.count("NAME"))]
        unused = iter(names)
        source = Source("drawn", " ".join(next(unused) if token == "NAME" else token for token in drawn))
        assert not any(isinstance(node, syntax.Loop) for node in syntax.statements(parse(source)))
        assert [text for kind, text, *_ in tokens(source) if kind == "NAME"] == names


def test_events_may_be_called_for_and_in():
    text = 'shockspec 1\ntitle "$c ${c}"\nnetwork n { event for; event in\nfor implies in\nfor -> in }'
    analysis = analysed(text)
    assert (analysis.diagnostics, analysis.program.title) == ([], "$c ${c}")
    assert len(analysis.program.networks["n"].events) == 2
