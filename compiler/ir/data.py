"""Data files, and the variables made from them."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from .base import CurveName, Declaration, Frequency, Level, Period, VariableName, option
from .expressions import Expression

Ordinal: TypeAlias = Annotated[int, Field(ge=1)]
Transform: TypeAlias = Literal["log_change", "change", "log", "none"]


class Data(Declaration):
    """A table of series in a file."""

    folder: str = "."  # of the spec that declares it, relative to `Program.folder`
    file: str = option(
        ...,
        "The file to read. It is looked for relative to the spec, then under each `--data-dir`.",
        min_length=1,
    )
    source: str | None = option(None, "Where the file comes from; shown if it is missing, and in the report.")
    by: Literal["dates", "years"] = option(
        "dates", "With `years`, rows are maturities or times from today, such as `0.25`, `6M` or `10 Yr`."
    )
    sheet: Ordinal | str | None = option(
        None, "The sheet of a workbook or the file in a zip, by name or number."
    )
    table: Ordinal | None = option(
        None, "Which table to read, from 1, if the file has several one below another."
    )
    section: str | None = option(
        None, 'Reads only the dates under this label, such as `"Adverse"`.', min_length=1
    )
    projections: Literal["warn", "keep", "drop"] = option(
        "warn",
        "Whether a section labelled as projections counts as history. `follow` always reads it.",
        version_2="drop",
    )
    header: Ordinal | None = option(
        None, "The row that holds the column names, or the dates of series in rows."
    )
    date: tuple[Ordinal | str, ...] = option(
        (), "The column of dates or maturities, or the year and the month or quarter columns."
    )
    date_format: str | None = option(None, 'How dates are written, such as `"%d/%m/%Y"`.')
    first_period: Period | None = option(None, "The period of the first row, in a file without dates.")
    frequency: Frequency | None = option(
        None, "The time between rows in a file without dates, if `first_period` does not show it."
    )
    ignore_rows: tuple[Ordinal | str, ...] = option(
        (), "Rows without a date to leave out, by number or label; columns, if series are in rows."
    )
    decimal: str | None = option(None, 'The decimal mark, `"."` or `","`.', pattern=r"^[.,]$")
    encoding: str | None = option(None, 'The text encoding, such as `"cp1252"`.')
    missing: tuple[float | str, ...] = option(
        (), "Further values that mean no observation, such as `-99.99`."
    )
    key: tuple[Ordinal | str, ...] = option(
        (), "The columns that say which series a row belongs to, such as a country."
    )
    value: Ordinal | str | None = option(
        None, "The column of values, in a file that lists its series one below another."
    )


def frame_name(data: str) -> str:
    """What stands for the `file` of a declaration that is given a DataFrame: the argument, as Python has it."""
    return f'data["{data}"]'


class Variable(Declaration):
    """A series with a meaning. The compiler fills in the options whose defaults depend on the kind."""

    kind: Literal["index", "rate", "level"]
    expression: Expression
    transform: Transform = option(
        ..., "How models see it: `log_change` for an index, `change` for a rate, `none` for a level."
    )
    adverse: Literal["up", "down"] = option(..., "The direction that hurts: `up` for a rate, else `down`.")
    resample: Literal["last", "first", "mean", "sum", "interpolate"] = option(
        ...,
        "How it is taken to another frequency, such as from months to quarters. By default `last`, but "
        "`mean` for a level, and for a rate in version 1.",
    )
    shift: Level = option(0.0, "Added before a log is taken, for rates near zero.")
    floor: Level | None = option(None, "The lowest level that it may take on a simulated path.")
    fill: Literal["forward", "interpolate"] | None = option(
        None, "Fills gaps with the last value, or with a straight line. Otherwise a gap is an error."
    )
    seasonal: bool = option(False, "Remove seasonal means, and add them back in projections.")

    @property
    def differenced(self) -> bool:
        return self.transform in ("log_change", "change")

    @property
    def logged(self) -> bool:
        return self.transform in ("log_change", "log")


class Describe(Declaration):
    """Variables as they were read: untransformed levels, each at its own frequency. Also today's curves."""

    kind: Literal["describe"] = "describe"
    variables: tuple[VariableName, ...] = option((), "The variables to show.")
    curves: tuple[CurveName, ...] = option((), "The curves to show.")
