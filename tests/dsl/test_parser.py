import random
import re
from decimal import Decimal
from pathlib import Path

import pytest
from grammar_support import grammar

import shockspec
from shockspec.dsl import syntax
from shockspec.dsl.diagnostics import Diagnostic, Span, as_json, as_text, suggest
from shockspec.dsl.parser import parse_value
from shockspec.dsl.source import MAX_SPEC_BYTES, Source
from support import codes, write_spec

SPEC = """\
shockspec 1  # the version
title "Räntor, ""höga"" # och låga"
data d { file = "history.csv" }
variable räntor "Ränta" = d["10 år"] - d.kort as rate { floor = -1% }
variable index = d[3] as index
model default: varx {
  targets = [
    index,  # a comment inside a list
  ]
  drivers = räntor; sample = 2001Q1..2018
}
scenario shock { shock räntor by -25bp over 4 from 2 }
portfolio run { position position { value = 40bn; price = index } }
network class { event path; event follow { pnl = -1m }; path -> follow; P(follow | not path) in 1%..3% }
run table: simulate { models = default; scenarios = shock; portfolio = run }
"""
LOOPS = """\
shockspec 2
let places = [SE, "DK"]; let rise = +200bp; let since = 2008..
data d { file = "history.csv" }
for c in places {
  variable r_$c "Rate, ${c}" = d["$c"] - d.$c as rate
  model m_$c: varx { targets = r_$c; sample = since }
}
scenario up { for n in 1..1 { shock [r_$c for c in places] by $n * rise over 2 } }
portfolio p { position x { value = 1m; yield = r_SE; duration = 2 } }
run year: simulate { models = m_SE; portfolio = p; limit.baseline = 1m }
accept W0511 for up "meant"
"""


def compiled(tmp_path, content):
    path = tmp_path / "spec.shock"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return shockspec.compile(path).model_dump()


def refused(tmp_path, content):
    with pytest.raises(shockspec.SpecError) as refusal:
        compiled(tmp_path, content)
    return refusal.value.diagnostics


def test_keywords_are_contextual_and_names_are_in_any_script(tmp_path):
    program = compiled(tmp_path, SPEC)
    assert program["title"] == 'Räntor, "höga" # och låga'
    assert program["models"]["default"]["drivers"] == ("räntor",)
    assert program["portfolios"]["run"]["positions"][0]["name"] == "position"
    assert [event["name"] for event in program["networks"]["class"]["events"]] == ["path", "follow"]


@pytest.mark.parametrize("name", ["ब्याज", "利率", "ставка", "_x1"])
def test_names(name):
    assert parse_value(Source("", name)).text == name


def test_a_name_is_the_same_however_its_accents_are_encoded():
    assert parse_value(Source("", "ra\u0308ntor")).text == "räntor"


SAVED = {
    "bom": SPEC.encode("utf-8-sig"),
    "utf-16": SPEC.encode("utf-16"),
    "utf-16 big-endian, no mark": SPEC.encode("utf-16-be"),
    "utf-16 little-endian, no mark": SPEC.encode("utf-16-le"),
    "utf-32": SPEC.encode("utf-32"),
    "windows": SPEC.replace("\n", "\r\n").encode("cp1252"),
    "old mac": SPEC.replace("\n", "\r"),
    "tabs": SPEC.replace(" = ", "\t=\t"),
    "non-breaking spaces": SPEC.replace(" = ", "\xa0=\u202f").replace(" by ", "\xa0by\u200b "),
    "unicode minus": SPEC.replace("-25bp", "−25bp"),
    "no final line end": SPEC.rstrip(),
    "braces on their own lines": SPEC.replace(" {", "\n{"),
    "blank lines": "\n# first\n" + SPEC.replace("\n", " \n\n"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_spec_means_the_same_however_it_was_saved(tmp_path, content):
    assert compiled(tmp_path, content) == compiled(tmp_path, SPEC)


@pytest.mark.parametrize(
    ("text", "digits", "unit"),
    [
        ("1_000", "1000", ""),
        ("1e-5", "0.00001", ""),
        ("40bn", "40", "bn"),
        ("-2.5%", "-2.5", "%"),
        (".5pp", "0.5", "pp"),
    ],
)
def test_numbers(text, digits, unit):
    assert parse_value(Source("", text))[:2] == (Decimal(digits), unit)


@pytest.mark.parametrize("text", ["2018Q4", "2018-12", "2018-12-31"])
def test_periods_and_their_ranges(text):
    value = parse_value(Source("", f"1948..{text}"))
    assert (value.start.digits, type(value.end), value.end.text) == (1948, syntax.Period, text)


@pytest.mark.parametrize(
    "text", ["[1,2,3]", "[1, 2,\n3,]", "[95%,99%, 99.5%]", "[0.5,1.5, 2.5]", "[2003Q4,2004Q4, 2005Q4]"]
)
def test_lists_that_have_no_decimal_comma(text):
    assert len(parse_value(Source("", text)).values) == 3


def test_a_value_by_itself_has_no_loop_item():
    with pytest.raises(shockspec.SpecError, match="E0103"):
        parse_value(Source("cell", "$100"))


def test_a_keyword_is_a_whole_word(tmp_path):
    assert codes(refused(tmp_path, "shockspec 1\nscenarios {}")) == ["E0103"]


@pytest.mark.parametrize(
    "body",
    [
        "variable v = " + "(" * 5000 + "d.x" + ")" * 5000 + " as level",
        "variable v = " + "-" * 5000 + "d.x as level",
        "variable v = " + " + ".join(["d.x"] * 5000) + " as level",
        "variable v0 = d.x as level\n" + "".join(f"variable v{n + 1} = v{n} as level\n" for n in range(2000)),
        "#" * MAX_SPEC_BYTES,
    ],
    ids=["brackets", "signs", "terms", "variables", "size"],
)
def test_limits(tmp_path, body):
    assert codes(refused(tmp_path, f'shockspec 1\ndata d {{ file = "x" }}\n{body}')) == ["E0102"]


def test_the_deepest_expression_allowed_compiles(tmp_path):
    terms = " + ".join(["d.x"] * 100)
    program = compiled(tmp_path, f'shockspec 1\ndata d {{ file = "x" }}\nvariable v = {terms} as level')
    assert str(program["variables"]["v"]["expression"]).count("'+'") == 99


def test_use_depth_is_limited(tmp_path):
    for number in range(40):
        write_spec(tmp_path, f'use "{number + 1}.shock"', f"{number}.shock")
    assert codes(refused(tmp_path, 'shockspec 1\nuse "0.shock"')) == ["E0102"]


def test_a_binary_file_is_not_a_spec(tmp_path):
    assert codes(refused(tmp_path, b"PK\x03\x04\x00\x00\x81\xff")) == ["E0101"]


def test_text_from_a_spec_cannot_act_on_the_terminal():
    line = 'title "\x1b[2J利率" x'
    shown = as_text(Diagnostic("E0103", "found `\x1b[2J`", Span("a.shock", 1, 16, 17, line), "here"))
    assert "\x1b" not in shown
    source, caret = shown.splitlines()[2:]
    assert caret.index("^") == source.rindex("x") + 2  # each of the two wide characters takes two columns


def test_swapped_letters_are_the_nearest_name():
    assert suggest("SKE", ["SEK", "SKK", "NOK"]) == "did you mean `SEK`?"


def test_a_diagnostic_as_json(tmp_path):
    (found,) = map(as_json, refused(tmp_path, "shockspec 1\nrun r: describe { variables = gdp }"))
    assert (found["code"], found["severity"], found["message"]) == ("E0203", "error", "`gdp` is not declared")
    assert (found["span"]["line"], found["span"]["column"], found["span"]["end_column"]) == (2, 31, 34)


TOKEN = re.compile(r'"[^"\n]*"|[\w.%]+|\S|\n')
ODDITIES = [
    "0",
    "-1",
    "1e99",
    "1e-999",
    "0/0",
    "9^9^9",
    "[]",
    "[[1]]",
    '""',
    "{}",
    "()",
    "0000",
    "9999Q9",
    "\0",
    "²",
    "..",
    "a.b.c.d",
]


def mutated(text, others, generator):
    tokens = TOKEN.findall(re.sub(r"(?m)^ *#.*", "", text))
    for _ in range(generator.choice([1, 1, 2, 4])):
        at = generator.randrange(len(tokens))
        is_value = tokens[at - 1] in ("=", "by", "to", "over", "[", ",", "(")
        new = generator.choice(ODDITIES if is_value or generator.random() < 0.2 else others)
        tokens[at : at + generator.choice([0, 1, 1, 1])] = generator.choice([[], [new], [new], [new]])
    return " ".join(tokens)


def fuzz(folder, count, seed):
    """How many mutated specs compile, and how many are refused. Anything else raises."""
    examples = Path(shockspec.__file__).parent / "specs"
    texts = [SPEC, LOOPS, *(path.read_text(encoding="utf-8") for path in sorted(examples.glob("*.shock")))]
    others = sorted({token for text in texts for token in TOKEN.findall(text)})
    token_names = {terminal.name for terminal in grammar().terminals if len(terminal.name) > 3}
    generator = random.Random(seed)
    accepted = 0
    for _ in range(count):
        text = mutated(generator.choice(texts), others, generator)
        try:
            compiled(folder, text)
            accepted += 1
        except shockspec.SpecError as refusal:
            messages = " ".join(f"{found.message} {found.hint}" for found in refusal.diagnostics)
            if (set(re.findall(r"\w+", messages)) - set(re.findall(r"\w+", text))) & token_names or not str(
                refusal
            ):
                raise AssertionError(messages) from None
    return accepted, count - accepted


def test_mutated_specs_compile_or_get_a_diagnostic(tmp_path):
    accepted, refusals = fuzz(tmp_path, 800, seed=0)
    assert accepted > 10
    assert refusals > 100
