"""The `validate` kind: its tables, and what the terminal shows of them."""

from collections.abc import Iterator

from ..kinds import Kind, deferred
from ..results.results import Result
from ..results.schema import FREQUENCY, MODEL, VARIABLE, Column, table
from ..results.summary import View, view_of

SKILL = table(
    "Each model's errors at the horizon, over all origins.",
    "model variable",
    model=MODEL,
    variable=VARIABLE,
    origins=Column("count", "The forecasts that were scored."),
    rmse=Column("transformed", "The root mean square error."),
    ratio=Column("number", "`rmse` over `naive_rmse`; below 1 is skill."),
    coverage=Column("fraction", "The share of outcomes inside the 90% band."),
    naive_rmse=Column("transformed", "The error of forecasting the training sample's mean."),
    bias=Column("transformed", "The mean of forecast minus actual."),
    horizon=Column("count", "Periods that each forecast spans."),
    frequency=FREQUENCY,
)
FORECASTS = table(
    "Each forecast beside what happened. A differenced variable is summed from the origin.",
    "model variable origin",
    model=MODEL,
    variable=VARIABLE,
    origin=Column("period", "The last period of the training sample."),
    period=Column("period", "The period that is forecast."),
    actual=Column("transformed", "What happened."),
    forecast=Column("transformed", "The projection without noise."),
    error=Column("transformed", "`actual` minus `forecast`."),
    naive=Column("transformed", "The forecast from the training sample's mean."),
    lower=Column("transformed", "The lower end of the 90% band."),
    upper=Column("transformed", "The upper end of the 90% band."),
)


def _views(result: Result) -> Iterator[View]:
    title = "Skill (a ratio below 1 beats the naive forecast)"
    yield view_of(title, result["skill"], SKILL, "model variable origins rmse ratio coverage")


VALIDATE = Kind(
    run=deferred("validation.run:run"),
    tables={"skill": SKILL, "forecasts": FORECASTS},
    leading=("skill",),
    views=_views,
    charts=deferred("validation.charts:validate"),
)
