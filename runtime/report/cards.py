"""A card for each model, and the data behind the report."""

from collections.abc import Iterable, Iterator, Sequence

from ...compiler.ir.expressions import Column, Factor, VariableRef, factors_in
from ...compiler.ir.program import Program
from ..formatting import cell_text
from ..highlights import View, view_of
from ..tables import Cell
from .bars import bars
from .canvas import INK, Canvas
from .parts import Chart, Part, Subject
from .tails import mapping

_MOST_CHARTS = 24


def dynamic_model(subject: Subject) -> Iterator[Part]:
    result = subject.result
    yield _card(subject)
    tables = [
        view_of("Residual tests", result.get("residual_tests"), "target test statistic p_value"),
        view_of("Networks", result.get("architecture"), "target inputs hidden weights members decay"),
    ]
    charts = [
        _responses(subject, target) for target in subject.spec.targets[:_MOST_CHARTS] if subject.spec.drivers
    ]
    yield Part("Diagnostics", tables=[table for table in tables if table.rows], charts=charts)


def tail_model(subject: Subject) -> Iterator[Part]:
    yield _card(subject)
    yield Part("Diagnostics", charts=[mapping(subject)])


def describe(subject: Subject) -> Iterator[Part]:
    series = subject.result["series"]
    charts = []
    for name in subject.spec.variables[:_MOST_CHARTS]:
        rows = series[series.variable == name]
        canvas = Canvas(
            f"series.{name}", subject.variable_title(name), str(subject.program.variables[name].expression)
        )
        canvas.line(range(len(rows)), rows.value, color=INK, linewidth=1)
        canvas.periods(list(rows.period))
        canvas.label(y=subject.variable_unit(name))
        charts.append(canvas.finish())
    yield Part(charts=charts)


def _card(subject: Subject) -> Part:
    facts = {
        name.replace("_", " "): cell_text(value, name)
        for name, value in subject.facts.items()
        if value is not None
    }
    rows: list[dict[str, Cell]] = [
        {
            "variable": v.title,
            "kind": v.kind,
            "defined as": str(v.expression),
            "modelled as": v.transform.replace("_", " "),
        }
        for v in (subject.program.variables[name] for name in subject.spec.variables)
    ]
    return Part("Data, sample and assumptions", facts=facts, tables=[View("Variables", rows)])


def _responses(subject: Subject, target: str) -> Chart:
    responses = subject.result["responses"]
    year = responses[(responses.target == target) & (responses.step == responses.step.max())]
    table = year.set_index("driver")[["response"]].rename(subject.variable_title)
    variable = subject.program.variables[target]
    unit = "Log change" if variable.logged else "Percentage points" if variable.kind == "rate" else "Change"
    note = "To a lasting rise of one standard deviation in each driver"
    return bars(
        f"responses.{target}",
        f"{variable.title}: response after a year",
        note,
        table,
        unit,
        percent=variable.logged,
    )


def sources(subjects: Sequence[Subject]) -> View:
    """The data files that the models and runs rest on."""
    rows: dict[str, dict[str, Cell]] = {}
    for subject in subjects:
        for name in _tables_behind(_factors(subject), subject.program):
            data = subject.program.data[name]
            rows[name] = {"data": data.title, "file": data.file, "source": data.source}
    return View("Data", list(rows.values()))


def _factors(subject: Subject) -> Iterator[Factor]:
    spec, program = subject.spec, subject.program
    yield from (VariableRef(name=name) for name in getattr(spec, "variables", ()))
    for portfolio in filter(None, (getattr(spec, role, None) for role in ("portfolio", "versus"))):
        for position in program.portfolios[portfolio].positions:
            yield from filter(None, (*position.factors, position.proxy))
    for scenario in filter(None, (*getattr(spec, "scenarios", ()), getattr(spec, "scenario", None))):
        yield from (
            Column(data=move.data, key=())
            for move in program.scenarios[scenario].moves
            if move.move == "follow"
        )


def _tables_behind(factors: Iterable[Factor], program: Program) -> Iterator[str]:
    waiting = list(dict.fromkeys(factors))
    seen = set(waiting)
    for factor in waiting:
        if isinstance(factor, Column):
            yield factor.data
        else:
            new = [part for part in factors_in(program.variables[factor.name].expression) if part not in seen]
            seen.update(new)
            waiting += new
