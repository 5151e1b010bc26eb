"""One chart: its size, colours, number formats and SVG."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...dsl.text import printable
from ..results.formatting import number_text
from ..results.sections import Chart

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
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 8,
}
_DRAWING = threading.Lock()  # matplotlib's settings are the whole process's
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


def short(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def tick_text(value: float, _: object = None) -> str:
    number, *unit = number_text(value, 6).split()
    return " ".join(
        [number.rstrip("0").rstrip(".") if "." in number and "e" not in number else number, *unit]
    )


def percent_tick(value: float, _: object = None) -> str:
    return tick_text(value * 100) + "%"


class Canvas:
    """Margins are set by hand, in inches, since automatic layout would draw every chart twice."""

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
        self._keys: list[tuple[Any, str]] = []
        self._figure = Figure()
        self.axes = self._figure.add_subplot()
        for axis in (self.axes.xaxis, self.axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(FuncFormatter(tick_text))

    def key(self, artist: Any, label: str) -> None:
        """Add to the legend. Unlike matplotlib's own labels, this keeps a name that starts with `_`."""
        self._keys.append((artist, short(label, 40)))

    def line(self, x: Any, y: Any, label: str = "", **style: Any) -> None:
        (artist,) = self.axes.plot(drawable(x), drawable(y), **style)
        if label:
            self.key(artist, label)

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
        self.axes.set_xticks(list(ticks), [labels[tick] for tick in ticks])

    def label(self, x: str = "", y: str = "") -> None:
        self.axes.set_xlabel(short(x, 60))
        self.axes.set_ylabel(short(y, 34))

    def finish(self, grid: str = "y") -> Chart:
        axes, width = self.axes, self._width
        if grid:
            axes.grid(axis="x" if grid == "x" else "y")
        title = textwrap.wrap(short(self._title, 140), int(width * 10.8)) or [""]
        longest = max((len(label) for _, label in self._keys), default=0)
        per_row = max(1, int((width - 0.2) / (0.55 + 0.064 * longest)))
        legend_height = 0.19 * math.ceil(len(self._keys) / per_row)
        top = 0.2 + 0.2 * len(title) + 0.18 * bool(self._note)
        bottom = 0.36 + 0.2 * bool(axes.get_xlabel()) + legend_height
        height = top + self._height + bottom
        self._figure.set_size_inches(width, height)
        axes.set_position(
            (self._left / width, bottom / height, 1 - (self._left + 0.35) / width, self._height / height)
        )
        self._figure.text(0.1 / width, 1 - 0.08 / height, "\n".join(title), size=10, weight="bold", va="top")
        if self._note:
            self._figure.text(
                0.1 / width,
                1 - (top - 0.16) / height,
                short(self._note, int(width * 16)),
                size=8,
                color=MUTED,
            )
        if self._keys:
            artists, labels = zip(*self._keys, strict=True)
            legend = self._figure.legend(
                artists,
                [" "] * len(labels),
                loc="lower center",
                ncols=per_row,
                borderaxespad=0.1,
                columnspacing=1.2,
            )
            for text, label in zip(legend.get_texts(), labels, strict=True):
                text.set_text(label)
        svg = io.BytesIO()
        self._figure.savefig(
            svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None}
        )
        return Chart(self._name, f"{self._title}. {self._note}".strip(), svg.getvalue(), wide=width > 5)
