"""The kinds `tail` and `quantiles`: what the terminal and the report show first of each."""

from collections.abc import Iterator

import pandas as pd

from ..kinds import Kind, deferred
from ..results.results import Result
from ..results.schema import UNDECLARED, Unit
from ..results.summary import View, facts, view_of
from . import schemas


def _tail_views(result: Result) -> Iterator[View]:
    terms = pd.concat([result["process"], result["mapping"]])
    yield view_of("Process and mapping", terms, schemas.TAIL["process"], "term estimate std_error")


def _quantiles_views(result: Result) -> Iterator[View]:
    if "quantiles" in result:
        unit: Unit = "fraction" if facts(result)["change_unit"] == "fraction" else "number"
        yield _by_method(
            "Moves at 1 in N", result["quantiles"].sort_values("odds", kind="stable"), "odds", "change", unit
        )
    if "moves" in result:
        yield _by_method("Odds of each move, as 1 in N", result["moves"], "move", "odds", "number")


def _by_method(title: str, table: pd.DataFrame, key: str, figure: str, unit: Unit) -> View:
    """A row for each `key`, and a column of `figure` for each method."""
    methods = list(table.method.unique())
    wide = table.pivot(index=key, columns="method", values=figure).loc[table[key].unique()].reset_index()
    return view_of(
        title, wide, UNDECLARED.with_units(dict.fromkeys(methods, unit)), " ".join([key, *methods])
    )


TAIL = Kind(
    run=deferred("tail.model:run"),
    tables=schemas.TAIL,
    leading=("summary",),
    caption=("{variable}", "{frequency}", "sample {sample}", "{base} base", "{steps} steps"),
    views=_tail_views,
    charts=deferred("tail.charts:tail_model"),
)
QUANTILES = Kind(
    run=deferred("tail.quantiles:run"),
    tables=schemas.QUANTILES,
    leading=("quantiles", "moves", "summary"),
    caption=("{variable} over {horizon} from {origin}", "buffer at {confidence}"),
    views=_quantiles_views,
    charts=deferred("tail.charts:quantiles"),
)
