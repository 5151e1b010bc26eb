"""The waterfalls of `diff --explain` as one SVG, which can be passed on."""

import re
from collections.abc import Sequence
from itertools import accumulate

from ...compiler.ir.program import Program
from ...dsl.text import printable
from ..charts.canvas import Canvas, colour, drawing_style
from ..charts.waterfall import waterfall
from ..results.formatting import IN_PERCENT, change_text, told_apart
from ..results.sections import Chart
from .explanation import Explained, leading

_NOTHING = (
    b'<svg xmlns="http://www.w3.org/2000/svg" width="300pt" height="30pt" viewBox="0 0 300 30">%b</svg>'
)
_LONGEST_PATH = 40
_SMALL_MOVE = 0.25  # of the figure; parts that span less would be hard to see on an axis from zero


def waterfalls_svg(figures: Sequence[Explained], program: Program, versions: tuple[str, str]) -> bytes:
    """Each run's largest move, one under the other."""
    with drawing_style():
        charts = [_chart(figure, program, versions).svg for figure in leading(figures)]
    if not charts:
        return (
            _NOTHING
            % b'<text x="8" y="18" font-family="sans-serif" font-size="10">No key figure moved.</text>'
        )
    pictures, width, top = [], 0.0, 0.0
    for chart in charts:
        found = re.search(rb'<svg [^>]*viewBox="0 0 (\S+) ([^"]+)"[^>]*>(.*)</svg>', chart, re.DOTALL)
        assert found
        pictures.append(b'<g transform="translate(0 %g)">%b</g>' % (top, found[3]))
        width, top = max(width, float(found[1])), top + float(found[2])
    spaces = b'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    size = b'width="%gpt" height="%gpt" viewBox="0 0 %g %g"' % (width, top, width, top)
    return b"<svg %b %b>\n%b\n</svg>\n" % (spaces, size, b"\n".join(pictures))


def _chart(figure: Explained, program: Program, versions: tuple[str, str]) -> Chart:
    names = [part.name + " (noise)" * part.is_noise for part in figure.parts]
    labels = [_ending(versions[0]), *names, _ending(versions[1])]
    amounts = [figure.before, *(part.change for part in figure.parts), figure.after]
    before, after = told_apart(figure.before, figure.after, figure.unit)
    texts = [before, *(change_text(part.change, figure.unit) for part in figure.parts), after]
    base = _base(list(accumulate(amounts[:-1])))
    canvas = Canvas(
        figure.result,
        *figure.caption(program),
        height=0.3 * len(labels),
        left=0.3 + 0.072 * max(map(len, labels)),
        wide=True,
    )
    canvas.rows(labels)
    canvas.label(x="The axis does not start at zero" * bool(base))
    # Whether a rise is good depends on the figure, so the colours do not say.
    shades = (colour(0), colour(4))
    return waterfall(canvas, amounts, texts, shades=shades, base=base, percent=figure.unit in IN_PERCENT)


def _ending(path: str) -> str:
    """Long paths differ at their ends."""
    return printable(path if len(path) <= _LONGEST_PATH else "…" + path[-_LONGEST_PATH:])


def _base(levels: Sequence[float]) -> float:
    low, high = min(levels), max(levels)
    if high - low >= _SMALL_MOVE * max(abs(low), abs(high)):
        return 0.0
    return low - (high - low) / 2 if low > 0 else high + (high - low) / 2
