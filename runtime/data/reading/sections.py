"""Labelled stretches of a table's dates, such as `Historical data`, `Projections` or a scenario's name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....compiler.ir.data import Data
from ....dsl.diagnostics import Diagnostic
from ...numerics.arrays import Indices, Mask
from .date_sources import names_dates
from .grid import shown
from .layout import TableLayout
from .names import fold
from .numbers import is_label, is_number

_PROJECTED = re.compile(
    r"\b(proje[ck]t(ions?|ed|ionen)|forecasts?|outlook|scenarios?|baseline|adverse|prognos\w*|prévisions?)\b",
    re.IGNORECASE,
)
_OBSERVED = re.compile(r"\b(histor\w*|actuals?|outturns?|observed)\b", re.IGNORECASE)
_MOST_WORDS = 8  # in a label; more make a footnote
_NEAR = 3  # columns on each side of the dates in which labels are looked for
_SAMPLE = 200


@dataclass(frozen=True)
class Section:
    label: str
    place: str  # of the label, for messages
    members: Mask  # [the layout's rows]

    @property
    def is_projection(self) -> bool:
        return _names_projections(self.label)


def find_sections(layout: TableLayout, header: int | None) -> list[Section]:
    """Sections are labelled by a row between the dates, or by a column beside them. They may overlap."""
    sections = _under_label_rows(layout, header)
    for column in _label_columns(layout):
        sections += _beside_labels(layout, column)
    return sections


def members_of(sections: Sequence[Section], label: str) -> Mask | None:
    """The rows under a label, or None if no section has it."""
    found = [section.members for section in sections if fold(section.label) == fold(label)]
    return np.logical_or.reduce(found) if found else None


def _names_projections(label: str) -> bool:
    return bool(
        len(label.split()) <= _MOST_WORDS and _PROJECTED.search(label) and not _OBSERVED.search(label)
    )


def _under_label_rows(layout: TableLayout, header: int | None) -> list[Section]:
    grid, rows = layout.grid, layout.rows
    top = rows[0] - 1 if header is None else header + 1
    labels = {}
    for row in np.sort(layout.undated[(layout.undated >= top) & (layout.undated < rows[-1])]).tolist():
        filled = [(column, cell) for column, cell in enumerate(grid.row(row)) if cell]
        if not filled or any(is_number(cell) for _, cell in filled) or names_dates(filled[0][1]):
            continue  # empty, a total, or the header again
        column, cell = next((each for each in filled if _names_projections(each[1])), filled[0])
        label = cell.strip("#:-=* ")
        if is_label(label) and (cell[0] != "#" or _names_projections(label)):  # a comment ends no section
            labels[row] = label, grid.place(row, column)
    ends = [*labels, grid.height][1:]
    sections = (
        Section(*labels[row], (rows > row) & (rows < end)) for row, end in zip(labels, ends, strict=False)
    )
    return [section for section in sections if section.members.any()]


def _label_columns(layout: TableLayout) -> list[int]:
    """With series in rows, the header rows around the dates. Else, any column that marks projections."""
    grid, dates = layout.grid, layout.source.columns
    first = min(dates, default=0)
    near = {*range(first - _NEAR, max(dates, default=0) + _NEAR + 1), grid.width - 1} - set(dates)
    sample = np.append(layout.rows[:: len(layout.rows) // _SAMPLE + 1], layout.rows[-1])

    def holds_labels(column: int) -> bool:
        cells = set(grid.texts(sample, column))
        if any(map(is_number, cells)):
            return False
        return (layout.transposed and column < first) or any(map(_names_projections, cells))

    return [column for column in sorted(near) if 0 <= column < grid.width and holds_labels(column)]


def _beside_labels(layout: TableLayout, column: int) -> list[Section]:
    grid, rows = layout.grid, layout.rows
    cells = np.array(grid.texts(rows, column), dtype=object)
    if layout.transposed or cells[0]:  # a label is then written once, at the start of its dates
        written: Indices = np.maximum.accumulate(np.where(cells != "", np.arange(len(cells)), 0))
        cells = cells[written]
    labels = list(filter(is_label, dict.fromkeys(cells)))
    members = (cells == label for label in labels[:_SAMPLE])
    return [
        Section(label, grid.place(int(rows[np.argmax(mask)]), column), mask)
        for label, mask in zip(labels, members, strict=False)
    ]


def projections_finding(section: Section, last_observed: str, data: Data) -> Diagnostic:
    subject = f"the values of `{data.file}` after {last_observed} are labelled {shown(section.label)} ({section.place})"
    if data.projections == "drop":
        hint = "a scenario can `follow` them; `projections = keep` counts them as history"
        return Diagnostic("N0357", f"{subject}, and are left out of its history", data.at("file"), hint)
    hint = (
        "add `projections = drop`; or `projections = keep`, and end each model's `sample` "
        f"and set each run's `origin` at {last_observed}"
    )
    return Diagnostic("W0355", f"{subject}, but are read as history", data.at("file"), hint)
