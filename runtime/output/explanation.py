"""Splits the change in a run's key figures into parts, given its results after each group of inputs changed."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from ...compiler.ir.program import Program
from ..kinds import schema_of
from ..results.formatting import cell_text
from ..results.labels import Labels, heading
from ..results.results import Result
from ..results.schema import Unit
from ..results.sections import Subject
from .key_figures import (
    NOISE_ERRORS,
    ROUNDING,
    Records,
    Row,
    is_same,
    key_cells,
    key_tables,
    money_scale,
    number,
)

# Where each version has only one of these, the figure is the same figure, whatever that one is called.
_CHOICES = ("model", "scenario", "episode", "portfolio", "method", "confidence", "odds", "shocks")


class Stage(NamedTuple):
    """A run's tables, once these further groups have changed."""

    groups: tuple[str, ...]
    tables: Records


@dataclass(frozen=True)
class Part:
    """What one group adds to a figure; or several, if they cannot be told apart."""

    groups: tuple[str, ...]
    change: float
    std_error: float | None  # the Monte Carlo error of the change, had the draws been independent

    @property
    def name(self) -> str:
        return " + ".join(self.groups)

    @property
    def is_noise(self) -> bool:
        return self.groups == ("draws",)

    @property
    def beyond_error(self) -> bool | None:
        return None if self.std_error is None else abs(self.change) > NOISE_ERRORS * self.std_error


@dataclass(frozen=True)
class Explained:
    """A key figure that moved, and the parts of the move."""

    result: str
    table: str
    row: Row  # the columns that identify it
    row_before: Row  # the same in the earlier version, where a scenario, say, may have had another name
    column: str
    before: float
    after: float
    parts: Sequence[Part]
    units: Mapping[str, Unit]  # of `column`, and of the columns of `row`

    @property
    def change(self) -> float:
        return self.after - self.before

    @property
    def unit(self) -> Unit:
        return self.units[self.column]

    @property
    def name(self) -> str:
        """In a `summary`, the row's name is the figure's."""
        return str(self.row.get("name", self.column))

    def case(self, label: Callable[[str, str], str] = lambda _, text: text) -> dict[str, str]:
        """The row as text, with what a cell was before if that differs."""
        texts = {}
        for column in (column for column in self.row if column != "name"):
            was, now = (cell_text(row.get(column), self.units[column]) for row in (self.row_before, self.row))
            texts[column] = label(column, now) + f" (was {was})" * (column in self.row_before and was != now)
        return texts

    def caption(self, program: Program) -> tuple[str, str]:
        """The run and the figure, and then the row, by their labels."""
        run = program.runs[self.result]
        case = self.case(Labels(Subject(run, Result(run.kind, {}), program)).of)
        name = heading(self.name) if self.name != "value" else "the figure"
        return f"{run.title}: why {name} moved", ", ".join(
            f"{column} {text}" for column, text in case.items()
        )

    def as_json(self) -> dict[str, Any]:
        parts = [vars(p) | {"beyond_error": p.beyond_error, "noise": p.is_noise} for p in self.parts]
        own = {name: value for name, value in vars(self).items() if name != "units"}
        return own | {"change": self.change, "parts": parts}


def leading(figures: Sequence[Explained]) -> Iterator[Explained]:
    """For each run, the largest move of the first of its key figures that moved."""
    for _, of_run in groupby(figures, key=lambda figure: figure.result):
        first, *others = of_run
        alike = (each for each in others if (each.table, each.name) == (first.table, first.name))
        yield max((first, *alike), key=lambda figure: abs(figure.change))


class _Reading(NamedTuple):
    row: Row
    value: float
    std_error: float | None


class Figures:
    """The key figures that a run has in both versions. `names` has the new names by column and old name."""

    def __init__(
        self, run: str, kind: str, before: Records, after: Records, names: Mapping[tuple[str, Any], str]
    ) -> None:
        self._run, self._kind = run, kind
        self._keys = {table: self._matched_on(table, before, after) for table in key_tables(kind)}
        self._scale = money_scale(kind, after)
        self._before, self._after = self._read(before, names), self._read(after, {})
        self.moved = [
            place
            for place, now in self._after.items()
            if place in self._before and not self._is_same(place, self._before[place], now)
        ]

    def explained(self, stages: Sequence[Stage]) -> Iterator[Explained]:
        readings = [(stage.groups, self._read(stage.tables, {})) for stage in stages]
        for place in self.moved:
            (table, column, _), was, now = place, self._before[place], self._after[place]
            schema = schema_of(self._kind, table)
            keys = [key for key in schema.keys if key != "step"]
            row, earlier = ({key: r.row[key] for key in keys if key in r.row} for r in (now, was))
            units = {key: schema.unit(key) for key in keys} | {column: schema.unit(column, now.row)}
            steps = [(groups, found.get(place)) for groups, found in readings]
            # Nothing should be left over; if anything is, it is shown, and not put down to the last group.
            parts = self._parts(place, [*steps, (("other",), now)])
            yield Explained(self._run, table, row, earlier, column, was.value, now.value, parts, units)

    def _parts(self, place: Any, steps: Sequence[tuple[tuple[str, ...], _Reading | None]]) -> list[Part]:
        """A stage that lacks the figure shares its part with the next."""
        parts: dict[tuple[str, ...], Part] = {}
        last, waiting = self._before[place], tuple[str, ...]()
        for groups, reading in steps:
            waiting = tuple(dict.fromkeys((*waiting, *groups)))
            if reading is None:
                continue
            if not self._is_same(place, last, reading):
                errors = (last.std_error, reading.std_error)
                error = None if None in errors else math.hypot(*filter(None, errors))
                so_far = parts.pop(waiting).change if waiting in parts else 0.0
                parts[waiting] = Part(waiting, so_far + reading.value - last.value, error)
                last = reading
            waiting = ()
        return list(parts.values())

    def _is_same(self, place: Any, was: _Reading, now: _Reading) -> bool:
        is_money = schema_of(self._kind, place[0]).unit(place[1], now.row) == "money"
        return is_same(was.value, now.value, ROUNDING, self._scale * is_money)

    def _matched_on(self, table: str, *sides: Records) -> list[str]:
        def is_sole(key: str) -> bool:
            return all(len({row.get(key) for row in side.get(table, ())}) <= 1 for side in sides)

        keys = schema_of(self._kind, table).keys
        return [key for key in keys if key != "step" and not (key in _CHOICES and is_sole(key))]

    def _read(
        self, tables: Records, names: Mapping[tuple[str, Any], str]
    ) -> dict[tuple[str, str, Hashable], _Reading]:
        # A run on one portfolio names it only in its summary.
        facts = {row.get("name"): row.get("value") for row in tables.get("summary", ())}
        found: dict[tuple[str, str, Hashable], _Reading] = {}
        for table, keys in self._keys.items():
            schema = schema_of(self._kind, table)
            for row, column in key_cells(self._kind, table, tables.get(table, ())):
                cells = ((key, row.get(key, facts.get(key))) for key in keys)
                identity = tuple(names.get(cell, cell[1]) for cell in cells)
                if (value := number(row[column])) is not None:
                    error = number(row.get(schema.monte_carlo_error(column) or ""))
                    found[table, column, identity] = _Reading(row, value, error)
        return found
