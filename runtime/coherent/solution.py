"""A network solved: its statements made coherent, the distributions that they allow, and the central one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...dsl.diagnostics import Span, SpecError, error, listed
from ..numerics.arrays import Floats
from .cells import Outcomes, log, normalise, scope_of
from .central import Central, Fitter
from .claims import Bounds, Claim, Ratio
from .coherence import least_move, polytope_of
from .conflict import incoherent
from .distribution import Distribution
from .polytope import Polytope
from .problem import Problem
from .queries import Detour, plan_detour
from .solver import Unsolved
from .tree import Tree, decompose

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
    detours: dict[Ratio, Detour]

    @property
    def distribution(self) -> Distribution:
        return self.central.distribution

    def bounds(self, ratios: Sequence[Ratio]) -> list[Bounds | None]:
        """For queries, and for probabilities within one clique."""
        near = [ratio for ratio in ratios if ratio not in self.detours]
        found = dict(zip(near, self.allowed.bounds(near), strict=True))
        return [found[r] if r in found else self.detours[r].bounds(self.allowed.claims) for r in ratios]

    def settled(self, ratios: Sequence[Ratio]) -> set[Ratio]:
        """Those that the statements leave only one value, as far as one clique can tell."""
        near = [ratio for ratio in ratios if self.pinned.tree.holds(ratio.scope)]
        spans = zip(near, self.pinned.bounds(near), strict=True)
        return {ratio for ratio, span in spans if span is None or span[1] - span[0] <= 1e-6 * span[1]}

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


def solve(problem: Problem, queries: Sequence[tuple[Ratio, Span | None]]) -> Solution:
    tree, table_tree = _trees(problem)
    detours = {}
    for ratio, span in queries:
        if not tree.holds(ratio.scope):
            detours[ratio] = plan_detour(tree, problem.claims, ratio)
            _check_width(problem, detours[ratio].tree, MAX_WIDTH, span, "with this query, ")

    tolerance = problem.network.tolerance
    bands = [claim.widened(tolerance) for claim in problem.claims]
    used, pinned = _coherent_claims(problem, tree, bands)
    allowed = polytope_of(tree, bands) if tolerance else pinned
    fitter = Fitter(problem, table_tree, _impossible_conditions(used, pinned))
    central = fitter.fit(used)
    if allowed is None or central is None:
        raise Unsolved
    return Solution(problem, allowed, pinned, fitter, central, detours)


def _trees(problem: Problem) -> tuple[Tree, Tree]:
    """One for the bounds, and one for the central distribution, which must also hold each event's table."""
    scopes = [claim.ratio.scope for claim in problem.claims] + problem.arrows
    scopes += [scope_of(outcomes) for _, outcomes in problem.payoffs]
    tree = decompose(problem.size, scopes)
    _check_width(problem, tree, MAX_WIDTH, problem.network.span)
    scopes += [*problem.families, *(wish.scope for wish in problem.independences)]
    table_tree = decompose(problem.size, scopes)
    _check_width(problem, table_tree, MAX_TABLE_WIDTH, problem.network.span, "with each event's full table, ")
    return tree, table_tree


def _check_width(problem: Problem, tree: Tree, limit: int, span: Span | None, cause: str = "") -> None:
    if tree.width > limit:
        knot = listed(problem.names[event] for event in sorted(tree.widest) if event < problem.size)
        message = (
            f"`{problem.network.name}` is too dense to solve: "
            f"{cause}its width is {tree.width}, and the limit is {limit}"
        )
        raise error("E0702", message, span, f"remove some arrows or statements that tie together {knot}")


def _coherent_claims(problem: Problem, tree: Tree, bands: list[Claim]) -> tuple[list[Claim], Polytope]:
    """The claims as stated if they fit together, and otherwise moved within their bands."""
    if polytope := polytope_of(tree, problem.claims):
        return problem.claims, polytope
    moved = least_move(tree, problem.claims, bands) if problem.network.tolerance else None
    if moved is None:
        raise SpecError(incoherent(problem, tree, bands))
    if polytope := polytope_of(tree, moved):
        return moved, polytope
    raise Unsolved


def _impossible_conditions(claims: Sequence[Claim], polytope: Polytope) -> list[Outcomes]:
    conditions = dict.fromkeys(claim.ratio.bottom for claim in claims if claim.ratio.bottom)
    return [condition for condition in conditions if not polytope.possible(condition)]
