"""Charts of a `validate` run."""

from collections.abc import Iterator

import pandas as pd

from ..charts.canvas import INK, Canvas, colour, drawable, pen
from ..results.formatting import duration_text
from ..results.sections import Chart, Part, Subject


def validate(subject: Subject) -> Iterator[Part]:
    forecasts = subject.result["forecasts"]
    sentence = "Each model was refitted at each origin, and projected with the drivers that actually followed"
    charts = [
        _forecasts(subject, name, forecasts[forecasts.variable == name])
        for name in forecasts.variable.unique()
    ]
    yield Part(sentences=[sentence], charts=charts)


def _forecasts(subject: Subject, variable: str, rows: pd.DataFrame) -> Chart:
    skill = subject.result["skill"].query("variable == @variable").iloc[0]
    note = f"Forecasts {duration_text(int(skill.horizon), skill.frequency)} ahead, with 90% bands"
    canvas = Canvas(f"forecasts.{variable}", subject.variable_title(variable), note)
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
        canvas.line(x, own.forecast, str(model), marker=".", **pen(number))
    canvas.line(range(len(actual)), actual.actual, "actual", color=INK, marker="o", markersize=3)
    canvas.periods(list(actual.period))
    transform = subject.program.variables[variable].transform
    canvas.label(
        y={"log_change": "Log change", "change": "Change", "log": "Log level", "none": "Level"}[transform]
    )
    return canvas.finish()
