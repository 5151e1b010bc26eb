"""What `shockspec diff` finds between two versions: in their specs, in their files and in their results."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..compiler.diff import Change, diff_programs
from ..compiler.ir.data import Data
from ..compiler.ir.expressions import Column, VariableRef, factors_in
from ..compiler.ir.portfolios import Portfolio
from ..compiler.ir.program import Program
from ..dsl.diagnostics import Diagnostic, SpecError, error, quoted, reason
from ..runtime.output.comparison import Comparison, compare
from .versions import Version, open_versions

if TYPE_CHECKING:
    import pandas as pd

    from ..runtime.data.store import DataStore

_ROUNDING = 1e-9  # adding the same positions in another order moves the last digits


@dataclass(frozen=True)
class Review:
    before: str
    after: str
    changes: list[Change] | None  # None unless both sides are specs
    results: Comparison | None  # None unless results were compared
    notes: list[Diagnostic]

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
    progress: Callable[[str, int, int], None] | None = None,
) -> Review:
    """Compare two versions, writing only to `scratch`. A spec is run if `run` is set or the other is an output."""
    versions = open_versions(before, after, data_dirs, scratch)
    old, new = (None if version.is_output else _Spec(version) for version in versions)
    changes = _changes(old, new) if old and new else None
    results = None
    if run or changes is None:
        results = compare(_results(versions[0], progress), _results(versions[1], progress), _ROUNDING)
    notes = dict.fromkeys(note for version in versions for note in version.notes)
    return Review(versions[0].label, versions[1].label, changes, results, list(notes))


def _results(version: Version, progress: Callable[[str, int, int], None] | None) -> dict[str, Any]:
    with version.naming():
        if version.is_output:
            from ..runtime.output.reading import read_results

            return read_results(version.path)
        from .execution import Request, carry_out

        request = Request(version.path, version.data_dirs, only=(), overrides={})
        execution = carry_out(request, request.compile(), cache=True, cluster=None, progress=progress)
        return dict(json.loads(execution.results.to_json()))


class _Spec:
    """A compiled version, with its data and positions files found."""

    def __init__(self, version: Version) -> None:
        self.version = version
        self.program = version.compile()
        owners: dict[tuple[str, str], Data | Portfolio] = {
            **{("data", name): data for name, data in self.program.data.items()},
            **{("portfolio", name): book for name, book in self.program.portfolios.items() if book.file},
        }
        self.files = {key: (str(owner.file), version.find(owner)) for key, owner in owners.items()}

    @cached_property
    def data(self) -> "DataStore":
        from ..runtime.data.store import DataStore

        return DataStore(self.program, self.version.data_dirs, lambda _: None)

    def portfolio(self, name: str) -> Portfolio:
        """A portfolio with the positions from its file."""
        from .inputs import read_positions

        portfolio = self.program.portfolios[name]
        if not portfolio.file:
            return portfolio
        return read_positions(self.program, portfolio, self.data)


def _changes(old: _Spec, new: _Spec) -> list[Change]:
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


def _file_changes(old: _Spec, new: _Spec) -> Iterator[Change]:
    for key in filter(old.files.__contains__, new.files):
        (_, old_path), (name, new_path) = old.files[key], new.files[key]
        was, now = _digest(old_path, name), _digest(new_path, name)
        if was is None and now is None:
            message = f"`{name}` was not found, so its content is not compared"
            new.version.notes.append(Diagnostic("N0954", message, hint="`--data-dir` adds a folder"))
        elif was is None or now is None:
            text = f"{quoted(name)} is {'now' if now else 'no longer'} found"
            yield Change(*key, "added" if now else "removed", text, was, now)
        elif was != now:
            yield Change(*key, "changed", f"the content of {quoted(name)} changed", was, now)


def _digest(path: Path | None, name: str) -> str | None:
    """A file's hash. Line ends do not count, since git changes them between machines."""
    if path is None:
        return None
    try:
        content = path.read_bytes()
    except OSError as failure:
        raise error("E0952", f"cannot read `{name}`: {reason(failure)}") from None
    return hashlib.sha256(content if b"\0" in content else content.replace(b"\r\n", b"\n")).hexdigest()


def _series_changes(old: _Spec, new: _Spec, tables: set[str]) -> Iterator[Change]:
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
