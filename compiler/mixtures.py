"""Programs that lie between two versions of a spec: new in some groups of inputs, and old in the rest.

They are made from the IR, in which `use`, `let`, loops and the language's defaults are already written out.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import Any, Literal, TypeAlias, get_args

from ..dsl.diagnostics import Mistakes
from .checks import check_program
from .ir.base import Declaration, Keyword, Value, Where
from .ir.portfolios import Portfolio, Position
from .ir.program import Program
from .ir.references import naming_fields, parts, references
from .order import link_network, order_of_work
from .scope import Scope
from .variables import check_definitions

Group: TypeAlias = Literal["data", "positions", "scenarios", "models", "settings", "draws"]
GROUPS: tuple[Group, ...] = get_args(Group)  # in the order in which they are changed
Key: TypeAlias = tuple[Keyword, str]
Declarations: TypeAlias = Mapping[Key, Declaration]

_GROUP_OF: dict[Keyword, Group] = {
    "data": "data",
    "variable": "data",
    "curve": "data",
    "portfolio": "positions",
    "accounts": "positions",
    "scenario": "scenarios",
    "network": "scenarios",
    "model": "models",
    "run": "settings",
}
# The options of a run that are not settings. Those of `draws` leave a model's group too.
_OPTIONS: dict[Group, str] = {
    "positions": "books portfolio accounts breach versus versus_weights versus_rebalance overlays",
    "scenarios": "scenario scenarios period periods worst longest search axes network queries",
    "models": "model models",
    "draws": "seed paths draw_order",
}
_GROUP_OF_OPTION = {name: group for group, names in _OPTIONS.items() for name in names.split()}
# On any key figure.
_NO_BEARING = ("label", "source", "limit", "scenario_limits", "keep_paths", "paths_format", "keep_medians")
# Fields that name a declaration without being marked so, since it is reached in another way.
_UNMARKED: dict[str, Keyword] = {
    **dict.fromkeys(("target", "driver", "variables"), "variable"),
    "scenario": "scenario",
    "model": "model",
}


def declarations_of(program: Program) -> dict[Key, Declaration]:
    """The declarations that bear on figures, without what does not, such as labels and limits."""
    return {
        (keyword, name): _rewritten(node, {})
        for keyword in _GROUP_OF
        for name, node in program.declared(keyword).items()
    }


def with_new_names(old: Declarations, new: Declarations) -> tuple[Declarations, dict[Key, str]]:
    """`old` with each declaration that was only renamed under its new name, and those names."""
    names: dict[Key, str] = {}
    while found := dict(_renamed(old, new)):  # one new name can reveal another
        names |= found
        old = {
            (key[0], name): _rewritten(node, found).model_copy(update={"name": name})
            for key, node in old.items()
            for name in [found.get(key, key[1])]
        }
    return old, names


def _renamed(old: Declarations, new: Declarations) -> Iterator[tuple[Key, str]]:
    added = [key for key in new if key not in old]
    for keyword, name in (key for key in old if key not in new):
        for key in added:
            if key[0] == keyword and old[keyword, name].model_copy(update={"name": key[1]}) == new[key]:
                added.remove(key)
                yield (keyword, name), key[1]
                break


def _rewritten(node: Any, names: Mapping[Key, str]) -> Any:
    """A piece of the IR with these declarations named anew, and without what has no bearing on figures."""
    if isinstance(node, tuple):
        return tuple(_rewritten(part, names) for part in node)
    if not isinstance(node, Value):
        return node
    naming, fields = _UNMARKED | dict(naming_fields(type(node))), type(node).model_fields
    update = {}
    for attribute, value in vars(node).items():
        if attribute in _NO_BEARING:
            update[attribute] = fields[attribute].default
        elif (keyword := naming.get(attribute)) and isinstance(value, str):
            update[attribute] = names.get((keyword, value), value)
        elif keyword and isinstance(value, tuple):
            update[attribute] = tuple(names.get((keyword, name), name) for name in value)
        elif isinstance(value, tuple | Value):
            update[attribute] = _rewritten(value, names)
    return node.model_copy(update=update)


class Mixtures:
    """All the mixtures of two versions. `groups` places declarations whose keyword does not tell their group."""

    def __init__(self, old: Declarations, new: Declarations, groups: Mapping[Key, Group]) -> None:
        shared = {name for (_, name), users in _users_of_tables(old, new).items() if len(users) > 1}
        self._old, self._new = (_with_copies(side, shared) for side in (old, new))
        tables = _users_of_tables(self._old, self._new)
        self._groups = {key: group for key, [group] in tables.items()} | dict(groups)
        self._references: dict[int, list[Key]] = {}

    def of(self, run: str, changed: Collection[Group]) -> Declarations:
        """All that a run depends on, with the groups in `changed` as they are in the new version.

        A run projects any variable that is computed from those of its models, so all variables count.
        """
        variables = self._new if "data" in changed else self._old
        return self._reached([("run", run), *(key for key in variables if key[0] == "variable")], changed)

    def ambiguity(self, run: str, changed: Collection[Group]) -> str | None:
        """Why the mixture would mislead, if it would.

        Where a curve, say, has given way to one of another name, the change arrives with the positions that name
        it. It would be put down to them, though it may be new data.
        """
        old, new, mixture = (self._reached([("run", run)], groups) for groups in ((), GROUPS, changed))
        gone, added = (
            [key for key in old if key not in self._new],
            [key for key in new if key not in self._old],
        )
        for was, now in product(gone, added):
            group = self._group(was)
            is_alike = was[0] == now[0] != "run" and group == self._group(now)
            if is_alike and (was if group in changed else now) in mixture:
                return (
                    f"the {was[0]} `{was[1]}` is gone and `{now[1]}` is new, which may be one under two names"
                )
        return None

    def program(self, mixture: Declarations, run: str, like: Program) -> Program:
        """The program that computes a run of a mixture. Raises `SpecError` if its parts do not fit together."""
        program, mistakes = Program.model_construct(sources=like.sources), Mistakes()
        for (keyword, name), node in mixture.items():
            program.declared(keyword)[name] = node  # type: ignore[index]  # the dictionaries are our own
        self._check_kinds(mixture, mistakes)
        check_definitions(program.variables, mistakes)
        mistakes.raise_any()
        for network in program.networks.values():
            link_network(network, program, Scope.of_program(program), mistakes)
        check_program(program, mistakes)
        order = order_of_work(program, [run], mistakes)
        mistakes.raise_any()
        return program.model_copy(update={"order": order})

    def _reached(self, waiting: list[Key], changed: Collection[Group]) -> Declarations:
        found: dict[Key, Declaration] = {}
        for key in waiting:
            if key not in found:
                found[key] = self._declaration(key, changed)
                waiting += self._named(found[key])
        return found

    def _named(self, node: Declaration) -> list[Key]:
        """Kept for each portfolio, since searching its positions is slow and many mixtures hold it."""
        if not isinstance(node, Portfolio):
            return list(references(node))
        if id(node) not in self._references:
            self._references[id(node)] = list(dict.fromkeys(references(node)))
        return self._references[id(node)]

    def _group(self, key: Key) -> Group:
        return self._groups.get(key, _GROUP_OF[key[0]])

    def _declaration(self, key: Key, changed: Collection[Group]) -> Declaration:
        """One that only the other version has is taken from there."""
        old, new = self._old.get(key) or self._new[key], self._new.get(key) or self._old[key]
        own = new if self._group(key) in changed else old
        if key[0] not in ("model", "run") or type(old) is not type(new):
            return own
        options = {
            name: getattr(new if group in changed else old, name)
            for name, group in _GROUP_OF_OPTION.items()
            if name in type(own).model_fields
        }
        # Some checks ask whether an option was written, which the other version's text does not tell.
        return own.model_copy(update=options | {"where": Where(own.span)})

    def _check_kinds(self, mixture: Declarations, mistakes: Mistakes) -> None:
        """A shock of 2 means one thing to a rate and another to a level, and the IR no longer says which."""
        differing = {
            key
            for key in mixture.keys() & self._old.keys() & self._new.keys()
            if _kind(key, self._old) != _kind(key, self._new)
        }
        for user, node in mixture.items() if differing else ():
            for key in differing.intersection(references(node)):
                side = self._old if _kind(key, mixture) == _kind(key, self._old) else self._new
                if _naming(node, key) != _naming(side.get(user), key):
                    mistakes.add("E0206", f"`{user[1]}` was written for another kind of `{key[1]}`")


def _kind(key: Key, declarations: Declarations) -> str | None:
    """What the compiler knew of a variable or a table when it lowered the declarations that name it."""
    return getattr(declarations[key], {"variable": "kind", "data": "by"}.get(key[0], ""), None)


def _naming(node: Declaration | None, key: Key) -> list[Value]:
    """The statements or positions of a declaration that name another. Its own options are free of units."""
    return [part for part in parts(node) if part is not node and key in references(part)]


def _with_copies(side: Declarations, shared: Collection[str]) -> Declarations:
    """Each group reads its own copy of a table that several share, such as today's curve beside stressed ones."""
    copies: dict[Key, Declaration] = {}
    for key, node in side.items() if shared else ():
        for table, group in _tables_read(key[0], node):
            if table[1] in shared and group != "data":
                name = f"{table[1]} ({group})"
                copies["data", name] = side[table].model_copy(update={"name": name})
                copies[key] = _rewritten(copies.get(key, node), {table: name})
    return {**side, **copies}


def _users_of_tables(*sides: Declarations) -> dict[Key, set[Group]]:
    """A table that scenarios follow goes with them, and one of cash flows or weights with the positions."""
    users: dict[Key, set[Group]] = {}
    for side in sides:
        for (keyword, _), node in side.items():
            for key, group in _tables_read(keyword, node):
                users.setdefault(key, set()).add(group)
    return users


def _tables_read(keyword: Keyword, node: Declaration) -> Iterator[tuple[Key, Group]]:
    holdings = {p.cashflows.data for p in parts(node) if isinstance(p, Position) and p.cashflows}
    for sort, name in dict.fromkeys(references(node)):
        if sort == "data" and (name in holdings or name == getattr(node, "versus_weights", None)):
            yield (sort, name), "positions"
        elif sort == "data":
            yield (sort, name), "scenarios" if keyword == "scenario" else "data"
