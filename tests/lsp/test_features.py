"""Each feature of the language server, called directly."""

import random
import re
from pathlib import Path

import pytest
from lsp_support import MAIN, edited, position, write_project
from lsprotocol import types
from pygls.workspace import PositionCodec

import shockspec
from shockspec.cli import lsp
from shockspec.lsp import navigation
from shockspec.lsp.completion import completions
from shockspec.lsp.data import DataFiles
from shockspec.lsp.documents import Project
from shockspec.lsp.hover import hover
from shockspec.lsp.problems import problems, quick_fixes

EXAMPLES = sorted((Path(shockspec.__file__).parent / "specs").glob("*.shock"))
DATA = DataFiles(())


def opened(path, text):
    project = Project(PositionCodec())
    project.update(path.as_uri(), text)
    return project, project.open[path.as_uri()]


@pytest.fixture
def main(tmp_path):
    return write_project(tmp_path) / "main.shock"


def offered(main, typed):
    project, document = opened(main, MAIN + typed.replace("‸", ""))
    place = position(document.text, MAIN + typed.partition("‸")[0])
    return {item.label: item for item in completions(project.analysis(main), document, place, DATA)}


@pytest.mark.parametrize(
    ("typed", "wanted", "unwanted"),
    [
        ("", "variable let for accept", "shock upp"),
        ("model n: ", "varx rnn", "simulate"),
        ("run n: sim", "simulate", "varx"),
        ("model n: varx {\n  ", "lags expect for", "paths variable"),
        ("model n: varx\n{ lags = 1; resid", "residuals", "paths"),
        ("model n: varx { residuals = ", "normal student", "hus_SE lags"),
        ("model n: varx { targets = [\n  hus_SE,\n  ", "hus_DK 𠮷利率 länder", "upp"),
        ("model n: varx {\nrun n: simulate { scenarios = ", "upp", "m"),
        ("run n: simulate { limit.", "upp", "m"),
        ("scenario n extends ", "upp", "m"),
        ("scenario n { shock ", "hus_SE", "upp"),
        ("scenario n { shock hus_SE ", "by to", "hus_SE"),
        ("scenario n { shock hus_SE by ", "höjning quantile", "hus_SE"),
        ("variable v = ", "d hus_SE log lag", "change"),
        ("variable v = d.SE as ", "index rate level", "d"),
        ("variable v = d.", "SE DK", "d"),
        ("variable v = d.SE as rate { ", "floor", "file"),
        ("portfolio p { position y { pnl = ", "change hus_SE", "lag"),
        ("for k in länder { scenario s_$", "s_$k", "upp"),
        ("network n { event e\nP(‸) = 1% }", "e not", "upp"),
        ("accounts k { stock s = 1 { start = 1 }\nflow f = ‸ }", "s accrual years", "upp"),
        ("accept ", "W0511", "W0510 E0203"),
        ("# vari", "", "variable"),
        ('title "vari', "", "variable"),
    ],
)
def test_completion(main, typed, wanted, unwanted):
    labels = offered(main, typed).keys()
    assert set(wanted.split()) <= labels
    assert not set(unwanted.split()) & labels


@pytest.mark.parametrize("typed", ["d.‸", "d[‸]", 'd["1‸"]'])
def test_a_column_that_is_no_name_is_completed_in_quotes(main, typed):
    edit = offered(main, f"variable v = {typed}")["10 år"].text_edit
    assert edited(f"{MAIN}variable v = {typed}".replace("‸", ""), [edit]).endswith('v = d["10 år"]')


def shown(main, text, before):
    project, document = opened(main, text)
    return hover(project.analysis(main), document, position(text, before), DATA).contents.value


def test_hover_gives_the_default_of_the_files_version(main):
    text = MAIN + "model n: varx { targets = hus_SE; residuals = none }"
    assert "By default `student`" in shown(main, text, "resid")
    assert "By default `normal`" in shown(main, text.replace("shockspec 2", "shockspec 1"), "resid")


def test_hover_on_a_let_a_kind_and_a_name_in_a_loop(main):
    assert "+200bp" in shown(main, MAIN, "by hö")
    assert "Monte Carlo" in shown(main, MAIN, ": simu")
    assert re.findall(r"\*\*(\w+)\*\*", shown(main, MAIN, "[hu")) == ["hus_SE", "104", "hus_DK", "204"]


def test_hover_follows_the_data_file(main):
    data = main.with_name("made_up.csv")
    assert "**104**" in shown(main, MAIN, "= hus_S")
    data.write_text(data.read_text("utf-8") + "2021Q1,99,1,1\n", "utf-8")
    assert "**99**" in shown(main, MAIN, "= hus_S")
    data.unlink()
    assert "cannot be read" in shown(main, MAIN, "= hus_S")


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("paths", "pahts"),
        ("scenario upp", "scenaro upp"),
        ("{ shock", "{ shok"),
        ("200bp", "200bps"),
        ("varx", "varz"),
        ("limit.upp", "limit.up"),
    ],
)
def test_quick_fixes(main, right, wrong):
    project, document = opened(main, MAIN.replace(right, wrong))
    (fix,) = quick_fixes(project, document, document.whole())
    assert edited(document.text, fix.edit.changes[document.uri]) == MAIN


@pytest.mark.parametrize("start", ["\ufeff", "# a\u2028# b\x0c\r\n", "#\r\r\n"])
def test_places_hold_whatever_the_line_ends(main, start):
    text = start + MAIN.replace("\n", "\r\n").replace("= m;", "= 𠮷;")
    project, document = opened(main, text)
    (found,) = problems(project, document)
    assert found.range.end == position(text, "models = 𠮷")
    assert navigation.renamable(project, document, position(text, "= bo")).symbol.name == "bok"


def renamed(main, text, before, name):
    project, document = opened(main, text)
    return edited(
        text, navigation.rename(project, document, position(text, before), name).changes[document.uri]
    )


def test_rename_tells_sorts_and_words_apart(main):
    text = (
        MAIN + 'let x = NAME; let normal = [x]\nvariable NAME = d.upp as rate\naccept W0511 for upp "upp"\n'
    )
    text += "model n: varx { targets = normal; residuals = normal }"
    assert renamed(main, text.replace("NAME", "upp"), "variable upp", "v") == text.replace("NAME", "v")
    text = text.replace("NAME", "v")
    assert renamed(main, text, "let normal", "k").endswith("targets = k; residuals = normal }")


def test_rename_of_a_loop_item_stays_in_its_loop(main):
    assert renamed(main, MAIN, "for c", "land") == MAIN.replace("for c", "for land", 1).replace(
        "$c", "$land", 3
    )


@pytest.mark.parametrize(
    ("more", "before", "name", "why"),
    [
        ("", "scenario upp", "a b", "not a name"),
        ("scenario ner {}", "scenario upp", "ner", "already"),
        ("run n: simulate { scenarios upp }", "scenario upp", "x", "Mend"),
        ("", "price = hus", "x", "A loop makes"),
        (
            "let s = [upp]; run n: simulate { models = m; scenarios = s }\nfor k in s { variable v_$k = d.$k as rate }",
            "scenario upp",
            "x",
            "item of a loop",
        ),
        ("let k = 2; model n: varx { targets = hus_SE; lags = k }", "let k", "auto", "another meaning"),
    ],
)
def test_a_rename_that_could_change_a_meaning_is_refused(main, more, before, name, why):
    with pytest.raises(navigation.Refusal, match=why):
        renamed(main, MAIN + more, before, name)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_every_name_in_an_example_can_be_renamed(example):
    """A use that the symbols miss would leave a name undeclared."""
    project, document = opened(example, example.read_text("utf-8"))
    own = [
        m.span
        for m in project.analysis(example).symbols.mentions
        if m.span.file == str(example) == m.symbol.span.file and m.symbol.keyword != "for"
    ]
    text = edited(document.text, [types.TextEdit(document.range(s), s.typed + "_2") for s in set(own)])
    assert own
    assert problems(*opened(example, text)) == []


class NoData(DataFiles):
    def columns(self, program, table):
        return []

    def latest(self, program, variable):
        return None


def survive(path, text, cut, rest):
    project, document = opened(path, text[:cut] + rest)
    place, analysis = position(document.text, text[:cut]), project.analysis(path)
    completions(analysis, document, place, NoData(()))
    hover(analysis, document, place, NoData(()))
    navigation.definitions(project, document, place)
    list(quick_fixes(project, document, document.whole()))
    found = [*problems(project, document), *navigation.outline(document, analysis.files[0].tree)]
    assert all(each.range.start <= each.range.end <= document.whole().end for each in found)


def test_any_half_typed_file_is_survived(main):
    generator = random.Random(0)
    for path in (main, *EXAMPLES):
        text = path.read_text("utf-8")
        for cut in generator.sample(range(len(text)), 100 if path == main else 12):
            survive(path, text, cut, "")
            survive(path, text, cut, text[cut + generator.randint(1, 30) :])


def test_without_pygls_the_command_says_what_to_install(monkeypatch):
    monkeypatch.setattr(lsp, "find_spec", lambda _: None)
    with pytest.raises(shockspec.SpecError, match="E0111"):
        lsp.lsp()


def test_rename_reaches_a_member_that_accounts_value(main):
    text = MAIN + (
        "portfolio NAME { position p { value = 1m; pnl = 0 } }\nportfolio all_of { include = NAME }\n"
        "accounts sheet { stock own = value(all_of.NAME) }"
    )
    assert renamed(main, text.replace("NAME", "old"), "portfolio old", "new") == text.replace("NAME", "new")
