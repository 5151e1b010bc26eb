from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from shockspec.runtime.charts.canvas import MUTED, drawing_style
from shockspec.runtime.coherent.graph_chart import graph_chart


def points_of(svg, style):
    """The points of each path that has a style."""
    paths = (
        path for path in ElementTree.fromstring(svg).iterfind(".//{*}path") if style in path.get("style", "")
    )
    return [
        np.reshape([float(n) for n in path.get("d").split() if not n.isalpha()], (-1, 2)) for path in paths
    ]


@pytest.mark.parametrize(
    "arrows", ["ab ac ad bc bd", "ab bc cd ad ac", "ab ac ad be ce de ae", "ab", "ab bc cd de ef fg gh ah"]
)
@pytest.mark.parametrize("label", ["Bust", "Euro area debt crisis"])
def test_no_arrow_runs_through_a_box(arrows, label):
    pairs = pd.DataFrame(map(list, arrows.split()), columns=["parent", "child"])
    events = pd.DataFrame({"event": sorted(set(arrows) - {" "})})
    events = events.assign(label=label, probability=0.02, lower=0.01, upper=0.03, pnl=-7e9)
    with drawing_style():
        svg = graph_chart(events, pairs).svg
    boxes, shafts = points_of(svg, "fill: #eaf3f9"), points_of(svg, f"fill: none; stroke: {MUTED}")
    assert (len(boxes), len(shafts)) == (len(events), len(pairs))
    t = np.linspace(0, 1, 300)[:, None]
    for start, control, end in shafts:
        curve = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
        for box in boxes:
            assert not ((curve > box.min(axis=0)) & (curve < box.max(axis=0))).all(axis=1).any()
