"""The figures that a run is for, such as VaR, as they are found in `results.json`, and when two are the same."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from ..kinds import KINDS, kind_of, schema_of

if TYPE_CHECKING:  # `diff` on two specs does without pandas
    from ..results.tables import Cell

Row: TypeAlias = Mapping[str, "Cell"]
Records: TypeAlias = Mapping[str, Sequence[Row]]  # a result's tables, by name

ROUNDING = 1e-9  # adding the same positions in another order moves the last digits
NOISE_ERRORS = 3.0  # a new seed moves about one figure in 370 by more standard errors than this
_DUST = 1e-3  # of the tolerance; a difference of large amounts keeps their last digits, and no more


def key_tables(kind: str) -> Mapping[str, str]:
    return kind_of(kind).key_figures if kind in KINDS else {}


def key_cells(kind: str, table: str, rows: Sequence[Row]) -> Iterator[tuple[Row, str]]:
    """The row and column of each key figure in a table. Of a figure at each step, only the last counts."""
    schema, names = schema_of(kind, table), key_tables(kind).get(table, "").split()
    if schema.rows:
        return ((row, "value") for name in names for row in rows if row.get("name") == name)
    if names and "step" in schema.keys:
        last = max((number(row.get("step")) or 0 for row in rows), default=0)
        rows = [row for row in rows if row.get("step") == last]
    return ((row, name) for row in rows for name in names if name in row)


def number(cell: "Cell") -> float | None:
    return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None


def money_scale(kind: str, tables: Records) -> float:
    """The size of the amounts that a result's figures are differences of.

    That is its largest value today, or else its median amount: the largest may be of a model that blew up.
    """
    amounts: list[float] = []
    values: list[float] = []
    for table, rows in tables.items():
        schema = schema_of(kind, table)
        for row in rows:
            for column, cell in row.items():
                if isinstance(cell, float) and cell and schema.unit(column, row) == "money":
                    is_value = (row.get("name") if schema.rows else column) == "value"
                    (values if is_value else amounts).append(abs(cell))
    return max(values, default=0.0) or statistics.median_low(amounts or [0.0])


def is_same(before: float, after: float, tolerance: float, scale: float) -> bool:
    """Whether two numbers agree to the relative `tolerance`, or differ by mere dust beside the `scale`."""
    return math.isclose(before, after, rel_tol=tolerance, abs_tol=tolerance * _DUST * max(scale, 1.0))
