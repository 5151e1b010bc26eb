"""Turns a fund's holdings export into rows of positions: maps its columns, finds prices, and drops totals."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import chain
from typing import get_args

from ..dsl.diagnostics import Diagnostic, Mistakes, error, listed, quoted, suggest
from .export_columns import Cell, Record, Warn, report_currencies, with_shorts_negative
from .export_rows import is_currency, naming_option, report_cash, with_lots_joined
from .ir.portfolios import Portfolio, PositionColumn, class_key
from .ir.program import Program

CASHFLOW_COLUMNS = ("cashflows", "scale", "curve", "spread")
_KNOWN = {"name", *get_args(PositionColumn)}
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totalt|totaal|sum|summ[ae]|gesamt)\b.*|.* (sub-?)?total:?|net assets?( value)?:?",
    re.I,
)
_USUAL_HEADERS = {
    "position": r"(security|holding|instrument)(_name)?|(security_)?description",
    "value": r"(market_?|mkt\.?_?|fair_)?val(ue)?(_?\(.*\)|_[a-z]{3})?|mv",
    "class": r"asset_(class|type)",
    "ticker": r"symbol|(issuer|holding|stock)_ticker|ticker_symbol",
}
_SERIES_START = re.compile(r"(?!kr\.? ?\d)[^\W\d]")
_ROUNDING = 2e-3  # of the values summed, by which a labelled total may differ


def folded(header: str) -> str:
    return "_".join(header.casefold().split())


def as_positions(
    program: Program,
    portfolio: Portfolio,
    records: Sequence[Record],
    has_series: Callable[[str], bool],
    warn: Warn,
) -> list[Record]:
    """The rows that are positions, with their cells under the names of options where the portfolio maps them.

    `has_series` says whether the table `prices` has a series of some name.
    """
    headers = list(dict.fromkeys(chain.from_iterable(cells for _, cells in records)))
    if not portfolio.columns:
        _refuse_unmapped(program, portfolio, headers)
    names = _mapped(portfolio, headers)
    rows = [(row, {new: cells[old] for new, old in names.items() if old in cells}) for row, cells in records]
    settled = set(map(folded, [*names.values(), *portfolio.ignore_columns]))
    skipped = {
        header: {row: cells[header] for row, cells in records if header in cells}
        for header in headers
        if folded(header) not in settled
    }
    kept = list(_without_totals(portfolio, with_shorts_negative(portfolio, rows, skipped, warn), warn))
    report_currencies(portfolio, kept, skipped, warn)
    if not portfolio.prices:
        return kept
    return with_lots_joined(portfolio, _with_prices(portfolio, _told_apart(kept), has_series, warn), warn)


def _told_apart(rows: Sequence[Record]) -> list[Record]:
    """Adds the ticker to a name that several tickers share, as one issuer's share classes do."""
    tickers: dict[Cell | None, set[Cell | None]] = defaultdict(set)
    option = naming_option(rows)
    for _, cells in rows:
        tickers[cells.get(option)].add(cells.get("ticker"))
    return [
        (row, {**cells, option: f"{cells[option]} ({cells['ticker']})"})
        if cells.keys() >= {option, "ticker"} and len(tickers[cells[option]]) > 1
        else (row, cells)
        for row, cells in rows
    ]


def _refuse_unmapped(program: Program, portfolio: Portfolio, headers: list[str]) -> None:
    """Says how to map an export's columns, where advice on each by itself would be to skip its values."""
    present, ignored = set(map(folded, headers)), set(map(folded, portfolio.ignore_columns))
    present |= {"position"} if "name" in present else set()
    present |= {"value"} if "cashflows" in present - ignored else set()
    guesses = {
        option: header
        for option, pattern in _USUAL_HEADERS.items()
        for header in reversed(headers)
        if option not in present and folded(header) not in ignored and re.fullmatch(pattern, folded(header))
    }
    if "value" not in guesses:
        return
    mapping = ", ".join(f"{option}({quoted(header)})" for option, header in guesses.items())
    hint = f"if `{guesses['value']}` holds the values, add `columns = [{mapping}]`"
    if "ticker" in present | guesses.keys() and program.data and not portfolio.prices:
        hint += f", and `prices = {next(iter(program.data))}` to find each row's series by its ticker"
    raise error("E0820", f"`{portfolio.file}` has no column `value`", portfolio.at("file"), hint)


def _mapped(portfolio: Portfolio, headers: list[str]) -> dict[str, str]:
    """The header of each column that is kept, by its new name."""
    mistakes, by_folded = Mistakes(), {folded(header): header for header in headers}
    names: dict[str, str] = {}
    for each in portfolio.columns:
        if each.form in names:
            mistakes.add(
                "E0820", f"`{each.form}` is mapped twice", portfolio.at("columns"), "keep one of them"
            )
        elif (header := by_folded.get(folded(each.header))) is None:
            message = f"`{portfolio.file}` has no filled column `{each.header}`"
            mistakes.add("E0820", message, portfolio.at("columns"), suggest(each.header, headers))
        else:
            names[each.form] = header
    mistakes.raise_any()
    if portfolio.prices and "ticker" in by_folded:
        names.setdefault("ticker", by_folded["ticker"])
    taken, ignored = {*names, *map(folded, names.values())}, set(map(folded, portfolio.ignore_columns))
    # An export may have a `Spread` or a `Curve` of its own, which is no option unless there are cash flows.
    has_flows = {"cashflows", "curve"} <= taken | (by_folded.keys() - ignored)
    known = _KNOWN if has_flows else _KNOWN - set(CASHFLOW_COLUMNS)
    for header in (header for header in headers if folded(header) not in taken | ignored):
        # A column that is nearly an option's name stays, to be refused: it may be that option, misspelt.
        if not portfolio.columns or get_close_matches(folded(header), known - {"ticker"}, cutoff=0.8):
            names[folded(header) if folded(header) in known - names.keys() else header] = header
    if "ticker" in names and not portfolio.prices:
        hint = "name the `data` that has a series for each, as in `prices = quotes`, or add it to `ignore_columns`"
        message = (
            f"`{portfolio.file}` has tickers in `{names['ticker']}`, but no table of their prices is named"
        )
        raise error("E0820", message, portfolio.at("file"), hint)
    if "ticker" in names and not {"position", "name"} & names.keys():
        names["position"] = names["ticker"]
    return names


def _labels(cells: Mapping[str, Cell]) -> list[str]:
    texts = (str(cells.get(option, "")) for option in ("position", "name", "ticker", "label", "class"))
    return [text for text in texts if text.strip("-")]


def _without_totals(portfolio: Portfolio, rows: Sequence[Record], warn: Warn) -> Iterator[Record]:
    """Leaves out `ignore_rows`, and each row that only adds up those before it, or those after."""
    ignored = {each if isinstance(each, int) else folded(each) for each in portfolio.ignore_rows}
    suspects = {row for row, cells in rows if _may_be_total(cells)}
    totals = []
    for place, (row, cells) in enumerate(rows):
        if ignored and ignored & {row, *map(folded, _labels(cells))}:
            continue
        if row not in suspects or len(suspects) == len(rows):
            yield row, cells
        elif _adds_up(cells, rows[:place][::-1], suspects) or _adds_up(cells, rows[place + 1 :], suspects):
            totals.append(row)
        elif "pnl" in cells or not _labels(cells):
            yield row, cells
        else:
            name = _labels(cells)[0]
            message = f"`{name}` in row {row} of `{portfolio.file}` looks like a total, but does not add up"
            hint = f"if no row is missing, add `ignore_rows = [{quoted(name)}]`; a position needs a `price` or the like"
            raise error("E0821", message, portfolio.at("file"), hint)
    if totals:
        subject = f"row {totals[0]}" if len(totals) == 1 else f"each of rows {', '.join(map(str, totals))}"
        warn(
            Diagnostic(
                "N0826", f"{subject} of `{portfolio.file}` is a total, and is left out", portfolio.at("file")
            )
        )


def _may_be_total(cells: Mapping[str, Cell]) -> bool:
    """A company or a swap may be called Total too, but has a series to follow."""
    if "value" not in cells or "yield" in cells or "fx" in cells or _names_series(cells.get("price")):
        return False
    if str(cells.get("ticker", "")).strip("-") and not _TOTAL.fullmatch(str(cells["ticker"])):
        return False
    return not (labels := _labels(cells)) or any(map(_TOTAL.fullmatch, labels[:3]))


def _adds_up(total: Mapping[str, Cell], others: Sequence[Record], suspects: set[int]) -> bool:
    """Whether a row's value is the sum of the rows up to the next total, or of all in that direction."""
    stated, stops = total["value"], []
    values: list[float] = []
    for row, cells in others:
        if row in suspects:
            stops.append(len(values))
        elif (value := cells.get("value", "-")) != "-":
            if isinstance(value, str):
                break
            values.append(value)
    sure = bool(_labels(total)) and "pnl" not in total  # or else it must be exact, and of several rows
    parts = (values[:stop] for stop in (*stops[:1], len(values)))
    return not isinstance(stated, str) and any(
        len(part) > (not sure)
        and abs(stated - sum(part)) < (_ROUNDING if sure else 1e-9) * sum(map(abs, part))
        for part in parts
    )


def _names_series(price: Cell | None) -> bool:
    """An export's own `Price` column holds the latest quote."""
    return isinstance(price, str) and _SERIES_START.match(price) is not None


def _is_quote(option: str, cell: Cell) -> bool:
    """Whether a cell is today's price or yield, where a position would name a series."""
    if option == "yield":
        return re.fullmatch(r"[-−+]?[\d.,]+ ?%?", str(cell)) is not None
    return option == "price" and not _names_series(cell)


def _with_prices(
    portfolio: Portfolio, rows: Sequence[Record], has_series: Callable[[str], bool], warn: Warn
) -> list[Record]:
    """Gives a `price` to each row that does not say how it moves: its ticker's series, or its class's proxy."""
    proxies = {class_key(each.name): each for each in portfolio.classes if each.proxy}
    priced: list[Record] = []
    proxied, unknown, cash, doubtful = [], [], [], []
    for row, record in rows:
        cells = {option: cell for option, cell in record.items() if not _is_quote(option, cell)}
        stated = str(cells.pop("ticker", "")).strip("-")
        ticker = stated or str(cells.get("position") or cells.get("name", ""))
        has_formula = cells.get("pnl") == 0 or isinstance(cells.get("pnl"), str)  # not a gain to date
        priced.append((row, cells))
        if not ticker or cells.keys() & {"price", "yield", "cashflows"} or (has_formula and not stated):
            continue
        currency = is_currency(ticker, _labels(cells))
        if currency and ("fx" in cells or ticker.upper() == (portfolio.currency or "").upper()):
            cells.setdefault("pnl", 0.0)
            cash.append(ticker)
            continue
        # A share class is set off by `.`, `-`, `/` or a space, as each vendor likes.
        spellings = dict.fromkeys([ticker, *(re.sub("[-./ ]", mark, ticker) for mark in "-./ ")])
        if name := next(filter(has_series, spellings), None):
            cells["price"] = f"{portfolio.prices}[{quoted(name)}]"
            doubtful += [ticker] * currency
        elif has_formula:
            continue
        elif defaults := proxies.get(class_key(str(cells.get("class", "Other")))):
            cells["price"] = str(defaults.proxy)
            if defaults.proxy_beta is not None:
                cells.setdefault("beta", defaults.proxy_beta)
            proxied.append(ticker)
        else:
            unknown.append(ticker)
    _report_unpriced(portfolio, list(dict.fromkeys(unknown)), list(dict.fromkeys(proxied)), warn)
    report_cash(portfolio, cash, doubtful, warn)
    return priced


def _report_unpriced(portfolio: Portfolio, unknown: list[str], proxied: list[str], warn: Warn) -> None:
    lacks, span = f"`{portfolio.prices}` has no series for", portfolio.at("prices")
    if unknown:
        stated = (str(each) if isinstance(each, int) else quoted(each) for each in portfolio.ignore_rows)
        rows = ", ".join(dict.fromkeys([*stated, *map(quoted, unknown[:12])]))
        hint = f"give the `class` a `proxy`; or add `ignore_rows = [{rows}]`, and write cash as a `position`"
        raise error("E0820", f"{lacks} {listed(unknown)} in `{portfolio.file}`", span, hint)
    if proxied:
        hint = "each follows the `proxy` of its class, times `proxy_beta` or else one for one"
        warn(Diagnostic("W0825", f"{lacks} {listed(proxied)} in `{portfolio.file}`", span, hint))
