import random
import re
import textwrap

import pytest
from grammar_support import program_drawer

import shockspec
from shockspec.dsl import formatter
from shockspec.dsl.formatter import format_source
from shockspec.dsl.parser import tokens
from shockspec.dsl.source import Source
from shockspec.dsl.wrapping import WIDTH
from shockspec.workflow.examples import FOLDER

EXAMPLES = sorted(FOLDER.glob("*.shock"))


def formatted(text):
    return format_source(Source("test.shock", textwrap.dedent(text).lstrip("\n")))


def assert_becomes(before, after):
    expected = textwrap.dedent(after).lstrip("\n")
    assert formatted(before) == expected
    assert formatted(expected) == expected


def test_spaces_and_alignment():
    assert_becomes(
        """
        shockspec   1;title"T"


        data d{file="a;b#c.csv";header=2;}
        data long { file = "x" }
        variable a "A"=-d.x*(1-d [ "y" , "z", ])^ -2 as index
        variable räntor"Longer"=log ( d . y )as rate{floor=−1%}
        variable 金利=d[3]as level
        model m : varx
        {

        targets=[a,];sample = 1989Q2 .. 2019Q4
        }
        scenario s extends t{
            shock a by-25% over 4
            shock räntor to 7%
            volatility[a,b]by+100%
        }
        network n{event A;event BB{pnl=-1bn}
        A->[BB]
        P(BB|not A)in 1% .. 3%
        P(A)>=2*P(BB)}
        scenario calm {
        }
        """,
        """
        shockspec 1
        title "T"

        data d    { file = "a;b#c.csv"; header = 2 }
        data long { file = "x" }
        variable a      "A"      = -d.x * (1 - d["y", "z"]) ^ -2 as index
        variable räntor "Longer" = log(d.y) as rate { floor = -1% }
        variable 金利   = d[3] as level

        model m: varx {
          targets = [a]
          sample  = 1989Q2..2019Q4
        }

        scenario s extends t {
          shock a      by -25% over 4
          shock räntor to 7%
          volatility [a, b] by +100%
        }

        network n {
          event A
          event BB { pnl = -1bn }
          A -> [BB]
          P(BB | not A) in 1%..3%
          P(A) >= 2 * P(BB)
        }

        scenario calm {}
        """,
    )


def test_comments_stay_with_what_they_are_about():
    assert_becomes(
        """
        # first
        shockspec 1 # version
        # about m
        model m: varx # before the brace
        {
          targets = [ # opening
            a, # about a
            # about b
            b # last
          ]   # closing
              # alone

          lags = 1; seed = 2 # about seed
          # final
        } # after
        # end""",
        """
        # first
        shockspec 1  # version

        # about m
        model m: varx {  # before the brace
          targets = [  # opening
            a,  # about a
            # about b
            b,  # last
          ]  # closing
          # alone

          lags = 1
          seed = 2  # about seed
          # final
        }  # after

        # end
        """,
    )


def test_a_long_block_is_opened_and_a_long_list_is_wrapped():
    names = ", ".join(f"driver_{number}" for number in range(30))
    lines = formatted(f"model m: varx {{ targets = [a, b]; drivers = [{names}] }}").splitlines()
    assert lines[:3] == ["model m: varx {", "  targets = [a, b]", "  drivers = ["]
    assert lines[-2:] == ["  ]", "}"]
    assert " ".join(line.strip() for line in lines[3:-2]) == names + ","
    assert WIDTH - 12 < max(map(len, lines)) <= WIDTH


def test_an_empty_file_stays_empty():
    assert formatted("\n ; \n") == ""


@pytest.mark.parametrize("damage", [("1", "2"), ("# kept", ""), ("{", "")])
def test_output_that_says_something_else_is_refused(monkeypatch, damage):
    lines = formatter._lines
    monkeypatch.setattr(formatter, "_lines", lambda *given: (line.replace(*damage) for line in lines(*given)))
    with pytest.raises(AssertionError, match="left alone"):
        formatted("model m: varx { lags = 1 } # kept")


@pytest.fixture(scope="module")
def draw_tokens():
    return program_drawer()


def scrambled(tokens, rng, comment_share):
    """The tokens with odd spaces, line ends and numbered comments wherever the language allows them."""
    text, depth, comments = "", 0, []

    def line_end():
        if rng.random() >= comment_share:
            return rng.choice(["\n", "\n\n\n", " \n\t"])
        comments.append(f"#{len(comments)} \"it's ] {{ ;")
        return rng.choice(["", " ", "\n", "\n\n  "]) + comments[-1] + rng.choice(["\n", "  \n\n"])

    for token in tokens:
        if token == "\n":
            text += rng.choice([";", " ; ;"]) if rng.random() < 0.4 else ""
            text += line_end() if rng.random() < 0.5 or not text.endswith(";") else ""
            continue
        while (depth or token == "{") and rng.random() < 0.15:
            text += line_end()
        text += rng.choice([" ", "  ", "\t", "\xa0"]) + token
        depth += (token in ("(", "[")) - (token in (")", "]"))
    return text, comments


def bare(text):
    return re.findall(r'"[^"\n]*"|[^\s;,]', re.sub(r"#[0-9].*", "", text))


@pytest.mark.parametrize("seed", range(8))
def test_any_program_settles_at_once_and_keeps_its_tokens_and_comments(draw_tokens, seed):
    rng = random.Random(seed)
    for _ in range(25):
        text, comments = scrambled(draw_tokens(rng), rng, rng.choice([0, 0.3, 0.9]))
        once = format_source(Source("drawn", text))
        assert format_source(Source("once", once)) == once
        assert re.findall(r"#[0-9].*", once) == comments
        assert bare(once) == bare(text)
        assert not re.search(r"[ \t]\n|\n\n\n|\t|\A\n", once)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_a_scrambled_example_compiles_to_the_same_ir(example, tmp_path):
    for spec in EXAMPLES:
        (tmp_path / spec.name).write_bytes(spec.read_bytes())
    lexed = tokens(Source("example", example.read_text(encoding="utf-8")))
    text, _ = scrambled(["\n" if kind == "_SEP" else text for kind, text, *_ in lexed], random.Random(0), 0.5)
    (tmp_path / example.name).write_text(format_source(Source("scrambled", text)), encoding="utf-8")
    assert shockspec.compile(tmp_path / example.name).model_dump() == shockspec.compile(example).model_dump()
