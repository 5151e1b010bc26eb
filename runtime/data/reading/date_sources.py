"""Where the rows of a table get their dates: from one column, from several, or by counting."""

import re
from dataclasses import dataclass, field

import numpy as np

from ....compiler.ir.data import Data
from ...numerics.arrays import Indices
from .date_forms import MONTHS_NAMED, Written, part_of_year, split_date, split_formatted
from .grid import Grid
from .names import fold

# Headings, as `fold` leaves them.
YEAR = {"year", "yr", "yyyy", "år", "jahr", "année", "annee", "año", "anno", "jaar", "vuosi", "rok"}
HALF = {"half", "halfyear", "half-year", "semester", "semestre", "halvår", "halbjahr"}
QUARTER = {"quarter", "qtr", "q", "kvartal", "quartal", "trimestre", "kwartaal"}
MONTH = {"month", "mon", "mo", "mm", "m", "månad", "måned", "monat", "mois", "mes", "mese", "maand"}
DAY = {"day", "dd", "dag", "tag", "jour", "día", "giorno"}
PERIOD = {"period", "periode", "période", "time", "timeperiod", "tid"}
DATE = {
    "date", "dates", "datum", "dato", "fecha", "data", "observationdate", "timestamp", "yearmonth", "yyyymm",
}  # fmt: skip
# What a column of months or quarters has in a row for the whole year. The codes are the BLS's.
WHOLE_YEAR = {"annual", "year", "fullyear", "m13", "q05", "s03", "a01"}


def names_dates(cell: str) -> bool:
    return any(fold(cell) in words for words in (DATE, PERIOD, YEAR, QUARTER, MONTH, DAY))


def kind_of_date(heading: str, beside: list[str]) -> str:
    """`date`, for `Dates`, `Date.1`, `Date B`, and `Peso date` or `Date (Peso)` beside `Peso`."""

    def bare(text: str) -> str:
        return re.sub(r"s?[\W\d]*$", "", text)

    for kind in (bare(fold(heading)), bare(fold(re.sub(r"[\W_][A-Za-z]\)?$", "", heading)))):
        if names_dates(kind):
            return kind
    return bare(fold(heading).replace(fold(beside[-1]) if beside else "", ""))


def is_date(cell: str, data: Data) -> bool:
    return bool(split_date(cell) or (data.date_format and split_formatted(cell, data.date_format)))


def is_year(cell: str) -> bool:
    return re.fullmatch(r"\d{4}(\.0)?", cell) is not None


@dataclass(frozen=True)
class DateSource:
    """A column of dates, or a column of years followed by those of their parts, and of days."""

    grid: Grid
    columns: tuple[int, ...]
    prefix: str = ""  # `Q` or `H`, if the numbers beside the years count quarters or half-years

    def texts(self, rows: Indices) -> list[str]:
        """The date of each row, or whatever stands in its place."""
        years, *parts = (self.grid.texts(rows, column) for column in self.columns)
        if parts:
            return self._joined(years, parts)
        if not any(map(_lacks_year, years)):
            return years
        whole = _with_years(self.grid.texts(np.arange(rows.max() + 1), self.columns[0]))
        return [whole[row] for row in rows.tolist()]

    def _joined(self, years: list[str], parts: list[list[str]]) -> list[str]:
        texts, year = [], ""
        for written, *rest in zip(years, *parts, strict=True):
            year = (written or year).removesuffix(".0")  # often given only beside the year's first period
            rest = [part.removesuffix(".0") for part in rest]
            if rest[0].isdecimal():
                rest[0] = self.prefix + rest[0]
            elif is_year(year) and fold(rest[0]) in WHOLE_YEAR:
                written, rest[0] = year, ""
            texts.append(" ".join([year, *rest]).strip() if rest[0] else written)
        return texts


@dataclass(frozen=True)
class CountedDates(DateSource):
    """The dates of a file that has none, counted from `first_period`. They are in no column."""

    by_row: dict[int, str] = field(default_factory=dict)

    def texts(self, rows: Indices) -> list[str]:
        return [self.by_row.get(row) or self.grid.texts(np.array([row]), 0)[0] for row in rows.tolist()]


def _lacks_year(cell: str) -> bool:
    return cell[:1].isalpha() and len(cell) < 12 and part_of_year(cell) is not None


def _with_years(cells: list[str]) -> list[str]:
    """Bulletins write a year once, as in `2021 Jan`, `Feb`. It is carried only to the adjoining period."""
    texts, last = [], None
    for cell in cells:
        if last and _lacks_year(cell):
            dated = f"{last.number or last.year} {cell}"
            cell = dated if _adjoins(last, split_date(dated)) else cell
        if written := split_date(cell):
            last = written if is_year(cell) or (written.form in MONTHS_NAMED and written.year > 99) else None
        elif _lacks_year(cell):
            last = None
        texts.append(cell)
    return texts


def _adjoins(last: Written, this: Written | None) -> bool:
    if this is None or last.form == "number":
        return this is not None
    return this.form == last.form and abs(this.month - last.month) == MONTHS_NAMED[this.form]
