"""Writes a workbook's sheets: text stays text, and a number is shown in its unit."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from ...dsl.text import screen_width
from ..results.formatting import Worded
from ..results.schema import Column, Schema, Unit

MAX_ROWS = 1_048_576  # Excel's limits
_LONGEST_NAME = 31
_LONGEST_TEXT = 32_767
_LONGEST_TIP = 255
_CUT = "… (cut short: a cell holds no more)"
_NARROWEST, _WIDEST = 9, 70  # characters

STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14},
    "strong": {"bold": True},
    "note": {"italic": True, "font_color": "#555555"},
    "alarm": {"bold": True, "font_color": "#B00020"},
    "heading": {"bold": True, "bg_color": "#E8EDF2", "bottom": 1},
    "link": {"font_color": "#0B57D0", "underline": 1},
    "wrapped": {"text_wrap": True},
}
_FIXED: dict[Unit, str] = {
    "confidence": "0.0####%",
    "points": '+0.00"pp";-0.00"pp";0.00"pp"',
    "option": "General",
}
_SIGNED: dict[Unit, Unit] = {"growth": "fraction", "change": "level"}


class Money(NamedTuple):
    """How the amounts of one column are shown."""

    currency: str | None = None
    decimals: int = 0

    @classmethod
    def of(cls, cells: Iterable[object], currency: str | None) -> "Money":
        largest = max(
            (abs(cell) for cell in cells if isinstance(cell, float) and math.isfinite(cell)), default=0
        )
        return cls(currency, 0 if largest >= 10_000 or not largest else 2 if largest >= 1 else 4)


def number_format(value: float, unit: Unit, money: Money) -> str:
    """Only money, whose column has one scale, may show as 0 what is not."""
    size = abs(value)
    if unit in _FIXED:
        return _FIXED[unit]
    if unit in _SIGNED:
        shown = number_format(value, _SIGNED[unit], money)
        return f"+{shown};-{shown};{shown}"
    if unit in ("odds", "rarer"):
        return f'"{"rarer than " * (unit == "rarer")}1 in "{_with_decimals(int(size < 10))}'
    if unit == "money":
        currency = re.sub(r"[^\w $€£¥]", "", money.currency or "")[:20]
        return _with_decimals(money.decimals) + f' "{currency}"' * bool(currency)
    if 0 < size < (1e-8 if unit == "fraction" else 1e-3) or size >= 1e15:
        return "0.00E+00"
    if unit == "fraction":
        return "0.00####%" if 0 < min(size, abs(1 - size)) < 1e-3 else "0.00%"
    is_whole = isinstance(value, int) or (unit == "count" and value.is_integer())
    return _with_decimals(0 if is_whole or size >= 10_000 else 2 if size >= 10 else 4)


def _with_decimals(decimals: int) -> str:
    return f"#,##0.{'0' * decimals}".rstrip(".")


class Book:
    """A workbook, with its sheets' names and its cell formats, each of which is made once."""

    def __init__(self, workbook: Workbook) -> None:
        self._workbook = workbook
        self._names: set[str] = set()
        self._formats: dict[tuple[str, str | None, bool], Any] = {}

    def sheet(self, name: str, ending: str = "") -> "Sheet":
        """A new sheet. To fit and to differ from the others, `name` is shortened before `ending` is."""
        name, ending = (re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", part) for part in (name, ending))
        ending = _cut(ending, _LONGEST_NAME - 8)
        marks = (f"~{number}" * (number > 1) + ending for number in count(1))
        fitted = (_cut(name, _LONGEST_NAME - _length(mark)) + mark for mark in marks)
        own = next(each for each in fitted if each.upper().casefold() not in self._names)
        self._names.add(own.upper().casefold())
        return Sheet(self, self._workbook.add_worksheet(own))

    def format(self, style: str, number: str | None = None, right: bool = False) -> Any:
        """Without a `number` format it is for text, which then stays text when its cell is edited."""
        if (key := (style, number, right)) not in self._formats:
            own = {"num_format": number} if number else {"quote_prefix": True}
            aligned = {"valign": "top"} | ({"align": "right"} if right else {})
            self._formats[key] = self._workbook.add_format(STYLES[style] | own | aligned)
        return self._formats[key]


class Sheet:
    """One sheet, written from the top down."""

    def __init__(self, book: Book, worksheet: Any) -> None:
        self.name: str = worksheet.name
        self.row = 0  # the next to be written
        self._book, self._sheet = book, worksheet
        self._widths: dict[int, int] = {}
        worksheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        worksheet.set_landscape()
        worksheet.fit_to_pages(1, 0)

    def line(self, text: str = "", style: str = "plain") -> None:
        """A line that runs on over the cells beside it, and so widens no column."""
        self._text(self.row, 0, text, self._book.format(style))
        self.row += 1

    def link(self, row: int, column: int, sheet: str) -> None:
        self._sheet.write_url(row, column, f"internal:'{sheet}'!A1", self._book.format("link"), sheet)

    def table(
        self,
        table: pd.DataFrame,
        schema: Schema,
        currency: str | None = None,
        headings: Mapping[str, str] | None = None,
    ) -> None:
        """A row of headings, and the rows under it."""
        named = [{"name": name} for name in table["name"]] if schema.rows and "name" in table else None
        for column, name in enumerate(table):
            cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in table[name].tolist()]
            units = [schema.unit(name, row) for row in named] if named else [schema.unit(name)] * len(cells)
            is_text = _is_text(cells, schema.columns.get(name))
            for place, cell in enumerate(cells):
                if isinstance(cell, Worded):
                    cells[place], units[place], is_text = cell.value, cell.unit, False
            heading = (headings or {}).get(name, name)
            self._text(self.row, column, heading, self._book.format("heading", right=not is_text))
            self._widen(column, screen_width(heading) + 2)  # for a filter's button
            self._column(column, cells, units, currency, is_text)
        self.row += len(table) + 1

    def as_list(self, rows: int, columns: int) -> None:
        """For a sheet that ends in one table of that size: its headings stay in view, and have filters."""
        top = self.row - rows - 1
        self._sheet.freeze_panes(top + 1, 0)
        self._sheet.repeat_rows(top)
        if rows:
            self._sheet.autofilter(top, 0, self.row - 1, columns - 1)

    def tip(self, row: int, column: int, text: str) -> None:
        """Text that shows while a cell is selected."""
        message = _cut(text, _LONGEST_TIP)
        self._sheet.data_validation(row, column, row, column, {"validate": "any", "input_message": message})

    def _column(
        self, column: int, cells: Sequence[Any], units: Sequence[Unit], currency: str | None, is_text: bool
    ) -> None:
        money = Money.of((cell for cell, unit in zip(cells, units, strict=True) if unit == "money"), currency)
        largest: dict[str, float] = {}  # by number format
        for row, (cell, unit) in enumerate(zip(cells, units, strict=True), self.row + 1):
            if cell is None or cell is pd.NA or cell != cell:
                continue
            if isinstance(cell, bool):
                self._sheet.write_boolean(row, column, cell, self._book.format("plain", "General", True))
            elif isinstance(cell, str) or math.isinf(cell):  # a workbook has no infinite number
                width = screen_width(str(cell))
                style = "wrapped" if width > _WIDEST or "\n" in str(cell) else "plain"
                self._text(row, column, str(cell), self._book.format(style, right=not is_text))
                self._widen(column, width)
            else:
                shown = number_format(cell, unit, money)
                self._sheet.write_number(row, column, cell, self._book.format("plain", shown))
                largest[shown] = max(largest.get(shown, 0), abs(cell))
        for shown, size in largest.items():
            self._widen(column, _number_width(size, shown))

    def _text(self, row: int, column: int, text: str, format: Any) -> None:
        if len(text) > _LONGEST_TEXT // 2 and _length(text) > _LONGEST_TEXT:
            text = _cut(text, _LONGEST_TEXT - len(_CUT)) + _CUT
        text = text.encode(errors="replace").decode()
        if text.startswith("<r>") and text.endswith("</r>"):  # which XlsxWriter would take for its own markup
            self._sheet.write_rich_string(row, column, text[0], text[1], text[2:], format)
        elif text:
            self._sheet.write_string(row, column, text, format)

    def _widen(self, column: int, width: int) -> None:
        if (width := min(max(width, _NARROWEST), _WIDEST)) > self._widths.get(column, 0):
            self._widths[column] = width
            self._sheet.set_column(column, column, width + 2)


def _is_text(cells: Sequence[Any], declared: Column | None) -> bool:
    """Whether a column is aligned to the left."""
    if declared:
        return declared.unit in ("text", "period")
    return all(isinstance(cell, str) or pd.isna(cell) for cell in cells)


def _number_width(size: float, shown: str) -> int:
    """Enough characters for a number, since a narrow column shows it as ####."""
    whole = "0" if "E+" in shown else f"-{size * (100 if '%' in shown else 1):,.0f}"
    return len(whole) + len(shown.split(";")[0].lstrip("+#,0"))


def _length(text: str) -> int:
    """As Excel counts, in UTF-16."""
    return len(text.encode("utf-16-le", errors="replace")) // 2


def _cut(text: str, most: int) -> str:
    return text.encode("utf-16-le", errors="replace")[: 2 * most].decode("utf-16-le", errors="ignore")
