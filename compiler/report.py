"""Lowers the `report` block."""

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, suggest
from .ir.report import MAX_COMMENT, Note, Report
from .options import build, declare
from .readers import OptionContext
from .scope import Scope, distinct


def lower_report(node: syntax.Declaration, scope: Scope) -> Report:
    mistakes, context = Mistakes(), OptionContext(scope)
    steps = [*scope.kinds["run"], *scope.kinds["model"]]
    written = distinct((line for line in node.body if isinstance(line, syntax.Declaration)), mistakes)
    notes = []
    for line in written:
        with mistakes.caught():
            notes.append(declare(Note, line, line.body, context))
            _check_note(notes[-1], steps, mistakes)
    options = [line for line in node.body if not isinstance(line, syntax.Declaration)]
    with mistakes.caught():
        report = build(Report, options, context, "the report", node.name.span, {"notes": tuple(notes)})
        _check(report, [*steps, *(line.name.text for line in written)], mistakes)
    mistakes.raise_any()
    return report


def _check_note(note: Note, steps: list[str], mistakes: Mistakes) -> None:
    if note.name in steps:
        hint = f"give it another name; `about = {note.name}` puts it in that section"
        mistakes.add("E0202", f"`{note.name}` names both a note and a run or model", note.span, hint)
    if note.about is not None and note.about not in steps:
        message = f"there is no run or model named `{note.about}`"
        mistakes.add("E0203", message, note.at("about"), suggest(note.about, steps))


def _check(report: Report, known: list[str], mistakes: Mistakes) -> None:
    placed = {note.name: note.about for note in report.notes if note.about}
    for name in report.sections or ():
        span = report.at("sections", name)
        if name in Report.model_fields["appendix"].default and name not in known:
            mistakes.add("E0203", f"`{name}` is a part of the appendix", span, "list it in `appendix`")
        elif name not in known:
            mistakes.add(
                "E0203", f"there is no run, model or note named `{name}`", span, suggest(name, known)
            )
        elif name in placed:
            message = f"the note `{name}` is part of the section on `{placed[name]}`"
            mistakes.add("E0209", message, span, "leave it out here, or remove its `about`")
    if len(report.comment or "") > MAX_COMMENT:
        message = f"`comment` is longer than the {MAX_COMMENT} characters that the first page has room for"
        mistakes.add("E0207", message, report.at("comment"), "move the rest to a `note`")
