"""Any table as aligned text. No cell is ever cut short, or read as markup."""

from ..dsl.text import printable, screen_width
from ..runtime.results.summary import View


def table_text(view: View, most: int | None = None) -> str:
    """A view as an indented text table, with numbers to the right, and without the rows after `most`."""
    columns = [
        _padded([printable(text) for text in (name, *texts)], left)
        for name, texts, left in view.columns(most)
    ]
    lines = ["  " + "  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if most is not None and len(view.rows) > most:
        lines.append(f"  … and {len(view.rows) - most:,} more rows")
    return "\n".join(lines)


def _padded(texts: list[str], left: bool) -> list[str]:
    widths = [screen_width(text) for text in texts]
    gaps = (" " * (max(widths) - width) for width in widths)
    return [text + gap if left else gap + text for text, gap in zip(texts, gaps, strict=True)]
