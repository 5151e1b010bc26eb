"""Tables with one observation to a row, in which key columns say which series it belongs to."""

from dataclasses import dataclass

import numpy as np

from ....compiler.ir.data import Data
from ....dsl.diagnostics import error, listed, quoted
from ...numerics.arrays import Indices
from .calendar_grid import CalendarGrid
from .date_search import find_column
from .date_sources import is_date
from .layout import TableLayout
from .names import Names, fold
from .numbers import is_label, is_number

_VALUE_NAMES = {"value", "values", "obsvalue", "observation", "observationvalue"}
_SAMPLE = 500


@dataclass(frozen=True)
class LongForm:
    values: tuple[int, ...]  # the column, or those of a calendar grid
    names: Names
    members: list[Indices]  # for each series, its positions among the layout's rows


def long_form(layout: TableLayout, headings: Names, calendar: CalendarGrid | None, data: Data) -> LongForm:
    grid = layout.grid
    keys = [find_column(grid, column, "key", data) for column in data.key]
    if data.value is not None:
        values: tuple[int, ...] = (find_column(grid, data.value, "value", data),)
    else:
        values = calendar.columns if calendar else (_value_column(layout, headings, keys, data),)
    keys = keys or [column for column in _label_columns(layout, data) if column not in values]
    if not keys:
        hint = "list the columns that name a series in `key`, or leave out `value`"
        raise error("E0309", f"no column of `{data.file}` names its series", data.at("value"), hint)
    members: dict[tuple[str, ...], list[int]] = {}
    columns = [grid.texts(layout.rows, column) for column in keys]
    for position, key in enumerate(zip(*columns, strict=True)):
        members.setdefault(key, []).append(position)
    names = Names(list(zip(*members, strict=True)), None)
    return LongForm(values, names, [np.array(positions) for positions in members.values()])


def key_advice(layout: TableLayout, headings: Names, rows: Indices, data: Data) -> str | None:
    """The options that would tell these rows' series apart, if any column does."""

    def varying(among: Indices) -> list[int]:
        return [c for c in _label_columns(layout, data) if len(set(layout.grid.texts(among, c))) > 1]

    if not varying(rows):
        return None
    differing = varying(rows if data.key else layout.rows)
    names = [quoted(name) if (name := headings.label(c)) else str(c + 1) for c in differing[:8]]
    if data.key:
        return f"the rows differ in {', '.join(names)}: add that to `key`, and to the name of the series"
    return (
        f"if the file is in long form, add `key = [{', '.join(names)}]`, and name the series by those cells"
    )


def _sample(layout: TableLayout, column: int) -> list[str]:
    return layout.grid.texts(layout.rows[:: len(layout.rows) // _SAMPLE + 1], column)


def _label_columns(layout: TableLayout, data: Data) -> list[int]:
    def holds_labels(cells: list[str]) -> bool:
        return 2 * sum(is_label(cell) and not is_date(cell, data) for cell in cells) > len(cells)

    return [column for column in layout.columns[:100].tolist() if holds_labels(_sample(layout, column))]


def _value_column(layout: TableLayout, headings: Names, keys: list[int], data: Data) -> int:
    others = [column for column in layout.columns.tolist() if column not in keys]
    numeric = [column for column in others if any(map(is_number, _sample(layout, column)))]
    found = [column for column in numeric if fold(headings.label(column)) in _VALUE_NAMES] or numeric
    if len(found) == 1:
        return int(found[0])
    choices = listed(headings.label(column) or str(column + 1) for column in found or others)
    message = f"it is not clear which column of `{data.file}` holds the values"
    raise error("E0309", message, data.at("key"), f"set `value` to one of {choices}")
