"""A network solved: its statements made coherent, the distributions that they allow, and the central one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from ...compiler.ir.networks import Query
from ...dsl.diagnostics import Span, SpecError, error, listed
from ..execution.work import Work
from ..numerics.arrays import Floats
from .assessments import Assessment, Bounds, Ratio
from .central import Central, Fitter
from .coherence import incoherent, least_move, polytope_of
from .distribution import Distribution
from .factors import CERTAIN, Outcomes, log, normalise, scope_of
from .linear_program import Unsolved
from .polytope import Polytope
from .problem import Problem
from .tree import Tree, decompose

_Outcome = tuple[int, int]


@dataclass(frozen=True)
class QueryTree:
    """A tree for one query whose events share no clique, so that the widths of queries do not add up."""

    tree: Tree
    ratio: Ratio
    definitions: Sequence[Assessment] = ()  # of any events that were added

    def bounds(self, assessments: Sequence[Assessment]) -> Bounds | None:
        polytope = polytope_of(self.tree, [*assessments, *self.definitions])
        if polytope is None:
            raise Unsolved
        return polytope.bounds([self.ratio])[0]


def _query_tree(tree: Tree, assessments: Sequence[Assessment], ratio: Ratio) -> QueryTree:
    """Put the events in one clique or, if it is narrower, add events that stand for `and`."""
    scopes, size = [assessment.ratio.scope for assessment in assessments], len(tree.order)
    direct = QueryTree(decompose(size, [*scopes, ratio.scope]), ratio)
    if direct.tree.width <= tree.width + 1:
        return direct
    added = _Conjunctions(tree, size)
    given = added.all_of(ratio.bottom)
    short = Ratio(given | added.all_of(ratio.top - ratio.bottom), given)
    scopes += [short.scope, *(assessment.ratio.scope for assessment in added.definitions)]
    indirect = QueryTree(decompose(added.size, scopes), short, added.definitions)
    return min(direct, indirect, key=lambda candidate: candidate.tree.width)


@dataclass
class _Conjunctions:
    tree: Tree
    size: int
    definitions: list[Assessment] = field(default_factory=list)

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
        self.definitions += [Assessment(-1, Ratio(frozenset(outcomes)), 0.0, 0.0) for outcomes in never]
        return event, 1


# Each step in width makes the linear programs several times slower, and the tables twice as large.
MAX_WIDTH = 12
MAX_TABLE_WIDTH = 16


@dataclass(frozen=True)
class Solution:
    problem: Problem
    allowed: Polytope  # every distribution within the statements' bands
    pinned: Polytope  # and those that meet the statements at the values used
    fitter: Fitter
    central: Central
    query_trees: dict[Ratio, QueryTree]

    @property
    def distribution(self) -> Distribution:
        return self.central.distribution

    def bounds(self, ratios: Sequence[Ratio]) -> list[Bounds | None]:
        """The bounds on queries, and on probabilities within one clique."""
        near = [ratio for ratio in ratios if ratio not in self.query_trees]
        found = dict(zip(near, self.allowed.bounds(near), strict=True))
        return [
            found[r] if r in found else self.query_trees[r].bounds(self.allowed.assessments) for r in ratios
        ]

    @cached_property
    def family_chances(self) -> list[Floats]:
        """For each event, the central probabilities of its parents' states and its own."""
        return [self.distribution.marginal(family) for family in self.problem.families]

    @cached_property
    def follows_graph(self) -> bool:
        """Whether the central distribution is the product of its own tables, as a Bayesian network is."""
        if not self.central.projected:
            return True
        tables = [normalise(log(chances))[0] for chances in self.family_chances]
        product = Distribution.uniform(self.distribution.tree).tilted(
            zip(self.problem.families, tables, strict=True)
        )[0]
        return all(
            np.allclose(product.joint(event), self.distribution.joint(event), rtol=1e-6, atol=1e-30)
            for event in range(self.problem.size)
        )


def solve(declared: Problem, queries: Sequence[Query], work: Work) -> Solution:
    problem = declared.canonical()
    try:
        tree, table_tree, query_trees = _trees(problem, queries)
    except (
        SpecError
    ):  # the search for a narrow tree is a heuristic, and may do better from the spec's own order
        problem = declared
        tree, table_tree, query_trees = _trees(problem, queries)
    tolerance = problem.network.tolerance
    bands = [assessment.widened(tolerance) for assessment in problem.assessments]
    used, pinned = _coherent_assessments(problem, tree, bands)
    allowed = polytope_of(tree, bands) if tolerance else pinned
    fitter = Fitter(problem, table_tree, _impossible_conditions(used, pinned))
    central = fitter.fit(used, work)
    if allowed is None or central is None:
        raise Unsolved
    return Solution(problem, allowed, pinned, fitter, central, query_trees)


def _trees(problem: Problem, queries: Sequence[Query]) -> tuple[Tree, Tree, dict[Ratio, QueryTree]]:
    """Trees for the bounds, for the central distribution, which must hold each event's table, and for queries."""
    scopes = [assessment.ratio.scope for assessment in problem.assessments] + problem.arrows
    scopes += [scope_of(outcomes) for _, outcomes in problem.payoffs]
    tree = decompose(problem.size, scopes)
    _check_width(problem, tree, MAX_WIDTH, problem.network.span)
    scopes += [*problem.families, *(requirement.scope for requirement in problem.independences)]
    table_tree = decompose(problem.size, scopes)
    _check_width(problem, table_tree, MAX_TABLE_WIDTH, problem.network.span, "with each event's full table, ")
    query_trees = {}
    for query in queries:
        if not tree.holds((ratio := problem.ratio(query.probability)).scope):
            query_trees[ratio] = _query_tree(tree, problem.assessments, ratio)
            _check_width(problem, query_trees[ratio].tree, MAX_WIDTH, query.span, "with this query, ")
    return tree, table_tree, query_trees


def _check_width(problem: Problem, tree: Tree, limit: int, span: Span | None, cause: str = "") -> None:
    if tree.width > limit:
        clique = listed(problem.names[event] for event in problem.declared if event in tree.widest)
        message = (
            f"`{problem.network.name}` is too dense to solve: "
            f"{cause}its width is {tree.width}, and the limit is {limit}"
        )
        raise error("E0702", message, span, f"remove some arrows or statements that tie together {clique}")


def _coherent_assessments(
    problem: Problem, tree: Tree, bands: list[Assessment]
) -> tuple[list[Assessment], Polytope]:
    """The assessments as stated if they fit together, and otherwise moved within their bands."""
    if polytope := polytope_of(tree, problem.assessments):
        return problem.assessments, polytope
    moved = least_move(tree, problem.assessments, bands) if problem.network.tolerance else None
    if moved is None:
        raise SpecError(incoherent(problem, tree, bands))
    if polytope := polytope_of(tree, moved):
        return moved, polytope
    raise Unsolved


def _impossible_conditions(assessments: Sequence[Assessment], polytope: Polytope) -> list[Outcomes]:
    conditions = dict.fromkeys(
        assessment.ratio.bottom for assessment in assessments if assessment.ratio.bottom
    )
    return [condition for condition in conditions if not polytope.possible(condition)]
