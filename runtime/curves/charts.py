"""Charts of curves."""

import pandas as pd

from ..charts.canvas import MUTED, Canvas, pen
from ..results.labels import Labels
from ..results.sections import Chart, Subject

_MOST_CURVES = 6


def curve_charts(
    subject: Subject, rows: pd.DataFrame | None, note: str, name: str = "", by: str = ""
) -> list[Chart]:
    """A chart for each curve in some rows of a table `curves`, with a line for each value of the column `by`."""
    if rows is None:
        return []
    charts, labels = [], Labels(subject)
    for curve, own in list(rows.groupby("curve", sort=False))[:_MOST_CURVES]:
        title = f"Yield curve: {subject.program.curves[curve].title}"
        canvas = Canvas(".".join(filter(None, ("curve", name, curve))), title, note)
        marker = "o" if own.years.max() == 1 else ""
        if "today" in own:
            today = own.drop_duplicates("years")
            canvas.line(today.years, today.today, "today", color=MUTED, linewidth=1.2, marker=marker)
        lines = own.groupby(by, sort=False) if by else [("moved" if "today" in own else "", own)]
        for number, (label, line) in enumerate(lines):
            canvas.line(line.years, line.rate, labels.of(by, str(label)), marker=marker, **pen(number))
        everywhere = subject.result["curves"]
        canvas.span(y=everywhere.rate[everywhere.curve == curve])
        canvas.label("Maturity in years", "Zero rate, percent")
        charts.append(canvas.finish())
    return charts
