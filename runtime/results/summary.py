"""The few rows of a result that a reader wants first. The terminal and the report both show them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .formatting import TextColumn, cell_text, columns_of, duration_text
from .results import Result
from .schema import UNDECLARED, Schema
from .tables import Cell, records


class View(NamedTuple):
    """Some rows and columns of a table, under a title."""

    title: str
    rows: list[dict[str, Cell]]
    schema: Schema = UNDECLARED
    headings: Mapping[str, str] = {}  # for the columns that are not shown under their own names
    gravity: Sequence[float] = ()  # of each row; where not all fit, the gravest are kept
    is_background: bool = False  # left out before any other table loses a row

    def columns(self, most: int | None = None) -> list[TextColumn]:
        """At most so many rows as text, in their order."""
        places: Sequence[int] = range(len(self.rows))
        if self.gravity:
            places = sorted(places, key=lambda place: -self.gravity[place])
        rows = [self.rows[place] for place in sorted(places[:most])]
        return [
            column._replace(name=self.headings.get(column.name, column.name))
            for column in columns_of(rows, self.schema)
        ]

    def left_out(self, most: int | None) -> str:
        """What `columns` does not show, if anything."""
        if most is None or (count := len(self.rows) - most) <= 0:
            return ""
        return f"… and {count:,} {'milder' if self.gravity else 'more'} row{'s' * (count > 1)}"


def facts(result: Result) -> dict[str, Any]:
    """A result's `summary`, if that is a table of names and values."""
    rows = records(result["summary"]) if "summary" in result else []
    return {str(row["name"]): row["value"] for row in rows if "name" in row}


def fact_texts(result: Result, schema: Schema) -> dict[str, str]:
    """The facts that have a value, as text."""
    known = facts(result).items()
    return {
        name: cell_text(value, schema.unit("value", {"name": name}))
        for name, value in known
        if value is not None
    }


def caption_of(result: Result, schema: Schema, phrases: Iterable[str]) -> str:
    """The phrases that the result has facts for, filled in and joined."""
    known, texts = facts(result), fact_texts(result, schema)
    if "horizon" in known and "frequency" in known:
        texts["horizon"] = duration_text(known["horizon"], known["frequency"])
    parts = []
    for phrase in phrases:
        try:
            parts.append(phrase.format_map(texts))
        except KeyError:
            continue
    return ", ".join(parts)


def view_of(title: str, table: pd.DataFrame | None, schema: Schema, columns: str) -> View:
    """A view of those of the columns that the table has, and that are not empty."""
    if table is None:
        return View(title, [])
    shown = [name for name in columns.split() if name in table and table[name].notna().any()]
    return View(title, records(table[shown]), schema)


def facts_view(title: str, result: Result, schema: Schema, names: str) -> View:
    """Some rows of a `summary`, side by side."""
    known = facts(result)
    row = {name: known[name] for name in names.split() if known.get(name) is not None}
    return View(title, [row], Schema(schema.help, (), schema.rows))
