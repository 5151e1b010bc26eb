"""Lowers the rows of a positions file. Each gets the same checks as a `position` block."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from pydantic import ValidationError

from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, Mistakes, Span, SpecError, error, quoted, suggest
from ..dsl.parser import parse_value
from ..dsl.source import Source
from .export_columns import Cell, Record
from .holdings import CASHFLOW_COLUMNS, as_positions, folded
from .ir.base import Where, later_defaults
from .ir.expressions import Column
from .ir.portfolios import AssetClass, Portfolio, Position
from .ir.program import Program
from .options import options_of
from .portfolios import completed, in_class, lower_position
from .readers import OptionContext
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
_PLAIN_AMOUNT = 1e50  # far inside what the language allows
_PLAIN_SERIES = re.compile(r"([A-Za-z_]\w*)\.([A-Za-z_]\w*)", re.ASCII)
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
    filled = {
        h: None for _, cells in records for h, cell in cells.items() if cell != "-" or folded(h) in _NUMBERS
    }
    texts = {cell for _, cells in records for cell in cells.values() if isinstance(cell, str)}
    rows = _Rows(portfolio, _columns(portfolio, filled), Scope.of_program(program), texts)
    classes = {defaults.name: defaults for defaults in portfolio.classes}
    positions = list(portfolio.positions)
    taken = {position.name: position.span for position in positions}
    for number, cells in records:
        try:
            if not (row := rows.read(number, cells)):
                continue
            name, span = row.name, row.span
            if (first := taken.setdefault(name, span)) is not span:
                mistakes.found.append(repeated(f"there is already a position named `{name}`", span, first))
            positions.append(rows.position(row, classes))
        except SpecError as failure:
            mistakes.found += failure.diagnostics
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


class _Row(NamedTuple):
    name: str
    label: str
    span: Span
    cells: dict[str, Cell]  # by option


class _Lowered(NamedTuple):
    """A cell as the value of an option."""

    attribute: str
    value: Any
    checked: str  # as much of it as the checks of a position depend on


class _CellSpans(Mapping[str, Span]):
    """Where a row's options are. Few are ever asked for, so each is made then."""

    def __init__(self, row: _Row) -> None:
        self._row = row

    def __getitem__(self, option: str) -> Span:
        return _cell_span(self._row.span.file, self._row.span.line, option, _text(self._row.cells[option]))

    def __contains__(self, option: object) -> bool:
        return option in self._row.cells

    def __iter__(self) -> Iterator[str]:
        return iter(self._row.cells)

    def __len__(self) -> int:
        return len(self._row.cells)


class _Rows:
    """Turns rows into positions. A cell's span shows it as the line `option = cell`, on the row's number."""

    def __init__(
        self, portfolio: Portfolio, columns: Mapping[str, str], scope: Scope, texts: Iterable[str]
    ) -> None:
        self._has_failed_formulas = any(map(_FAILED_FORMULA.fullmatch, texts))
        self._file, self._dash, self._columns = portfolio.file or "", portfolio.dash, columns
        self._context, self._options = OptionContext(scope), options_of(Position)
        self._defaults = later_defaults(Position, scope.language(self._span(1, "position", "")))
        self.findings: list[Diagnostic] = []
        self._lowered: dict[tuple[str, Cell], _Lowered] = {}
        self._sound: set[tuple[str, ...]] = set()  # forms of row that passed the checks

    def position(self, row: _Row, classes: Mapping[str, AssetClass]) -> Position:
        """Each distinct cell is lowered once. A row that fails is lowered afresh, so that its own cells are blamed."""
        scope = self._context.scope
        try:
            values, form = dict(self._defaults), []
            for option, cell in row.cells.items():
                if option == "value" and isinstance(cell, float) and abs(cell) < _PLAIN_AMOUNT:
                    attribute, value, checked = "worth", cell, option  # hardly two are alike
                else:
                    attribute, value, checked = self._lowered.get((option, cell)) or self._lower(row, option)
                values[attribute] = value
                form.append(checked)
            if (defaults := classes.get(values.get("asset_class", ""))) and "proxy" not in values:
                # What `in_class` would add, without its copy of the position.
                values["proxy"] = defaults.proxy
                values.setdefault("proxy_beta", defaults.proxy_beta)
            where = Where(row.span, _CellSpans(row))
            stated = Position(name=row.name, label=row.label or None, where=where, **values)
            position = stated if tuple(form) in self._sound else in_class(stated, scope, classes)
        except (SpecError, ValidationError):
            return lower_position(self._declaration(row), scope, classes)
        if position is stated:
            self._sound.add(tuple(form))
        return position

    def read(self, row: int, record: Mapping[str, Cell]) -> _Row | None:
        """The cells of a row that state an option, or None if it is empty."""
        cells = {
            self._columns[h]: cell
            for h, cell in record.items()
            if h in self._columns and (not isinstance(cell, str) or cell.strip())
        }
        if dashes := list(cells.values()).count("-"):
            if dashes == len(cells):
                return None
            self._settle_dashes(row, cells)
        elif not cells:
            return None
        if self._has_failed_formulas:
            self._refuse_failed_formulas(row, cells)
        name, label = _text(cells.pop("position", "")), _text(cells.pop("label", ""))
        span = self._span(row, "position", name)
        if not name:
            raise error("E0821", "the position has no name", span, f"name it, or add `ignore_rows = [{row}]`")
        for option in _FILLERS.keys() & cells.keys():
            filler, companion = _FILLERS[option]
            if companion not in cells and cells[option] in (filler, str(filler)):
                del cells[option]
        return _Row(name, label, span, cells)

    def _lower(self, row: _Row, option: str) -> _Lowered:
        cell, field = row.cells[option], self._options[option]
        value = field.reader.read(self._written(row.span.line, option, cell), self._context)
        # The checks read which options are stated and which variables they name, but no number or column.
        checked = f"{option} = {cell}" if isinstance(cell, str) and type(value) is not Column else option
        lowered = self._lowered[option, cell] = _Lowered(field.attribute, value, checked)
        return lowered

    def _declaration(self, row: _Row) -> syntax.Declaration:
        failures, body = Mistakes(), []
        for (option, cell), span in zip(row.cells.items(), _CellSpans(row).values(), strict=True):
            with failures.caught():
                body.append(
                    syntax.Option(syntax.Name(option, span), self._written(span.line, option, cell), span)
                )
        failures.raise_any()
        caption = syntax.Text(row.label, row.span) if row.label else None
        return syntax.Declaration("position", syntax.Name(row.name, row.span), caption, tuple(body), row.span)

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

    def _written(self, row: int, option: str, cell: Cell) -> syntax.Value:
        text = _text(cell)
        span = self._span(row, option, text)
        if option == "class":
            return syntax.Text(text, span)
        if not isinstance(cell, str) and math.isfinite(cell):
            return syntax.Number(Decimal(text), "", span)
        if plain := _PLAIN_SERIES.fullmatch(text):  # as nearly all are, which spares them the parser
            ends = ([span.column + at for at in plain.span(k)] for k in (1, 2))
            spans = (Span(span.file, row, start, end, span.text) for start, end in ends)
            return syntax.Dotted(tuple(map(syntax.Name, plain.groups(), spans)), span)
        value: syntax.Value = _placed(self._parse(text, span), span)
        return value

    def _parse(self, text: str, span: Span) -> syntax.Value:
        try:
            return parse_value(Source(self._file, text))
        except SpecError:
            hint = 'write it as in a spec: `150m`, `50%`, `market`, `prices.JPM` or `prices["BRK-B"]`'
            raise error("E0821", f"`{text}` cannot be read", span, hint) from None

    def _span(self, row: int, option: str, text: str) -> Span:
        return _cell_span(self._file, row, option, text)


def _cell_span(file: str, row: int, option: str, text: str) -> Span:
    line = f"{option} = {text}"
    return Span(file, row, len(option) + 4, len(line) + 1, line)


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
