"""Computes a program's models and runs, in order."""

from dataclasses import replace
from importlib import import_module

from ..compiler.ir.expressions import VariableRef
from ..compiler.ir.program import Program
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
        context.tables[name] = import_module(f".{MODULES[spec.kind]}", __package__).run(spec, context)
        results[name] = Result(spec.kind, context.tables[name])
    return Results(results, list(findings.found), program.folder)


def _read_variables(program: Program, data: DataStore) -> None:
    """Mistakes in the data are reported together, and before any long work."""
    mistakes = Mistakes()
    for name in program.order:
        for variable in getattr(program.step(name), "variables", ()):
            with mistakes.caught():
                data.observations(VariableRef(name=variable))
    mistakes.raise_any()
