"""Any table as aligned text. No cell is ever cut short, or read as markup."""

from collections.abc import Mapping, Sequence

from ..dsl.render import printable, screen_width
from ..runtime.formatting import columns_of
from ..runtime.tables import Cell


def table_text(rows: Sequence[Mapping[str, Cell]], most: int | None = None) -> str:
    """Indented, with numbers to the right, and without the rows after `most`."""
    shown = rows[:most]
    columns = [
        _padded([printable(text) for text in (name, *texts)], left) for name, texts, left in columns_of(shown)
    ]
    lines = ["  " + "  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if len(shown) < len(rows):
        lines.append(f"  … and {len(rows) - len(shown):,} more rows")
    return "\n".join(lines)


def _padded(texts: list[str], left: bool) -> list[str]:
    widths = [screen_width(text) for text in texts]
    gaps = (" " * (max(widths) - width) for width in widths)
    return [text + gap if left else gap + text for text, gap in zip(texts, gaps, strict=True)]
