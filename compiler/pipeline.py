"""The compiler's stages, in order: load, override, lower, link, check, order."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes
from .accounts import lower_accounts
from .checks import check_program
from .curves import check_table, lower_curve
from .graphs import arrows, in_dependency_order
from .ir.data import Data
from .ir.networks import Coherent
from .ir.program import Program
from .loader import SpecFile, load, portable
from .networks import lower_network
from .options import declare
from .order import link_network, order_of_work
from .overrides import override
from .portfolios import lower_portfolio
from .readers import OptionContext
from .scenarios import lower_scenario
from .scope import Scope, distinct
from .steps import lower_step
from .variables import check_definitions, lower_variable

T = TypeVar("T")


def compile_spec(
    path: Path, overrides: Mapping[str, str] | None = None, unsaved: Mapping[Path, bytes] | None = None
) -> Program:
    """Raises `SpecError` with every mistake that can be found without opening a data file."""
    files = load(path, unsaved)
    mistakes = Mistakes()
    declarations = distinct((node for file in (*files[1:], files[0]) for node in file.declarations), mistakes)
    for place, value in (overrides or {}).items():
        with mistakes.caught():
            declarations = override(declarations, place, value)
    scope = Scope.of(declarations, {str(file.path): file.language for file in files})
    program = _Lowering(files, declarations, scope, mistakes).program()

    # A network in a used file may name that file's runs, which do not come along; it matters only if solved.
    own = {(node.keyword, node.name.text) for node in files[0].declarations}
    solved = {run.network for run in program.runs.values() if isinstance(run, Coherent)}
    for name, network in program.networks.items():
        if name in solved or ("network", name) in own:
            program.networks[name] = link_network(network, program, scope, mistakes)

    check_definitions(program.variables, mistakes)
    check_program(program, mistakes)
    order = order_of_work(program, {name for keyword, name in own if keyword in ("model", "run")}, mistakes)
    mistakes.raise_any()
    return program.model_copy(update={"order": order})


class _Lowering:
    def __init__(
        self,
        files: Sequence[SpecFile],
        declarations: Sequence[syntax.Declaration],
        scope: Scope,
        mistakes: Mistakes,
    ) -> None:
        self.files = files
        self.declarations = declarations
        self.scope = scope
        self.mistakes = mistakes

    def program(self) -> Program:
        """All the declarations that lower without a mistake."""
        scope = self.scope
        networks = self._extending("network", lower_network)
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
        )

    def _each(self, keyword: str, lower: Callable[[syntax.Declaration], T]) -> dict[str, T]:
        lowered = {}
        for node in self.declarations:
            if node.keyword == keyword:
                with self.mistakes.caught():
                    lowered[node.name.text] = lower(node)
        return lowered

    def _extending(
        self, keyword: str, lower: Callable[[syntax.Declaration, Scope, T | None], T]
    ) -> dict[str, T]:
        """Declarations that may extend one another, each lowered after its parent."""
        nodes = self._each(keyword, lambda node: node)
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
                with self.mistakes.caught():
                    lowered[name] = lower(node, self.scope, parent)
        return {name: lowered[name] for name in nodes if name in lowered}

    def _data(self, node: syntax.Declaration) -> Data:
        data = declare(Data, node, node.body, OptionContext(self.scope), folder=self._folder(node))
        check_table(data)
        return data.model_copy(update={"file": portable(data.file)})

    def _folder(self, node: syntax.Declaration) -> str:
        return Path(os.path.relpath(Path(node.span.file).parent, self.files[0].path.parent)).as_posix()
