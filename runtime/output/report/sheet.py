"""The first page as it is printed, and whether it fits on a sheet.

The report has no scripts, so nothing can measure the page in the browser. Its height is worked out here, from
the sizes in `first_page.css` and the widths of the widest common font, for the width of A4 and the height of Letter.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ...charts.type_sizes import ems
from ...results.formatting import short_label
from ...results.sections import Chart
from ...results.summary import View
from .tables import Table, table_of

# In points.
_WIDTH, _HEIGHT = 515, 705
_TEXT, _SMALL, _TITLE = 8.5, 7.5, 17
_LEADING = 1.35
_HEADING = 23  # with the space above it
_GAP = 3
_CELL_PADDING, _ROW_PADDING = 8, 3.75
_VERDICT = 62  # the width of a limit's verdict
_CHART, _CHART_WIDTH = 190, 270

_SAFELY = 0.98  # of a line, since browsers round the widths of letters
_LONGEST_CELL = 90
_MOST_COLUMNS = 8


class FittedTable(NamedTuple):
    table: Table
    widths: list[float]  # of its columns, as shares of the page's


class Block(NamedTuple):
    """What the page says of one run."""

    name: str
    title: str
    tested: str
    result: str
    table: FittedTable | None
    notes: list[str]


class LimitLine(NamedTuple):
    verdict: str
    text: str


class Page(NamedTuple):
    title: str
    comment: str
    blocks: list[Block]
    more_runs: str
    limits: list[LimitLine]
    about_limits: str
    chart: Chart | None
    caveats: list[str]
    about_caveats: str


def fitted(view: View, rows: int) -> FittedTable:
    """The gravest rows, with the width of the page shared among the columns."""
    table = table_of(view, rows)
    columns = [
        column._replace(
            name=short_label(column.name, _LONGEST_CELL),
            texts=[short_label(text, _LONGEST_CELL) for text in column.texts],
        )
        for column in table.columns[:_MOST_COLUMNS]
    ]
    # A heading may take three lines, and a long label two.
    wanted = [
        max(min(max(map(ems, column.texts)), 30), ems(column.name) / 2.2, 5) + _CELL_PADDING / _TEXT
        for column in columns
    ]
    title = short_label(table.title, _LONGEST_CELL)
    return FittedTable(Table(title, columns, table.left_out), [each / sum(wanted) for each in wanted])


def fits(page: Page) -> bool:
    top = _SMALL * _LEADING + _height(page.title, _TITLE, bold=True) + _GAP
    comment = _height(page.comment, width=_WIDTH - 10) + 2 * _GAP if page.comment else 0
    runs = sum(map(_block_height, page.blocks)) + _paragraphs([page.more_runs])
    verdicts = (
        max(_height(line.text, width=_WIDTH - _VERDICT), _height(line.verdict, width=_VERDICT - 6, bold=True))
        for line in page.limits
    )
    limits = _HEADING + sum(height + _GAP for height in verdicts) + _paragraphs([page.about_limits])
    beside = _WIDTH - (_CHART_WIDTH + 12) * bool(page.chart)
    caveats = (
        _HEADING + _paragraphs(page.caveats, width=beside - 14) + _paragraphs([page.about_caveats], beside)
    )
    return top + comment + runs + limits + max(caveats, (_CHART + 10) * bool(page.chart)) <= _HEIGHT


def _block_height(block: Block) -> float:
    heading = _HEADING - 10 * _LEADING + _height(block.title, 10, bold=True)
    text = _paragraphs([block.result]) + _paragraphs([block.tested, *block.notes], size=_SMALL)
    return heading + text + (_table_height(*block.table) if block.table else 0)


def _table_height(table: Table, widths: list[float]) -> float:
    def row(cells: Iterable[str], size: float) -> float:
        heights = (
            _height(cell, size, share * _WIDTH - _CELL_PADDING)
            for cell, share in zip(cells, widths, strict=True)
        )
        return max(heights) + _ROW_PADDING

    headings = row((column.name for column in table.columns), _SMALL)
    return (
        _paragraphs([table.title, table.left_out], size=_SMALL)
        + headings
        + sum(row(each, _TEXT) for each in table.rows)
    )


def _paragraphs(texts: Iterable[str], width: float = _WIDTH, size: float = _TEXT) -> float:
    return sum(_height(text, size, width) + _GAP for text in texts if text)


@lru_cache(maxsize=1024)  # each try at a fuller page measures much the same text
def _height(text: str, size: float = _TEXT, width: float = _WIDTH, *, bold: bool = False) -> float:
    """Words wrap as in a browser, and one that is longer than a line is broken."""
    room, lines, used = _SAFELY * width / size, 1, 0.0
    for word in (ems(word, bold=bold) for word in text.split()):
        if used and used + word > room:
            lines, used = lines + 1, 0
        full = max(room - 1.3, 1)  # a broken line may end a character short
        broken = math.ceil(word / full) - 1 if word > room else 0
        lines, used = lines + broken, used + word - broken * full + ems(" ", bold=bold)
    return lines * size * _LEADING
