"""Schemas of result tables: which columns identify a row, what unit each is in, and what it means.

The terminal, the CSV files, the report, `diff` and `docs/tables.md` all read them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

Unit: TypeAlias = Literal[
    "text", "period", "flag", "count", "number", "money", "fraction", "confidence", "level", "transformed", "option",
    "growth", "points", "change",  # changes, which are shown with their sign; only views have them
    "odds", "rarer",  # "1 in N" and "rarer than 1 in N"; only views have them
]  # fmt: skip

UNITS: dict[Unit, str] = {
    "text": "a name or other text",
    "period": "a period or a range of them, written as in a spec",
    "flag": "true or false",
    "count": "a whole number",
    "number": "a number that has no unit, or whose meaning states it",
    "money": "an amount in the currency of the portfolio, accounts or network",
    "fraction": "a share, return or probability: 0.25 in files, and 25% on screen and in the report",
    "confidence": "a fraction that is shown with all its digits, such as 99.97%",
    "level": "in the variable's own unit, which is percent for a rate",
    "transformed": "in the unit that a model sees, such as a log change",
    "option": "an option's value, which is a word or a number",
}


class Column(NamedTuple):
    """A column of a table, or a row of a `name` and `value` table."""

    unit: Unit
    help: str
    error_of: str | None = None  # the column whose standard error this is
    simulated: bool = False  # whether that error comes from random draws, and so shrinks with more paths


@dataclass(frozen=True)
class Schema:
    """One table. Its columns are in the order that they are written in, and a result may lack some."""

    help: str
    keys: tuple[str, ...]  # the columns that together identify a row
    columns: Mapping[str, Column]
    rows: Mapping[str, Column] = field(default_factory=dict)  # of a `name` and `value` table, by name

    def unit(self, column: str, row: Mapping[str, object] | None = None) -> Unit:
        """The unit of a cell. A column that is not declared, as from a later release, is a plain number."""
        named = self.rows.get(str(row.get("name"))) if row and column not in self.keys else None
        found = named or self.columns.get(column)
        return found.unit if found else "number"

    def monte_carlo_error(self, column: str) -> str | None:
        """The column that holds the Monte Carlo standard error of `column`."""
        errors = (name for name, own in self.columns.items() if own.error_of == column and own.simulated)
        return next(errors, None)

    def is_error(self, column: str) -> bool:
        return column in self.columns and self.columns[column].error_of is not None

    def ordered(self, columns: Iterable[str]) -> list[str]:
        """These columns in the declared order, followed by any that are not declared."""
        places = {name: place for place, name in enumerate(self.columns)}
        return sorted(columns, key=lambda name: places.get(name, len(places)))

    def with_units(self, units: Mapping[str, Unit]) -> "Schema":
        """For a view of the table that derives columns of its own."""
        derived = {name: Column(unit, "") for name, unit in units.items()}
        return replace(self, columns={**self.columns, **derived})


UNDECLARED = Schema("", (), {})


def table(help: str, keys: str, /, **columns: Column) -> Schema:
    """A table's schema. `keys` are column names, set apart by spaces. A trailing `_` lets one be `class_`."""
    return Schema(help, tuple(keys.split()), _named(columns))


def summary(help: str, /, **rows: Column) -> Schema:
    """The schema of a table of `name` and `value`, with a unit and a meaning for each name."""
    columns = {"name": Column("text", "Which figure."), "value": Column("number", "Its value.")}
    return Schema(help, ("name",), columns, _named(rows))


def standard_error(of: str, unit: Unit, *, simulated: bool = True) -> Column:
    return Column(unit, f"The {'Monte Carlo ' * simulated}standard error of `{of}`.", of, simulated)


def _named(columns: Mapping[str, Column]) -> dict[str, Column]:
    return {name.removesuffix("_"): column for name, column in columns.items()}


PERCENTILES = (5, 10, 25, 50, 75, 90, 95)  # of simulated figures

# Columns that mean the same in every kind.
MODEL = Column("text", "The model's name.")
SCENARIO = Column("text", "The scenario's name.")
VARIABLE = Column("text", "The variable's name.")
PORTFOLIO = Column("text", "The portfolio's name.")
POSITION = Column("text", "The position's name.")
ASSET_CLASS = Column("text", "The asset class.")
CURRENCY = Column("text", "The currency of all amounts, if the spec states one.")
FREQUENCY = Column("text", "The length of one period.")
CONFIDENCE = Column("confidence", "The confidence level.")
VAR = Column("money", "Value at risk; positive for a loss.")
ES = Column("money", "Expected shortfall; positive for a loss.")
