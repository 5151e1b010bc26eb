"""The kinds `tail` and `quantiles`: what the terminal and the report show first of each."""

from collections.abc import Iterator

import pandas as pd

from ..kinds import Kind, deferred
from ..results.results import Result
from ..results.summary import View, facts, view_of
from . import schemas


def _tail_views(result: Result) -> Iterator[View]:
    terms = pd.concat([result["process"], result["mapping"]])
    yield view_of("Process and mapping", terms, schemas.TAIL["process"], "term estimate std_error")


def _quantiles_views(result: Result) -> Iterator[View]:
    table, schema = result["quantiles"], schemas.QUANTILES["quantiles"]
    wide = table.pivot(index="odds", columns="method", values="change").reset_index()
    methods = list(table.method.unique())
    if facts(result)["change_unit"] == "fraction":
        schema = schema.with_units(dict.fromkeys(methods, "fraction"))
    yield view_of("Moves at 1 in N", wide, schema, " ".join(["odds", *methods]))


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
    leading=("quantiles", "summary"),
    caption=("{variable} over {horizon} from {origin}", "buffer at {confidence}"),
    views=_quantiles_views,
    charts=deferred("tail.charts:quantiles"),
)
