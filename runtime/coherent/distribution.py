"""A joint distribution held as one small table for each event: its odds given the rest of its bucket."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..numerics.arrays import Floats
from .assessments import Ratio
from .factors import (
    Factor,
    Outcomes,
    Scope,
    Term,
    broadcast,
    indicator,
    log,
    marginalise,
    normalise,
    scope_of,
)
from .tree import Tree


@dataclass(frozen=True)
class Distribution:
    tree: Tree
    log_tables: dict[int, Floats]  # over each event's bucket: log P(event | the others in it)
    _joints: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def uniform(cls, tree: Tree) -> "Distribution":
        return cls(
            tree, {event: np.full((2,) * len(scope), -np.log(2)) for event, scope in tree.buckets.items()}
        )

    def tilted(self, log_factors: Iterable[Factor]) -> tuple["Distribution", float]:
        """The distribution times some factors, each within a bucket, and the log of the product's total."""
        tree, changed, log_total = self.tree, dict[int, Floats](), 0.0

        def absorb(scope: Scope, table: Floats) -> None:
            home = tree.home(scope)
            changed[home] = changed.get(home, self.log_tables[home]) + broadcast(
                table, scope, tree.buckets[home]
            )

        for factor in log_factors:
            absorb(*factor)
        for event in filter(changed.__contains__, reversed(tree.order)):
            changed[event], message = normalise(changed[event])
            if message.ndim:
                absorb(tree.buckets[event][:-1], message)
            else:
                log_total += float(message)
        return Distribution(tree, self.log_tables | changed), log_total

    def given(self, outcomes: Outcomes) -> tuple["Distribution", float]:
        """The distribution where the outcomes hold, and the log of their probability."""
        return self.tilted(
            ((event,), log(indicator(frozenset({(event, bit)}), (event,)))) for event, bit in outcomes
        )

    def joint(self, event: int) -> Floats:
        """The probabilities of the states of an event's bucket."""
        buckets, path = self.tree.buckets, [event]
        while path[-1] not in self._joints and len(buckets[path[-1]]) > 1:
            path.append(buckets[path[-1]][-2])
        for step in reversed(path):
            if step not in self._joints:
                shared = buckets[step][:-1]
                above = (
                    marginalise(self._joints[shared[-1]], buckets[shared[-1]], shared)
                    if shared
                    else np.ones(())
                )
                self._joints[step] = above[..., None] * np.exp(self.log_tables[step])
        return self._joints[event]

    def marginal(self, scope: Scope) -> Floats:
        """The probabilities of the states of events that share a bucket."""
        home = self.tree.home(scope)
        return marginalise(self.joint(home), self.tree.buckets[home], scope)

    def jointly(self, outcomes: Outcomes, scope: Scope) -> Floats:
        """P(state, outcomes) for each state of `scope`. The outcomes may lie anywhere in the tree."""
        inside = frozenset(outcome for outcome in outcomes if outcome[0] in scope)
        rest, log_total = self.given(outcomes - inside) if inside != outcomes else (self, 0.0)
        return np.asarray(rest.marginal(scope) * indicator(inside, scope) * np.exp(log_total))

    def probability(self, ratio: Ratio) -> float | None:
        """A probability's value, or None where its condition has no chance."""
        top, bottom = self.chance(ratio.top), self.chance(ratio.bottom)
        return top / bottom if bottom else None

    def chance(self, outcomes: Outcomes) -> float:
        scope = scope_of(outcomes)
        return float(self.jointly(outcomes, scope if self.tree.holds(scope) else ()).sum()) if scope else 1.0

    def expectation(self, terms: Iterable[Term]) -> float:
        return sum(amount * self.chance(outcomes) for amount, outcomes in terms if amount)

    def covariance(self, features: Sequence[Factor]) -> Floats:
        """The covariance of functions of the state, summed from what each event in turn reveals of them."""
        buckets, result = self.tree.buckets, np.zeros((len(features),) * 2)
        # For each bucket: features' numbers, a scope, and their expectations given it, on a last axis.
        inbox: dict[int, list[tuple[list[int], Scope, Floats]]] = {}
        for number, (scope, table) in enumerate(features):
            inbox.setdefault(self.tree.home(scope), []).append(([number], scope, table[..., None]))
        for event in filter(inbox.__contains__, reversed(self.tree.order)):
            parts, bucket = inbox.pop(event), buckets[event]
            numbers = [number for own, _, _ in parts for number in own]
            shape = (2,) * len(bucket)
            blocks = [
                np.broadcast_to(broadcast(t, scope, bucket), (*shape, len(own))) for own, scope, t in parts
            ]
            values = np.concatenate(blocks, axis=-1).reshape(-1, 2, len(numbers))
            odds = np.exp(self.log_tables[event]).reshape(-1, 2)
            gap = values[:, 1] - values[:, 0]
            weight = self.joint(event).reshape(-1, 2)[:, 0] * odds[:, 1]
            result[np.ix_(numbers, numbers)] += (gap.T * weight) @ gap
            if len(bucket) > 1:
                expected = np.einsum("sx,sxf->sf", odds, values).reshape(*shape[1:], -1)
                inbox.setdefault(bucket[-2], []).append((numbers, bucket[:-1], expected))
        return result

    def regrets(self, factors: Iterable[Factor], weight: float = 1.0) -> tuple[dict[int, Floats], float]:
        """The best of `weight` × log probability + the factors over the states that can happen.

        With it, over each event's bucket, how much of that best is lost by each choice for the event.
        """
        tree, best = self.tree, 0.0
        scores = {e: weight * t if weight else log(np.isfinite(t)) for e, t in self.log_tables.items()}
        for scope, table in factors:
            scores[tree.home(scope)] += broadcast(table, scope, tree.buckets[tree.home(scope)])
        for event in reversed(tree.order):
            message, shared = np.asarray(scores[event].max(axis=-1)), tree.buckets[event][:-1]
            scores[event] -= np.where(np.isfinite(message), message, 0.0)[..., None]
            if shared:
                scores[shared[-1]] += broadcast(message, shared, tree.buckets[shared[-1]])
            else:
                best += float(message)
        return scores, best

    def every_state(self) -> Floats:
        """The whole joint table, with the events in the order of their numbers."""
        events = tuple(range(len(self.tree.order)))
        parts = (
            broadcast(table, self.tree.buckets[event], events) for event, table in self.log_tables.items()
        )
        return np.asarray(np.exp(sum(parts)))
