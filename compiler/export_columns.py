"""Columns of a holdings export that are no option of a position, but bear on what a row's value means."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

from ..dsl.diagnostics import Diagnostic, listed, quoted
from .ir.portfolios import Portfolio

Cell: TypeAlias = str | float
Record: TypeAlias = tuple[int, Mapping[str, Cell]]  # a row's number, and its filled cells by header
Warn: TypeAlias = Callable[[Diagnostic], None]

_SIDE = re.compile(r"(position )?side|long.{0,4}short|l/s|direction|position type|payoff profile", re.I)
_SHORT = {"short", "s", "sell", "sold"}
_CURRENCY = re.compile(r"(.*[ _])?(currency|ccy|crncy)([ _]code)?", re.I)


def with_shorts_negative(
    portfolio: Portfolio, rows: Sequence[Record], skipped: Mapping[str, Mapping[int, Cell]], warn: Warn
) -> Sequence[Record]:
    """Brokers often give every value as positive, and say in another column which positions are short."""
    header = next(filter(_SIDE.fullmatch, skipped), None)
    if header is None:
        return rows
    shorts = {row for row, side in skipped[header].items() if str(side).casefold() in _SHORT}
    values = {
        row: cells["value"] for row, cells in rows if row in shorts and _is_positive(cells.get("value"))
    }
    if values:
        message = f"`{header}` in `{portfolio.file}` marks {len(values):,} of the positive values as short"
        hint = f"they are read as negative; {_to_ignore(portfolio, [header])} keeps their signs"
        warn(Diagnostic("N0869", message, portfolio.at("file"), hint))
    negated = {row: f"-{value}" if isinstance(value, str) else -value for row, value in values.items()}
    return [(row, {**cells, "value": negated[row]} if row in negated else cells) for row, cells in rows]


def _is_positive(value: Cell | None) -> bool:
    return value[:1].isdigit() if isinstance(value, str) else value is not None and value > 0


def report_currencies(
    portfolio: Portfolio, rows: Sequence[Record], skipped: Mapping[str, Mapping[int, Cell]], warn: Warn
) -> None:
    """About rows without an `fx` that are not all in the portfolio's currency."""
    unconverted, found = [row for row, cells in rows if "fx" not in cells], {}
    for header in filter(_CURRENCY.fullmatch, skipped):
        codes = _codes(skipped[header].get(row, "") for row in unconverted)
        if len(codes | _codes([portfolio.currency or ""])) > 1:
            found[header] = sorted(codes)
    if found:
        header, named = next(iter(found.items()))
        message = f"`{header}` in `{portfolio.file}` has rows in {listed(named)}, which name no `fx`"
        hint = (
            "nothing is converted, and they carry no currency risk; "
            f"if values and prices are all in the portfolio's currency, add {_to_ignore(portfolio, found)}"
        )
        warn(Diagnostic("W0822", message, portfolio.at("file"), hint))


def _codes(cells: Iterable[Cell]) -> set[str]:
    return {str(cell).upper() for cell in set(cells) if re.fullmatch("[A-Za-z]{3}", str(cell))}


def _to_ignore(portfolio: Portfolio, headers: Iterable[str]) -> str:
    return f"`ignore_columns = [{', '.join(map(quoted, [*portfolio.ignore_columns, *headers]))}]`"
