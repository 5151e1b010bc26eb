"""The rows of the tables about a book's cash flows and curves."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..portfolio.cashflows import INSTANT
from ..portfolio.risk import is_rounding
from ..portfolio.valuation import Book, Moves
from ..results.tables import Cell, Tables


def cashflow_tables(books: dict[str, Book]) -> Tables:
    """The table `cashflows` for some portfolios by name, if any has cash flows."""
    rows = [{"portfolio": name, **row} for name, book in books.items() for row in _cashflow_rows(book)]
    return {"cashflows": pd.DataFrame(rows)} if rows else {}


def _cashflow_rows(book: Book) -> list[dict[str, Cell]]:
    rows: dict[int, dict[str, Cell]] = {}
    for pricer in book.cashflows:
        for holder, schedule, falls in zip(
            pricer.holders, pricer.own_schedules, pricer.sensitivities(), strict=True
        ):
            value = book.values[holder]
            duration, liquid = falls / (np.nan if is_rounding(value, schedule.amounts) else value)
            rows[holder] = {
                "position": book.names[holder],
                "curve": pricer.curve.name,
                "spread": schedule.spread,
                "undiscounted": schedule.amounts.sum(),
                "value": value,
                "duration": duration,
                "liquid_duration": liquid,
            }
    return [rows[holder] for holder in sorted(rows)]


def curve_rows(book: Book, moves: Moves) -> Iterator[dict[str, Cell]]:
    """Each curve of a book, today and in the last outcome of `moves`."""
    for pricer in book.cashflows:
        last = max(each.years.max(initial=1) for each in pricer.own_schedules)
        years = np.arange(1.0, math.ceil(last - INSTANT) + 1)
        with np.errstate(all="ignore"):
            moved = pricer.rates(years, pricer.rows[0], moves.change[:, -1:])[:, 0]
        for year, today, rate in zip(years, pricer.curve.today(years), moved, strict=True):
            yield {"curve": pricer.curve.name, "years": int(year), "today": 100 * today, "rate": 100 * rate}


def curve_tables(rows: list[dict[str, Cell]]) -> Tables:
    return {"curves": pd.DataFrame(rows)} if rows else {}
