"""Horizontal bar charts."""

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter

from ..results.formatting import number_text, percent_text
from ..results.sections import Chart
from .canvas import INK, Canvas, colour, drawable, percent_tick, short

MOST_BARS = 12


def bars(name: str, title: str, note: str, table: pd.DataFrame, axis: str, percent: bool = False) -> Chart:
    """A bar for each cell, with its value beside it. The table's rows are the labels, and its columns the series."""
    labels, series = list(table.index), [str(column) for column in table]
    texts = [short(str(label), 26) for label in labels]
    height = max(1.2, len(labels) * (0.1 + 0.17 * len(series)))
    canvas = Canvas(name, title, note, height=height, left=0.3 + 0.072 * max(map(len, texts), default=0))
    axes, thickness = canvas.axes, 0.8 / len(series)
    heights = drawable(table).T
    for number, (label, values) in enumerate(zip(series, heights, strict=True)):
        places = np.arange(len(labels)) - 0.4 + (number + 0.5) * thickness
        drawn = axes.barh(places, np.nan_to_num(values), thickness * 0.9, color=colour(number))
        shown = ["–" if np.isnan(v) else percent_text(v, 2) if percent else number_text(v, 3) for v in values]
        axes.bar_label(drawn, shown, padding=3, size=7.5)
        if len(series) > 1:
            canvas.key(drawn, label)
    low, high = min(0, np.nan_to_num(heights).min(initial=0)), max(0, np.nan_to_num(heights).max(initial=0))
    room = (0.42 if low < 0 < high else 0.25) * (high - low) or 1
    axes.set_xlim(low - room * (low < 0), high + room * (high > 0 or low == 0))
    axes.set_yticks(range(len(labels)), texts, color=INK)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines.left.set_visible(False)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.locator_params(axis="x", nbins=3)
    if percent:
        axes.xaxis.set_major_formatter(FuncFormatter(percent_tick))
    canvas.label(x=axis)
    return canvas.finish(grid="x")


def largest(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that are largest in size, with the rest summed in a last row so that totals still hold."""
    ranked = table.iloc[np.argsort(-np.nan_to_num(table.abs().max(axis=1).to_numpy(float)), kind="stable")]
    if len(ranked) <= MOST_BARS:
        return ranked
    rest = ranked.iloc[MOST_BARS - 1 :]
    return pd.concat([ranked.iloc[: MOST_BARS - 1], rest.sum().to_frame(f"{len(rest):,} others").T])


def pivoted(table: pd.DataFrame, rows: str, columns: str, values: str) -> pd.DataFrame:
    """Like `pivot`, but rows and columns keep the order in which they first appear."""
    return table.pivot(index=rows, columns=columns, values=values).loc[
        table[rows].unique(), table[columns].unique()
    ]
