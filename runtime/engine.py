"""Computes a program's models and runs, in order."""

from dataclasses import replace
from importlib import import_module

from ..compiler.ir.expressions import VariableRef
from ..compiler.ir.program import Model, Program, Run
from ..dsl.diagnostics import Diagnostic, Mistakes
from .context import Context
from .data.store import DataStore
from .results import Result, Results
from .work import Work

# The module with each kind's `run`. It is imported on first use, so a spec loads only the libraries it needs.
MODULES = {
    "varx": "models.dynamic",
    "rnn": "models.dynamic",
    "tail": "tail.model",
    "describe": "data.describe",
    "simulate": "simulation.simulate",
    "sweep": "simulation.sweep",
    "validate": "simulation.validate",
    "reverse": "simulation.reverse",
    "quantiles": "tail.quantiles",
    "coherent": "coherent.run",
    "replay": "market.replay",
    "var": "market.var",
    "backtest": "market.backtest",
}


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
        context.tables[name] = import_module(f".{MODULES[spec.kind]}", __package__).run(spec, context)
        results[name] = Result(spec.kind, context.tables[name])
    return Results(results, list(findings.found), program.folder)


def _doubt_window(spec: Model | Run, findings: Findings) -> None:
    """`window = 2008` counts periods, but reads like a year."""
    count, span = getattr(spec, "window", None), spec.at("window")
    if (
        isinstance(count, int)
        and 1900 < count < 2100
        and count != 2000
        and span
        and span.end_column - span.column == 4
    ):
        hint = f"write `{count}..{count}` for that year, or `{count:_}` for the count"
        findings(Diagnostic("W0517", f"the window is {count:,} periods, not the year {count}", span, hint))


def _read_variables(program: Program, data: DataStore) -> None:
    """Mistakes in the data are reported together, and before any long work."""
    mistakes = Mistakes()
    for name in program.order:
        for variable in getattr(program.step(name), "variables", ()):
            with mistakes.caught():
                data.observations(VariableRef(name=variable))
    mistakes.raise_any()
