"""Pieces of the IR, written as a spec would write them."""

from .ir.scenarios import Shock, TailSize


def size_text(shock: Shock, kind: str) -> str:
    """`+200bp`, `-25%`, `7%` or `buffered(homes, 50)`, for a variable of this kind."""
    size = shock.size
    if isinstance(size, TailSize):
        return str(size)
    if shock.mode == "to":
        return f"{size.value:.12g}" + ("%" if kind == "rate" else "")
    if size.relative or kind == "rate":
        return f"{size.value * 100:+.12g}" + ("%" if size.relative else "bp")
    return f"{size.value:+.12g}"
