"""How wide text is set, for layouts that are worked out before a browser draws them."""

from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

_UNKNOWN = 1.3  # ems for a character that the font lacks: a CJK one takes 1, and an emoji about 1.25


def ems(text: str, *, bold: bool = False) -> float:
    """The width in DejaVu Sans, which comes with Matplotlib and is as wide as any font that a browser falls back on."""
    return sum(_em(character, bold) for character in text)


def inches(text: str, size: float) -> float:
    return ems(text) * size / 72


@cache
def _em(character: str, bold: bool) -> float:
    font = _font(bold)
    if not font.get_char_index(ord(character)):
        return _UNKNOWN
    return font.load_char(ord(character)).linearHoriAdvance / 2**16 / 100


@cache
def _font(bold: bool) -> FT2Font:
    name = f"DejaVuSans{'-Bold' * bold}.ttf"
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", name)))
    font.set_size(100, 72)
    return font
