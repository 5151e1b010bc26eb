"""Charts of a coherent stress test."""

import re
from collections.abc import Iterator

from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ..charts.bars import bars, largest, series_of
from ..charts.canvas import Canvas, colour, percent_tick
from ..results.formatting import cell_text
from ..results.labels import Labels
from ..results.sections import Chart, Part, Subject
from ..results.summary import view_of
from .graph_chart import graph_chart
from .schemas import COHERENT


def coherent(subject: Subject) -> Iterator[Part]:
    result = subject.result
    graph = graph_chart(result["events"], result["arrows"])
    charts = [_exceedance(subject), _contributions(subject)]
    yield (
        Part(charts=[*charts, graph])
        if graph
        else Part(sentences=["The network is too large to draw"], charts=charts)
    )
    joint, labels = result["joint"].nlargest(10, "probability"), Labels(subject)
    joint = joint.assign(
        events=[
            re.sub(r"\w+", lambda name: labels.of("event", name[0]), names.replace("+", " + "))
            for names in joint.events
        ]
    )
    tables = [
        view_of("Statements", result["statements"], COHERENT["statements"], "statement stated used status"),
        view_of(
            "The likeliest joint events",
            joint,
            COHERENT["joint"],
            "events probability lower upper pnl",
        ),
    ]
    yield Part(tables=tables)


def _exceedance(subject: Subject) -> Chart:
    losses, risk = subject.result["losses"].sort_values("loss"), subject.result["risk"]
    row = risk.loc[risk.confidence.idxmax()]
    level = cell_text(row.confidence, "confidence")
    canvas = Canvas("losses", "The chance of losing more", "Under the central distribution", left=0.9)
    at_least = (losses.exceedance + losses.probability).where(lambda chance: chance > 0)
    canvas.line(
        losses.loss, at_least, color=colour(0), drawstyle="steps-pre", marker="." * (len(losses) < 30)
    )
    canvas.mark(row["var"], f"VaR at {level}:", color=colour(1), linestyle="--")
    canvas.mark(row.es, f"ES at {level}:", color=colour(1), linestyle=":")
    canvas.axes.set_yscale("log")
    canvas.axes.set_ylim(max(at_least.min() / 2, (1 - row.confidence) / 1000), 1.5)
    canvas.axes.yaxis.set_major_locator(LogLocator(numticks=8))
    canvas.axes.yaxis.set_minor_locator(NullLocator())
    canvas.axes.yaxis.set_major_formatter(FuncFormatter(percent_tick))
    canvas.label(subject.money("Loss"), "Probability")
    return canvas.finish()


def _contributions(subject: Subject) -> Chart:
    table = subject.result["contributions"]
    confidence = table.confidence.max()
    amounts = largest(series_of(table[table.confidence == confidence], "event", "es", Labels(subject)))
    title = f"Contributions to expected shortfall at {cell_text(confidence, 'confidence')}"
    return bars("contributions", title, "By event", amounts, subject.money("Loss"))
