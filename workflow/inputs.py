"""Joins a compiled program to its files. Positions files need both sides: the runtime reads, the compiler checks."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from ..compiler.checks import check_program
from ..compiler.groups import with_members
from ..compiler.ir.portfolios import Portfolio
from ..compiler.ir.program import Program
from ..compiler.ir.references import reached
from ..compiler.portfolios import constant_pnl_findings
from ..compiler.positions_file import expected_headers, with_positions
from ..dsl.diagnostics import Diagnostic, Mistakes
from ..runtime.acceptance import marked
from ..runtime.context import Context
from ..runtime.data.store import DataStore
from ..runtime.describe.run import survey
from ..runtime.engine import Findings
from ..runtime.execution.work import Work
from ..runtime.results.tables import Tables
from .coverage import check_coverage


def open_inputs(
    program: Program, data_dirs: Sequence[Path], frames: Mapping[str, pd.DataFrame] | None = None
) -> tuple[Program, DataStore, Findings]:
    """The program with its positions files read in and its groups summed, its data, and the findings so far."""
    findings = Findings()
    data = DataStore(program, data_dirs, findings, frames)
    used = {book for name in program.order for book in reached(program.step(name), program, "portfolio")}
    mistakes = Mistakes()
    completed = {}
    for name, portfolio in program.portfolios.items():
        if name in used and portfolio.file:
            with mistakes.caught():
                completed[name] = read_positions(program, portfolio, data, findings)
    if completed:
        program = program.model_copy(update={"portfolios": program.portfolios | completed})
        check_program(program, mistakes)
    mistakes.raise_any()
    for name in sorted(used):
        for finding in constant_pnl_findings(program.portfolios[name]):
            findings(finding)
    return with_members(program), data, findings


def read_positions(
    program: Program,
    portfolio: Portfolio,
    data: DataStore,
    warn: Callable[[Diagnostic], None] = lambda _: None,
) -> Portfolio:
    """The portfolio with the positions in its `file`."""
    assert portfolio.file
    text, numbers = expected_headers(portfolio)
    file, folder, span = portfolio.file, portfolio.folder, portfolio.at("file")
    rows = data.records(file, folder, span, text=text, numbers=numbers, currency=portfolio.currency)
    return with_positions(program, portfolio, rows, warn, partial(data.has_series, portfolio.prices or ""))


def survey_inputs(program: Program, data_dirs: Sequence[Path]) -> tuple[Tables, list[Diagnostic]]:
    """What `check --data` shows: each file's layout, and each series' span."""
    program, data, findings = open_inputs(program, data_dirs)
    context = Context(program, data, Work(), findings)
    tables = survey(context)
    check_coverage(context)
    return tables, marked(findings.found, program)
