import pytest
from review_support import EVERYTHING

import shockspec
from shockspec.compiler.options import options_of
from shockspec.compiler.wording import line_text, option_text, scenario_in_words
from support import write_spec


def compiled(folder, extra):
    return shockspec.compile(write_spec(folder, EVERYTHING + extra))


@pytest.mark.parametrize(
    "line",
    [
        "shock tbill by +12.5bp over 4 from 2",
        "shock tbill by -50%",
        "shock tbill to 7% over 2",
        "shock hpi by quantile(fat, 200)",
        "shock gdp by -2",
        "path tbill = [4.5%, -0.1%]",
        "follow fed for gdp",
        "volatility hpi by +10%",
    ],
)
def test_a_move_is_written_as_it_was_read(tmp_path, line):
    program = compiled(tmp_path, f"scenario s {{ {line} }}")
    scenario = program.scenarios["s"]
    assert [line_text(each, program) for each in (*scenario.moves, *scenario.volatilities)] == [line]


@pytest.mark.parametrize(
    "line",
    [
        "P(A | B, not C) = 6.66%",
        "P(A) in 0.07%..3%",
        "P(A) >= 1%",
        "P(A) <= 99.5%",
        "P(A | C) <= 0.5 * P(B | C)",
        "not A implies B",
        "A -> B",
        "when A, not B { pnl = -23_762_489_878 }",
    ],
)
def test_a_belief_is_written_as_it_was_read(tmp_path, line):
    program = compiled(tmp_path, f"network n {{ event A; event B; event C; {line} }}")
    network = program.networks["n"]
    lines = (*network.statements, *network.arrows, *network.interactions)
    assert [line_text(each, program) for each in lines] == [line]


@pytest.mark.parametrize(
    ("head", "body"),
    [
        ("data x", 'file = "say ""a"".csv"; sheet = "normal"; missing = [-99.99, "n/a"]'),
        ("variable x = d.a as rate", "transform = log_change; shift = 1%; seasonal = true"),
        ("model x: varx", "targets = [hpi]; lags = aic(4); sample = 1989Q2..2019Q4; shrinkage = auto"),
        ("model x: rnn", "targets = [hpi]; drivers = [gdp]; threshold = 1e-9; regularisation = 0.01"),
        ("run x: var", "portfolio = book; confidence = [99.5%]; limit = 1.25bn; paths = 200_000"),
        ("run x: validate", "models = [linear]; origins = [2014-12]"),
        ("run x: replay", "portfolio = book; period = 2007..2009; materiality = 10m; missing_limit = 7%"),
    ],
)
def test_options_are_written_as_they_were_read(tmp_path, head, body):
    program = compiled(tmp_path, f"{head} {{ {body} }}")
    node = {**program.data, **program.variables, **program.models, **program.runs}["x"]
    for name, text in (option.split(" = ") for option in body.split("; ")):
        attribute = options_of(type(node))[name].attribute
        assert option_text(node, attribute, getattr(node, attribute)) == text


@pytest.mark.parametrize(
    ("body", "sentences"),
    [
        ("", ["Nothing is shocked"]),
        ("shock tbill by +200bp over 4", ["Bill rate rises by 200bp over 4 periods"]),
        ("shock tbill by -50% from 3", ["Bill rate falls by 50% of its level in period 3"]),
        ("shock tbill to 7% over 2 from 2", ["Bill rate moves to 7% over 2 periods, from period 2"]),
        ("shock hpi by -25%", ["House prices fall by 25% in the first period"]),
        ("shock gdp by 0 over 2", ["gdp stays at its recent average over 2 periods"]),
        (
            "shock hpi by quantile(fat, 50) over 4",
            ["House prices make the 1-in-50 adverse move of the model fat over 4 periods"],
        ),
        ("path tbill = [4, 5]", ["Bill rate moves to 4%, then 5%"]),
        ("path gdp = [1, 2, 3, 4, 5, 6, -7]", ["gdp follows a set path from 1 to -7 over 7 periods"]),
        ("follow fed for [tbill, gdp]", ["gdp and Bill rate follow the table Severely adverse"]),
        (
            "shock gdp by -2; volatility tbill by -30%; propagate = true",
            [
                "gdp moves to 2 below its recent average in the first period",
                "The volatility of Bill rate falls by 30%",
                "The other drivers move with the shocked ones",
            ],
        ),
    ],
)
def test_a_scenario_in_words(tmp_path, body, sentences):
    program = compiled(tmp_path, f"scenario s {{ {body} }}")
    assert scenario_in_words(program.scenarios["s"], program, from_mean=True) == sentences
    assert not any("average" in sentence for sentence in scenario_in_words(program.scenarios["s"], program))


@pytest.mark.parametrize(
    ("name", "verb"), [("cs", "rises"), ("us_cds", "rises"), ("cmbs", "rises"), ("rents", "rise")]
)
def test_an_abbreviation_is_no_plural(tmp_path, name, verb):
    text = f"variable {name} = fed.x as index\nscenario s {{ shock {name} by +5% over 2 }}"
    program = compiled(tmp_path, text)
    sentences = scenario_in_words(program.scenarios["s"], program, period="quarter")
    assert sentences == [f"{name} {verb} by 5% over 2 quarters"]
