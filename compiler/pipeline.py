"""The compiler's stages, in order: load, expand, lower, link, check, order."""

import gc
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, Mistakes, SpecError, suggest
from ..dsl.paths import relative
from .acceptances import lower_acceptances
from .accounts import lower_accounts
from .checks import check_program
from .curves import check_table, lower_curve
from .expansion import Expansion, about_single_lines, expand
from .graphs import arrows, in_dependency_order
from .groups import link_groups
from .ir.data import Data, frame_name
from .ir.networks import Coherent
from .ir.program import Program
from .ir.report import Report
from .joints import link_joints
from .loader import SpecFile, load, portable
from .networks import lower_network
from .options import declare
from .order import link_network, order_of_work
from .portfolios import lower_portfolio
from .readers import OptionContext
from .report import lower_report
from .scenarios import lower_scenario
from .scope import Scope
from .steps import lower_step
from .variables import check_definitions, lower_variable

if TYPE_CHECKING:
    from .symbols import Symbols

T = TypeVar("T")


@dataclass(frozen=True)
class Analysis:
    """All that can be known of a spec without opening a data file, however many mistakes it has."""

    files: Sequence[SpecFile]  # each with its syntax tree; the main spec is the first
    expansion: Expansion
    program: Program  # the declarations that have no mistake
    diagnostics: Sequence[Diagnostic]

    @cached_property
    def symbols(self) -> "Symbols":
        from .symbols import Symbols  # `check` has no use for it

        return Symbols(self.files, self.expansion)


@contextmanager
def _without_collections() -> Iterator[None]:
    """The front end makes many small objects and keeps them, so searching them for garbage only wastes time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collections()
def analyse(
    path: Path,
    overrides: Mapping[str, str] | None = None,
    unsaved: Mapping[Path, bytes] | None = None,
    frames: Collection[str] = (),
) -> Analysis:
    """The front end. It raises no `SpecError`.

    `unsaved` holds contents that stand in for files on disk. `frames` names the `data` that are given DataFrames.
    """
    mistakes, later = Mistakes(), Mistakes()
    files, is_whole = load(path, unsaved, mistakes)
    expansion = expand(files, overrides or {}, later)
    program = Program.model_construct()
    if files and expansion.is_whole:
        program = _program(files, expansion, frames, later)
    if is_whole:  # or any name might be declared in what is missing
        mistakes.found += filter(expansion.is_certain, later.found)
    return Analysis(files, expansion, program, mistakes.in_order())


def compile_spec(
    path: Path,
    overrides: Mapping[str, str] | None = None,
    unsaved: Mapping[Path, bytes] | None = None,
    frames: Collection[str] = (),
) -> Program:
    """Raises `SpecError` with every mistake that can be found without opening a data file."""
    return flawless(analyse(path, overrides, unsaved, frames)).program


def unsaved_text(path: Path, text: str | None) -> dict[Path, bytes]:
    """The `unsaved` with which a spec's `text`, if it is given so, stands at `path`."""
    return {} if text is None else {path: text.encode(errors="replace")}


def flawless(analysis: Analysis) -> Analysis:
    if analysis.diagnostics:
        raise SpecError(*analysis.diagnostics)
    return analysis


def _program(
    files: Sequence[SpecFile], expansion: Expansion, frames: Collection[str], mistakes: Mistakes
) -> Program:
    declarations = expansion.declarations
    scope = Scope.of(declarations, {str(file.path): file.language for file in files})
    for keyword, name in expansion.damaged:
        if keyword == "data":  # the line that says what its rows are by may be the one that is lost
            scope.kinds[keyword][name] = None
    _check_frames(frames, scope, mistakes)
    program = _Lowering(files, expansion, scope, frames, mistakes).program()

    link_groups(program.portfolios, mistakes)
    # A network in a used file may name that file's runs, which do not come along; it matters only if solved.
    own = {(node.keyword, node.name.text) for node in declarations if node.span.file == str(files[0].path)}
    solved = {run.network for run in program.runs.values() if isinstance(run, Coherent)}
    for name, network in program.networks.items():
        if name in solved or ("network", name) in own:
            program.networks[name] = link_network(network, program, scope, mistakes)

    link_joints(program.models, mistakes)
    check_definitions(program.variables, mistakes)
    check_program(program, mistakes)
    order = order_of_work(program, {name for keyword, name in own if keyword in ("model", "run")}, mistakes)
    acceptances = lower_acceptances(expansion.accepts, declarations, str(files[0].path), mistakes)
    return program.model_copy(update={"order": order, "acceptances": acceptances})


def _check_frames(frames: Collection[str], scope: Scope, mistakes: Mistakes) -> None:
    for name in frames:
        if name not in scope.kinds["data"]:
            hint = suggest(name, scope.kinds["data"])
            if name in scope.kinds["portfolio"]:
                hint = "that is a portfolio, and its positions are read only from a file"
            mistakes.add(
                "E0203", f"a DataFrame is given for `{name}`, but no `data` has that name", None, hint
            )


class _Lowering:
    def __init__(
        self,
        files: Sequence[SpecFile],
        expansion: Expansion,
        scope: Scope,
        frames: Collection[str],
        mistakes: Mistakes,
    ) -> None:
        self.files = files
        self.expansion = expansion
        self.scope = scope
        self.frames = frames
        self.mistakes = mistakes

    def program(self) -> Program:
        """All the declarations that lower without a mistake."""
        scope = self.scope
        networks = self._extending("network", lower_network)
        reports: dict[str, Report] = {}
        if self.expansion.report:
            self._lower(self.expansion.report, lambda node: lower_report(node, scope), reports)
        # Every part is validated as it is lowered, and building the whole program's validator is slow.
        return Program.model_construct(
            language=self.files[0].language,
            title=self.files[0].title,
            sources={file.path: file.sha256 for file in self.files},
            data=self._each("data", self._data),
            variables=self._each("variable", lambda node: lower_variable(node, scope)),
            curves=self._each("curve", lambda node: lower_curve(node, scope)),
            models=self._each("model", lambda node: lower_step(node, scope, networks)),
            scenarios=self._extending("scenario", lower_scenario),
            portfolios=self._each("portfolio", lambda node: lower_portfolio(node, scope, self._folder(node))),
            networks=networks,
            accounts=self._each("accounts", lambda node: lower_accounts(node, scope)),
            runs=self._each("run", lambda node: lower_step(node, scope, networks)),
            report=reports.get("report", Report.model_construct()),
        )

    def _each(self, keyword: str, lower: Callable[[syntax.Declaration], T]) -> dict[str, T]:
        lowered: dict[str, T] = {}
        for node in self.expansion.declarations:
            if node.keyword == keyword:
                self._lower(node, lower, lowered)
        return lowered

    def _lower(
        self, node: syntax.Declaration, lower: Callable[[syntax.Declaration], T], into: dict[str, T]
    ) -> None:
        """A declaration that has lost a statement is checked only line by line, and is left out."""
        is_damaged = (node.keyword, node.name.text) in self.expansion.damaged
        try:
            lowered = lower(node)
        except SpecError as failure:
            found = failure.diagnostics
            self.mistakes.found += about_single_lines(found, node) if is_damaged else found
        else:
            if not is_damaged:
                into[node.name.text] = lowered

    def _extending(self, keyword: str, lower: Callable[..., T]) -> dict[str, T]:
        """Declarations that may extend one another, each lowered after its parent."""
        nodes = {node.name.text: node for node in self.expansion.declarations if node.keyword == keyword}
        order, cycles = in_dependency_order(
            {name: [n.parent.text] if n.parent else [] for name, n in nodes.items()}
        )
        for cycle in cycles:
            message = f"{keyword}s extend each other in a cycle: {arrows(cycle)}"
            self.mistakes.add("E0210", message, nodes[cycle[0]].name.span, "let one of them stand alone")
        lowered: dict[str, T] = {}
        for name in order:
            node, parent = nodes[name], None
            with self.mistakes.caught():
                parent = lowered.get(self.scope.resolve(node.parent, keyword)) if node.parent else None
            # Without its parent's events, a network would draw an error for each use of them.
            if keyword == "scenario" or parent or not node.parent:
                self._lower(node, partial(lower, scope=self.scope, parent=parent), lowered)
        return {name: lowered[name] for name in nodes if name in lowered}

    def _data(self, node: syntax.Declaration) -> Data:
        given = {"file": frame_name(node.name.text), "source": None} if node.name.text in self.frames else {}
        data = declare(Data, node, node.body, OptionContext(self.scope), folder=self._folder(node), **given)
        check_table(data)
        return data.model_copy(update={"file": portable(data.file)} | given)

    def _folder(self, node: syntax.Declaration) -> str:
        return relative(Path(node.span.file).parent, self.files[0].path.parent)
