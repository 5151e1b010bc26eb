"""Computes a program's models and runs, in order."""

from dataclasses import replace

from ..compiler.ir.expressions import VariableRef
from ..compiler.ir.program import Model, Program, Run
from ..compiler.ir.references import named
from ..dsl.diagnostics import Diagnostic, Mistakes
from .acceptance import reviewed
from .context import Context
from .data.store import DataStore
from .execution.work import Work
from .kinds import kind_of
from .results.results import Result, Results


class Findings:
    """Gathers findings, each once, and notes which model or run was in hand."""

    def __init__(self) -> None:
        self.subject: str | None = None
        self.found: dict[Diagnostic, None] = {}

    def __call__(self, finding: Diagnostic) -> None:
        self.found[replace(finding, subject=finding.subject or self.subject)] = None


def execute(program: Program, data: DataStore, work: Work, findings: Findings) -> Results:
    _read_variables(program, data)
    context = Context(program, data, work, findings)
    results = {}
    for name in program.order:
        spec = program.step(name)
        findings.subject = name
        _doubt_window(spec, findings)
        context.tables[name] = kind_of(spec.kind).run(spec, context)
        results[name] = Result(spec.kind, context.tables[name], (name, program))
    return Results(results, reviewed(findings.found, program), program.folder)


def _doubt_window(spec: Model | Run, findings: Findings) -> None:
    """`window = 2008` counts periods, but reads like a year."""
    count, span = getattr(spec, "window", None), spec.at("window")
    if isinstance(count, int) and 1900 < count < 2100 and count != 2000 and span and len(span.written) == 4:
        hint = f"write `{count}..{count}` for that year, or `{count:_}` for the count"
        findings(Diagnostic("W0517", f"the window is {count:,} periods, not the year {count}", span, hint))


def _read_variables(program: Program, data: DataStore) -> None:
    """Mistakes in the data are reported together, and before any long work."""
    mistakes = Mistakes()
    for name in program.order:
        for variable in named(program.step(name), "variable"):
            with mistakes.caught():
                data.observations(VariableRef(name=variable))
    mistakes.raise_any()
