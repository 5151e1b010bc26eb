"""From the files as they were written to one plain list of declarations, with `--set` applied."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..dsl import syntax
from ..dsl.builder import PLACEHOLDER
from ..dsl.diagnostics import Diagnostic, Mistakes, Span, error, nearest, suggest
from .accounts import CLOCKS
from .loader import SpecFile
from .overrides import override, setting_of
from .scope import distinct, repeated
from .substitution import Expander, TooLarge

_ABOUT_ONE_LINE = ("E0202", "E0203", "E0204", "E0205", "E0206", "E0207", "E0212")


@dataclass
class Expansion:
    """A spec without loops, `let`s and broken statements."""

    declarations: list[syntax.Declaration] = field(default_factory=list)
    accepts: list[syntax.Accept] = field(default_factory=list)
    report: syntax.Declaration | None = None
    lets: dict[str, syntax.Let] = field(default_factory=dict)
    damaged: set[tuple[str, str]] = field(
        default_factory=set
    )  # the keyword and name of those that lost a line
    lost: list[syntax.Name] = field(default_factory=list)  # what the broken statements seem to declare
    let_uses: list[syntax.Name] = field(default_factory=list)
    items: set[Span] = field(default_factory=set)  # where the items of loops are written
    has_gaps: bool = False  # whether any statement is broken
    is_whole: bool = True  # whether it stayed within the limit

    def is_certain(self, mistake: Diagnostic) -> bool:
        """False if it is about a name that a broken statement may have declared."""
        if not (self.lost and mistake.span and mistake.code == "E0203"):
            return True
        name, (plain, patterns) = mistake.span.written.partition(".")[0], self._lost_names
        return name not in plain and not patterns.fullmatch(name)

    @cached_property
    def _lost_names(self) -> tuple[set[str], re.Pattern[str]]:
        names = {name.text for name in self.lost}
        # Only the first `$` is matched exactly, so that no pattern can be slow.
        starts = {re.escape(PLACEHOLDER.split(name)[0]) + ".*" for name in names if "$" in name}
        return names, re.compile("|".join(starts))


def expand(files: Sequence[SpecFile], overrides: Mapping[str, str], mistakes: Mistakes) -> Expansion:
    """The files that the main spec uses come first, without their runs and their report."""
    expansion, settings, replaced = Expansion(), [], []
    files = [*files[1:], *files[:1]]
    written = [node for file in files for node in file.tree]
    expansion.lets = _lets(written, mistakes)
    for place, value in overrides.items():
        with mistakes.caught():
            setting = setting_of(place, value)
            if "." in place:
                settings.append(setting)
            else:
                _replace_let(expansion.lets, setting)
                replaced.append(setting.name)
    broken = (node for node in written if isinstance(node, syntax.Broken))
    lost = {
        name.text
        for node in broken
        if nearest(node.keyword, syntax.DECLARING) == "let"
        for name in node.names
    }
    expander = Expander(expansion.lets, lost, mistakes)
    try:
        expander.check_lets()
        for file in files:
            tree = file.tree if file is files[-1] else _without_runs(file.tree)
            is_plain = file.is_plain and not expansion.lets and not lost
            _gather(tree if is_plain else expander.block(tree), expansion)
        expansion.declarations = distinct(expansion.declarations, mistakes)
        for line in expander.block(settings):
            if isinstance(line, syntax.Option):
                with mistakes.caught():
                    expansion.declarations = override(expansion.declarations, line)
    except TooLarge as refusal:
        mistakes.found.append(refusal.diagnostic)
        expansion.is_whole, expansion.has_gaps = False, True
    expansion.report = next((node for node in expansion.declarations if node.keyword == "report"), None)
    expansion.declarations = [node for node in expansion.declarations if node.keyword != "report"]
    expansion.let_uses, expansion.items = expander.let_uses, expander.items
    _check_let_names(expansion, mistakes)
    _check_used(replaced, expansion, mistakes)
    return expansion


def about_single_lines(found: Iterable[Diagnostic], node: syntax.Declaration) -> Iterator[Diagnostic]:
    """The mistakes in a declaration that stand whatever its broken lines were meant to say."""
    wholes = {each.name.span for each in syntax.statements([node]) if isinstance(each, syntax.Declaration)}
    return (mistake for mistake in found if mistake.code in _ABOUT_ONE_LINE and mistake.span not in wholes)


def _lets(written: Iterable[syntax.Statement], mistakes: Mistakes) -> dict[str, syntax.Let]:
    lets: dict[str, syntax.Let] = {}
    for node in written:
        if isinstance(node, syntax.Let) and (first := lets.setdefault(node.name.text, node)) is not node:
            message = f"there is already a `let` named `{node.name.text}`"
            mistakes.found.append(repeated(message, node.name.span, first.name.span))
    return lets


def _replace_let(lets: dict[str, syntax.Let], setting: syntax.Option) -> None:
    name = setting.name.text
    if name not in lets:
        hint = suggest(name, lets) or f"for an option, write `NAME.{name}=…`"
        raise error("E0204", f"`{name}` names neither a `let` nor an option", setting.span, hint)
    lets[name] = lets[name]._replace(value=setting.value)


def _check_used(replaced: Iterable[syntax.Name], expansion: Expansion, mistakes: Mistakes) -> None:
    """Otherwise a run with `--set` would give the old figures as if they were the new."""
    used = {use.text for use in expansion.let_uses}
    for name in replaced:
        if name.text not in used and not expansion.has_gaps:
            message = f"nothing uses the `let` named `{name.text}`, so setting it would have no effect"
            mistakes.add("E0209", message, name.span, "write its name where its value is meant")


def _check_let_names(expansion: Expansion, mistakes: Mistakes) -> None:
    """A `let` would silently replace any other meaning that its name has in a formula or a list."""
    lets = expansion.lets
    for node in syntax.statements(expansion.declarations if lets else ()):
        if (
            isinstance(node, syntax.Declaration)
            and node.name.text in lets
            and node.keyword not in ("position", "class")
        ):
            message = f"`{node.name.text}` names both a `let` and a declaration"
            related = ((node.name.span, f"the {node.keyword}"),)
            mistakes.found.append(
                Diagnostic("E0202", message, lets[node.name.text].name.span, "rename one", related)
            )
    has_accounts = any(node.keyword == "accounts" for node in expansion.declarations)
    for name in lets.keys() & {"value", "true", "false", *(CLOCKS if has_accounts else ())}:
        mistakes.add(
            "E0202", f"`{name}` has a meaning of its own", lets[name].name.span, "choose another name"
        )


def _without_runs(body: Iterable[syntax.Statement]) -> tuple[syntax.Statement, ...]:
    return tuple(
        node._replace(body=_without_runs(node.body)) if isinstance(node, syntax.Loop) else node
        for node in body
        if not (isinstance(node, syntax.Declaration) and node.keyword in ("run", "report"))
    )


def _gather(statements: Iterable[syntax.Statement], expansion: Expansion) -> None:
    for node in statements:
        broken = [each for each in syntax.statements([node]) if isinstance(each, syntax.Broken)]
        expansion.has_gaps |= bool(broken)
        expansion.lost += [name for each in broken for name in each.names]
        if isinstance(node, syntax.Accept):
            expansion.accepts.append(node)
        elif isinstance(node, syntax.Declaration):
            if broken:
                expansion.damaged.add((node.keyword, node.name.text))
            expansion.declarations.append(node._replace(body=_unbroken(node.body)) if broken else node)


def _unbroken(body: Iterable[syntax.Statement]) -> tuple[syntax.Statement, ...]:
    return tuple(
        node._replace(body=_unbroken(node.body))
        if isinstance(node, syntax.Declaration | syntax.When)
        else node
        for node in body
        if not isinstance(node, syntax.Broken)
    )
