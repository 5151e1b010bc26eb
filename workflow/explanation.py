"""Why key figures moved between two versions of a spec: it is rerun with one more group changed each time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

from ..compiler.ir.data import Data
from ..compiler.ir.program import Program
from ..compiler.mixtures import GROUPS, Declarations, Group, Key, Mixtures, declarations_of, with_new_names
from ..dsl.diagnostics import Diagnostic, SpecError, listed
from ..runtime.execution.work import Progress
from ..runtime.output.explanation import Explained, Figures, Stage
from ..runtime.output.key_figures import Records, key_tables
from ..runtime.results.tables import records
from .execution import Request, carry_out
from .sides import Side, digest

_Results = Mapping[str, Mapping[str, Any]]  # as under `results` in results.json


@dataclass(frozen=True)
class Explanation:
    figures: list[Explained]
    reruns: int
    notes: list[Diagnostic]
    program: Program  # the new version, which has the labels

    def as_json(self) -> dict[str, Any]:
        return {"order": GROUPS, "reruns": self.reruns, "figures": [f.as_json() for f in self.figures]}


def explain_results(
    old: Side, new: Side, before: _Results, after: _Results, progress: Progress | None
) -> Explanation:
    """The parts of each key figure's move, for the runs that both versions have."""
    paths: dict[tuple[str, str], Path] = {}
    now = _self_contained(new, paths)
    was, names = with_new_names(_self_contained(old, paths), now)
    before = {names.get(("run", name), name): result for name, result in before.items()}
    runs = [name for name in after if ("run", name) in now and ("run", name) in was and name in before]
    runs = [name for name in runs if before[name]["kind"] == after[name]["kind"]]

    mixtures = Mixtures(was, now, dict.fromkeys(_read_anew(old, new), "data"))
    reruns = _Reruns(mixtures, old, new, progress)
    # A series takes its draws by its name in some runs, so a new name alone may move their figures.
    redrawn = {run for run in runs if _draws_by_name(was["run", run], names)}
    for run in runs:
        reruns.remember(run, mixtures.of(run, GROUPS), after[run]["tables"])
        if run not in redrawn:
            reruns.remember(run, mixtures.of(run, ()), before[run]["tables"])

    cells = {(column, name): to for (keyword, name), to in names.items() for column in _columns(keyword)}
    found: dict[str, list[Explained]] = {}
    for run in reversed(runs):  # a run comes after those that it needs, which are rerun with it
        figures = Figures(run, after[run]["kind"], before[run]["tables"], after[run]["tables"], cells)
        if figures.moved:
            found[run] = list(figures.explained(list(reruns.stages(run, run in redrawn))))
    explained = [figure for run in runs for figure in found.get(run, ())]
    return Explanation(explained, reruns.count, reruns.notes(), new.program)


def _columns(keyword: str) -> tuple[str, ...]:
    return (keyword, "episode") if keyword == "scenario" else (keyword,)


def _draws_by_name(run: object, names: Mapping[Key, str]) -> bool:
    return hasattr(run, "draw_order") and any(keyword in ("data", "variable") for keyword, _ in names)


def _self_contained(side: Side, paths: dict[tuple[str, str], Path]) -> Declarations:
    """A version's declarations, with positions read in and each table at its absolute path.

    Files of one name and content share a path, kept in `paths`, so two tables are equal if they read alike.
    """
    tables: dict[str, Data] = {}
    for name, data in side.program.data.items():
        file, path = side.files["data", name]
        if path:
            file = str(paths.setdefault((path.name, digest(path, file) or ""), path.absolute()))
        tables[name] = data.model_copy(update={"file": file, "folder": "."})
    books = {}
    for name, book in side.program.portfolios.items():
        with suppress(SpecError):  # no run uses it, or the version could not have been run
            book = side.portfolio(name)
        books[name] = book.model_copy(update={"file": None, "folder": "."})
    return declarations_of(side.program.model_copy(update={"data": tables, "portfolios": books}))


def _read_anew(old: Side, new: Side) -> Iterator[Key]:
    """Portfolios whose declaration and file are as they were. If their positions differ, the data did it."""
    for name, book in new.program.portfolios.items():
        if book.file and book == old.program.portfolios.get(name):
            was, now = (digest(side.files["portfolio", name][1], book.file) for side in (old, new))
            if was == now:
                yield "portfolio", name


class _Reruns:
    """Runs mixtures, each at most once."""

    def __init__(self, mixtures: Mixtures, old: Side, new: Side, progress: Progress | None) -> None:
        self._mixtures, self._old, self._new, self._progress = mixtures, old, new, progress
        self._known: dict[str, list[tuple[Declarations, Records | str]]] = {}
        self._merged: dict[tuple[tuple[Group, ...], str], list[str]] = {}  # the runs, by groups and reason
        self.count = 0

    def remember(self, run: str, mixture: Declarations, outcome: Records | str) -> None:
        self._known.setdefault(run, []).append((mixture, outcome))

    def stages(self, run: str, is_redrawn: bool) -> Iterator[Stage]:
        """The run after each group that changes it. One that cannot change alone takes along as few as it needs."""
        changed: tuple[Group, ...] = ()
        if is_redrawn and not isinstance(tables := self._outcome(run, ()), str):
            yield Stage(("draws",), tables)
        for first in GROUPS:
            if self._is_idle(run, changed, first):
                changed += (first,)
                continue
            later = [group for group in GROUPS if group not in (*changed, first)]
            choices = ((first, *rest) for size in range(len(later) + 1) for rest in combinations(later, size))
            for groups in choices:  # the last is the new version, which has run
                if not isinstance(tables := self._outcome(run, (*changed, *groups)), str):
                    break
            if isinstance(reason := self._outcome(run, (*changed, first)), str):
                self._merged.setdefault((groups, reason), []).insert(0, run)
            assert not isinstance(tables, str)
            changed += groups
            yield Stage(groups, tables)

    def notes(self) -> list[Diagnostic]:
        return [
            Diagnostic(
                "N0957",
                f"for {listed(runs)}, the changes to {listed(groups)} are one part",
                hint=f"`{groups[0]}` cannot change alone: {reason}",
            )
            for (groups, reason), runs in self._merged.items()
        ]

    def _is_idle(self, run: str, changed: Sequence[Group], group: Group) -> bool:
        is_same = self._mixtures.of(run, (*changed, group)) == self._mixtures.of(run, changed)
        return is_same and not self._mixtures.ambiguity(run, (*changed, group))

    def _outcome(self, run: str, changed: Sequence[Group]) -> Records | str:
        """The run's tables of key figures, or why the mixture gives none."""
        if ambiguity := self._mixtures.ambiguity(run, changed):
            return ambiguity
        mixture = self._mixtures.of(run, changed)
        for known, outcome in self._known[run]:
            if known == mixture:
                return outcome
        try:
            with self._old.version.naming(), self._new.version.naming():
                self._rerun(run, mixture, changed)
        except SpecError as refusal:
            self.remember(run, mixture, refusal.diagnostics[0].message)
        except Exception as failure:  # both versions ran, so the fault is in a mixture that nobody wrote
            self.remember(run, mixture, f"the run fails ({type(failure).__name__}: {failure})")
        return self._known[run][-1][1]

    def _rerun(self, run: str, mixture: Declarations, changed: Sequence[Group]) -> None:
        program = self._mixtures.program(mixture, run, self._new.program)
        request = Request(self._new.version.path, (), only=(), overrides={})
        results = carry_out(request, program, cache=True, cluster=None, progress=self._progress).results
        self.count += 1
        for name in self._known.keys() & results.keys():
            wanted = (*key_tables(results[name].kind), "summary")
            tables = {table: records(results[name][table]) for table in wanted if table in results[name]}
            self.remember(name, self._mixtures.of(name, changed), tables)
