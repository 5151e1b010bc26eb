"""Any table as aligned text. No cell is ever cut short, or read as markup."""

from ..dsl.text import printable, screen_width
from ..runtime.results.summary import View

WIDTH = 100  # of a screen


def table_text(view: View, most: int | None = None) -> str:
    """A view as an indented text table, with numbers to the right, and with at most so many rows."""
    columns = [
        (printable(name), list(map(printable, texts)), left) for name, texts, left in view.columns(most)
    ]
    headings = _headings(
        [name for name, _, _ in columns], [max(map(screen_width, texts)) for _, texts, _ in columns]
    )
    padded = [
        _padded([*heading, *texts], left) for heading, (_, texts, left) in zip(headings, columns, strict=True)
    ]
    lines = ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
    return "\n".join(f"  {line}" for line in (*lines, view.left_out(most)) if line)


def _headings(names: list[str], widths: list[int]) -> list[tuple[str, ...]]:
    """On one line, or on two if the table is otherwise too wide."""
    if sum(2 + max(screen_width(name), width) for name, width in zip(names, widths, strict=True)) <= WIDTH:
        return [(name,) for name in names]
    return [
        _halves(name) if screen_width(name) > width else ("", name)
        for name, width in zip(names, widths, strict=True)
    ]


def _halves(name: str) -> tuple[str, str]:
    words = name.split(" ")
    splits = ((" ".join(words[:cut]), " ".join(words[cut:])) for cut in range(len(words)))
    return min(splits, key=lambda halves: max(map(screen_width, halves)))


def _padded(texts: list[str], left: bool) -> list[str]:
    widths = [screen_width(text) for text in texts]
    gaps = (" " * (max(widths) - width) for width in widths)
    return [text + gap if left else gap + text for text, gap in zip(texts, gaps, strict=True)]
