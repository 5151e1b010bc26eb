"""A chart's titles, tick labels and legend. The browser sets them, so Matplotlib need not measure each one."""

from typing import Literal, NamedTuple

from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

_LEADING = 1.2  # ems from one baseline to the next
_ASCENT, _DESCENT = 0.76, 0.24


class Inscription(NamedTuple):
    x: float  # inches from the lower left corner, like `y`
    y: float
    text: str
    colour: str
    size: float = 9
    bold: bool = False
    across: Literal["left", "center", "right"] = "left"  # the part of each line that is at `x`
    up: Literal["baseline", "center", "top"] = "baseline"  # the part of the whole that is at `y`
    turned: bool = False  # to read upwards


class Lettering(Artist):
    zorder = Text.zorder

    def __init__(self) -> None:
        super().__init__()
        self.inscriptions: list[Inscription] = []

    def draw(self, renderer: RendererBase) -> None:
        # An SVG renderer takes the alignment from a `Text`, so one stands in for each line in turn.
        anchor = Text(transform=IdentityTransform(), rotation_mode="anchor")
        pen, font = renderer.new_gc(), anchor.get_fontproperties()
        height = renderer.get_canvas_width_height()[1]
        for each in self.inscriptions:
            pen.set_foreground(each.colour)
            font.set_size(each.size)
            font.set_weight("bold" if each.bold else "normal")
            anchor.set_horizontalalignment(each.across)
            for line, rise in _baselines(each):
                x, y = (72 * each.x - rise, 72 * each.y) if each.turned else (72 * each.x, 72 * each.y + rise)
                anchor.set_position((x, y))
                renderer.draw_text(pen, x, height - y, line, font, 90 * each.turned, mtext=anchor)
        pen.restore()


def _baselines(inscription: Inscription) -> list[tuple[str, float]]:
    """Each line that is not empty, and how many points its baseline lies above the inscription's place."""
    lines = inscription.text.split("\n")
    depth = _LEADING * (len(lines) - 1)
    first = {"baseline": depth, "center": (depth + _DESCENT - _ASCENT) / 2, "top": -_ASCENT}[inscription.up]
    return [(line, inscription.size * (first - _LEADING * row)) for row, line in enumerate(lines) if line]
