"""Charts of a coherent stress test."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ...compiler.graphs import in_dependency_order
from ..charts.bars import bars, largest, series_of
from ..charts.canvas import MUTED, Canvas, colour, percent_tick
from ..results.formatting import cell_text, number_text, short
from ..results.labels import Labels
from ..results.sections import Chart, Part, Subject
from ..results.summary import view_of
from .schemas import COHERENT

_MOST_COLUMNS, _MOST_ROWS = 8, 14  # of a graph that can still be read


def coherent(subject: Subject) -> Iterator[Part]:
    result = subject.result
    graph = _graph(subject)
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


def _layers(events: pd.DataFrame, arrows: pd.DataFrame) -> list[list[str]]:
    """Events by their longest chain of causes."""
    parents = {event: list(arrows.parent[arrows.child == event]) for event in events.event}
    depth: dict[str, int] = {}
    layers = defaultdict(list)
    for event in in_dependency_order(parents)[0]:
        depth[event] = 1 + max((depth[parent] for parent in parents[event]), default=-1)
        layers[depth[event]].append(event)
    return [layers[number] for number in range(len(layers))]


def _graph(subject: Subject) -> Chart | None:
    events, arrows = subject.result["events"], subject.result["arrows"]
    layers = _layers(events, arrows)
    widest = max(map(len, layers))
    if widest > _MOST_COLUMNS or len(layers) > _MOST_ROWS:
        return None
    note = "Probability, its bounds where the statements leave it open, and P&L"
    canvas = Canvas(
        "graph", "Events and their causes", note, height=1.15 * len(layers), left=0.35, wide=widest > 3
    )
    axes, boxes, places = canvas.axes, {}, {}
    for _, event in events.iterrows():
        depth = next(number for number, layer in enumerate(layers) if event.event in layer)
        row = layers[depth]
        # Lone events zigzag, so that an arrow that skips a layer does not run through them.
        x = (
            (row.index(event.event) + 0.5) / len(row)
            if len(row) > 1 or len(layers) < 3
            else (0.4, 0.6)[depth % 2]
        )
        places[event.event] = (x, depth)
        frame = {"boxstyle": "round,pad=0.45", "facecolor": "#eaf3f9", "edgecolor": colour(0)}
        text = _box_text(event, 14 if widest > 5 else 20)
        boxes[event.event] = axes.text(
            x, depth, text, ha="center", va="center", size=7.5, bbox=frame, zorder=2
        )
    for parent, child in zip(arrows.parent, arrows.child, strict=True):
        (from_x, from_depth), (to_x, to_depth) = places[parent], places[child]
        bend = 0 if to_depth - from_depth == 1 else 0.3 if to_x <= from_x else -0.3
        ends = {"patchA": boxes[parent].get_bbox_patch(), "patchB": boxes[child].get_bbox_patch()}
        style = {"arrowstyle": "-|>", "color": MUTED, "connectionstyle": f"arc3,rad={bend}"}
        axes.annotate("", places[child], places[parent], arrowprops=style | ends, zorder=3)
    axes.set(xlim=(0, 1), ylim=(len(layers) - 0.6, -0.45))
    axes.set_axis_off()
    return canvas.finish(grid="")


def _box_text(event: pd.Series, width: int) -> str:
    name = short(event.label if isinstance(event.label, str) else event.event, 2 * width - 4)
    chance, low, high = (cell_text(event[column], "fraction") for column in ("probability", "lower", "upper"))
    bounds = [] if low == high else [f"{low} to {high}"]
    return "\n".join([*textwrap.wrap(name, width), chance, *bounds, number_text(event.pnl, 3)])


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
