"""Draws a network's events in layers, with arrows from causes to effects."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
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
_BENDS = sorted(np.arange(-14, 15) / 20, key=abs)  # as shares of an arrow's length


class _Box(NamedTuple):
    text: str
    x: float  # of its centre, in inches from the left
    y: float  # and up from the first layer

    @property
    def half_size(self) -> tuple[float, float]:
        lines, em = self.text.split("\n"), _TYPE / 72
        return max(inches(line, _TYPE) for line in lines) / 2 + _PADDING * em, (
            0.6 * len(lines) + _PADDING
        ) * em


def graph_chart(events: pd.DataFrame, arrows: pd.DataFrame) -> Chart | None:
    """None for a network that is too large."""
    layers = _layers(events, arrows)
    widest = max(map(len, layers))
    if widest > _MOST_COLUMNS or len(layers) > _MOST_ROWS:
        return None
    note = "Probability, its bounds where the statements leave it open, and P&L"
    height = _LAYER * len(layers)
    canvas = Canvas("graph", "Events and their causes", note, height=height, left=0.35, wide=widest > 3)
    axes, width = canvas.axes, canvas.inner_width
    texts = {event.event: _box_text(event, 14 if widest > 5 else 20) for _, event in events.iterrows()}
    boxes = {
        name: _Box(texts[name], width * share, -_LAYER * depth)
        for depth, layer in enumerate(layers)
        for name, share in zip(layer, _across(len(layer), depth, len(layers)), strict=True)
    }
    frame = {"boxstyle": f"round,pad={_PADDING}", "facecolor": "#eaf3f9", "edgecolor": colour(0)}
    drawn = {
        name: axes.text(box.x, box.y, box.text, ha="center", va="center", size=_TYPE, bbox=frame, zorder=2)
        for name, box in boxes.items()
    }
    for parent, child in zip(arrows.parent, arrows.child, strict=True):
        start, end = boxes[parent], boxes[child]
        bend = _bend(start, end, [box for box in boxes.values() if box not in (start, end)], width)
        ends = {"patchA": drawn[parent].get_bbox_patch(), "patchB": drawn[child].get_bbox_patch()}
        style = {"arrowstyle": "-|>", "color": MUTED, "connectionstyle": f"arc3,rad={bend}"}
        axes.annotate("", (end.x, end.y), (start.x, start.y), arrowprops=style | ends, zorder=3)
    axes.set(xlim=(0, width), ylim=(_LAYER / 2 - height, _LAYER / 2))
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


def _across(count: int, depth: int, layers: int) -> list[float]:
    """Shares of the width. Lone events zigzag, to leave a way for the arrows that skip their layer."""
    if count == 1 and layers > 2:
        return [(0.4, 0.6)[depth % 2]]
    return [(place + 0.5) / count for place in range(count)]


def _bend(start: _Box, end: _Box, others: Sequence[_Box], width: float) -> float:
    """The gentlest curve that passes clear of the other boxes, since an arrow through one reads as two arrows."""
    first, last = np.array([start.x, start.y]), np.array([end.x, end.y])
    centres = np.reshape([(box.x, box.y) for box in others], (-1, 1, 2))
    halves = np.reshape([box.half_size for box in others], (-1, 1, 2))
    along = np.linspace(0, 1, 200)[:, None]

    def clearance(bend: float) -> float:
        control = (first + last) / 2 + bend * (last - first)[::-1] * (1, -1)  # as Matplotlib's `arc3` has it
        curve = (1 - along) ** 2 * first + 2 * along * (1 - along) * control + along**2 * last
        from_boxes = (np.abs(curve - centres) - halves).max(axis=2).min(initial=_CLEARANCE)
        return float(min(from_boxes, curve[:, 0].min() + 0.3, width + 0.3 - curve[:, 0].max()))

    return float(max(_BENDS, key=clearance))


def _box_text(event: pd.Series, width: int) -> str:
    name = short(event.label if isinstance(event.label, str) else event.event, 2 * width - 4)
    chance, low, high = (cell_text(event[column], "fraction") for column in ("probability", "lower", "upper"))
    bounds = [] if low == high else [f"{low} to {high}"]
    return "\n".join([*textwrap.wrap(name, width), chance, *bounds, number_text(event.pnl, 3)])
