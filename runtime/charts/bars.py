"""Horizontal bar charts."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter

from ...dsl.text import printable
from ..results.formatting import number_text, percent_text, short_label
from ..results.labels import Labels
from ..results.sections import Chart
from .canvas import DASHES, INK, Canvas, colour, drawable, percent_tick
from .type_sizes import inches

MOST_BARS = 12
_OVER_MARKS = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
_LABEL_WIDTH = 26  # characters on each of a label's two lines


def bars(
    name: str,
    title: str,
    note: str,
    table: pd.DataFrame,
    axis: str,
    percent: bool = False,
    marks: Mapping[str, float] | None = None,
) -> Chart:
    """A bar for each cell, with its value beside it. The table's rows are the labels, and its columns the series.

    `marks` are vertical lines, by their labels.
    """
    labels, series = list(table.index), [str(column) for column in table]
    canvas = labelled_rows(name, title, note, labels, 0.1 + 0.17 * len(series))
    axes, thickness = canvas.axes, 0.8 / len(series)
    heights, widest = drawable(table).T, 0.0
    for number, (label, values) in enumerate(zip(series, heights, strict=True)):
        places = np.arange(len(labels)) - 0.4 + (number + 0.5) * thickness
        drawn = axes.barh(places, np.nan_to_num(values), thickness * 0.9, color=colour(number))
        shown = ["–" if np.isnan(v) else percent_text(v, 2) if percent else number_text(v, 3) for v in values]
        axes.bar_label(drawn, shown, padding=3, size=7.5, bbox=_OVER_MARKS if marks else None)
        widest = max([widest, *(inches(text, 7.5) for text in shown)])
        if len(series) > 1:
            canvas.key(drawn, label)
    for number, (label, mark) in enumerate((marks or {}).items()):
        canvas.mark(mark, label, color=INK, linestyle=DASHES[1 + number % 3])
    extent = np.nan_to_num(np.r_[0, heights.ravel(), drawable(list((marks or {}).values()))])
    axes.set_xlim(_with_room(extent.min(), extent.max(), (widest + 0.06) / canvas.inner_width))
    axes.spines.left.set_visible(False)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.locator_params(axis="x", nbins=3)
    if percent:
        axes.xaxis.set_major_formatter(FuncFormatter(percent_tick))
    canvas.label(x=axis)
    return canvas.finish(grid="x")


def _with_room(low: float, high: float, share: float) -> tuple[float, float]:
    """Limits that leave this share of the axis for the values, on each side of zero that has bars."""
    share, sides = min(max(share, 0.2), 0.4), 1 + (low < 0 < high)
    room = (high - low) * share / (1 - sides * share) or 1
    return low - room * (low < 0), high + room * (high > 0 or low == 0)


def labelled_rows(name: str, title: str, note: str, labels: Sequence[object], pitch: float) -> Canvas:
    """A canvas with a row for each label, from the top down. Rows are at least `pitch` inches apart."""
    wrapped = [_two_lines(str(label)) for label in labels]
    longest = max((inches(line, 8.5) for lines in wrapped for line in lines), default=0)
    pitch = max(pitch, 0.16 * max(map(len, wrapped), default=1))
    left = min(0.2 + longest, 2.8)
    canvas = Canvas(name, title, note, height=max(1.2, len(labels) * pitch), left=left)
    canvas.rows(["\n".join(lines) for lines in wrapped])
    return canvas


def _two_lines(label: str) -> list[str]:
    first, *rest = textwrap.wrap(printable(label), _LABEL_WIDTH) or [""]
    return [first, short_label(" ".join(rest), _LABEL_WIDTH)] if rest else [first]


def largest(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that are largest in size, with the rest summed in a last row so that totals still hold."""
    ranked = table.iloc[np.argsort(-np.nan_to_num(table.abs().max(axis=1).to_numpy(float)), kind="stable")]
    if len(ranked) <= MOST_BARS:
        return ranked
    rest = ranked.iloc[MOST_BARS - 1 :]
    return pd.concat([ranked.iloc[: MOST_BARS - 1], rest.sum().to_frame(f"{len(rest):,} others").T])


def pivoted(table: pd.DataFrame, rows: str, columns: str, values: str, labels: Labels) -> pd.DataFrame:
    """Like `pivot`, but rows and columns have their labels, and keep the order in which they first appear."""
    wide = table.pivot(index=rows, columns=columns, values=values)
    return wide.loc[table[rows].unique(), table[columns].unique()].rename(
        index=lambda name: labels.of(rows, name), columns=lambda name: labels.of(columns, name)
    )


def series_of(table: pd.DataFrame, rows: str, values: str, labels: Labels) -> pd.DataFrame:
    """One series of bars, by the labels of a column."""
    return table.set_index(rows)[[values]].rename(lambda name: labels.of(rows, name))
