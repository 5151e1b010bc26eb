"""Named, tidy tables: what every model and run returns."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Cell: TypeAlias = str | int | float | bool | None
Tables: TypeAlias = dict[str, pd.DataFrame]  # plain cells only; NaN and None are both written as null

_APART = "stored_as"


def summary_table(**figures: Cell) -> pd.DataFrame:
    """A table of `name` and `value`, in which each value keeps its type."""
    return pd.DataFrame({"name": list(figures), "value": pd.Series(list(figures.values()), dtype=object)})


def grid_table(axes: Mapping[str, Sequence[object]], **columns: ArrayLike) -> pd.DataFrame:
    """A row for each combination of labels. Every column broadcasts to the shape of `axes`."""
    shape = tuple(map(len, axes.values()))
    places = np.indices(shape).reshape(len(shape), -1)
    labels = {name: np.asarray(axes[name])[place] for name, place in zip(axes, places, strict=True)}
    cells = {name: np.broadcast_to(column, shape).flatten() for name, column in columns.items()}
    return pd.DataFrame(labels | cells)


def stored_apart(table: pd.DataFrame, format: str) -> pd.DataFrame:
    """Mark a table as too long for `results.json`. It has only its own file, `csv` or `parquet`."""
    table.attrs[_APART] = format
    return table


def format_apart(table: pd.DataFrame) -> str | None:
    """The format of a table that is `stored_apart`."""
    format: str | None = table.attrs.get(_APART)
    return format


def records(table: pd.DataFrame) -> list[dict[str, Cell]]:
    """A table's rows as plain Python values, with None for what is missing or not finite."""
    names = list(table.columns)
    columns = [cells(table[name]) for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def cells(column: pd.Series) -> list[Cell]:
    """The same for one column."""
    values: list[Cell] = column.tolist()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu" and np.isfinite(column.values).all():
        return values
    return list(map(_plain, values))


def _plain(cell: Any) -> Cell:
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    return None if cell is pd.NA else cell
