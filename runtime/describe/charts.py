"""A chart of each series in a `describe` run."""

from collections.abc import Iterator

from ..charts.canvas import INK, Canvas
from ..curves.charts import curve_charts
from ..results.sections import Part, Subject

_MOST_CHARTS = 24


def describe(subject: Subject) -> Iterator[Part]:
    series = subject.result.get("series")
    charts = []
    for name in subject.spec.variables[:_MOST_CHARTS]:
        assert series is not None
        rows = series[series.variable == name]
        canvas = Canvas(
            f"series.{name}", subject.variable_title(name), str(subject.program.variables[name].expression)
        )
        canvas.line(range(len(rows)), rows.value, color=INK, linewidth=1)
        canvas.periods(list(rows.period))
        canvas.label(y=subject.variable_unit(name))
        charts.append(canvas.finish())
    yield Part(charts=charts + curve_charts(subject, subject.result.get("curves"), "Today"))
