"""The `describe` kind: its tables, and what the terminal shows of them."""

from collections.abc import Iterator

from ..curves.schemas import CURVE, YEARS
from ..kinds import Kind, deferred
from ..results.results import Result
from ..results.schema import VARIABLE, Column, table
from ..results.summary import View, view_of

SERIES = table(
    "Every observation, filled ones included, untransformed and at its own frequency.",
    "variable period",
    variable=VARIABLE,
    period=Column("period", "The period observed."),
    value=Column("level", "The observation."),
)
SUMMARY = table(
    "The span and the range of each variable.",
    "variable",
    variable=VARIABLE,
    label=Column("text", "Its label in the spec."),
    kind=Column("text", "`index`, `rate` or `level`."),
    frequency=Column("text", "The spacing of its observations."),
    start=Column("period", "The first period with a value."),
    end=Column("period", "The last period with a value."),
    observations=Column("count", "Periods with a value, those filled included."),
    gaps=Column("count", "Periods between the first and the last that have none, holidays apart."),
    first_gap=Column("period", "The earliest of those."),
    filled=Column("count", "Values that `fill` supplied."),
    last=Column("level", "The latest value."),
    mean=Column("level", "The mean."),
    std=Column("level", "The sample standard deviation."),
    min=Column("level", "The lowest value."),
    max=Column("level", "The highest value."),
)
FILES = table(
    "How each file behind the variables and curves was read.",
    "data",
    data=Column("text", "The name of the `data` declaration."),
    file=Column("text", "The file, as the spec names it."),
    format=Column("text", "`text`, `workbook` or `parquet`."),
    sheet=Column("text", "The sheet of a workbook."),
    encoding=Column("text", "The text encoding."),
    separator=Column("text", "What stands between cells."),
    decimal=Column("text", "The decimal mark, if it is stated or the numbers show it."),
    layout=Column("text", "Series in `columns`, in `rows`, or in `long` form."),
    table=Column("count", "Which of the file's stacked tables was read."),
    tables=Column("count", "How many it has."),
    header_row=Column("count", "The row of the series' names, or of the dates if series are in rows."),
    dates_in=Column("text", "The column or row of the dates; with tables side by side, of the longest."),
    first_date=Column("text", "The earliest date, as the file writes it."),
    frequency=Column("text", "The spacing of the dates, or `by years`."),
    start=Column("period", "The first period."),
    end=Column("period", "The last period."),
)
CURVES = table(
    "Today's curves, for each year up to 150.",
    "curve years",
    curve=CURVE,
    years=YEARS,
    rate=Column("level", "The zero rate in percent, compounded annually."),
)
CURVE_SUMMARY = table(
    "How each curve was read and extrapolated.",
    "curve",
    curve=CURVE,
    label=Column("text", "Its label in the spec."),
    maturities=Column("count", "How many rates its table gives."),
    shortest=Column("number", "The first of their maturities, in years."),
    longest=Column("number", "The last of them."),
    **{f"rate_{n}": Column("level", f"The {n}-year zero rate, in percent.") for n in (1, 10, 30)},
    last_liquid=Column("number", "The maturity beyond which it is extrapolated."),
    ultimate=Column("level", "The ultimate forward rate, in percent."),
    alpha=Column("number", "The speed of convergence, as stated or by EIOPA's rule."),
)
_SCHEDULES = table(
    "The columns of cash flows, which only `check --data` shows.",
    "column",
    column=Column("text", "The column, as the spec names it."),
    flows=Column("count", "How many amounts it has."),
    first=Column("number", "The years until the first."),
    last=Column("number", "The years until the last."),
    total=Column("money", "Their sum, before any `scale`."),
)


def _views(result: Result) -> Iterator[View]:
    columns = "variable frequency start end observations gaps last mean min max"
    yield view_of("Series", result.get("summary"), SUMMARY, columns)
    columns = "curve shortest longest rate_1 rate_10 rate_30 last_liquid ultimate alpha"
    yield view_of("Curves", result.get("curve_summary"), CURVE_SUMMARY, columns)
    yield view_of("Cash flows", result.get("schedules"), _SCHEDULES, "column flows first last total")
    columns = "data format sheet encoding separator decimal layout header_row dates_in"
    yield view_of("Files", result.get("files"), FILES, columns)


DESCRIBE = Kind(
    run=deferred("describe.run:run"),
    tables={
        "series": SERIES,
        "summary": SUMMARY,
        "files": FILES,
        "curves": CURVES,
        "curve_summary": CURVE_SUMMARY,
    },
    leading=("summary",),
    key_figures={"summary": "last mean"},
    views=_views,
    charts=deferred("describe.charts:describe"),
    is_diagnostic=True,
)
