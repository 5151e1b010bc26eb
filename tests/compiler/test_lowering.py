import pydantic
import pytest

import shockspec
from shockspec.compiler.ir.program import Program
from shockspec.compiler.order import narrowed
from support import codes, write_spec

BASE = """
data d { file = "history.csv" }
variable homes = d.homes as index
variable rate = d.rate as rate
variable gdp = d.gdp as level
model linear: varx { targets = homes; drivers = [rate, gdp] }
portfolio book { position flats { value = 1bn; price = homes } }
"""


@pytest.fixture
def compile_(tmp_path):
    return lambda text, **options: shockspec.compile(write_spec(tmp_path, BASE + text), **options)


def test_defaults_follow_the_kind_of_variable(compile_):
    variables = compile_(
        "variable v = d.v as rate { transform = log_change; shift = 50bp; floor = -0.25% }"
    ).variables
    assert [(v.transform, v.adverse, v.resample) for v in variables.values()][:3] == [
        ("log_change", "down", "last"),
        ("change", "up", "mean"),
        ("none", "down", "mean"),
    ]
    assert (variables["v"].shift, variables["v"].floor) == (0.5, -0.25)


@pytest.mark.parametrize(
    ("written", "meaning"),
    [
        ("d.a - d.b - 1", "(d.a - d.b) - 1"),
        ("d.a + 2 * d.b ^ 2 ^ 3", "d.a + (2 * (d.b ^ (2 ^ 3)))"),
        ("-2 ^ d.a", "-(2 ^ d.a)"),
        ("d.a * 5% + 50bp", "(d.a * 0.05) + 0.5"),
        ('lag(d["x", "y"]) / d[9]', 'lag(d["x", "y"], 1) / d[9]'),
    ],
)
def test_expressions(compile_, written, meaning):
    assert str(compile_(f"variable v = {written} as level").variables["v"].expression) == meaning


@pytest.mark.parametrize(
    ("line", "value", "relative"),
    [
        ("rate by +200bp", 2, False),
        ("rate by -2pp", -2, False),
        ("rate by +150%", 1.5, True),
        ("rate to 7%", 7, False),
        ("homes by -25%", -0.25, True),
        ("homes to 1.2k", 1200, False),
        ("gdp by -2", -2, False),
    ],
)
def test_shock_sizes(compile_, line, value, relative):
    (shock,) = compile_(f"scenario s {{ shock {line} from 2 over 3 }}").scenarios["s"].moves
    assert (shock.size.value, shock.size.relative, shock.over, shock.start) == (value, relative, 3, 2)


def test_numbers_are_exact(compile_):
    run = compile_(
        "run r: simulate { models = linear; portfolio = book; confidence = [99.9%, 0.57]\n"
        "paths = 1e6; limit = 0.4 * 1.1bn }"
    ).runs["r"]
    assert (run.confidence, run.paths, run.limit) == ((0.999, 0.57), 1_000_000, 440_000_000)


def test_an_extending_scenario_replaces_by_variable(compile_):
    scenario = compile_("""
        scenario child extends parent { path rate = [5%, 6] }
        scenario parent "Parent" { shock [rate, homes] by +10%; volatility gdp by -50%; propagate = true }
    """).scenarios["child"]
    assert [(move.variable, move.move) for move in scenario.moves] == [("homes", "shock"), ("rate", "path")]
    assert (scenario.moves[1].levels, scenario.volatilities[0].scale) == ((5, 6), 0.5)
    assert (scenario.propagate, scenario.label) == (True, None)


def test_an_extending_network_replaces_what_it_restates(compile_):
    network = compile_("""
        network a { event A { pnl = -1 }; event B; event C; [A, B] -> C; P(A) = 1%; P(C | A, B) = 2%; tolerance = 1% }
        network b extends a { event A "Named"; P(C | B, A) >= 5%; P(C | B, A) <= 7% }
    """).networks["b"]
    assert [(line.low, line.high) for line in network.statements] == [(0.01, 0.01), (0.05, 1), (0, 0.07)]
    assert (network.events[0].pnl, network.events[0].label, len(network.arrows), network.tolerance) == (
        -1,
        "Named",
        2,
        0.01,
    )


def test_a_class_gives_its_positions_their_proxy(compile_):
    positions = (
        compile_("""
        portfolio p {
          position a { value = 1; class = "Equity"; price = d.a }
          position b { value = 1; class = "Equity"; price = d.b; proxy = d.a }
          class "Equity" { proxy = homes; proxy_beta = 1.5 }
        }
    """)
        .portfolios["p"]
        .positions
    )
    assert [(str(position.proxy), position.proxy_beta) for position in positions] == [
        ("homes", 1.5),
        ("d.a", None),
    ]


def test_use_brings_declarations_once_and_no_runs(tmp_path):
    (tmp_path / "lib").mkdir()
    write_spec(
        tmp_path / "lib",
        BASE + "model spare: varx { targets = gdp }\nrun theirs: describe { variables = gdp }",
        "base.shock",
    )
    write_spec(
        tmp_path / "lib", 'use "../lib/base.shock"\nnetwork n { event A { pnl = theirs } }', "more.shock"
    )
    program = shockspec.compile(
        write_spec(
            tmp_path, 'use "lib\\base.shock"; use "lib/more.shock"\nrun r: simulate { models = linear }'
        )
    )
    assert program.order == ("linear", "r")
    assert (list(program.runs), program.data["d"].folder, len(program.sources)) == (["r"], "lib", 3)


CHAIN = """
run weighed: coherent { network = outlook }
network outlook { event bust { pnl = year.bust } }
run look: describe { variables = gdp }
run year: simulate { models = linear; scenarios = bust; portfolio = book }
scenario bust { shock homes by buffered(worst, 50) over 4 }
model worst: tail { variable = homes }
"""


def test_work_is_ordered_by_what_it_needs(compile_):
    program = compile_(CHAIN)
    assert program.order == ("linear", "worst", "year", "weighed", "look")
    assert str(program.networks["outlook"].events[0].pnl) == "year.linear.bust"
    assert narrowed(program, ["year"]).order == ("linear", "worst", "year")


def test_the_ir_is_frozen_and_survives_json(compile_):
    program = compile_(CHAIN)
    assert Program.model_validate_json(program.model_dump_json()).model_dump() == program.model_dump()
    with pytest.raises(pydantic.ValidationError):
        program.runs["year"].paths = 1


def test_overrides(compile_):
    changes = {
        "run.confidence": [0.9, "99%"],
        "year.paths": 1000,
        "book.flats.value": "2bn",
        "bust.propagate": True,
    }
    program = compile_(CHAIN, overrides=changes)
    assert program.runs["year"].confidence == program.runs["weighed"].confidence == (0.9, 0.99)
    assert program.runs["year"].paths == 1000
    assert program.portfolios["book"].positions[0].value == 2e9
    assert program.scenarios["bust"].propagate


def test_an_option_for_every_run_passes_over_a_validation_that_simulates_nothing(compile_):
    checks = """
    run told: validate { models = linear; origins = [2007Q4] }
    run blind: validate { models = linear; origins = [2007Q4]; drivers = simulated }
    """
    runs = compile_(CHAIN + checks, overrides={"run.paths": 500, "run.horizon": 3}).runs
    assert runs["year"].paths == runs["blind"].paths == 500
    assert runs["told"].horizon == 3


@pytest.mark.parametrize(
    ("place", "value", "code"),
    [
        ("yaer.paths", "5", "E0203"),
        ("year.path", "5", "E0204"),
        ("run.lags", "5", "E0204"),
        ("year.paths", "0", "E0207"),
        ("year.paths", "1 2", "E0103"),
    ],
)
def test_an_override_is_checked_like_any_option(compile_, place, value, code):
    with pytest.raises(shockspec.SpecError) as refusal:
        compile_(CHAIN, overrides={place: value})
    assert codes(refusal.value.diagnostics) == [code]


@pytest.mark.parametrize(
    "formula",
    [
        "0",
        "-10% * 100m",
        "-2m * change(rate) / 1bp",
        "-0.5 * change(rate) + 20 * growth(homes)",
        "value * min(-4 * change(rate) / 100 + 2%, 0)",
        "-value * 0.8% * max(change(rate) - 2 * 50bp, 0)",
    ],
)
def test_formulas_whose_units_agree(compile_, formula):
    portfolio = compile_(f"portfolio p {{ position a {{ value = 1; pnl = {formula} }} }}").portfolios["p"]
    assert portfolio.positions[0].pnl is not None


def test_a_probability_may_be_a_ratio(compile_):
    (stated,) = compile_("network n { event A; P(A) in 1/200..1/3 }").networks["n"].statements
    assert (stated.low, stated.high) == (0.005, 1 / 3)


@pytest.mark.parametrize("label", ["", " ", "\u00a0"])
def test_a_blank_label_gives_way_to_the_name(compile_, label):
    scenario = compile_(f'scenario calm "{label}" {{}}').scenarios["calm"]
    assert (scenario.label, scenario.title) == (None, "calm")


def test_a_blank_title_is_none(compile_):
    assert compile_('title " "').title is None
