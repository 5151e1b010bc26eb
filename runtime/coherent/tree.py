"""Tree decompositions, which stand in for the table of all 2^n states."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from .factors import Scope

# Up to this many events one clique is quicker than finding a better tree, and any figure can have bounds.
SMALL = 6


@dataclass(frozen=True)
class Tree:
    """An order of the events in which each depends on few of those before it."""

    # For each event in that order: the earlier events that it depends on, in order, and then itself.
    buckets: dict[int, Scope]

    @classmethod
    def ordered(cls, order: Sequence[int], scopes: Iterable[Scope]) -> "Tree":
        """The tree in which each of `scopes` lies within one bucket."""
        rank = {event: place for place, event in enumerate(order)}.__getitem__
        members = {event: {event} for event in order}
        for scope in filter(None, scopes):
            members[max(scope, key=rank)].update(scope)
        for event in reversed(order):
            if earlier := members[event] - {event}:
                members[max(earlier, key=rank)] |= earlier
        return cls({event: tuple(sorted(members[event], key=rank)) for event in order})

    @classmethod
    def whole(cls, size: int) -> "Tree":
        """One clique, which is the table of all states."""
        return cls({event: tuple(range(event + 1)) for event in range(size)})

    @cached_property
    def order(self) -> Scope:
        return tuple(self.buckets)

    @cached_property
    def rank(self) -> dict[int, int]:
        return {event: place for place, event in enumerate(self.buckets)}

    @property
    def width(self) -> int:
        return len(self.widest) - 1

    @property
    def widest(self) -> Scope:
        return max(self.buckets.values(), key=len)

    def home(self, scope: Scope) -> int:
        """The event whose bucket holds `scope`, if any does."""
        return max(scope, key=self.rank.__getitem__, default=self.order[0])

    def holds(self, scope: Scope) -> bool:
        return set(scope) <= set(self.buckets[self.home(scope)])

    @cached_property
    def cliques(self) -> "Cliques":
        scopes: list[Scope] = []
        links: list[tuple[int, Scope]] = []
        homes: dict[int, int] = {}
        for event, bucket in self.buckets.items():
            shared = bucket[:-1]
            parent = homes[shared[-1]] if shared else 0
            if shared and scopes[parent] == shared:
                homes[event], scopes[parent] = parent, bucket
            else:
                homes[event] = len(scopes)
                scopes.append(bucket)
                links.append((parent, shared))
        return Cliques(scopes, links, homes)


@dataclass(frozen=True)
class Cliques:
    """A tree's buckets, with each merged into one that contains it."""

    scopes: list[Scope]
    links: list[
        tuple[int, Scope]
    ]  # each clique's parent and the events that they share; the first is its own
    homes: dict[int, int]  # the clique that holds each event's bucket


def decompose(size: int, scopes: Sequence[Scope]) -> Tree:
    """A narrow tree over `size` events. The narrowest is hard to find; this is the better of two rules."""
    if size <= SMALL:
        return Tree.whole(size)
    import networkx as nx
    from networkx.algorithms.approximation import treewidth_min_degree, treewidth_min_fill_in

    graph = nx.empty_graph(size)
    graph.add_edges_from(pair for scope in dict.fromkeys(scopes) for pair in combinations(scope, 2))
    trees = []
    for rule in (treewidth_min_fill_in, treewidth_min_degree):
        _, bags = rule(graph)
        order = dict.fromkeys(event for bag in nx.dfs_preorder_nodes(bags) for event in sorted(bag))
        trees.append(Tree.ordered(list(order), scopes))
    return min(trees, key=lambda tree: (tree.width, sum(2 ** len(scope) for scope in tree.cliques.scopes)))
