"""Charts of a `validate` run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter

from ..charts.canvas import INK, MUTED, Canvas, colour, drawable, pen, percent_tick
from ..results.formatting import duration_text
from ..results.labels import Labels
from ..results.sections import Chart, Part, Subject

_ORIGINS_FOR_TENTHS = 50  # with fewer, a histogram has five bars


def validate(subject: Subject) -> Iterator[Part]:
    result = subject.result
    sentence = "Each model was refitted at each origin, and " + (
        "simulated with only what was known then"
        if "outcomes" in result
        else "projected with the drivers that actually followed"
    )
    charts = []
    if "pnl" in result:
        title = f"{subject.program.portfolios[subject.spec.portfolio].title}: P&L"
        charts += [_pnl(subject, title), *_pits(subject, "pit", title, result["pnl"])]
    for name in result["skill"].variable.unique():
        charts.append(_forecasts(subject, name))
        if "outcomes" in result:
            rows = result["outcomes"][result["outcomes"].variable == name]
            charts += _pits(subject, f"pit.{name}", subject.variable_title(name), rows)
    yield Part(sentences=[sentence], charts=charts)


def _forecasts(subject: Subject, variable: str) -> Chart:
    """The forecasts at the horizon or, from a single origin, every step."""
    result = subject.result
    skill = result["skill"][result["skill"].variable == variable]
    single = skill.origins.max() == 1 and "holdout" in result
    rows = result["holdout" if single else "forecasts"].query("variable == @variable")
    if single:
        note = f"The path from {rows.origin.iloc[0]}, with 90% bands"
    else:
        rows = rows.drop_duplicates(["model", "origin"], keep="last")
        ahead = duration_text(int(skill.horizon.iloc[0]), skill.frequency.iloc[0])
        note = f"Forecasts {ahead} ahead, with 90% bands"
    canvas = Canvas(f"forecasts.{variable}", subject.variable_title(variable), note)
    _against_bands(canvas, subject, rows)
    transform = subject.program.variables[variable].transform
    canvas.label(
        y={"log_change": "Log change", "change": "Change", "log": "Log level", "none": "Level"}[transform]
    )
    return canvas.finish()


def _pnl(subject: Subject, title: str) -> Chart:
    rows, risk = subject.result["pnl"], subject.result["risk"]
    confidence = risk.confidence.max()
    canvas = Canvas("pnl", title, "Medians and 90% bands, against what today's positions would have made")
    place = _against_bands(
        canvas, subject, rows.rename(columns={"p5": "lower", "p50": "forecast", "p95": "upper"})
    )
    for number, (model, own) in enumerate(risk[risk.confidence == confidence].groupby("model", sort=False)):
        label = f"{Labels(subject).of('model', model)}: VaR at {confidence * 100:g}%"
        canvas.line(
            own.period.map(place), -own["var"], label, color=colour(number), linewidth=0.7, marker="_"
        )
    canvas.label(y=subject.money("P&L"))
    return canvas.finish()


def _against_bands(canvas: Canvas, subject: Subject, rows: pd.DataFrame) -> dict[str, int]:
    """Draws each model's forecasts and what happened, and returns each period's place on the axis."""
    actual = rows.drop_duplicates("period").sort_values("period")
    place = {period: number for number, period in enumerate(actual.period)}
    for number, (model, own) in enumerate(rows.groupby("model", sort=False)):
        x = own.period.map(place)
        if len(own) > 1:
            canvas.band(x, own.lower, own.upper, colour(number), 0.14)
        else:
            x = x + 0.1 * (number + 1)
            canvas.axes.vlines(x, drawable(own.lower), drawable(own.upper), colour(number))
            canvas.axes.set_xlim(-1, 1)
        canvas.line(x, own.forecast, Labels(subject).of("model", model), marker=".", **pen(number))
    canvas.line(range(len(actual)), actual.actual, "actual", color=INK, marker="o", markersize=3)
    canvas.periods(list(actual.period))
    return place


def _pits(subject: Subject, name: str, title: str, rows: pd.DataFrame) -> Iterator[Chart]:
    """A histogram of where outcomes fell, unless there is only one."""
    if (origins := rows.origin.nunique()) == 1:
        return
    canvas = Canvas(name, title, "Where outcomes fell. High bars at the ends mean too narrow a range")
    edges = np.linspace(0, 1, 11 if origins >= _ORIGINS_FOR_TENTHS else 6)
    width = 0.9 * edges[1] / rows.model.nunique()
    for number, (model, own) in enumerate(rows.groupby("model", sort=False)):
        left = edges[:-1] + 0.05 * edges[1] + number * width
        shares = np.histogram(own.pit, edges)[0] / origins
        canvas.key(
            canvas.axes.bar(left, shares, width, align="edge", color=colour(number)),
            Labels(subject).of("model", model),
        )
    canvas.line([0, 1], [edges[1]] * 2, "expected", color=MUTED, linestyle="--", linewidth=1)
    for axis in (canvas.axes.xaxis, canvas.axes.yaxis):
        axis.set_major_formatter(FuncFormatter(percent_tick))
    canvas.label(x="Share of paths below the outcome (PIT)", y="Share of origins")
    yield canvas.finish()
