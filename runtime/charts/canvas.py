"""One chart: its size, colours, number formats and SVG."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, MaxNLocator

from ..results.formatting import number_text, short, short_label
from ..results.sections import Chart
from .lettering import Inscription, Lettering
from .type_sizes import inches

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":")  # so that lines differ in grey print too
INK, MUTED = "#1c2530", "#5b6773"

_STYLE = {
    "text.parse_math": False,  # a `$` in a label is a dollar
    "svg.fonttype": "none",
    "svg.hashsalt": "shockspec",
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": "#aab3bc",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1,  # or Matplotlib measures every tick label, to place a title that we do not use
    "lines.linewidth": 1.6,
}
_DRAWING = threading.Lock()  # matplotlib's settings are the whole process's
_LINE_STYLE = ("color", "linestyle", "linewidth", "marker", "markersize")
_LEGEND_ROW = 0.17  # inches
_LARGEST = 1e100  # beyond this an axis cannot be laid out


@contextmanager
def drawing_style() -> Iterator[None]:
    """Our style, whatever the user's matplotlib settings, which are put back afterwards."""
    with _DRAWING, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not support"
        )  # the browser draws text
        yield


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def pen(number: int) -> dict[str, Any]:
    return {"color": colour(number), "linestyle": DASHES[number % len(DASHES)]}


def drawable(values: Any) -> Any:
    """Floats, with a gap for whatever is missing or has blown up."""
    numbers = np.asarray(values, dtype=np.float64)
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)


def tick_text(value: float, _: object = None) -> str:
    number, *unit = number_text(value, 6).split()
    return " ".join(
        [number.rstrip("0").rstrip(".") if "." in number and "e" not in number else number, *unit]
    )


def percent_tick(value: float, _: object = None) -> str:
    return tick_text(value * 100) + "%"


class _Key(NamedTuple):
    label: str
    style: dict[str, Any]  # of the sample of a line that stands before it

    @property
    def width(self) -> float:
        return 0.45 + inches(self.label, 8)


class Canvas:
    """Margins and the legend are set by hand, in inches, since automatic layout would draw every chart twice."""

    def __init__(
        self,
        name: str,
        title: str,
        note: str = "",
        *,
        height: float = 2.0,
        left: float = 0.75,
        wide: bool = False,
    ) -> None:
        self._name, self._title, self._note = name, title, note
        self._width, self._height, self._left = 9.4 if wide else 4.6, height, left
        self._keys: list[_Key] = []
        self._x_label = self._y_label = ""
        self._figure, self._lettering = Figure(), Lettering()
        self._figure.add_artist(self._lettering)
        self.axes = self._figure.add_axes((0, 0, 1, 1))
        for axis in (self.axes.xaxis, self.axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(FuncFormatter(tick_text))

    @property
    def inner_width(self) -> float:
        """Of the axes, in inches."""
        return self._width - self._left - 0.35

    def key(self, artist: Line2D | BarContainer, label: str) -> None:
        """Add a line or a series of bars to the legend."""
        if isinstance(artist, BarContainer):
            self.sample(label, color=artist.patches[0].get_facecolor(), linewidth=6, solid_capstyle="butt")
        else:
            self.sample(label, **{name: getattr(artist, f"get_{name}")() for name in _LINE_STYLE})

    def line(self, x: Any, y: Any, label: str = "", **style: Any) -> None:
        (artist,) = self.axes.plot(drawable(x), drawable(y), **style)
        if label:
            self.key(artist, label)

    def sample(self, label: str, **style: Any) -> None:
        """A key for a colour or a pattern that several lines share."""
        self._keys.append(_Key(short_label(label, 64), style))

    def span(self, x: Any = (), y: Any = ()) -> None:
        """Make room for these values, so that charts which are given the same ones share their axes."""
        for along, values in enumerate((drawable(x), drawable(y))):
            if len(finite := values[np.isfinite(values)]):
                corners = [(finite.min(),) * 2, (finite.max(),) * 2]
                self.axes.update_datalim(corners, updatex=along == 0, updatey=along == 1)
        self.axes.autoscale_view()

    def band(self, x: Any, low: Any, high: Any, shade: str, alpha: float) -> None:
        self.axes.fill_between(x, drawable(low), drawable(high), color=shade, alpha=alpha, linewidth=0)

    def mark(self, x: float, label: str, **style: Any) -> None:
        """A vertical line, with its value in the legend."""
        if np.isfinite(drawable(x)):
            self.key(self.axes.axvline(x, linewidth=1.2, **style), f"{label} {number_text(x, 3)}")

    def periods(self, labels: Sequence[str], through: int = 0, every: int = 1) -> None:
        """Name some of the x positions 0, 1, … by their periods, at `through` and multiples of `every` from it."""
        step = every * max(1, math.ceil(len(labels) / every / (3.2 if len(labels[0]) > 7 else 5.5)))
        ticks = range(through % step, len(labels), step)
        self.name_ticks("x", ticks, [labels[tick] for tick in ticks])

    def rows(self, labels: Sequence[str]) -> None:
        """Name the y positions 0, 1, …, from the top down."""
        self.name_ticks("y", range(len(labels)), labels)
        self.axes.set_ylim(len(labels) - 0.5, -0.5)

    def name_ticks(self, along: Literal["x", "y"], places: Iterable[float], names: Sequence[str]) -> None:
        axis = self.axes.xaxis if along == "x" else self.axes.yaxis
        axis.set_major_locator(FixedLocator(list(places)))
        axis.set_major_formatter(FixedFormatter(names))

    def label(self, x: str = "", y: str = "") -> None:
        self._x_label, self._y_label = short(x, 60), short(y, 34)

    def finish(self, grid: str = "y") -> Chart:
        """`grid` is the axis that has grid lines, if any."""
        width, figure = self._width, self._figure
        title = textwrap.wrap(short(self._title, 140), int(width * 10.8)) or [""]
        legend = self._legend_rows()
        top = 0.2 + 0.2 * len(title) + 0.18 * bool(self._note)
        bottom = 0.36 + 0.2 * bool(self._x_label) + _LEGEND_ROW * len(legend)
        height, inner = top + self._height + bottom, self.inner_width
        figure.set_size_inches(width, height)
        self.axes.set_position((self._left / width, bottom / height, inner / width, self._height / height))
        self._write(0.1, height - 0.08, "\n".join(title), size=10, bold=True, up="top")
        self._write(0.1, height - top + 0.16, short(self._note, int(width * 16.5)), MUTED, size=8)
        self._write(self._left + inner / 2, bottom - 0.42, self._x_label, MUTED, across="center")
        self._write(0.195, bottom + self._height / 2, self._y_label, MUTED, across="center", turned=True)
        if self.axes.axison:
            self._draw_ticks(grid)
        for number, row in enumerate(reversed(legend)):
            self._draw_keys(row, 0.07 + _LEGEND_ROW * number)
        svg = io.BytesIO()
        FigureCanvasSVG(figure).print_svg(svg, metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
        return Chart(self._name, f"{self._title}. {self._note}".strip(), svg.getvalue(), wide=width > 5)

    def _write(self, x: float, y: float, text: str, shade: str = INK, **style: Any) -> None:
        """At a place in inches from the lower left corner."""
        self._lettering.inscriptions.append(Inscription(x, y, text, shade, **style))

    def _draw_ticks(self, grid: str) -> None:
        """Matplotlib's own ticks have five artists each, and took a third of the time to draw a chart."""
        axes, dpi = self.axes, self._figure.dpi
        for along, axis, across in (
            ("x", axes.xaxis, axes.get_xaxis_transform()),
            ("y", axes.yaxis, axes.get_yaxis_transform()),
        ):
            axis.set_visible(False)
            (low, high), places = sorted(axis.get_view_interval()), axis.get_majorticklocs()
            slack, names = 1e-9 * (high - low), axis.get_major_formatter().format_ticks(list(places))
            ticks = [
                tick for tick in zip(places, names, strict=True) if low - slack <= tick[0] <= high + slack
            ]
            for place, name in ticks:
                x, y = across.transform((place, 0) if along == "x" else (0, place)) / dpi
                if along == "x":
                    self._write(x, y - 0.2, name, MUTED, across="center")
                else:
                    self._write(x - 0.08, y, name, MUTED, size=8.5, across="right", up="center")
            if along == grid or (along == "x" and grid):
                reach = (0, 1) if along == grid else (-0.05 / self._height, 0)
                ends = np.repeat([place for place, _ in ticks], 3), np.tile([*reach, np.nan], len(ticks))
                shade = "#e6e9ed" if along == grid else MUTED
                style: dict[str, Any] = {"color": shade, "linewidth": 0.8, "zorder": 0.5, "clip_on": False}
                axes.add_artist(Line2D(*(ends if along == "x" else ends[::-1]), transform=across, **style))

    def _legend_rows(self) -> list[list[_Key]]:
        """The keys, flowing from the left like words."""
        rows: list[list[_Key]] = []
        for key in self._keys:
            if not rows or sum(each.width for each in (*rows[-1], key)) > self._width:
                rows.append([])
            rows[-1].append(key)
        return rows

    def _draw_keys(self, row: list[_Key], y: float) -> None:
        x, in_inches = 0.1, self._figure.dpi_scale_trans
        for key in row:
            ends = [x, x + 0.11, x + 0.22], [y + 0.04] * 3
            self._figure.add_artist(Line2D(*ends, transform=in_inches, markevery=[1], **key.style))
            self._write(x + 0.28, y, key.label, size=8)
            x += key.width
