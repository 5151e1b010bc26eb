"""A network in the solvers' terms, with events as numbers, and the way back to the analyst's words."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter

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
from .factors import Outcomes, Scope, Term


@dataclass(frozen=True)
class Problem:
    network: Network
    pnl_of: Callable[[RunPnl], float]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(event.name for event in self.network.events)

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    @property
    def size(self) -> int:
        return len(self.names)

    @cached_property
    def families(self) -> tuple[Scope, ...]:
        """For each event, its parents in declared order and then itself."""
        parents: list[set[int]] = [set() for _ in self.names]
        for arrow in self.network.arrows:
            parents[self.places[arrow.child]].add(self.places[arrow.parent])
        return tuple((*sorted(own), event) for event, own in enumerate(parents))

    @cached_property
    def arrows(self) -> list[Scope]:
        return sorted((parent, family[-1]) for family in self.families for parent in family[:-1])

    @cached_property
    def causal_order(self) -> Scope:
        """Parents before children, and otherwise by name, since the order of a spec has no meaning."""
        sorter = TopologicalSorter({family[-1]: family[:-1] for family in self.families})
        sorter.prepare()
        order: list[int] = []
        while ready := sorted(sorter.get_ready(), key=self.names.__getitem__):
            order += ready
            sorter.done(*ready)
        return tuple(order)

    @cached_property
    def causal_rank(self) -> dict[int, int]:
        return {event: place for place, event in enumerate(self.causal_order)}

    @cached_property
    def payoffs(self) -> list[Term]:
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
    def assessments(self) -> list[Assessment]:
        return [
            Assessment(number, *self._linear_form(statement), movable=isinstance(statement, Stated))
            for number, statement in enumerate(self.network.statements)
            if statement.statement != "independent"
        ]

    @cached_property
    def independences(self) -> list[Independence]:
        return [
            Independence(number, tuple(self.places[side.event] for side in _sides(statement)))
            for number, statement in enumerate(self.network.statements)
            if isinstance(statement, Relation) and statement.statement == "independent"
        ]

    def source(self, assessment: Assessment | Independence) -> Statement:
        return self.network.statements[assessment.number]

    def outcomes(self, written: Iterable[Outcome]) -> Outcomes:
        return frozenset((self.places[outcome.event], int(outcome.occurs)) for outcome in written)

    def ratio(self, probability: Probability) -> Ratio:
        return Ratio(self.outcomes(probability.of + probability.given), self.outcomes(probability.given))

    def outcomes_text(self, outcomes: Outcomes) -> str:
        """Outcomes as a spec writes them: `D, not F`."""
        return ", ".join(f"{'' if bit else 'not '}{self.names[event]}" for event, bit in sorted(outcomes))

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
