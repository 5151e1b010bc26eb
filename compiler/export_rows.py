"""Rows of a holdings export that are not one security each: cash, and several lots of one holding."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

from ..dsl.diagnostics import Diagnostic, listed
from .export_columns import Cell, Record, Warn
from .ir.portfolios import Portfolio

_CURRENCIES = re.compile(
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNH|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KRW|KWD|MXN|MYR|"
    "NOK|NZD|PEN|PHP|PLN|QAR|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|USD|ZAR",
    re.I,
)
_CASH = re.compile(r"\b(cash|currency|deposits?)\b", re.I)
_SECURITY = re.compile(r"\b(equit(y|ies)|stocks?|shares?|etf|fund|adr|inc|corp|plc|ltd)\b", re.I)


def naming_option(rows: Sequence[Record]) -> str:
    """Beside `position`, a name is a label."""
    return "position" if any("position" in cells for _, cells in rows) else "name"


def is_currency(ticker: str, labels: Sequence[str]) -> bool:
    """Whether a ticker is a currency's code, unless the row's name or class shows a security, as `NOK` may be."""
    if not _CURRENCIES.fullmatch(ticker):
        return False
    return any(map(_CASH.search, labels)) or not any(map(_SECURITY.search, labels))


def report_cash(portfolio: Portfolio, cash: Sequence[str], doubtful: Sequence[str], warn: Warn) -> None:
    """About the currencies that are held as `cash`, and the `doubtful` ones, which follow a series of their name."""
    span = portfolio.at("prices")
    if cash:
        message = f"in `{portfolio.file}`, {listed(dict.fromkeys(cash))} is held as cash, with no price"
        warn(Diagnostic("N0870", message, span))
    if doubtful:
        code = doubtful[0]
        message = (
            f"{listed(dict.fromkeys(doubtful))} in `{portfolio.file}` looks like cash, "
            f"but follows the series of that name in `{portfolio.prices}`"
        )
        hint = f"that is right only if the series is the price of one {code} in the portfolio's currency"
        if not portfolio.currency:
            hint += f'; if values are in {code}, add `currency = "{code}"`'
        warn(Diagnostic("W0871", message, span, hint))


def with_lots_joined(portfolio: Portfolio, rows: Sequence[Record], warn: Warn) -> list[Record]:
    """Sums the rows of one name that differ only in value. Any others of that name gain their row's number."""
    option = naming_option(rows)
    counts = Counter(cells[option] for _, cells in rows if option in cells)
    if not (repeated := dict.fromkeys(name for name, count in counts.items() if count > 1 and name != "-")):
        return list(rows)
    joined: dict[Hashable, tuple[int, dict[str, Cell]]] = {}
    for row, cells in rows:
        value = cells.get("value")
        # A formula need not be in proportion to the value, and a short must still count towards gross value.
        if cells.get(option) in repeated and isinstance(value, float) and not cells.get("pnl"):
            key = frozenset({**cells, "value": value < 0}.items())
            summed = joined.setdefault(key, (row, {**cells, "value": 0.0}))[1]
            summed["value"] = float(summed["value"]) + value
        else:
            joined[row] = row, dict(cells)
    counts = Counter(cells.get(option, "") for _, cells in joined.values())
    for row, cells in joined.values():
        if (name := cells.get(option, "")) in repeated and counts[name] > 1:
            cells[option] = f"{name} (row {row})"
    message = f"`{portfolio.file}` has several lots of {listed(map(str, repeated))}, and all of them count"
    hint = "lots that differ only in value are summed, and any others are named by their rows"
    warn(Diagnostic("N0872", message, portfolio.at("file"), hint))
    return list(joined.values())
