"""Reads a column of dates as a whole, since only the whole shows what `01/02/05` or `2005.1` means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....compiler.ir.data import Data
from ....dsl.diagnostics import SpecError, error
from ...numerics.arrays import Indices, Mask
from .date_forms import MONTHS_NAMED, Written, split_date, split_formatted
from .grid import shown

_LATEST_YEAR = 2059  # that two digits can stand for
_SERIAL_OF_1970 = {1900: 25_569, 1904: 24_107}  # by a workbook's date system
_NO_DAY = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Dates:
    days: Indices  # since 1970; the first day of a month, quarter or year that is written as such
    months: Indices  # how many months each date names: 1, 3, 6 or 12, and 0 for a day

    def __getitem__(self, chosen: Indices | Mask) -> "Dates":
        return Dates(self.days[chosen], self.months[chosen])


def read_dates(
    cells: Sequence[str], data: Data, place: Callable[[int], str], date_system: int = 1900
) -> Dates:
    """`place` says where the cell at a position is, for messages."""
    distinct = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    column = _DateColumn(list(distinct), data, lambda cell: f"{shown(cell)} in {place(cells.index(cell))}")
    return column.read(date_system)[np.array([distinct[cell] for cell in cells], dtype=np.int64)]


class _DateColumn:
    def __init__(self, cells: list[str], data: Data, quote: Callable[[str], str]) -> None:
        self._cells, self._data, self._quote = cells, data, quote
        self._written = [self._split(position) for position in range(len(cells))]
        self._forms = np.array([written.form for written in self._written])
        parts = np.array([written[1:4] for written in self._written], dtype=np.int64).reshape(-1, 3)
        self._year, self._month, self._day = parts.T.copy()

    def read(self, date_system: int) -> Dates:
        named = np.array([MONTHS_NAMED.get(written.form, 0) for written in self._written], dtype=np.int64)
        numbered, slashed, numbers = (self._forms == form for form in ("numbered", "slashed", "number"))
        written_year = self._year.copy()
        self._add_centuries(~numbers & (self._year < 100))
        self._refuse_financial_years(numbered)
        if _count_quarters(self._year[numbered], self._month[numbered]) and not self._padded(numbered):
            self._month[numbered], named[numbered] = 3 * self._month[numbered] - 2, 3
        days = _days(self._year, self._month, self._day)
        if slashed.any():
            days[slashed] = self._slashed_days(slashed)
            self._refuse_misordered(days, slashed, written_year)
        if numbers.any():
            texts = [written.number for written in self._written if written.form == "number"]
            found = _from_numbers(texts, date_system)
            days[numbers], named[numbers] = found.days, found.months
        if (days == _NO_DAY).any():
            raise self._not_a_date(int(np.argmax(days == _NO_DAY)))
        return Dates(days, named)

    def _split(self, position: int) -> Written:
        cell, stated = self._cells[position], self._data.date_format
        if written := split_formatted(cell, stated) if stated else split_date(cell):
            return written
        raise self._not_a_date(position)

    def _refuse_financial_years(self, numbered: Mask) -> None:
        if len(numbered) > 1 and numbered.all() and ((self._year + 1) % 100 == self._month).all():
            message = f"{self._quote(self._cells[0])} is a financial year, like the dates after it"
            hint = "write each as the one calendar year that it should count as"
            raise error("E0310", message, self._data.at("date"), hint)

    def _padded(self, chosen: Mask) -> bool:
        """Quarters are not written `2005-01`."""
        return any(self._cells[position][-2] == "0" for position in np.flatnonzero(chosen))

    def _add_centuries(self, short: Mask) -> None:
        """Two-digit years are kept together: the series ends where the longest run of unused years starts."""
        if short.any():
            years = np.unique(self._year[short])
            last = years[np.argmax(np.diff(years, append=years[0] + 100))]
            end = _LATEST_YEAR - (_LATEST_YEAR - last) % 100
            self._year[short] = end - (last - self._year[short]) % 100

    def _slashed_days(self, slashed: Mask) -> Indices:
        year, first, second = self._year[slashed], self._month[slashed], self._day[slashed]
        month_first, day_first = _days(year, first, second), _days(year, second, first)
        positions = np.flatnonzero(slashed)
        if (first > 12).any() or (second > 12).any():
            return day_first if (first > 12).sum() > (second > 12).sum() else month_first
        # Over several years, the part that never changes is the day: nobody records only early January.
        if np.ptp(year) > 0 and np.ptp(second) == 0 < np.ptp(first):
            return month_first
        if (first == second).all() or all("." in self._cells[at][:3] for at in positions):
            return day_first  # no country puts the month first between points
        if np.ptp(year) > 0 and min(np.ptp(first), np.ptp(second)) == 0:
            return month_first if np.ptp(second) == 0 else day_first
        raise self._open_order(positions[np.argmax(first != second)], "could have the day or the month first")

    def _refuse_misordered(self, days: Indices, slashed: Mask, written_year: Indices) -> None:
        if _in_order(days) or (days == _NO_DAY).any():
            return
        position = int(np.argmax(slashed))
        if (self._forms == "day").any():
            # A spreadsheet in the wrong locale converts the dates that it can, swapped, and leaves the rest.
            message = f"{self._quote(self._cells[position])} is among dates in another format, out of order"
            hint = "a spreadsheet may have swapped day and month in some rows: export the file again"
            raise error("E0311", message, self._data.at("date_format"), hint)
        year_first = _days(2000 + self._month, self._day, written_year)
        if slashed.all() and (year_first != _NO_DAY).all() and _in_order(year_first):
            raise self._open_order(position, "could have the year first or last", ("%y/%m/%d",))

    def _open_order(self, position: int, problem: str, more: tuple[str, ...] = ()) -> SpecError:
        cell = self._cells[position]
        mark = next(character for character in cell if character in "/-.")
        year = "%Y" if self._written[position].year >= 100 else "%y"
        formats = (each.replace("/", mark) for each in (*more, f"%d/%m/{year}", f"%m/%d/{year}"))
        hint = "add " + " or ".join(f'`date_format = "{each}"`' for each in formats)
        return error("E0311", f"{self._quote(cell)} {problem}", self._data.at("date_format"), hint)

    def _not_a_date(self, position: int) -> SpecError:
        stated = self._data.date_format
        problem = f"does not fit the format `{stated}`" if stated else "is not a date like the others"
        hint = 'correct the cell, or say how dates are written, as in `date_format = "%d/%m/%Y"`'
        message = f"{self._quote(self._cells[position])} {problem}"
        return error("E0310", message, self._data.at("date_format"), hint)


def _in_order(days: Indices) -> bool:
    steps = np.diff(days)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _days(year: Indices, month: Indices | int, day: Indices | int) -> Indices:
    """Days since 1970, and `_NO_DAY` where the calendar has no such day."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.asarray(day - 1).astype("timedelta64[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real, days.astype(np.int64), _NO_DAY)


def _count_quarters(year: Indices, part: Indices) -> bool:
    """Whether the parts of several years run from 1 to 4 and start again."""
    return len(set(year.tolist())) > 1 and set(part.tolist()) <= {1, 2, 3, 4} and 4 in part


def _from_numbers(texts: list[str], date_system: int) -> Dates:
    numbers = np.array(texts, dtype=float)
    whole = numbers.astype(np.int64)
    digits = np.log10(whole).astype(np.int64) + 1
    days, named = whole - _SERIAL_OF_1970[date_system], np.zeros_like(whole)
    if (digits == 5).all() and len(whole) > 4 and _count_quarters(whole // 10, whole % 10):
        return Dates(_days(whole // 10, whole % 10 * 3 - 2, 1), named + 3)
    months, full, years = digits == 6, digits == 8, digits == 4
    days[months], named[months] = _days(whole[months] // 100, whole[months] % 100, 1), 1
    days[full] = _days(whole[full] // 10_000, whole[full] // 100 % 100, whole[full] % 100)
    if (early := years & (whole < whole[numbers > whole].min(initial=10_000))).sum() > 1:
        days[early], named[early] = _days(whole[early], 1, 1), 12  # whole years, before any that are divided
        years &= ~early
    if years.any():
        decimals = max(len(text.partition(".")[2]) for text in texts)
        days[years], named[years] = _from_years(whole[years], numbers[years] - whole[years], decimals)
    # One serial number among other numbers is a slip of the keyboard.
    if len(set(digits.tolist())) > 1:
        days[digits == 5] = _NO_DAY
    return Dates(days, named)


def _from_years(year: Indices, fraction: np.typing.NDArray[np.float64], decimals: int) -> tuple[Indices, int]:
    if not fraction.any():
        return _days(year, 1, 1), 12
    hundredths = np.rint(fraction * 100).astype(np.int64)
    if np.allclose(fraction * 100, hundredths, rtol=0, atol=1e-6):
        if not (hundredths % 10).any() and _count_quarters(year, hundredths // 10):
            return _days(year, hundredths // 10 * 3 - 2, 1), 3  # `2005.4` is the fourth quarter
        if ((hundredths >= 1) & (hundredths <= 12)).all():
            return _days(year, hundredths, 1), 1  # `2005.1` is October
    # A period's start, such as 2005.0833, is often written rounded down.
    fraction = np.minimum(fraction + 0.5 * 10.0 ** -min(max(decimals, 2), 6), 1 - 1e-9)
    if len(year) > 1 and np.median(np.diff(np.sort(year + fraction))) < 0.06:
        start = _days(year, 1, 1)
        return start + (fraction * (_days(year + 1, 1, 1) - start)).astype(np.int64), 0
    return _days(year, (fraction * 12).astype(np.int64) + 1, 1), 1
