"""What `shockspec diff` finds between two versions: in their specs, in their files and in their results."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..compiler.diff import Change, diff_programs
from ..compiler.ir.expressions import Column, VariableRef, factors_in
from ..compiler.ir.portfolios import Portfolio
from ..compiler.ir.program import Program
from ..dsl.diagnostics import Diagnostic, SpecError, error, quoted
from ..runtime.output.comparison import Comparison, compare
from ..runtime.output.key_figures import ROUNDING
from .sides import Side, digest
from .versions import Version, open_versions

if TYPE_CHECKING:
    import pandas as pd

    from .explanation import Explanation


@dataclass(frozen=True)
class Review:
    before: str
    after: str
    changes: list[Change] | None  # None unless both sides are specs
    results: Comparison | None  # None unless results were compared
    notes: list[Diagnostic]
    explanation: "Explanation | None" = None

    @property
    def different(self) -> bool:
        return bool(self.changes or self.results)


def review(
    before: str,
    after: str | None,
    scratch: Path,
    *,
    data_dirs: Sequence[Path] = (),
    run: bool = False,
    explain: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> Review:
    """Compare two versions, writing only to `scratch`. A spec is run if `run` is set or the other is an output."""
    versions = open_versions(before, after, data_dirs, scratch)
    if explain and (folder := next((version for version in versions if version.is_output), None)):
        message = f"`--explain` reruns both sides, and `{folder.label}` is an output folder"
        raise error("E0956", message, hint="name the spec as it was then, as in `REV:stress.shock`")
    old, new = (None if version.is_output else Side(version) for version in versions)
    changes = _changes(old, new) if old and new else None
    results = explanation = None
    if run or explain or changes is None:
        was, now = (_results(version, progress) for version in versions)
        results = compare(was, now, ROUNDING)
        if explain and old and new:
            from .explanation import explain_results

            explanation = explain_results(old, new, was["results"], now["results"], progress)
    notes = [*versions[0].notes, *versions[1].notes, *(explanation.notes if explanation else ())]
    return Review(
        versions[0].label, versions[1].label, changes, results, list(dict.fromkeys(notes)), explanation
    )


def _results(version: Version, progress: Callable[[str, int, int], None] | None) -> dict[str, Any]:
    with version.naming():
        if version.is_output:
            from ..runtime.output.reading import read_results

            return read_results(version.path)
        from .execution import Request, carry_out

        request = Request(version.path, version.data_dirs, only=(), overrides={})
        execution = carry_out(request, request.compile(), cache=True, cluster=None, progress=progress)
        return dict(json.loads(execution.results.to_json()))


def _changes(old: Side, new: Side) -> list[Change]:
    in_files = list(_file_changes(old, new))
    edited = {(change.declaration, change.name) for change in in_files}
    programs = [old.program, new.program]
    for name in old.program.portfolios.keys() & new.program.portfolios.keys():
        key = ("portfolio", name)
        if key in edited or (key in old.files) != (key in new.files):
            with suppress(SpecError):  # that the file differs is told in any case
                books = [spec.portfolio(name) for spec in (old, new)]
                programs = [_holding(program, book) for program, book in zip(programs, books, strict=True)]
    tables = {name for keyword, name in edited if keyword == "data"}
    return [*in_files, *_series_changes(old, new, tables), *diff_programs(*programs)]


def _holding(program: Program, portfolio: Portfolio) -> Program:
    return program.model_copy(update={"portfolios": program.portfolios | {portfolio.name: portfolio}})


def _file_changes(old: Side, new: Side) -> Iterator[Change]:
    for key in filter(old.files.__contains__, new.files):
        (_, old_path), (name, new_path) = old.files[key], new.files[key]
        was, now = digest(old_path, name), digest(new_path, name)
        if was is None and now is None:
            message = f"`{name}` was not found, so its content is not compared"
            new.version.notes.append(Diagnostic("N0954", message, hint="`--data-dir` adds a folder"))
        elif was is None or now is None:
            text = f"{quoted(name)} is {'now' if now else 'no longer'} found"
            yield Change(*key, "added" if now else "removed", text, was, now)
        elif was != now:
            yield Change(*key, "changed", f"the content of {quoted(name)} changed", was, now)


def _series_changes(old: Side, new: Side, tables: set[str]) -> Iterator[Change]:
    """How the variables that are read from these tables have changed with them."""
    for name, variable in new.program.variables.items():
        earlier = old.program.variables.get(name)
        reads = {factor.data for factor in factors_in(variable.expression) if isinstance(factor, Column)}
        if reads & tables and earlier and earlier.expression == variable.expression:
            with suppress(SpecError):
                was, now = (spec.data.observations(VariableRef(name=name)) for spec in (old, new))
                if edits := list(_series_edits(was, now)):
                    yield Change("variable", name, "changed", "; ".join(edits))


def _series_edits(before: "pd.Series", after: "pd.Series") -> Iterator[str]:
    from ..runtime.data.periods import period_text

    old, new = ({period_text(period): value for period, value in each.items()} for each in (before, after))
    for verb, periods in (
        ("added", [period for period in new if period not in old]),
        ("removed", [period for period in old if period not in new]),
        ("revised", [period for period in new if period in old and old[period] != new[period]]),
    ):
        if len(periods) > 1:
            yield f"{len(periods):,} values {verb} in {periods[0]}..{periods[-1]}"
        elif periods and verb == "revised":
            yield f"{periods[0]} revised from {old[periods[0]]:.12g} to {new[periods[0]]:.12g}"
        elif periods:
            yield f"{periods[0]} {verb}"
