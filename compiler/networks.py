"""Lowers networks, and the queries put to them."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, Span, error, suggest
from . import literals
from .graphs import arrows, in_dependency_order
from .ir.base import Where
from .ir.limits import MAX_EVENTS
from .ir.networks import (
    Arrow,
    Comparison,
    Event,
    Interaction,
    Network,
    Outcome,
    Probability,
    Query,
    Relation,
    Stated,
    Statement,
)
from .options import build, declare
from .readers import OptionContext
from .scope import Scope, distinct


def lower_network(node: syntax.Declaration, scope: Scope, parent: Network | None) -> Network:
    """What an extending network states again replaces what it inherits."""
    base = parent or Network(name="")
    mistakes, context = Mistakes(), OptionContext(scope)
    declared = distinct((line for line in node.body if isinstance(line, syntax.Declaration)), mistakes)
    events = {event.name: event for event in base.events}
    names = _Events(dict.fromkeys([*events, *(line.name.text for line in declared)]))
    links = {(arrow.parent, arrow.child): arrow for arrow in base.arrows}
    statements: list[Statement] = []
    interactions: list[Interaction] = []
    for line in node.body:
        with mistakes.caught():
            if isinstance(line, syntax.Declaration):
                inherited = events.get(line.name.text, Event(name=""))
                event = declare(Event, line, line.body, context, pnl=inherited.pnl)
                events[event.name] = event.model_copy(update={"label": event.label or inherited.label})
            elif isinstance(line, syntax.Arrows):
                links |= {(arrow.parent, arrow.child): arrow for arrow in names.arrows(line)}
            elif isinstance(line, syntax.When):
                when = {"when": names.outcomes(line.outcomes)}
                interactions.append(build(Interaction, line.body, context, "`when`", line.span, when))
            elif isinstance(line, syntax.Stated | syntax.Comparison | syntax.Relation):
                statements.append(names.statement(line))
    _check_graph(node, names.declared, links, mistakes)
    with mistakes.caught():
        network = declare(
            Network,
            node,
            [line for line in node.body if isinstance(line, syntax.Option)],
            context,
            events=tuple(events.values()),
            arrows=tuple(links.values()),
            statements=_extended(base.statements, statements),
            interactions=_extended(base.interactions, interactions),
            currency=base.currency,
            tolerance=base.tolerance,
        )
    mistakes.raise_any()
    return network


def lower_query(line: syntax.Query, network: Network) -> Query:
    probability = _Events([event.name for event in network.events]).probability(line.probability)
    return Query(name=line.name.text, probability=probability, where=Where(line.span))


def _extended(
    inherited: Sequence[Statement | Interaction], own: Sequence[Statement | Interaction]
) -> tuple[Any, ...]:
    restated = set(map(_topic, own))
    return (*(line for line in inherited if _topic(line) not in restated), *own)


def _topic(line: Statement | Interaction) -> Hashable:
    match line:
        case Interaction():
            return frozenset(line.when)
        case Stated():
            return frozenset(line.probability.of), frozenset(line.probability.given)
        case Comparison():
            return (
                frozenset(line.left.of),
                line.relation,
                frozenset(line.right.of),
                frozenset(line.left.given),
            )
    return line


def _check_graph(
    node: syntax.Declaration, events: Collection[str], links: dict[tuple[str, str], Arrow], mistakes: Mistakes
) -> None:
    if not events:
        mistakes.add(
            "E0208",
            f"network `{node.name.text}` has no events",
            node.name.span,
            "add `event name { pnl = … }`",
        )
    if len(events) > MAX_EVENTS:
        mistakes.add(
            "E0102", f"a network may have {MAX_EVENTS} events, and this has {len(events)}", node.name.span
        )
    children: dict[str, list[str]] = {event: [] for event in events}
    for parent, child in links:
        children[parent].append(child)
    for cycle in in_dependency_order(children)[1][:1]:
        mistakes.add(
            "E0210",
            f"arrows form a cycle: {arrows(cycle)}",
            links[cycle[-2], cycle[-1]].span,
            "remove one of them",
        )


@dataclass(frozen=True)
class _Events:
    declared: Collection[str]

    def resolve(self, names: Sequence[syntax.Name]) -> None:
        mistakes = Mistakes()
        for name in names:
            if name.text not in self.declared:
                mistakes.add(
                    "E0203",
                    f"`{name.text}` is not an event of the network",
                    name.span,
                    suggest(name.text, self.declared),
                )
        mistakes.raise_any()

    def arrows(self, line: syntax.Arrows) -> list[Arrow]:
        self.resolve([name for layer in line.layers for name in layer])
        pairs = (pair for layers in pairwise(line.layers) for pair in product(*layers))
        return [
            Arrow(parent=parent.text, child=child.text, where=Where(line.span)) for parent, child in pairs
        ]

    def outcomes(self, written: Sequence[syntax.Outcome]) -> tuple[Outcome, ...]:
        self.resolve([outcome.event for outcome in written])
        outcomes: dict[str, Outcome] = {}
        for name, occurs in written:
            if name.text in outcomes:
                raise error("E0202", f"`{name.text}` is named twice here", name.span, "remove one")
            outcomes[name.text] = Outcome(event=name.text, occurs=occurs)
        return tuple(outcomes.values())

    def probability(self, written: syntax.Probability) -> Probability:
        outcomes = self.outcomes(written.of + written.given)
        return Probability(of=outcomes[: len(written.of)], given=outcomes[len(written.of) :])

    def statement(self, line: syntax.Stated | syntax.Comparison | syntax.Relation) -> Statement:
        where = Where(line.span)
        if isinstance(line, syntax.Relation):
            first, second = self.outcomes([line.left, line.right])
            return Relation.model_validate(
                {"statement": line.keyword, "left": first, "right": second, "where": where}
            )
        if isinstance(line, syntax.Stated):
            low, high = _chance(line.low) if line.low else 0.0, _chance(line.high) if line.high else 1.0
            if low > high:
                raise error("E0207", "this range ends before it starts", line.span)
            return Stated(probability=self.probability(line.probability), low=low, high=high, where=where)
        left, right = self.probability(line.left), self.probability(line.right)
        if set(left.given) != set(right.given):
            hint = "only then is the comparison linear in the joint probabilities"
            raise error(
                "E0209", "the two sides of a comparison must have the same condition", line.span, hint
            )
        factor = _factor(line.factor, line.span)
        return Comparison.model_validate(
            {"left": left, "relation": line.relation, "factor": factor, "right": right, "where": where}
        )


def _chance(value: syntax.Value) -> float:
    chance = literals.number(value, literals.FRACTION, "a percentage or a fraction")
    if not 0 <= chance <= 1:
        raise error("E0207", "a probability is from 0 to 1", value.span, literals.percent_hint(value))
    return chance


def _factor(value: syntax.Value | None, span: Span) -> float:
    factor = literals.number(value, literals.FRACTION, "a plain number") if value else 1.0
    if factor <= 0:
        raise error("E0207", "the factor in a comparison must be above 0", span)
    return factor
