"""The `report` block, from its text to the IR, and in the tools that read specs."""

import pytest

import shockspec
from shockspec.compiler.diff import diff_programs
from shockspec.compiler.pipeline import analyse
from shockspec.dsl.formatter import format_source
from shockspec.dsl.source import Source
from support import write_spec

WORK = """
data d { file = "d.csv" }
variable x = d.x as index
model linear: varx { targets = x }
run year: simulate { models = linear }
run look: describe { variables = x }
"""
BLOCK = """
report {
  comment  = "All is well."
  sections = [why, year]
  appendix = [models, findings]
  note why "Why" { text = ["One.", "Two."] }
  note aside { about = year; text = "Three." }
}
"""


def compiled(folder, text, language=2, **options):
    return shockspec.compile(write_spec(folder, WORK + text, language=language), **options)


@pytest.mark.parametrize("language", [1, 2])
def test_it_changes_nothing_but_the_report(tmp_path, language):
    plain, program = compiled(tmp_path, "", language), compiled(tmp_path, BLOCK, language)
    assert program.model_dump(exclude={"report"}) == plain.model_dump(exclude={"report"})
    assert (program.report.sections, program.report.appendix) == (("why", "year"), ("models", "findings"))
    assert [(note.title, note.text, note.about) for note in program.report.notes] == [
        ("Why", ("One.", "Two."), None),
        ("aside", ("Three.",), "year"),
    ]


@pytest.mark.parametrize(
    ("body", "code", "said"),
    [
        ("sections = [yaer]", "E0203", "did you mean `year`?"),
        ("sections = [findings]", "E0203", "list it in `appendix`"),
        ("appendix = [model]", "E0205", "did you mean `models`?"),
        ("section = year", "E0204", "did you mean `sections`?"),
        ('note a { about = liner; text = "" }', "E0203", "did you mean `linear`?"),
        ('note year { text = "" }', "E0202", "`about = year`"),
        ('sections = a; note a { about = year; text = "" }', "E0209", "part of the section"),
        ("note a {}", "E0208", "needs `text`"),
        (f'comment = "{"x" * 401}"', "E0207", "move the rest to a `note`"),
        ("}\nreport {", "E0202", "already a `report` block"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes(tmp_path, body, code, said):
    (found,) = analyse(write_spec(tmp_path, f"{WORK}report {{ {body} }}")).diagnostics
    assert found.code == code
    assert said in f"{found.message} {found.hint}"


def test_its_words_are_still_names(tmp_path):
    names = """
        let note = 1m
        variable report = d.report as index
        portfolio report { position report { value = note; price = report } }
        network n { event report; event b; report -> b; P(report) = 1% }
        run report: describe { variables = report }
    """
    assert compiled(tmp_path, names).report.sections is None
    settings = {"report.charted": "1", "report.variables": "x"}
    program = compiled(tmp_path, names + "report { sections = report }", overrides=settings)
    assert (program.report.sections, program.report.charted) == (("report",), 1)
    assert program.runs["report"].variables == ("x",)


def test_notes_may_come_from_a_loop_and_a_used_file_keeps_its_report(tmp_path):
    write_spec(tmp_path, 'report { comment = "theirs" }', "lib.shock")
    text = 'use "lib.shock"\nreport { for r in [year, look] { note on_$r { about = $r; text = "On $r" } } }'
    report = compiled(tmp_path, text).report
    assert report.comment is None
    assert [(note.about, *note.text) for note in report.notes] == [("year", "On year"), ("look", "On look")]


def test_diff_tells_each_edit(tmp_path):
    edited = BLOCK.replace("[why, year]", "[year, why]").replace("Three", "Four")
    assert list(map(str, diff_programs(compiled(tmp_path, BLOCK), compiled(tmp_path, edited)))) == [
        "report: sections [why, year] to [year, why]",
        'report: note aside: text ["Three."] to ["Four."]',
    ]


def test_fmt_lays_it_out():
    untidy = BLOCK.replace("  =", "=").replace("report {", "report{")
    assert format_source(Source("", untidy)) == format_source(Source("", BLOCK))
    assert '  comment  = "All is well."\n' in format_source(Source("", untidy))


def test_an_editor_follows_its_names(tmp_path):
    mentions = analyse(write_spec(tmp_path, WORK + BLOCK)).symbols.mentions
    lines = [(each.symbol.keyword, each.symbol.name) for each in mentions if each.span.line > 8]
    assert sorted(lines) == [("note", "aside"), *[("note", "why")] * 2, *[("run", "year")] * 2]
