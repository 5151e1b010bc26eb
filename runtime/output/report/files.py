"""Puts the report together: the first page, the sections that the spec chooses, and the appendix."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2
from markupsafe import Markup

from ....compiler.ir.program import Program
from ....compiler.ir.references import reached
from ....dsl.diagnostics import by_cause
from ....dsl.text import printable
from ...charts.canvas import drawing_style
from ...results.results import Results
from ...results.sections import Subject
from ...results.summary import View
from ...results.tables import Cell
from ..file_names import file_names
from .contents import contents_of
from .first_page import first_page
from .sections import Section, section_of
from .tables import table_of


def report_files(program: Program, results: Results, provenance: Mapping[str, str]) -> dict[str, bytes]:
    """`report.html`, and each of its figures as a file of its own."""
    subjects = {name: Subject(program.step(name), result, program) for name, result in results.items()}
    contents = contents_of(program, subjects)
    with drawing_style():
        sections = {name: section_of(subjects[name]) for name in contents.drawn if name in subjects}
    notes = {note.name: note for note in program.report.notes}
    page = _template().render(
        page=first_page(program, contents, sections, subjects, results.findings),
        body=[sections.get(name) or notes[name] for name in contents.body],
        contents=contents,
        sections=sections,
        findings=by_cause(results.findings),
        titles={name: subject.spec.title for name, subject in subjects.items()},
        sources=table_of(_sources(subjects)),
        provenance=provenance,
    )
    return {"report.html": page.encode()} | _figures(sections)


def _figures(sections: Mapping[str, Section]) -> dict[str, bytes]:
    charts = {f"{name}.{chart.name}": chart for name, section in sections.items() for chart in section.charts}
    stems = file_names(charts)
    return {f"figures/{stems[name]}.svg": chart.svg for name, chart in charts.items()}


def _sources(subjects: Mapping[str, Subject]) -> View:
    """The data files that the models and runs rest on."""
    used = {
        name: subject.program.data[name]
        for subject in subjects.values()
        for name in reached(subject.spec, subject.program, "data")
    }
    rows: list[dict[str, Cell]] = [
        {"data": data.title, "file": data.file, "source": data.source} for data in used.values()
    ]
    return View("Data", rows)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["file_name"] = lambda path: Path(path).name
    environment.filters["with_code"] = _with_code
    return environment.get_template("report.html")


def _with_code(message: str) -> Markup:
    """A diagnostic's message, escaped, with its `names` set as code."""
    pieces = enumerate(printable(message).split("`"))
    return Markup().join(Markup("<code>{}</code>").format(piece) if n % 2 else piece for n, piece in pieces)
