"""Finds the cells of the series that a spec names, or says how to name it."""

from dataclasses import dataclass, replace
from functools import cached_property

from ....compiler.ir.data import Data
from ....compiler.ir.expressions import Column
from ....dsl.diagnostics import Diagnostic, SpecError, error, listed, quoted, suggest
from ...numerics.arrays import Indices, Mask
from .calendar_grid import CalendarGrid, find_calendar_grid
from .headers import column_names
from .layout import TableLayout
from .long_form import key_advice, long_form
from .names import fold
from .sections import find_sections, members_of


@dataclass(frozen=True)
class Selection:
    """The cells of one series."""

    columns: tuple[int, ...]  # one or, in a calendar grid, one for each part of the year
    positions: Indices | None = None  # among the layout's rows, if not all
    section: Mask | None = None  # [the layout's rows]


class SeriesLookup:
    def __init__(self, layout: TableLayout, header: int | None, data: Data) -> None:
        self._layout, self._data = layout, data
        self.headings = column_names(layout, header, data)
        self.sections = find_sections(layout, header)
        is_long = not layout.transposed and bool(data.key or data.value)
        self.long = None
        if is_long:
            self.long = long_form(layout, self.headings, self._calendar_grid, data)
        self.names = self.long.names if self.long else self.headings
        self.section = self._stated_section()

    @cached_property
    def _calendar_grid(self) -> CalendarGrid | None:
        return find_calendar_grid(self._layout, self.headings)

    def find(self, wanted: Column) -> Selection:
        if isinstance(wanted.key, int):
            return self._by_number(wanted, wanted.key)
        if found := self._by_name(wanted, wanted.key):
            return found
        for part in wanted.key if len(wanted.key) > 1 else ():
            rest = tuple(each for each in wanted.key if each != part)
            members = members_of(self.sections, part)
            if members is not None and rest and (found := self._by_name(wanted, rest)):
                return replace(found, section=members)
        name = ", ".join(wanted.key)
        message = f"`{self._data.file}` has no series `{name}`"
        raise error("E0320", message, wanted.span or self._data.span, self._advice(wanted, name))

    def doubt(self, wanted: Column) -> Diagnostic | None:
        """A warning for a column of a calendar grid that is chosen by number, as if it were the series."""
        if (
            not isinstance(wanted.key, int)
            or not (grid := self._calendar_grid)
            or wanted.key - 1 not in grid.columns
        ):
            return None
        label = self.headings.label(wanted.key - 1)
        message = f"`{wanted}` is only the `{label}` of each year in `{self._data.file}`"
        hint = f"write `{_whole(wanted, grid)}` for the whole series, or `{wanted.data}[{quoted(label)}]`"
        return Diagnostic("W0356", message, wanted.span or self._data.span, hint)

    def _stated_section(self) -> Mask | None:
        data = self._data
        if data.section is None:
            return None
        if (members := members_of(self.sections, data.section)) is None:
            hint = suggest(data.section, (each.label for each in self.sections))
            message = f"`{data.file}` has no section `{data.section}`"
            raise error("E0309", message, data.at("section"), hint or "it has none: leave out `section`")
        return members

    def _by_number(self, wanted: Column, number: int) -> Selection:
        if not self.long and number - 1 in self._layout.columns:
            return Selection((number - 1,))
        message = f"{self._layout.grid.across[1]} {number} of `{self._data.file}` is not a series"
        raise error("E0320", message, wanted.span or self._data.span, self._advice(wanted, ""))

    def _by_name(self, wanted: Column, parts: tuple[str, ...]) -> Selection | None:
        found = self.names.find(parts)
        if not self.long and self._layout.rivals:  # a title above a table stands over its dates too
            found = [column for column in found if column not in self._date_columns] or found
        if len(found) > 1:
            raise self._ambiguous(wanted, ", ".join(parts), found)
        if found and self.long:
            return Selection(self.long.values, self.long.members[found[0]])
        if found:
            return Selection((found[0],))
        grid = None if self.long else self._calendar_grid
        return (
            Selection(grid.columns) if grid and [fold(part) for part in parts] == [grid.frequency] else None
        )

    @cached_property
    def _date_columns(self) -> set[int]:
        return {rival.column for rival in self._layout.rivals}

    def _ambiguous(self, wanted: Column, name: str, found: list[int]) -> SpecError:
        file, line = self._data.file, self._layout.grid.across[1]
        if self.long:
            message = f"`{name}` fits {len(found)} series of `{file}`"
            hint = f"give a part for each `key` column: {listed(map(self.names.label, found), 6)}"
        else:
            numbers = " and ".join(str(each + 1) for each in found[:2]) + (", and more," if found[2:] else "")
            message = f"{line}s {numbers} of `{file}` are each called `{name}`"
            hint = f"choose by number, as in `{wanted.data}[{found[0] + 1}]`"
            if fuller := [name for each in found for name in self.names.unique_names(each)[:1]]:
                hint += f", or by a fuller name: {listed(fuller, 6)}"
        return error("E0321", message, wanted.span or self._data.span, hint)

    def _advice(self, wanted: Column, name: str) -> str:
        layout = self._layout
        choices = ["".join(c if c.isprintable() else " " for c in choice) for choice in self.names.choices()]
        first = next(iter(layout.columns.tolist()), 0) + 1
        hints = [suggest(name, choices) or f"choose by number, as in `{wanted.data}[{first}]`"]
        if not self.long and (grid := self._calendar_grid):
            hints.insert(0, f"`{_whole(wanted, grid)}` is the grid as one series")
        if not isinstance(wanted.key, int) and len(wanted.key) > 1 and self.sections:
            hints.append(f"the sections are {listed(dict.fromkeys(each.label for each in self.sections))}")
        dates = layout.source.texts(layout.rows)
        if not self.long and not layout.transposed and len(set(dates)) < len(dates):
            hints.append(key_advice(layout, self.headings, layout.rows, self._data) or "")
        encoding = layout.grid.dialect.encoding or "utf-8"
        if not (name.isascii() or self._data.encoding or encoding.startswith("utf")):
            hints.append(f"the file was taken to be in {encoding}: set `encoding` if it is not")
        return "; ".join(filter(None, hints))


def _whole(wanted: Column, grid: CalendarGrid) -> Column:
    return Column(data=wanted.data, key=(grid.frequency,))
