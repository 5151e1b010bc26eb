"""Portfolios that include others. A group holds its members' positions under names such as `sweden.flats`."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from ..dsl.diagnostics import Mistakes, Span, error
from .graphs import arrows, in_dependency_order
from .ir.portfolios import Portfolio
from .ir.program import Program

MAX_DEPTH = 20  # of groups within groups


class Member(NamedTuple):
    """A portfolio within a group, at any depth."""

    name: str
    parent: str  # the group that includes it
    prefix: str  # starts the names of its positions in the outermost group

    def holds(self, positions: Iterable[str]) -> list[bool]:
        """Which of the outermost group's positions are this member's."""
        return [name.startswith(self.prefix) for name in positions]


def members_of(name: str, portfolios: Mapping[str, Portfolio], prefix: str = "") -> Iterator[Member]:
    """Each member, followed by its own."""
    for member in portfolios[name].include:
        yield Member(member, name, f"{prefix}{member}.")
        yield from members_of(member, portfolios, f"{prefix}{member}.")


def link_groups(portfolios: dict[str, Portfolio], mistakes: Mistakes) -> None:
    """Gives each group its members' currency. One with a mistake, or with a faulty member, is removed."""
    order, cycles = in_dependency_order({name: each.include for name, each in portfolios.items()})
    for cycle in cycles:
        message = f"portfolios include each other in a cycle: {arrows(cycle)}"
        mistakes.add("E0210", message, portfolios[cycle[0]].at("include", cycle[1]))
    sound: dict[str, Portfolio] = {}
    for name in order:
        if all(member in sound for member in portfolios[name].include):
            with mistakes.caught():
                sound[name] = _linked(portfolios[name], sound)
    for name in order:
        if name in sound:
            portfolios[name] = sound[name]
        else:
            del portfolios[name]


def one_currency(portfolios: Iterable[Portfolio], span: Span | None) -> str | None:
    """The currency of those that state one."""
    stated = [each for each in portfolios if each.currency]
    if other := next((each for each in stated if each.currency != stated[0].currency), None):
        message = f"`{other.name}` is in {other.currency}, but `{stated[0].name}` is in {stated[0].currency}"
        raise error(
            "E0206", message, span, "state all values in one currency, and give foreign positions an `fx`"
        )
    return stated[0].currency if stated else None


def with_members(program: Program) -> Program:
    """The program in which each group holds its members' positions after its own. Call it once, as the last step."""
    portfolios = dict(program.portfolios)
    for name in in_dependency_order({name: each.include for name, each in portfolios.items()})[0]:
        if (group := portfolios[name]).include:
            _check_names(group)
            theirs = [
                position.model_copy(update={"name": f"{member}.{position.name}"})
                for member in group.include
                for position in portfolios[member].positions
            ]
            portfolios[name] = group.holding([*group.positions, *theirs])
    return program.model_copy(update={"portfolios": portfolios})


def _linked(group: Portfolio, sound: Mapping[str, Portfolio]) -> Portfolio:
    if not group.include:
        return group
    _check_names(group)
    parents: dict[str, str] = {}
    for member in members_of(group.name, {**sound, group.name: group}):
        span = group.at("include", member.prefix.split(".")[0])
        if (first := parents.setdefault(member.name, member.parent)) != member.parent:
            message = (
                f"`{group.name}` would count `{member.name}` twice, in `{first}` and in `{member.parent}`"
            )
            raise error("E0202", message, span, "include it once")
        if member.prefix.count(".") > MAX_DEPTH:
            raise error("E0102", f"`{group.name}` has groups more than {MAX_DEPTH} deep", span)
    currency = one_currency([group, *(sound[name] for name in group.include)], group.at("include"))
    return group.model_copy(update={"currency": currency})


def _check_names(group: Portfolio) -> None:
    for position in group.positions:
        if (member := position.name.split(".")[0]) in group.include:
            message = (
                f"the position `{position.name}` of `{group.name}` would be taken for its member `{member}`"
            )
            raise error("E0202", message, position.span or group.span, "give the position another name")
