"""The HTML report and its figures, drawn from the IR and the result tables alone."""

import base64
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from ...compiler.ir.program import Program
from ...compiler.ir.references import reached
from ...dsl.text import printable
from ..charts.canvas import drawing_style
from ..kinds import kind_of, schema_of
from ..results.formatting import cell_text
from ..results.headlines import amount_text
from ..results.results import Results
from ..results.sections import Chart, Headline, Part, Subject
from ..results.summary import View
from ..results.tables import Cell, records
from .file_names import file_names
from .summary import caption, views

_ROWS_SHOWN = 40
_HEADINGS = {
    "var": "VaR",
    "var_lower": "VaR at least",
    "var_upper": "VaR at most",
    "es": "ES",
    "es_lower": "ES at least",
    "es_upper": "ES at most",
    "pnl": "P&L",
    "mean_pnl": "mean P&L",
    "expected_pnl": "expected P&L",
    "worst_pnl": "worst P&L",
    "p5": "5%",
    "p50": "median",
    "p95": "95%",
}


class Section(NamedTuple):
    name: str
    title: str
    kind: str
    caption: str
    parts: list[Part]
    tables: list[tuple[View, int]]  # the first rows of every table, and how many it has


def report_files(program: Program, results: Results, provenance: Mapping[str, str]) -> dict[str, bytes]:
    """`report.html`, and each of its figures as a file of its own."""
    subjects = [Subject(program.step(name), result, program) for name, result in results.items()]
    with drawing_style():
        sections = [_section(subject) for subject in subjects]
    page = _template().render(
        title=program.title or next(iter(program.sources)).name,
        headlines=list(_headlines(subjects)),
        findings=sorted(
            results.findings, key=lambda finding: (bool(finding.accepted), finding.severity != "warning")
        ),
        runs=[section for section in sections if section.name in program.runs],
        models=[section for section in sections if section.name in program.models],
        sources=_sources(subjects),
        provenance=provenance,
        most=_ROWS_SHOWN,
    )
    charts = dict(_charts(sections))
    stems = file_names(charts)
    return {"report.html": page.encode()} | {
        f"figures/{stems[name]}.svg": chart.svg for name, chart in charts.items()
    }


def _headlines(subjects: list[Subject]) -> Iterator[tuple[Subject, Headline]]:
    for subject in subjects:
        headline = kind_of(subject.result.kind).headline
        if headline and (found := headline(subject)):
            yield subject, found


def _sources(subjects: list[Subject]) -> View:
    """The data files that the models and runs rest on."""
    used = {
        name: subject.program.data[name]
        for subject in subjects
        for name in reached(subject.spec, subject.program, "data")
    }
    rows: list[dict[str, Cell]] = [
        {"data": data.title, "file": data.file, "source": data.source} for data in used.values()
    ]
    return View("Data", rows)


def _section(subject: Subject) -> Section:
    spec, result = subject.spec, subject.result
    key_tables = sorted(views(result), key=lambda view: view.title != "Risk" or "definitions" in result)
    charts = kind_of(result.kind).charts
    parts = [Part(tables=key_tables), *(charts(subject) if charts else ())]
    tables = [
        (View(name, records(table.head(_ROWS_SHOWN)), schema_of(result.kind, name)), len(table))
        for name, table in result.items()
        if len(table)
    ]
    return Section(spec.name, spec.title, result.kind, caption(result), parts, tables)


def _charts(sections: list[Section]) -> Iterator[tuple[str, Chart]]:
    for section in sections:
        yield from (
            (f"{section.name}.{chart.name}", chart) for part in section.parts for chart in part.charts
        )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["amount"] = amount_text
    environment.filters["cell"] = cell_text
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["file_name"] = lambda path: Path(path).name
    environment.filters["heading"] = lambda name: _HEADINGS.get(name) or name.replace("_", " ")
    environment.filters["with_code"] = _with_code
    return environment.get_template("report.html")


def _with_code(message: str) -> Markup:
    """A diagnostic's message, escaped, with its `names` set as code."""
    pieces = enumerate(printable(message).split("`"))
    return Markup().join(Markup("<code>{}</code>").format(piece) if n % 2 else piece for n, piece in pieces)
