"""Bounds on probabilities whose events do not share a clique of the network's own tree."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce

from .cells import CERTAIN, Outcomes
from .claims import Bounds, Claim, Ratio
from .coherence import polytope_of
from .solver import Unsolved
from .tree import Tree, decompose

_Outcome = tuple[int, int]


@dataclass(frozen=True)
class Detour:
    """A tree of its own for one probability, so that the widths of several queries do not add up."""

    tree: Tree
    ratio: Ratio
    definitions: Sequence[Claim] = ()  # of any events that were added

    def bounds(self, claims: Sequence[Claim]) -> Bounds | None:
        polytope = polytope_of(self.tree, [*claims, *self.definitions])
        if polytope is None:
            raise Unsolved
        return polytope.bounds([self.ratio])[0]


def plan_detour(tree: Tree, claims: Sequence[Claim], ratio: Ratio) -> Detour:
    """Put the events in one clique or, if it is narrower, add events that stand for `and`."""
    scopes, size = [claim.ratio.scope for claim in claims], len(tree.order)
    direct = Detour(decompose(size, [*scopes, ratio.scope]), ratio)
    if direct.tree.width <= tree.width + 1:
        return direct
    added = _Conjunctions(tree, size)
    given = added.all_of(ratio.bottom)
    short = Ratio(given | added.all_of(ratio.top - ratio.bottom), given)
    scopes += [short.scope, *(claim.ratio.scope for claim in added.definitions)]
    indirect = Detour(decompose(added.size, scopes), short, added.definitions)
    return min(direct, indirect, key=lambda detour: detour.tree.width)


@dataclass
class _Conjunctions:
    tree: Tree
    size: int
    definitions: list[Claim] = field(default_factory=list)

    def all_of(self, outcomes: Outcomes) -> Outcomes:
        """One outcome that holds just when all do. Joining them along the tree widens it by a few at most."""
        waiting: dict[int | None, list[_Outcome]] = {}
        for outcome in sorted(outcomes):
            waiting.setdefault(outcome[0], []).append(outcome)
        for event in filter(waiting.__contains__, reversed(self.tree.order)):
            shared = self.tree.buckets[event][:-1]
            waiting.setdefault(shared[-1] if shared else None, []).append(reduce(self._both, waiting[event]))
        return frozenset({reduce(self._both, waiting[None])}) if outcomes else CERTAIN

    def _both(self, first: _Outcome, second: _Outcome) -> _Outcome:
        event, self.size = self.size, self.size + 1
        never = [
            {(event, 0), first, second},
            *({(event, 1), (part, 1 - bit)} for part, bit in (first, second)),
        ]
        self.definitions += [Claim(-1, Ratio(frozenset(outcomes)), 0.0, 0.0) for outcomes in never]
        return event, 1
