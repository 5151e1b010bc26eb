"""Lowers the rows of a positions file. Each becomes a `position` block, and so gets the same checks."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, Mistakes, Span, SpecError, error, quoted, suggest
from ..dsl.parser import parse_value
from ..dsl.source import Source
from .holdings import CASHFLOW_COLUMNS, Cell, Record, as_positions, folded
from .ir.portfolios import Portfolio, Position
from .ir.program import Program
from .options import options_of
from .portfolios import completed, lower_position
from .scope import Scope, repeated

_NAMES = ("position", "name")
_TEXT_COLUMNS = (
    *_NAMES,
    "label",
    "ticker",
    "class",
    "price",
    "yield",
    "fx",
    "proxy",
    "fx_proxy",
    *CASHFLOW_COLUMNS,
)

# Spreadsheets fill whole columns. These values say nothing in a row without the option that they go with.
_FILLERS = {
    "beta": (1, "price"),
    "duration": (0, "yield"),
    "convexity": (0, "yield"),
    "hedged": (0, "fx"),
    "scale": (1, "cashflows"),
    "spread": (0, "cashflows"),
}
# The columns of numbers, each with the one that it needs beside it.
_NUMBERS = {"value": "value", "pnl": "pnl", "proxy_beta": "proxy"} | {k: v[1] for k, v in _FILLERS.items()}
_ROWS_NAMED = 10
_FAILED_FORMULA = re.compile(r"#[A-Z]/[A-Z]\b.*|#NV|#\D\S*[!?]|Err:\d+|=formula")  # in any language


def expected_headers(portfolio: Portfolio) -> tuple[list[str], list[str]]:
    """The columns that a portfolio's file may have: those of text, and those of numbers."""
    text, numbers = (
        [*_TEXT_COLUMNS, *portfolio.ignore_columns],
        [o for o in options_of(Position) if o not in _TEXT_COLUMNS],
    )
    mapped: dict[str, str] = {each.form: each.header for each in portfolio.columns}
    ignored = set(map(folded, portfolio.ignore_columns))
    numbers = [mapped.get(option, option) for option in numbers if option in mapped or option not in ignored]
    return text + [header for header in mapped.values() if header not in numbers], numbers


def with_positions(
    program: Program,
    portfolio: Portfolio,
    records: Sequence[Record],
    warn: Callable[[Diagnostic], None] = lambda _: None,
    has_series: Callable[[str], bool] = lambda _: False,
) -> Portfolio:
    """The portfolio with its file's positions after its own. Raises `SpecError` with every mistake."""
    mistakes, records = Mistakes(), as_positions(program, portfolio, records, has_series, warn)
    filled = (h for _, cells in records for h, cell in cells.items() if cell != "-" or folded(h) in _NUMBERS)
    rows, scope = _Rows(portfolio, _columns(portfolio, dict.fromkeys(filled))), Scope.of_program(program)
    classes = {defaults.name: defaults for defaults in portfolio.classes}
    positions = list(portfolio.positions)
    taken = {position.name: position.span for position in positions}
    for number, cells in records:
        with mistakes.caught():
            if not (node := rows.declaration(number, cells)):
                continue
            name, span = node.name
            if (first := taken.setdefault(name, span)) is not span:
                mistakes.found.append(repeated(f"there is already a position named `{name}`", span, first))
            positions.append(lower_position(node, scope, classes))
    if mistakes.found:
        raise SpecError(*_by_row(mistakes.found))
    for finding in _by_row(rows.findings):
        warn(finding)
    return completed(portfolio, positions)


def _columns(portfolio: Portfolio, headers: Collection[str]) -> dict[str, str]:
    """What each header stands for. No column is skipped unasked, since it may be a misspelt option."""
    known = [*_NAMES, "label", *options_of(Position)]
    mistakes, span, file = Mistakes(), portfolio.at("file"), portfolio.file
    headers_of: dict[str, str] = {}
    skipped = ", ".join(
        map(
            quoted,
            [*portfolio.ignore_columns, *(header for header in headers if folded(header) not in known)],
        )
    )
    for header in headers:
        if (name := folded(header)) not in known:
            hint = f"skip it with `ignore_columns = [{skipped}]`, or rename it: {suggest(name, known)}"
            message = f"the column `{header}` of `{file}` is not an option of a position"
            mistakes.add("E0820", message, span, hint)
        elif (first := headers_of.setdefault(name, header)) != header:
            mistakes.add("E0820", f"`{file}` has both `{first}` and `{header}`", span, "keep one of them")
    if "name" in headers_of:  # beside `position`, a name is a label
        headers_of.setdefault("label" if "position" in headers_of else "position", headers_of.pop("name"))
    for name in ("position", "cashflows" if "cashflows" in headers_of else "value"):
        if name not in headers_of:
            message = f"`{file}` has no filled column `{name}`" if headers else f"`{file}` holds no positions"
            hint = f'say which column holds it, as in `columns = [{name}("Its header")]`'
            mistakes.add("E0820", message, span, hint if headers else "the first row names the columns")
    mistakes.raise_any()
    return {header: name for name, header in headers_of.items()}


class _Rows:
    """Turns rows into syntax. A cell's span shows it as the line `option = cell`, on the row's number."""

    def __init__(self, portfolio: Portfolio, columns: Mapping[str, str]) -> None:
        self._file, self._dash, self._columns = portfolio.file or "", portfolio.dash, columns
        self.findings: list[Diagnostic] = []
        self._parsed: dict[str, syntax.Value] = {}

    def declaration(self, row: int, record: Mapping[str, Cell]) -> syntax.Declaration | None:
        """A row as a position's declaration, or None if it is empty."""
        cells = {self._columns[h]: cell for h, cell in record.items() if h in self._columns and _text(cell)}
        if all(cell == "-" for cell in cells.values()):
            return None
        self._settle_dashes(row, cells)
        self._refuse_failed_formulas(row, cells)
        name, label = _text(cells.pop("position", "")), _text(cells.pop("label", ""))
        span = self._span(row, "position", name)
        if not name:
            raise error("E0821", "the position has no name", span, f"name it, or add `ignore_rows = [{row}]`")
        failures, body = Mistakes(), []
        for option, cell in cells.items():
            filler, companion = _FILLERS.get(option, (None, ""))
            if not companion or companion in cells or _text(cell) != str(filler):
                try:
                    body.append(self._option(row, option, cell))
                except SpecError as failure:
                    failures.found += failure.diagnostics
        failures.raise_any()
        caption = syntax.Text(label, span) if label else None
        return syntax.Declaration("position", syntax.Name(name, span), caption, tuple(body), span)

    def _settle_dashes(self, row: int, cells: dict[str, Cell]) -> None:
        """An accounting format shows zero as `-`, and people type it for an option that does not apply."""
        for option in [option for option, cell in cells.items() if cell == "-"]:
            applies = _NUMBERS.get(option) in cells
            if (option == "value" and cells.get("cashflows", "-") == "-") or (
                option != "value" and applies and self._dash == "zero"
            ):
                cells[option] = 0.0
                continue
            del cells[option]
            if applies and option in ("beta", "proxy_beta"):  # the others are 0 by default, or required
                hint = "write the number or leave the cell empty, or set `dash = zero` in the portfolio"
                message = "`-` is read as the default, not as 0"
                self.findings.append(Diagnostic("W0824", message, self._span(row, option, "-"), hint))

    def _refuse_failed_formulas(self, row: int, cells: Mapping[str, Cell]) -> None:
        mistakes = Mistakes()
        for option, cell in cells.items():
            if isinstance(cell, str) and _FAILED_FORMULA.fullmatch(cell):
                hint = "mend or recalculate it in the spreadsheet; an empty cell leaves an option out"
                mistakes.add(
                    "E0821", f"`{cell}` is a formula without a result", self._span(row, option, cell), hint
                )
        mistakes.raise_any()

    def _option(self, row: int, option: str, cell: Cell) -> syntax.Option:
        text = _text(cell)
        span = self._span(row, option, text)
        if option == "class":
            value: syntax.Value = syntax.Text(text, span)
        elif not isinstance(cell, str) and math.isfinite(cell):
            value = syntax.Number(Decimal(text), "", span)
        else:
            value = _placed(self._parse(text, span), span)
        return syntax.Option(syntax.Name(option, span), value, span)

    def _parse(self, text: str, span: Span) -> syntax.Value:
        if text not in self._parsed:
            try:
                self._parsed[text] = parse_value(Source(self._file, text))
            except SpecError:
                hint = 'write it as in a spec: `150m`, `50%`, `market`, `prices.JPM` or `prices["BRK-B"]`'
                raise error("E0821", f"`{text}` cannot be read", span, hint) from None
        return self._parsed[text]

    def _span(self, row: int, option: str, text: str) -> Span:
        line = f"{option} = {text}"
        return Span(self._file, row, len(option) + 4, len(line) + 1, line)


def _text(cell: Cell) -> str:
    return (
        " ".join(cell.splitlines()).strip() if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")
    )


def _placed(node: Any, cell: Span) -> Any:
    """A value that was parsed by itself, with its spans moved into a cell's."""
    if isinstance(node, Span):
        offset = cell.column - 1
        return Span(cell.file, cell.line, node.column + offset, node.end_column + offset, cell.text)
    if not isinstance(node, tuple):
        return node
    parts = [_placed(part, cell) for part in node]
    return tuple(parts) if type(node) is tuple else type(node)(*parts)


def _by_row(found: Iterable[Diagnostic]) -> Iterator[Diagnostic]:
    """Each mistake with its row and column. One that recurs in a column is told once, with its rows."""
    alike: dict[tuple[str, str], list[Diagnostic]] = defaultdict(list)
    for mistake in found:
        alike[mistake.span.text.partition(" = ")[0] if mistake.span else "", mistake.message].append(mistake)
    for (column, message), same in alike.items():
        rows = [str(mistake.span.line) for mistake in same if mistake.span]
        rest = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
        place = f"row{'s' * (len(rows) > 1)} {', '.join(rows[:_ROWS_NAMED])}{rest}, column `{column}`"
        yield replace(same[0], message=f"{place}: {message}")
