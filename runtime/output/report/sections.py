"""The report's section on one model or run."""

import re
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ....compiler.ir.report import Note
from ...kinds import kind_of, schema_of
from ...results.answers import Answer
from ...results.labels import Labels, heading
from ...results.returns import netted, without_empty_returns
from ...results.sections import Chart, Part, Subject
from ...results.summary import View
from ...results.tables import records
from ..summary import answer, views
from .tables import MOST_ROWS, Table, table_of, with_all_rows


class Passage(NamedTuple):
    """A kind's `Part`, with its tables as text."""

    part: Part
    tables: list[Table]


@dataclass(frozen=True)
class Section:
    subject: Subject
    answer: Answer
    notes: list[Note]
    key_tables: list[Table]
    passages: list[Passage]
    further_tables: list[Table]  # folded away, and not printed

    @property
    def charts(self) -> list[Chart]:
        return [chart for passage in self.passages for chart in passage.part.charts]


def section_of(subject: Subject) -> Section:
    kind, found = kind_of(subject.result.kind), answer(subject)
    shown = partial(_readable, subject=subject, labels=Labels(subject), books=netted(subject))
    parts = list(kind.charts(subject)) if kind.charts else []
    further = [table_of(shown(_in_periods(view, subject))) for view in views(subject.result) if kind.answer]
    for name, table in subject.result.items():
        if len(table):
            view = View(f"Table {name}", records(table.head(MOST_ROWS)), schema_of(subject.result.kind, name))
            rest = f"… and {len(table) - MOST_ROWS:,} more rows" * (len(table) > MOST_ROWS)
            further.append(table_of(shown(view))._replace(left_out=rest))
    return Section(
        subject,
        found,
        [note for note in subject.program.report.notes if note.about == subject.spec.name],
        list(map(with_all_rows, found.tables)),
        [Passage(part, [with_all_rows(shown(view)) for view in part.tables if view.rows]) for part in parts],
        further,
    )


def _readable(view: View, subject: Subject, labels: Labels, books: set[str]) -> View:
    return labels.view(without_empty_returns(view, subject, books))


def _in_periods(view: View, subject: Subject) -> View:
    """With `quarter` or `month` for `period`, in a view whose title and headings hold no label."""
    worded = partial(re.sub, r"\bperiod", subject.period)
    headings = {name: worded(heading(name)) for name in view.rows[0] if "period" in name}
    return view._replace(title=worded(view.title), headings={**headings, **view.headings})
