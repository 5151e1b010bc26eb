"""`results.xlsx`: contents, a summary, the findings, what each column means, and a sheet for each table."""

import io
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from xlsxwriter import Workbook

from ...compiler.ir.program import Program
from ..kinds import schema_of
from ..results.results import Results
from ..results.schema import UNDECLARED, UNITS, Schema, Unit
from ..results.summary import facts
from ..results.tables import Cell, format_apart
from . import sheets
from .file_names import file_names, table_path
from .sheets import Book, Sheet
from .summary import answers

_CREATED = datetime(2000, 1, 1)  # a workbook must have a date, and the same results must give the same bytes
_UNITS: dict[Unit, str] = UNITS | {
    "fraction": "a share, return or probability: 0.25 is shown as 25%",
    "confidence": "a confidence level: 0.995 is shown as 99.5%",
}
_OPENING = {
    "Summary": "Each run's key figures, and whether its limits hold.",
    "Findings": "The warnings and notes on the data, the models and the runs.",
    "Columns": "The unit and the meaning of every column.",
}


class _Table(NamedTuple):
    result: str
    name: str
    rows: pd.DataFrame
    schema: Schema
    currency: str | None


def to_xlsx(program: Program, results: Results) -> bytes:
    file, title = io.BytesIO(), program.title or "Results"
    with Workbook(file, {"in_memory": True, "use_zip64": True}) as workbook:
        workbook.set_properties({"created": _CREATED})
        book = Book(workbook)
        contents, summary, findings, columns = map(book.sheet, ("Contents", *_OPENING))
        tables, stems = list(_tables(program, results)), file_names(results)
        entries: list[dict[str, Cell]] = [{"sheet": name, "holds": holds} for name, holds in _OPENING.items()]
        for table in tables:
            about = {"model or run": program.step(table.result).title, "table": table.name}
            entries += [about | entry for entry in _write_table(book, table, stems[table.result])]
        _write_contents(contents, title, entries)
        _write_summary(summary, title, results)
        _write_list(findings, _findings(results))
        _write_list(columns, _meanings(tables))
    return file.getvalue()


def _tables(program: Program, results: Results) -> Iterator[_Table]:
    """Runs come before the models behind them."""
    for name in sorted(results, key=lambda name: name not in program.runs):
        result = results[name]
        for table, rows in result.items():
            schema = schema_of(result.kind, table)
            rows = rows.reindex(columns=schema.ordered(rows.columns) or list(schema.columns))
            yield _Table(name, table, rows, schema, facts(result).get("currency"))


def _write_table(book: Book, table: _Table, stem: str) -> Iterator[dict[str, Cell]]:
    """Yields its lines in the contents. A table that is too long for a sheet goes on in further ones."""
    count, most = len(table.rows), sheets.MAX_ROWS - 1
    if format := format_apart(table.rows):
        yield {"rows": count, "holds": f"Not in this workbook: see {table_path(stem, table.name, format)}."}
        return
    for first in range(0, count or 1, most):
        part = table.rows.iloc[first : first + most]
        sheet = book.sheet(table.result, f".{table.name}")
        _write_list(sheet, part, table.schema, table.currency)
        for column, name in enumerate(part):
            if name in table.schema.columns and not table.schema.rows:
                own = table.schema.columns[name]
                sheet.tip(0, column, f"{own.help}\nUnit: {_unit_text(own.unit, table.currency)}")
        which = f"Rows {first + 1:,} to {first + len(part):,} of {count:,}. " * (count > most)
        yield {"sheet": sheet.name, "rows": len(part), "holds": which + table.schema.help}


def _write_list(
    sheet: Sheet, table: pd.DataFrame, schema: Schema = UNDECLARED, currency: str | None = None
) -> None:
    sheet.table(table, schema, currency)
    sheet.as_list(*table.shape)


def _write_contents(sheet: Sheet, title: str, entries: list[dict[str, Cell]]) -> None:
    sheet.line(title, "title")
    sheet.line()
    first = sheet.row + 1
    _write_list(
        sheet,
        pd.DataFrame(entries, columns=["sheet", "model or run", "table", "rows", "holds"], dtype=object),
    )
    for row, entry in enumerate(entries, first):
        if "sheet" in entry:
            sheet.link(row, 0, str(entry["sheet"]))


def _write_summary(sheet: Sheet, title: str, results: Results) -> None:
    sheet.line(title, "title")
    if count := sum(found.severity == "warning" and not found.accepted for found in results.findings):
        sheet.line(f"Read with the {count:,} warning{'s' * (count > 1)} on the sheet Findings.", "note")
    for subject, answer in answers(results):
        sheet.line()
        sheet.line(subject.spec.title, "title")
        sheet.line(answer.tested)
        for limit in answer.limits:
            sheet.line(str(limit), "alarm" if limit.broken else "plain")
        for view in answer.tables:
            sheet.line()
            sheet.line(view.title, "strong")
            rows = pd.DataFrame(view.rows, dtype=object)
            sheet.table(rows, view.schema, subject.facts.get("currency"), view.headings)
        for note in answer.notes:
            sheet.line(note, "note")


def _findings(results: Results) -> pd.DataFrame:
    rows = (
        (
            found.severity,
            found.code,
            found.subject,
            found.message,
            found.hint,
            found.span and f"{Path(found.span.file).name}:{found.span.line}",
            found.accepted,
        )
        for found in sorted(results.findings, key=lambda found: found.severity != "warning")
    )
    return pd.DataFrame(
        rows, columns=["severity", "code", "about", "finding", "hint", "where", "accepted because"]
    )


def _meanings(tables: list[_Table]) -> pd.DataFrame:
    """A table of names and values has a unit for each name."""
    rows = (
        (table.result, table.name, name, _unit_text(declared[name].unit, table.currency), declared[name].help)
        for table in tables
        for declared in [table.schema.rows or table.schema.columns]
        for name in (table.rows["name"] if table.schema.rows else table.rows.columns)
        if name in declared
    )
    return pd.DataFrame(rows, columns=["model or run", "table", "column", "unit", "meaning"])


def _unit_text(unit: Unit, currency: str | None) -> str:
    return f"an amount in {currency}" if unit == "money" and currency else _UNITS[unit]
