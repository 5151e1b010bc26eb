"""A chart of each series in a `describe` run."""

from collections.abc import Iterator

from ..charts.canvas import INK, Canvas
from ..results.sections import Part, Subject

_MOST_CHARTS = 24


def describe(subject: Subject) -> Iterator[Part]:
    series = subject.result["series"]
    charts = []
    for name in subject.spec.variables[:_MOST_CHARTS]:
        rows = series[series.variable == name]
        canvas = Canvas(
            f"series.{name}", subject.variable_title(name), str(subject.program.variables[name].expression)
        )
        canvas.line(range(len(rows)), rows.value, color=INK, linewidth=1)
        canvas.periods(list(rows.period))
        canvas.label(y=subject.variable_unit(name))
        charts.append(canvas.finish())
    yield Part(charts=charts)
