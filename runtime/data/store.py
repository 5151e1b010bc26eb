"""The data of one program: files read once, and variables evaluated on demand."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ...compiler.ir.base import Frequency, Where
from ...compiler.ir.data import Data, Variable
from ...compiler.ir.expressions import Column, Expression, Factor, TermColumn
from ...compiler.ir.program import Program
from ...dsl.diagnostics import Diagnostic, Span, SpecError, error
from .reading.counterparts import counterpart_of, guessed
from .reading.files import FileRead, Files
from .reading.frames import read_frame
from .reading.grid import Grid
from .reading.records import Record, read_records
from .reading.table import DataTable, open_table
from .reading.terms import Terms, TermTable, open_terms
from .series.frequency import Spacing
from .series.resampling import RANKS, on_one_calendar
from .series.scenario_paths import level_heading, scenario_path
from .series.time_series import TimeSeries
from .series.variables import Variables

__all__ = ["DataStore", "FileRead"]

T = TypeVar("T")

# A portfolio has none of the options that other hints name.
_RECORD_HINTS = {
    "E0304": "save the file as UTF-8",
    "E0305": "unpack the one that holds the table",
    "E0315": "write all numbers with the same decimal mark",
    "E0316": "write the number without a thousands separator, or with more or fewer than three decimals",
}


class DataStore:
    def __init__(
        self,
        program: Program,
        data_dirs: Sequence[Path],
        warn: Callable[[Diagnostic], None],
        frames: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        """`frames` stand in for the files of the `data` declarations that they are named after."""
        self._frames = frames or {}
        self._program, self._report = program, warn
        self._files = Files(program.folder, data_dirs)
        self._variables = Variables(program.variables, self._column, self._warn)
        self._quiet = Variables(program.variables, self._column, lambda _: None)
        self._tables: dict[str, DataTable | SpecError] = {}
        self._term_tables: dict[str, TermTable | SpecError] = {}
        self._columns: dict[Column, TimeSeries] = {}
        self._warned: set[tuple[str, str]] = set()

    def frequency(self, factor: Factor) -> Spacing:
        return self.series(factor).frequency

    def observations(self, factor: Factor) -> pd.Series:
        """A variable or a column at its own frequency, without NaN. Irregular data is on daily periods."""
        return self.series(factor).to_pandas()

    def coarsest(self, names: Sequence[str]) -> Frequency:
        frequencies = (self._variables.own(name).regular_frequency() for name in names)
        return max(frequencies, key=RANKS.__getitem__)

    def levels(self, names: Sequence[str], frequency: Frequency) -> pd.DataFrame:
        """[period, variable] from the earliest period to the latest, with NaN where a value is missing.

        Days on which some of the series are not quoted are left out, unless they are part of a long hole.
        """
        series = [self._variables.at(name, frequency) for name in names]
        return on_one_calendar(names, series, frequency)

    def followed(
        self, name: str, data: str, frequency: Frequency, span: Span | None, *, asked: bool = True
    ) -> pd.Series:
        """A variable's expression, with every column read from the table `data`, unless that has its level.

        The counterpart of a column that is read by number is guessed only if a `follow` has `asked` for it.
        """
        stated = self._stated_levels(data, span)
        homes: dict[Column, Column] = {}

        def history(column: Column) -> TimeSeries:
            return self._variables.at(stated[column], frequency) if column in stated else self._column(column)

        def counterpart(column: Column) -> TimeSeries:
            key = column.key
            if isinstance(key, int):
                key = self._counterpart_key(
                    name, key, column.data, data, span, may_guess=asked and not stated
                )
            there = Column(data=data, key=key, where=Where(span))
            if (first := homes.setdefault(there, column)).data != column.data:
                message = f"`{name}` would read both `{first}` and `{column}` from `{there}`"
                raise error("E0321", message, span, "give the two series different names in their files")
            return self.table(data).series(there, followed=True)

        variables = dict(self._program.variables)
        for column, own in stated.items():
            variables[own] = variables[own].model_copy(update={"expression": column})
        return scenario_path(name, variables, history, counterpart, frequency, span, self._warn).to_pandas()

    def _counterpart_key(
        self, name: str, number: int, home: str, data: str, span: Span | None, *, may_guess: bool
    ) -> int | tuple[str]:
        ours, theirs = self.table(home), self.table(data)
        key, is_sure = counterpart_of(number, ours, theirs)
        if not (is_sure or may_guess):
            message = f"`{data}` has no series that is headed like column {number} of `{home}`"
            raise error("E0320", message, span, f"head one alike, or `{level_heading(name)}`")
        if not is_sure:
            self._warn(guessed(name, number, ours, key, theirs, span))
        return key

    def _stated_levels(self, data: str, span: Span | None) -> dict[Column, str]:
        """The columns of a table that are headed as variables' own levels, with those variables' names."""
        names = self.table(data).lookup.names
        headings = set(map(names.label, range(len(names))))
        return {
            Column(data=data, key=(heading,), where=Where(span)): name
            for name in self._program.variables
            if (heading := level_heading(name)) in headings
        }

    def interpolated(self, name: str, frequency: Frequency) -> bool:
        """Whether any value was drawn from a later one."""
        return self._variables.at(name, frequency).interpolated

    def records(
        self,
        file: str,
        folder: str,
        span: Span | None,
        *,
        text: Collection[str] = (),
        numbers: Collection[str] | None = None,
        currency: str | None = None,
    ) -> list[Record]:
        """The rows of an undated table, without empty cells.

        The names show which row is the header. Columns of `numbers` are read as such: by default, all but `text`.
        """
        data = Data.model_construct(name=file, file=file, folder=folder, where=Where(span))
        try:
            return read_records(self._files.grids(data), data, text, numbers, currency, self._warn)
        except SpecError as failure:
            reworded = (
                replace(each, hint=_RECORD_HINTS.get(each.code, each.hint)) for each in failure.diagnostics
            )
            raise SpecError(*reworded) from None

    def has_series(self, data: str, name: str) -> bool:
        return bool(self.table(data).lookup.names.find([name]))

    def files(self) -> list[FileRead]:
        """Every file read so far."""
        return list(self._files.read.values())

    def series(self, factor: Factor) -> TimeSeries:
        return self._column(factor) if isinstance(factor, Column) else self._variables.own(factor.name)

    def part(self, node: Expression, variable: Variable) -> TimeSeries:
        """Some of a variable's expression, with no findings: nothing may have asked for the variable."""
        return self._quiet.part(node, variable)

    def unfilled(self, factor: Factor) -> TimeSeries:
        return self._column(factor) if isinstance(factor, Column) else self._variables.observed(factor.name)

    def table(self, name: str) -> DataTable:
        return self._opened(name, self._tables, open_table)

    def term_table(self, name: str) -> TermTable:
        return self._opened(name, self._term_tables, open_terms)

    def terms(self, column: TermColumn) -> Terms:
        return self.term_table(column.data).terms(column)

    def _opened(self, name: str, tables: dict[str, T | SpecError], open_: Callable[..., T]) -> T:
        if name not in tables:
            try:
                tables[name] = open_(*self._grids(self._program.data[name]), self._warn)
            except SpecError as refusal:  # kept, or each of a portfolio's columns would parse the file again
                tables[name] = refusal
        table = tables[name]
        if isinstance(table, SpecError):
            raise SpecError(*table.diagnostics)
        return table

    def _grids(self, data: Data) -> tuple[list[Grid], Data]:
        if data.name not in self._frames:
            return self._files.grids(data), data
        grid, data = read_frame(self._frames[data.name], data)
        return [grid], data

    def _column(self, column: Column) -> TimeSeries:
        if column not in self._columns:
            self._columns[column] = self.table(column.data).series(column)
        return self._columns[column]

    def _warn(self, finding: Diagnostic) -> None:
        if (finding.code, finding.message) not in self._warned:
            self._warned.add((finding.code, finding.message))
            self._report(finding)
