import json
from pathlib import Path

import pytest

import shockspec
from shockspec.compiler.diff import diff_programs
from shockspec.dsl.formatter import format_source
from shockspec.dsl.source import Source
from support import codes, write_spec

COMMON = f'use "{Path(__file__).with_name("common.shock").as_posix()}"\n'
BANK = """\
accounts bank {
  stock loans   = 100bn
  flow dividend = if(not lag(cet1) < 10% and (step > 1 or -1 >= 0), 200m, 0)
  stock capital = lag(capital) - dividend { start = 12bn }
  ratio cet1    = capital / loans
  breach buffer = cet1 < 7% { limit = 1% }
}
"""


def compiled(folder, text, **options):
    return shockspec.compile(write_spec(folder, COMMON + text), **options)


def line(folder, text):
    return compiled(folder, BANK.replace("\n}", f"\n{text}\n}}")).accounts["bank"].lines[-1]


@pytest.mark.parametrize(
    ("text", "dimension"),
    [
        ("flow x = loans * tbill / 100 * years", "money"),
        ("flow x = loans * tbill / 400", "money"),
        ("flow x = loans * (0.01 * tbill + 2%)", "money"),
        ("flow x = loans * accrual(tbill + 200bp) + loans * accrual(5%)", "money"),
        ("flow x = 50m * change(tbill) + 5m * max(0, tbill - 5) / 1pp", "money"),
        ("stock x = lag(x) * homes / lag(homes) { start = 1bn }", "money"),
        ("stock x = lag(x) + dividend { start = 0 }", "money"),
        ("stock x = lag(x) + 0.5 * (tbill - lag(tbill)) { start = 2% }", "rate"),
        ("stock x = loans / capital > 20", "condition"),
        ("stock x = (cet1 < 1.5) * step", "number"),
        ("ratio x = capital / gdp", "ratio"),
        ("ratio x = if(loans == 0, 10, capital / loans)", "ratio"),
        ("flow x = loans * accrual(tbill + 0.05) / years", "money"),
        ("breach x = cet1 < 4.5% + 3 * 1% or tbill < 0.25 or tbill > mortgage + 0.05", "condition"),
        ("ratio x = tbill / 100 + growth(capital)", "ratio"),
        ("breach x = buffer or dividend > 5% * capital", "condition"),
    ],
)
def test_sound_formulas_compile_and_have_their_dimension(tmp_path, text, dimension):
    assert line(tmp_path, text).dimension == dimension


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("breach x = cet1 < 4.5% + 2.5", "`2.5%`"),
        ("breach x = cet1 < if(step > 4, 7, 4.5%)", "`7%`"),
        ("stock least = 4.5; breach x = cet1 < least", "`4.5%`"),
        ("ratio least = 4.5; breach x = cet1 < least; breach y = cet1 < least + 1%", "`4.5%`"),
        ("flow x = loans * max(cet1, 4.5)", "`4.5%`"),
        ("breach x = tbill > 0.08", "`8%`, or `8bp`"),
        ("flow x = loans * accrual(0.03)", "`3%`"),
        ("flow x = loans * accrual(tbill / 100)", "`x * years`"),
        ("flow x = loans * accrual(tbill) * years", "leave out `years`"),
    ],
)
def test_a_slip_of_unit_is_refused_once(tmp_path, text, hint):
    with pytest.raises(shockspec.SpecError) as refusal:
        line(tmp_path, text)
    (found,) = refusal.value.diagnostics
    assert found.code == "E0206"
    assert hint in found.hint


@pytest.mark.parametrize(
    ("condition", "meant"),
    [
        ("tbill > 8%", "tbill > 8"),
        ("-1% >= change(tbill)", "-1 >= change(tbill)"),
        ("(tbill + mortgage) / 2 > 8%", "((tbill + mortgage) / 2) > 8"),
        ("tbill / 100 > 8%", "(tbill / 100) > 0.08"),
        ("growth(tbill) > 8%", "growth(tbill) > 0.08"),
        ("homes / lag(homes) - 1 < -8%", "((homes / lag(homes)) - 1) < -0.08"),
        ("not cet1 < 7% or step == 1 and step != 2", "(not (cet1 < 0.07)) or ((step == 1) and (step != 2))"),
    ],
)
def test_a_percentage_takes_the_unit_of_what_it_is_compared_with(tmp_path, condition, meant):
    assert str(line(tmp_path, f"breach x = {condition}").expression) == meant


def test_the_same_holds_in_variables_and_positions(tmp_path):
    program = compiled(
        tmp_path,
        """variable high = if(tbill > 8%, 1, 0) as level
        portfolio p { position cap { value = 1m; pnl = if(change(tbill) > 1%, value, 0) } }""",
    )
    assert str(program.variables["high"].expression) == "if(tbill > 8, 1, 0)"
    assert str(program.portfolios["p"].positions[0].pnl) == "if(change(tbill) > 1, value, 0)"


@pytest.mark.parametrize("formula", ["d.tbill > 8%", "homes > 8%", "if(gdp > 0, tbill, 2%)"])
def test_a_percentage_that_could_mean_either_is_refused(tmp_path, formula):
    with pytest.raises(shockspec.SpecError) as refusal:
        compiled(tmp_path, f"variable x = {formula} as level")
    assert codes(refusal.value.diagnostics) == ["E0206"]


@pytest.mark.parametrize(
    "word", ["not", "and", "or", "if", "abs", "accounts", "flow", "ratio", "breach", "nothing"]
)
def test_the_new_words_are_still_names(tmp_path, word):
    text = """data W { file = "w.csv" }
    variable W = W.W + W["a"] + W [2] as index
    variable alone = W as index
    variable sum = W - 1 + W * (W) ^ W + min(W, W) as level
    model W: varx { targets = W; drivers = [sum] }
    scenario W { shock W by -1% over 2 }
    portfolio W { position W { value = 1; price = W } }
    run r: simulate { models = W; scenarios = [W]; portfolio = W }""".replace("W", word)
    assert compiled(tmp_path, text).runs["r"].portfolio == word


def test_the_formatter_lines_up_all_sorts_of_line():
    squeezed = BANK.replace("   =", "=").replace(" < ", "<").replace(" >= ", ">=").replace("and (", "and(")
    assert format_source(Source("a", squeezed)) == BANK


def test_set_replaces_a_formula_or_an_option_of_a_line(tmp_path):
    settings = {"bank.loans": "2 * 60bn", "bank.capital.start": "10bn", "bank.buffer.limit": "0.5%"}
    changes = diff_programs(compiled(tmp_path, BANK), compiled(tmp_path, BANK, overrides=settings))
    assert list(map(str, changes)) == [
        "accounts bank: stock loans: expression 100bn to 2 * 60bn",
        "accounts bank: stock capital: start 12bn to 10bn",
        "accounts bank: breach buffer: limit 1% to 0.5%",
    ]


def test_the_ir_goes_through_json(tmp_path):
    accounts = compiled(tmp_path, BANK.replace("100bn", "value(book.flats)")).accounts["bank"]
    assert type(accounts).model_validate(json.loads(accounts.model_dump_json())) == accounts
