"""Draws a network's events in layers, with arrows from causes to effects."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...compiler.graphs import in_dependency_order
from ..charts.canvas import MUTED, Canvas, colour
from ..charts.type_sizes import inches
from ..results.formatting import cell_text, number_text, short
from ..results.sections import Chart

_MOST_COLUMNS, _MOST_ROWS = 8, 14  # of a graph that can still be read
_LAYER = 1.15  # inches from one to the next
_TYPE = 7.5  # points
_PADDING = 0.45  # ems around a box's text
_CLEARANCE = 0.08  # inches that an arrow keeps from other boxes, where it can
_BENDS = sorted(np.arange(-36, 37) / 40, key=abs)  # as shares of an arrow's length


class _Box(NamedTuple):
    text: str
    x: float  # of its centre, in inches from the left
    y: float  # and up from the first layer
    half_size: tuple[float, float]


class _Layout(NamedTuple):
    canvas: Canvas
    boxes: dict[str, _Box]
    bends: list[float]  # of each arrow
    blocked: int  # how many arrows touch a box that is not at their ends


def graph_chart(events: pd.DataFrame, arrows: pd.DataFrame) -> Chart | None:
    """None for a network that is too large."""
    layers, links = _layers(events, arrows), list(zip(arrows.parent, arrows.child, strict=True))
    widest = max(map(len, layers))
    if widest > _MOST_COLUMNS or len(layers) > _MOST_ROWS:
        return None
    texts = {event.event: _box_text(event, 14 if widest > 5 else 20) for _, event in events.iterrows()}
    tried: list[_Layout] = []
    for wide, zigzag in product([True] if widest > 3 else [False, True], [True, False]):
        if not tried or tried[-1].blocked:
            tried.append(_layout(layers, texts, links, wide=wide, zigzag=zigzag))
    canvas, boxes, bends, _ = min(tried, key=lambda layout: layout.blocked)
    axes = canvas.axes
    frame = {"boxstyle": f"round,pad={_PADDING}", "facecolor": "#eaf3f9", "edgecolor": colour(0)}
    drawn = {
        name: axes.text(box.x, box.y, box.text, ha="center", va="center", size=_TYPE, bbox=frame, zorder=2)
        for name, box in boxes.items()
    }
    for (parent, child), bend in zip(links, bends, strict=True):
        start, end = boxes[parent], boxes[child]
        ends = {"patchA": drawn[parent].get_bbox_patch(), "patchB": drawn[child].get_bbox_patch()}
        style = {"arrowstyle": "-|>", "color": MUTED, "connectionstyle": f"arc3,rad={bend}"}
        axes.annotate("", (end.x, end.y), (start.x, start.y), arrowprops=style | ends, zorder=3)
    axes.set(xlim=(0, canvas.inner_width), ylim=(_LAYER * (0.5 - len(layers)), _LAYER / 2))
    axes.set_axis_off()
    return canvas.finish(grid="")


def _layers(events: pd.DataFrame, arrows: pd.DataFrame) -> list[list[str]]:
    """Events by their longest chain of causes."""
    parents = {event: list(arrows.parent[arrows.child == event]) for event in events.event}
    depth: dict[str, int] = {}
    layers = defaultdict(list)
    for event in in_dependency_order(parents)[0]:
        depth[event] = 1 + max((depth[parent] for parent in parents[event]), default=-1)
        layers[depth[event]].append(event)
    return [layers[number] for number in range(len(layers))]


def _layout(
    layers: list[list[str]], texts: dict[str, str], links: list[tuple[str, str]], *, wide: bool, zigzag: bool
) -> _Layout:
    """Lone events that `zigzag` leave a straighter way for the arrows that skip their layer."""
    note = "Probability, its bounds where the statements leave it open, and P&L"
    canvas = Canvas(
        "graph", "Events and their causes", note, height=_LAYER * len(layers), left=0.35, wide=wide
    )
    boxes, width = {}, canvas.inner_width
    for depth, layer in enumerate(layers):
        aside = (-0.1, 0.1)[depth % 2] if zigzag and len(layer) == 1 and len(layers) > 2 else 0
        for place, name in enumerate(layer):
            x = width * ((place + 0.5) / len(layer) + aside)
            boxes[name] = _Box(texts[name], x, -_LAYER * depth, _half_size(texts[name]))
    routes = [
        _route(boxes[parent], boxes[child], [boxes[name] for name in boxes.keys() - {parent, child}], width)
        for parent, child in links
    ]
    return _Layout(canvas, boxes, [bend for bend, _ in routes], sum(room <= 0 for _, room in routes))


def _route(start: _Box, end: _Box, others: Sequence[_Box], width: float) -> tuple[float, float]:
    """The gentlest bend that passes clear of the other boxes, or else the best, and its clearance in inches.

    An arrow through a box reads as two arrows.
    """
    first, last = np.array([start.x, start.y]), np.array([end.x, end.y])
    centres = np.reshape([(box.x, box.y) for box in others], (-1, 1, 2))
    halves = np.reshape([box.half_size for box in others], (-1, 1, 2))
    along = np.linspace(0, 1, 200)[:, None]

    def clearance(bend: float) -> float:
        control = (first + last) / 2 + bend * (last - first)[::-1] * (1, -1)  # as Matplotlib's `arc3` has it
        curve = (1 - along) ** 2 * first + 2 * along * (1 - along) * control + along**2 * last
        from_boxes = (np.abs(curve - centres) - halves).max(axis=2).min(initial=_CLEARANCE)
        return float(min(from_boxes, curve[:, 0].min() + 0.3, width + 0.3 - curve[:, 0].max()))

    rooms = {}
    for bend in _BENDS:
        rooms[float(bend)] = room = clearance(bend)
        if room == _CLEARANCE:
            break
    return max(rooms.items(), key=lambda route: route[1])


def _half_size(text: str) -> tuple[float, float]:
    lines, em = text.split("\n"), _TYPE / 72
    half_width = max(inches(line, _TYPE) for line in lines) / 2 + _PADDING * em
    return half_width, (0.6 * len(lines) + _PADDING) * em


def _box_text(event: pd.Series, width: int) -> str:
    name = short(event.label if isinstance(event.label, str) else event.event, 2 * width - 4)
    chance, low, high = (cell_text(event[column], "fraction") for column in ("probability", "lower", "upper"))
    bounds = [] if low == high else [f"{low} to {high}"]
    return "\n".join([*textwrap.wrap(name, width), chance, *bounds, number_text(event.pnl, 3)])
