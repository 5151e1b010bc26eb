"""Named, tidy tables: what every model and run returns."""

from typing import TypeAlias

import pandas as pd

Cell: TypeAlias = str | int | float | bool | None
Tables: TypeAlias = dict[str, pd.DataFrame]  # plain cells only; NaN and None are both written as null


def summary_table(**figures: Cell) -> pd.DataFrame:
    """A table of `name` and `value`, in which each value keeps its type."""
    return pd.DataFrame({"name": list(figures), "value": pd.Series(list(figures.values()), dtype=object)})
