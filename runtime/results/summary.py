"""The few rows of a result that a reader wants first. The terminal and the report both show them."""

from collections.abc import Iterable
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

    def columns(self, most: int | None = None) -> list[TextColumn]:
        """The first `most` rows as text."""
        return columns_of(self.rows[:most], self.schema)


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
