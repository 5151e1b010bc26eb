"""What the terminal and the report say first about a result, as its kind declares."""

from dataclasses import replace

from ..kinds import kind_of, schema_of
from ..results.answers import Answer
from ..results.labels import Labels
from ..results.results import Result, Results
from ..results.returns import netted, without_empty_returns
from ..results.sections import Subject
from ..results.summary import View, caption_of
from ..results.tables import records


def caption(result: Result) -> str:
    """One line on what was computed."""
    return caption_of(result, schema_of(result.kind, "summary"), kind_of(result.kind).caption)


def views(result: Result) -> list[View]:
    """The key rows, without the views that are empty."""
    kind = kind_of(result.kind)
    leading = (View(name.capitalize(), records(result[name]), kind.tables[name]) for name in kind.leading)
    return [view for view in (kind.views(result) if kind.views else leading) if view.rows]


def answer(subject: Subject) -> Answer:
    """The key figures, with labels in place of names, and without the tables that are empty."""
    own = kind_of(subject.result.kind).answer
    found = own(subject) if own else Answer(caption(subject.result), views(subject.result))
    labels = Labels(subject)
    books = netted(subject)
    tables = [without_empty_returns(view, subject, books) for view in found.tables if view.rows]
    return replace(found, tables=list(map(labels.view, tables)))


def answers(results: Results) -> list[tuple[Subject, Answer]]:
    """The answer of each run; or of each model, if there is no run."""
    subjects = [subject for result in results.values() if (subject := Subject.of(result))]
    runs = [subject for subject in subjects if subject.spec.name in subject.program.runs]
    return [(subject, answer(subject)) for subject in runs or subjects]
