"""A network in the solvers' terms, with events as numbers, and the way back to the analyst's words."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, TypeVar

from ...compiler.ir.networks import (
    Comparison,
    Network,
    Outcome,
    Probability,
    Relation,
    RunPnl,
    Stated,
    Statement,
)
from .assessments import Assessment, Independence, Ratio
from .canonical import Link, canonical_places
from .factors import Outcomes, Scope, Term, scope_of

T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """Events are numbered as they were declared or, in `canonical()`, by what is said of them."""

    network: Network
    pnl_of: Callable[[RunPnl], float]
    numbering: Scope | None = None  # the number of each event, in declared order

    def canonical(self) -> "Problem":
        """The same problem, which now stays the same however the spec is ordered or its events are named.

        The network's shape counts first, so that a change in a probability or P&L seldom changes the draws.
        """
        arrows = [Link(("arrow",), tuple(enumerate(arrow))) for arrow in self.arrows]
        statements = [*map(_link, self.assessments), *map(_link, self.independences)]
        shapes = [link._replace(label=link.label[:1]) for link in statements]
        payoffs = [Link(("pnl", amount), _roles(outcomes)) for amount, outcomes in self.payoffs]
        places = canonical_places(self.size, [arrows + shapes, statements, payoffs])
        return replace(self, numbering=tuple(places[event] for event in self.declared))

    @cached_property
    def declared(self) -> Scope:
        """The events in the order that they were declared, which the tables keep."""
        return self.numbering or tuple(range(len(self.network.events)))

    @cached_property
    def places(self) -> dict[str, int]:
        return dict(zip((event.name for event in self.network.events), self.declared, strict=True))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(sorted(self.places, key=self.places.__getitem__))

    @cached_property
    def declared_rank(self) -> dict[int, int]:
        return {event: place for place, event in enumerate(self.declared)}

    @property
    def size(self) -> int:
        return len(self.names)

    @cached_property
    def families(self) -> tuple[Scope, ...]:
        """For each event, its parents in order and then itself."""
        parents: list[set[int]] = [set() for _ in self.names]
        for arrow in self.network.arrows:
            parents[self.places[arrow.child]].add(self.places[arrow.parent])
        return tuple((*sorted(own), event) for event, own in enumerate(parents))

    @cached_property
    def arrows(self) -> list[Scope]:
        return sorted((parent, family[-1]) for family in self.families for parent in family[:-1])

    @cached_property
    def depths(self) -> dict[int, int]:
        """The length of each event's longest chain of causes."""
        depths: dict[int, int] = {}
        for event in TopologicalSorter({family[-1]: family[:-1] for family in self.families}).static_order():
            depths[event] = 1 + max((depths[parent] for parent in self.families[event][:-1]), default=-1)
        return depths

    @cached_property
    def causal_order(self) -> Scope:
        return tuple(sorted(range(self.size), key=self.depths.__getitem__))

    @cached_property
    def declared_payoffs(self) -> list[Term]:
        """The P&L of each event, and then of each `when`."""
        network = self.network
        sources: list[tuple[float | RunPnl, tuple[Outcome, ...]]]
        sources = [(event.pnl, (Outcome(event=event.name),)) for event in network.events]
        sources += [(interaction.pnl, interaction.when) for interaction in network.interactions]
        return [
            (self.pnl_of(pnl) if isinstance(pnl, RunPnl) else pnl, self.outcomes(when))
            for pnl, when in sources
        ]

    @cached_property
    def payoffs(self) -> list[Term]:
        return self._ordered(self.declared_payoffs, lambda term: (sorted(term[1]), term[0]))

    @cached_property
    def assessments(self) -> list[Assessment]:
        found = [
            Assessment(number, *self._linear_form(statement), movable=isinstance(statement, Stated))
            for number, statement in enumerate(self.network.statements)
            if statement.statement != "independent"
        ]
        return self._ordered(found, lambda each: (each.scope, _link(each)))

    @cached_property
    def independences(self) -> list[Independence]:
        found = [
            Independence(number, scope_of(self.outcomes(_sides(statement))))
            for number, statement in enumerate(self.network.statements)
            if isinstance(statement, Relation) and statement.statement == "independent"
        ]
        return self._ordered(found, lambda each: each.scope)

    def _ordered(self, items: list[T], key: Callable[[T], Any]) -> list[T]:
        return sorted(items, key=key) if self.numbering else items

    def as_declared(self, events: Iterable[int]) -> Scope:
        return tuple(sorted(events, key=self.declared_rank.__getitem__))

    def source(self, assessment: Assessment | Independence) -> Statement:
        return self.network.statements[assessment.number]

    def outcomes(self, written: Iterable[Outcome]) -> Outcomes:
        return frozenset((self.places[outcome.event], int(outcome.occurs)) for outcome in written)

    def ratio(self, probability: Probability) -> Ratio:
        return Ratio(self.outcomes(probability.of + probability.given), self.outcomes(probability.given))

    def outcomes_text(self, outcomes: Outcomes) -> str:
        """Outcomes as a spec writes them: `D, not F`."""
        ordered = sorted(outcomes, key=lambda outcome: self.declared_rank[outcome[0]])
        return ", ".join(f"{'' if bit else 'not '}{self.names[event]}" for event, bit in ordered)

    def notation(self, ratio: Ratio) -> str:
        """A probability as a spec writes it: `P(B | D, not F)`."""
        return f"P({' | '.join(filter(None, map(self.outcomes_text, (ratio.top - ratio.bottom, ratio.bottom))))})"

    def _linear_form(self, statement: Statement) -> tuple[Ratio, float, float]:
        if isinstance(statement, Stated):
            return self.ratio(statement.probability), statement.low, statement.high
        if isinstance(statement, Comparison):
            low = 0.0 if statement.relation == "<=" else statement.factor
            high = math.inf if statement.relation == ">=" else statement.factor
            return Ratio(self.ratio(statement.left).top, self.ratio(statement.right).top), low, high
        left, right = _sides(statement)
        if statement.statement == "implies":
            right = Outcome(event=right.event, occurs=not right.occurs)
        return Ratio(self.outcomes((left, right))), 0.0, 0.0


def _link(statement: Assessment | Independence) -> Link:
    if isinstance(statement, Independence):
        return Link(("independent",), tuple((0, event) for event in statement.scope))
    members = _roles(statement.ratio.top) + _roles(statement.ratio.bottom, first=2)
    return Link(("assessment", statement.low, statement.high, statement.movable), members)


def _roles(outcomes: Outcomes, first: int = 0) -> tuple[tuple[int, int], ...]:
    return tuple(sorted((first + bit, event) for event, bit in outcomes))


def _sides(relation: Relation) -> tuple[Outcome, Outcome]:
    return relation.left, relation.right


def as_written(statement: Statement) -> str:
    """A statement in the language's own form."""
    if isinstance(statement, Stated):
        return with_values(statement.probability, statement.low, statement.high)
    if isinstance(statement, Comparison):
        factor = "" if statement.factor == 1 else f"{statement.factor:.12g} * "
        return f"{statement.left} {statement.relation} {factor}{statement.right}"
    return f"{statement.left} {statement.statement} {statement.right}"


def with_values(probability: Probability, low: float, high: float) -> str:
    if low == high:
        return f"{probability} = {literal(low)}"
    if low == 0 or high == 1:
        return f"{probability} <= {literal(high)}" if low == 0 else f"{probability} >= {literal(low)}"
    return f"{probability} in {literal(low)}..{literal(high)}"


def literal(probability: float) -> str:
    """A probability as a spec would have it: `6.66%`, or `5e-9` where percent would be hard to read."""
    if 0 < probability < 1e-5:
        return f"{probability:.15g}".replace("e-0", "e-")
    return f"{probability * 100:.15g}%"
