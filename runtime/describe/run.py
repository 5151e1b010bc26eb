"""The `describe` run and `check --data`: series as they were read, and what was detected in each file."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from ...compiler.ir.data import Data, Describe
from ...compiler.ir.expressions import Column, Factor, VariableRef
from ...compiler.ir.program import Program
from ...compiler.ir.references import parts, reached
from ...compiler.ir.scenarios import Follow
from ...dsl.diagnostics import Diagnostic, Mistakes, Span
from ..context import Context
from ..data.reading.grid import SEPARATOR_NAMES, Dialect
from ..data.reading.table import DataTable
from ..data.reading.terms import TermTable
from ..data.series.frequency import MONTHS, index_frequency, period_name
from ..data.series.resampling import RANKS
from ..data.series.time_series import TimeSeries
from ..data.series.variables import counted
from ..results.schema import Schema
from ..results.tables import Cell, Tables
from .curves import described, surveyed
from .kind import FILES, SUMMARY


def run(spec: Describe, context: Context) -> Tables:
    factors = [VariableRef(name=name) for name in spec.variables]
    mistakes = Mistakes()
    curves = described(spec.curves, context, mistakes)
    tables = _overview(factors, reached(spec, context.program, "data"), context, mistakes)
    if not factors:
        return curves | {"files": tables["files"]}
    series = [_long(factor.name, context.data.series(factor)) for factor in factors]
    return {"series": pd.concat(series, ignore_index=True), **tables, **curves}


def survey(context: Context) -> Tables:
    """Opens every file and evaluates every series that the spec names, and reports all faults together."""
    program, mistakes = context.program, Mistakes()
    factors: list[Factor] = [VariableRef(name=name) for name in program.variables]
    factors += _columns_named(program)
    _check_followed(context, mistakes)
    curves = surveyed(context, mistakes)
    return _overview(list(dict.fromkeys(factors)), program.data, context, mistakes) | curves


def _overview(factors: Sequence[Factor], data: Iterable[str], context: Context, mistakes: Mistakes) -> Tables:
    files, summary = [], []
    for name in data:
        with mistakes.caught():
            by_years = context.program.data[name].by == "years"
            files.append(
                _maturities(context.data.term_table(name))
                if by_years
                else _detected(context.data.table(name))
            )
    for factor in factors:
        with mistakes.caught():
            summary.append(_summary(factor, context))
    mistakes.raise_any()
    return {"summary": _frame(summary, SUMMARY), "files": _frame(files, FILES)}


def _columns_named(program: Program) -> Iterator[Column]:
    """The columns that curves, portfolios and runs use without a variable."""
    users = (*program.curves.values(), *program.portfolios.values(), *program.runs.values())
    return (part for part in parts(users) if type(part) is Column)


def _check_followed(context: Context, mistakes: Mistakes) -> None:
    store = context.data
    moves = (move for scenario in context.program.scenarios.values() for move in scenario.moves)
    for move in moves:
        if isinstance(move, Follow):
            with mistakes.caught():
                spacings = store.coarsest([move.variable]), store.table(move.data).frequency
                frequency = max(map(index_frequency, spacings), key=RANKS.__getitem__)
                store.followed(move.variable, move.data, frequency, move.span)


def _frame(rows: list[tuple[Cell, ...]], schema: Schema) -> pd.DataFrame:
    """Whole numbers stay whole beside a null."""
    frame = pd.DataFrame(rows, columns=list(schema.columns), dtype=object)
    complete = [column for column in schema.columns if frame[column].notna().all()]
    return frame.assign(**frame[complete].infer_objects())


def _long(name: str, series: TimeSeries) -> pd.DataFrame:
    return pd.DataFrame({"variable": name, "period": series.period_names(), "value": series.values})


def _summary(factor: Factor, context: Context) -> tuple[Cell, ...]:
    series, unfilled = context.data.series(factor), context.data.unfilled(factor)
    variable = context.program.variables[factor.name] if isinstance(factor, VariableRef) else None
    gaps, values = series.gaps(), series.values
    if len(gaps):
        context.warn(_gap_finding(str(factor), series, variable.span if variable else factor.span))
    with np.errstate(over="ignore", invalid="ignore"):
        figures = values[-1], values.mean(), values.std(ddof=1) if len(values) > 1 else np.nan
    return (
        str(factor),
        variable.label if variable else None,
        variable.kind if variable else None,
        series.frequency,
        series.name_at(0),
        series.name_at(-1),
        len(series),
        len(gaps),
        period_name(gaps[0], series.frequency) if len(gaps) else None,
        len(series) - len(unfilled),
        *(float(each) if np.isfinite(each) else None for each in (*figures, values.min(), values.max())),
    )


def _gap_finding(name: str, series: TimeSeries, span: Span | None) -> Diagnostic:
    holes = series.holes()
    early = np.trim_zeros(holes, "b")
    if series.frequency in MONTHS and len(holes) > 1 and holes.all():
        message = f"`{name}` is {series.frequency}, with gaps between all its values"
        return Diagnostic("N0352", message, span, "`fill = interpolate` gives it a value in each period")
    if len(early) > 3 and early.all():
        message = f"`{name}` is {series.frequency} only from {series.name_at(len(early))}"
        return Diagnostic(
            "N0352", message, span, "a model that needs the earlier years needs a coarser `frequency`"
        )
    message = f"`{name}` has no value in {counted(series.gaps(), series)}"
    hint = "keep samples clear of it, or give the variable `fill = forward` or `fill = interpolate`"
    return Diagnostic("W0343", message, span, hint)


def _detected(table: DataTable) -> tuple[Cell, ...]:
    layout = table.layout
    days = table.dates.days
    start, end = TimeSeries(table.frequency, np.array([days.min(), days.max()]), np.zeros(2)).period_names()
    header = layout.source.columns[0] if layout.transposed else table.header
    lines = " and ".join(str(column + 1) for column in layout.source.columns)
    return (
        *_file(table.data, layout.grid.dialect),
        table.values.decimal,
        "rows" if layout.transposed else "long" if table.long else "columns",
        layout.number,
        layout.count,
        None if header is None else header + 1,
        f"{layout.grid.across[1]} {lines}" if lines else None,
        table.date_texts[int(np.argmin(days))],
        table.frequency,
        start,
        end,
    )


def _maturities(table: TermTable) -> tuple[Cell, ...]:
    found = table.maturities
    header = found.column if table.transposed else table.header
    return (
        *_file(table.data, table.grid.dialect),
        table.values.decimal,
        "rows" if table.transposed else "columns",
        1,
        1,
        None if header is None else header + 1,
        f"{table.grid.across[1]} {found.column + 1}",
        table.grid.texts(found.rows, found.column)[int(np.argmin(found.years))],
        "by years",
        None,
        None,
    )


def _file(data: Data, dialect: Dialect) -> tuple[Cell, ...]:
    separator = SEPARATOR_NAMES.get(dialect.separator or "", dialect.separator)
    return data.name, data.file, dialect.format, dialect.sheet, dialect.encoding, separator
