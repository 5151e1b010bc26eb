"""A waterfall: an opening figure, the steps from it, and the closing figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import FuncFormatter

from ..results.sections import Chart
from .canvas import MUTED, Canvas, colour, percent_tick


def waterfall(
    canvas: Canvas,
    amounts: Sequence[float],
    texts: Sequence[str],
    *,
    shades: Sequence[str] = (colour(2), colour(1)),
    base: float = 0.0,
    percent: bool = False,
    extent: Sequence[float] = (),
) -> Chart:
    """`texts` stand beside the bars. `shades` are for rises and falls, and the two outer bars start at `base`.

    The canvas has a row for each amount. The axis makes room for `extent` too, so that charts can share it.
    """
    axes, sizes = canvas.axes, np.asarray(amounts, float)
    reached, places = np.r_[sizes[:-1].cumsum(), sizes[-1]], np.arange(len(sizes))
    lefts = np.r_[base, reached[:-2], base]
    colours = [MUTED, *(shades[int(size < 0)] for size in sizes[1:-1]), MUTED]
    axes.barh(places, reached - lefts, 0.7, lefts, color=colours)
    axes.vlines(reached[:-1], places[:-1], places[1:], color=MUTED, linewidth=0.6)
    for place, text, right in zip(places, texts, np.maximum(lefts, reached), strict=True):
        axes.annotate(text, (right, place), (3, 0), textcoords="offset points", va="center", size=7.5)
    low, high = min(base, *reached, *extent), max(base, *reached, *extent)
    axes.set_xlim(low, high + (0.25 * (high - low) or 1))
    axes.locator_params(axis="x", nbins=4)
    if percent:
        axes.xaxis.set_major_formatter(FuncFormatter(percent_tick))
    return canvas.finish(grid="x")
