"""Which sections the report has, and in what order."""

from collections.abc import Collection
from typing import NamedTuple

from ....compiler.ir.program import Program
from ....compiler.ir.report import AppendixPart
from ...kinds import kind_of


class Contents(NamedTuple):
    body: list[str]  # the runs, models and notes that follow the first page
    appendix: dict[AppendixPart, list[str]]  # its parts, with the runs or models in each

    @property
    def drawn(self) -> list[str]:
        return [*self.body, *(name for names in self.appendix.values() for name in names)]


def contents_of(program: Program, computed: Collection[str]) -> Contents:
    """What `--only` left out of `computed` has no section."""
    report = program.report
    notes = [note.name for note in report.notes if note.about is None]
    runs = [name for name in program.runs if name in computed]
    models = [name for name in program.models if name in computed]
    diagnostics = [name for name in runs if kind_of(program.runs[name].kind).is_diagnostic]
    if report.sections is None:
        body = notes + ([name for name in runs if name not in diagnostics] or runs or models)
    else:
        body = [name for name in report.sections if name in computed or name in notes]
    held = {"diagnostics": diagnostics, "models": models}
    rest = {part: [name for name in held.get(part, ()) if name not in body] for part in report.appendix}
    return Contents(body, {part: names for part, names in rest.items() if names or part not in held})
