"""`let`, `for` and `--set`. A spec that uses them means what the same spec means written out."""

import pytest

import shockspec
from shockspec.compiler.diff import diff_programs
from shockspec.compiler.upgrade import upgrade
from shockspec.dsl.diagnostics import as_json
from shockspec.dsl.formatter import format_source
from shockspec.dsl.source import Source
from support import codes, write_spec

BASE = """
data d { file = "d.csv" }
variable a = d.a as index
variable b = d.b as index
variable r = d.r as rate
variable s = d.s as rate
"""
RUN = """
model m: varx { targets = a; drivers = r }
scenario up { shock r by +1pp }
portfolio p { position x { value = 1m; price = a } }
run year: simulate { models = m; scenarios = up; portfolio = p; limit.up = 1m }
"""


@pytest.fixture
def compiled(tmp_path):
    return lambda text, **overrides: shockspec.compile(write_spec(tmp_path, BASE + text), overrides=overrides)


@pytest.fixture
def refused(compiled):
    def refuse(text, **overrides):
        with pytest.raises(shockspec.SpecError) as refusal:
            compiled(text, **overrides)
        return refusal.value.diagnostics

    return refuse


SAME = [
    (
        "for y in 2008..2009 { model m_$y: varx { targets = a; sample = 1990Q1..${y}Q4 } }",
        "model m_2008: varx { targets = a; sample = 1990Q1..2008Q4 }\n"
        "model m_2009: varx { targets = a; sample = 1990Q1..2009Q4 }",
    ),
    (
        'for c in [SE, "DK"] { variable ${c}x_$c_1 "$c, $cost $5" = d["Q:$c:N"] - d.$c as rate }',
        'variable SEx_SE_1 "SE, $cost $5" = d["Q:SE:N"] - d.SE as rate\n'
        'variable DKx_DK_1 "DK, $cost $5" = d["Q:DK:N"] - d.DK as rate',
    ),
    (
        "scenario u { shock rates by -rise over n; volatility a by n * 25% }\n"
        "let rates = [r, more]; let more = [s]; let rise = +200bp; let n = 2",
        "scenario u { shock [r, s] by -200bp over 2; volatility a by 50% }",
    ),
    (
        "let mild = 1pp; let bad = 3 * mild\nfor k in [mild, bad] { scenario up_$k { shock r by $k } }",
        "scenario up_mild { shock r by 1pp }; scenario up_bad { shock r by 3pp }",
    ),
    (
        "let size_r = 1pp; let size_s = 2pp\nscenario u { for v in [r, s] { shock $v by size_$v } }",
        "scenario u { shock r by 1pp; shock s by 2pp }",
    ),
    (
        "for y in 2018..2019 { model m$y: varx { targets = [$v for v in [a, b]]; sample = ..$y } }",
        "model m2018: varx { targets = [a, b]; sample = ..2018 }\n"
        "model m2019: varx { targets = [a, b]; sample = ..2019 }",
    ),
    (
        "for f in [x] { portfolio $f { for v in [a, b] { position ${f}_$v { value = 1m; price = $v } } } }",
        "portfolio x { position x_a { value = 1m; price = a }; position x_b { value = 1m; price = b } }",
    ),
    (
        "let both = [a, b]; let gap = r - s; let t = d\nvariable v = mean(both) * gap + t.x as level",
        "variable v = mean(a, b) * (r - s) + d.x as level",
    ),
    (
        "let all = [x, y]\nnetwork n { event z; for e in all { event $e; P($e | not z) = 5% }\n"
        "z -> [$e for e in all] }",
        "network n { event z; event x; P(x | not z) = 5%; event y; P(y | not z) = 5%; z -> [x, y] }",
    ),
    (
        "let normal = 2\nmodel m: varx { targets = a; lags = normal; residuals = normal }",
        "model m: varx { targets = a; lags = 2; residuals = normal }",
    ),
    ("for c in [] { variable $c = d.x as rate }", ""),
]


@pytest.mark.parametrize(("short", "long"), SAME)
def test_a_spec_means_what_it_does_written_out(compiled, short, long):
    assert compiled(short).model_dump() == compiled(long).model_dump()
    formatted = format_source(Source("short", short))
    assert diff_programs(compiled(formatted), compiled(long)) == []


def test_set_replaces_a_let_and_reaches_what_a_loop_declares(compiled):
    text = "let vs = [a]; let n = 1; let k = 3\nfor v in vs { model m_$v: varx { targets = $v; lags = n } }"
    program = compiled(text, **{"m_b.lags": "k"}, vs=["a", "b"], n=2)
    assert {name: model.lags for name, model in program.models.items()} == {"m_a": 2, "m_b": 3}


def test_set_of_an_unknown_let_names_the_nearest(refused):
    assert refused("let rise = 1pp", rize="2pp")[0].hint == "did you mean `rise`?"


def test_lets_come_through_use_and_runs_in_loops_do_not(tmp_path, compiled):
    write_spec(tmp_path, "let vs = [a]\nfor v in vs { run see_$v: describe { variables = $v } }", "lib.shock")
    assert list(compiled('use "lib.shock"\nrun own: describe { variables = vs }').runs) == ["own"]


def test_a_mistake_points_at_its_line_and_names_the_item(refused):
    (found,) = refused("let vs = [r, q]\nscenario u {\nfor v in vs { shock $v by 1pp }\n}")
    assert (found.message, found.span.line) == ("`q` is not declared (for `q`)", 10)
    (related,) = as_json(found)["related"]
    assert (related["message"], related["span"]["line"], related["span"]["column"]) == (
        "where `v` is `q`",
        8,
        14,
    )


def test_a_mistake_that_a_loop_repeats_is_told_once(refused):
    (found,) = refused("for v in [a, b, r] { model m_$v: varx { targets = $v; lagz = 1 } }")
    assert found.message.endswith("`m_a` (for `a`, and likewise `b`, `r`)")


def test_a_wrong_value_points_at_its_use_and_at_its_let(refused):
    (found,) = refused("let rise = +200bp\nscenario u { shock a by rise }")
    assert "`+200bp`" in found.message
    assert [found.span.line, *(span.line for span, _ in found.elsewhere)] == [9, 8]


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("variable v_$c = d.x as rate", "E0260", "outside any loop"),
        ("for c in [x] { variable $cv = d.x as rate }", "E0260", "${c}"),
        ('for c in ["x y"] { variable v_$c = d.x as rate }', "E0260", "not a name"),
        ("for c in [1 + 2] { variable v_$c = d.x as rate }", "E0260", "cannot be part"),
        ("for c in [x] { for c in [y] {} }", "E0260", "already has"),
        ("for c in 2018Q1..2019Q1 {}", "E0260", "cannot count"),
        ("let n = 2\nscenario u { shock n by 1pp }", "E0260", "a name is needed"),
        ("let places = [x]\nfor c in place { variable $c = d.x as rate }", "E0260", "`places`"),
        ("let x = y; let y = [x]\nscenario u { shock r by x }", "E0210", "`x` -> `y` -> `x`"),
        ("let none = []\nscenario u { shock none by 1pp }", "E0260", "is empty"),
        ("let none = []\nvariable v = d[none] as rate", "E0205", "a series"),
        ("let x = 1; let x = 2", "E0202", "already"),
        ("let r = 1", "E0202", "both"),
        ("let value = 1", "E0202", "of its own"),
        ("for c in [x, y] { variable v = d.x as rate }", "E0202", "already"),
        ("for c in [x] { let y = 1 }", "E0103", "outside every block"),
        ("scenario u { for c [r] { shock $c by 1pp } }", "E0103", "a loop is"),
        ('accept W9999 "x"', "E0261", "not the code"),
        ('accept E0203 "x"', "E0261", "is an error"),
        ('accept W0510 "x"', "E0261", "limit"),
        ('accept W0511 " "', "E0261", "empty"),
        ("accept W0511 for a", "E0103", "the reason"),
        ('accept W0511 for nobody "x"', "E0203", "not declared"),
        ('accept W0511 "x"; accept W0511 "y"', "E0202", "twice"),
        (RUN.replace("limit.up", "limit.upp"), "E0203", "`up`?"),
        (RUN.replace("= 1m }\n", "= 1m; limit.up = 2m }\n"), "E0202", "twice"),
        (RUN.replace("up = 1m", "up = -1m"), "E0207", "above 0"),
        (RUN.replace("portfolio = p;", ""), "E0209", "needs a `portfolio`"),
        (RUN.replace("limit.up", "paths.up"), "E0204", "not an option"),
    ],
)
def test_mistakes(refused, text, code, words):
    (found,) = refused(text)
    assert found.code == code
    assert words in f"{found.message} {found.hint}"


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"for c{n} in 1..10 {{ " for n in range(12)) + "}" * 12,
        "for c in 1..1e50 {}",
        "let x0 = [a, b]\n" + "".join(f"let x{n + 1} = [x{n}, x{n}]\n" for n in range(60)),
        "let x0 = 1\n" + "".join(f"let x{n + 1} = x{n} + x{n}\n" for n in range(60)),
        'let x0 = ["ab"]\n' + "".join(f'let x{n + 1} = ["$c$c" for c in x{n}]\n' for n in range(60)),
        "".join(f"let x{n} = x{n + 1}\n" for n in range(2000)),
    ],
    ids=["loops", "count", "lists", "formulas", "text", "chain"],
)
def test_expansion_is_limited(refused, text):
    assert codes(refused(text)) == ["E0102"]


def test_diff_and_set_know_limits_and_acceptances(compiled):
    after = compiled(RUN + 'accept W0511 for up "meant"', **{"year.limit.up": "2m"})
    assert list(map(str, diff_programs(compiled(RUN), after))) == [
        "run year: limit.up = 1m becomes limit.up = 2m",
        'accept W0511 for up: added reason = "meant"',
    ]


def test_the_layout_of_loops_lets_and_open_ranges():
    text = (
        "let  a=..2019;let bb=[x_$c  for c in[1..  ,2]]\nfor c in bb{\nrun ${c}r:v{limit . $c=1;w=2008 ..}}"
    )
    assert format_source(Source("", text.replace("[1..  ,2]", "[1,2]"))) == (
        "let a  = ..2019\nlet bb = [x_$c for c in [1, 2]]\n\n"
        "for c in bb {\n  run ${c}r: v { limit.$c = 1; w = 2008.. }\n}\n"
    )


def test_upgrade_keeps_the_defaults_of_a_loop_once(tmp_path):
    text = (
        "let fixed = 2\nfor v in [a, b] {\n  variable y_$v = d.$v as rate\n"
        "  model m_$v: varx {\n    targets = $v\n    lags = fixed\n  }\n"
        "  run r_$v: simulate { models = m_${v} }\n}\n"
    )
    path = write_spec(tmp_path, BASE + text)
    before = shockspec.compile(path)
    path.write_text(upgrade(path, Source(str(path), path.read_text()), keep=True).text)
    assert diff_programs(before, shockspec.compile(path)) == []
    assert path.read_text().count("\n    residuals = normal\n") == 1


def test_upgrade_refuses_a_loop_whose_items_have_different_defaults(tmp_path):
    path = write_spec(tmp_path, BASE + "for k in [rate, index] { variable v_$k = d.x as $k }")
    with pytest.raises(shockspec.SpecError, match="same old defaults"):
        upgrade(path, Source(str(path), path.read_text()), keep=True)


def test_setting_a_let_that_nothing_uses_is_refused(compiled, refused):
    text = "let rise = 1pp\nscenario u { shock r by 1pp }"
    assert "u" in compiled(text).scenarios
    (found,) = refused(text, rise="3pp")
    assert (found.code, found.span.file) == ("E0209", "--set")


def test_a_limit_by_scenario_is_lined_up_with_other_options():
    text = "run y: simulate {\n  models   = m\n  limit.up = 1m\n  paths    = 2k\n}\n"
    assert format_source(Source("spec", text.replace("   ", " "))) == text
