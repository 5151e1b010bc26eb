"""The tables of a `validate` run."""

from dataclasses import replace

from ..results.schema import (
    CONFIDENCE,
    CURRENCY,
    ES,
    FREQUENCY,
    MODEL,
    PORTFOLIO,
    VAR,
    VARIABLE,
    Column,
    Unit,
    standard_error,
    summary,
    table,
)

SHOWN_PERCENTILES = (5, 25, 50, 75, 95)

_ORIGIN = Column("period", "The last period of the training sample.")
_PERIOD = Column("period", "The period that is forecast.")
_ORIGINS = Column("count", "The origins that were simulated from.")
_ROLE = Column("text", "`target` or `driver`.")
_SUBJECT = {
    "model": MODEL,
    "variable": Column("text", "The name of the variable, or of the portfolio."),
    "role": Column("text", "`target`, `driver`, or `portfolio` for its P&L."),
}
_PIT = Column("fraction", "Where `actual` fell: the share of paths below it, and half of those equal to it.")


def _percentiles(unit: Unit) -> dict[str, Column]:
    return {f"p{level}": Column(unit, f"Percentile {level} of the paths.") for level in SHOWN_PERCENTILES}


_SKILL = table(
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
_FORECASTS = table(
    "Each forecast beside what happened: every step, or with `steps = last` only the horizon. "
    "A differenced variable is summed from the origin.",
    "model variable origin period",
    model=MODEL,
    variable=VARIABLE,
    origin=_ORIGIN,
    period=_PERIOD,
    actual=Column("transformed", "What happened."),
    forecast=Column("transformed", "The projection without noise; with simulated drivers, the median."),
    error=Column("transformed", "`actual` minus `forecast`."),
    naive=Column("transformed", "The forecast from the training sample's mean."),
    lower=Column("transformed", "The lower end of the 90% band."),
    upper=Column("transformed", "The upper end of the 90% band."),
    step=Column("count", "Periods after the origin."),
)
_CALIBRATION = table(
    "With simulated drivers: how well the distribution at the horizon held, over all origins.",
    "model variable role",
    **_SUBJECT,
    origins=_ORIGINS,
    coverage_50=Column("fraction", "The share of outcomes from `p25` to `p75`."),
    coverage_90=Column("fraction", "The share of outcomes from `p5` to `p95`."),
    p_value=Column("number", "The chance that a right 90% band would miss at least as often."),
    mean_pit=Column("fraction", "The mean of `pit`; above a half, outcomes ran higher than forecast."),
    crps=Column("number", "The mean of `crps`, in the transformed unit or in money; lower is better."),
)
_EXCEEDANCES = table(
    "With simulated drivers: how often an adverse level, or VaR, was passed.",
    "model variable role confidence",
    **_SUBJECT,
    confidence=CONFIDENCE,
    origins=_ORIGINS,
    exceedances=Column("count", "The origins from which it was passed."),
    expected=Column("number", "The count that `confidence` implies."),
    p_value=Column("number", "The chance of at least as many, allowing for horizons that overlap."),
)
_OUTCOMES = table(
    "With simulated drivers: each variable's distribution at the horizon, and where the outcome fell in it.",
    "model variable origin",
    model=MODEL,
    variable=VARIABLE,
    role=_ROLE,
    origin=_ORIGIN,
    period=_PERIOD,
    start=Column("level", "The level at the origin."),
    actual=Column("level", "What happened."),
    **_percentiles("level"),
    pit=_PIT,
    crps=Column("transformed", "The continuous ranked probability score; lower is better."),
)
_EXTREMES = table(
    "With simulated drivers: each variable's adverse level at the horizon, and whether it was passed.",
    "model variable origin confidence",
    model=MODEL,
    variable=VARIABLE,
    origin=_ORIGIN,
    period=_PERIOD,
    confidence=CONFIDENCE,
    level=Column("level", "The quantile in the variable's `adverse` direction."),
    actual=Column("level", "What happened."),
    exceeded=Column("flag", "Whether `actual` was worse than `level`."),
)
_PNL = table(
    "With a portfolio: the distribution of its P&L at the horizon, and where the outcome fell in it.",
    "model origin",
    model=MODEL,
    origin=_ORIGIN,
    period=_PERIOD,
    actual=Column("money", "The P&L of today's positions under the moves that followed the origin."),
    **_percentiles("money"),
    pit=_PIT,
    crps=Column("money", "The continuous ranked probability score; lower is better."),
)
_RISK = table(
    "With a portfolio: its VaR and ES at each origin, beside the loss that followed.",
    "model origin confidence",
    model=MODEL,
    origin=_ORIGIN,
    period=_PERIOD,
    confidence=CONFIDENCE,
    var=VAR,
    std_error=standard_error("var", "money"),
    es=ES,
    loss=Column("money", "The loss of today's positions under the moves that followed; negative for a gain."),
    exceeded=Column("flag", "Whether `loss` was above `var`."),
)
_SUMMARY = summary(
    "With simulated drivers: the extent of the test.",
    origins=_ORIGINS,
    separate_horizons=Column("number", "The periods that the forecasts cover, over the horizon."),
    horizon=Column("count", "Periods that each forecast spans."),
    frequency=FREQUENCY,
    paths=Column("count", "Paths for each model and origin."),
    portfolio=PORTFOLIO,
    currency=CURRENCY,
)

TABLES = {
    "skill": _SKILL,
    "forecasts": _FORECASTS,
    "holdout": replace(
        _FORECASTS, help="Every step of the forecast from the last origin, as in `forecasts`."
    ),
    "calibration": _CALIBRATION,
    "exceedances": _EXCEEDANCES,
    "outcomes": _OUTCOMES,
    "extremes": _EXTREMES,
    "pnl": _PNL,
    "risk": _RISK,
    "summary": _SUMMARY,
}
