"""Whether claims can all be true, which of them conflict, and how little they must move to fit."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..numerics.arrays import Floats
from .claims import Claim, Constraint
from .polytope import Polytope, sparse_rows
from .solver import Solver
from .tree import Tree

# Statements that agree to this many parts of themselves differ only by rounding.
ROUNDING = 1e-9
_LAST_DIGITS = 2 * float(np.finfo(float).eps)
# A repair first tries to keep each unconditional probability within this factor of what was stated.
_REACH = 1e3


def polytope_of(tree: Tree, claims: Sequence[Claim]) -> Polytope | None:
    """The distributions that meet the claims, give or take rounding, or None if there are none."""
    exact = Polytope(tree, claims)
    if not exact.is_empty(persist=False):
        return exact
    rounded = Polytope(tree, [_rounded(claim) for claim in claims])
    return None if rounded.is_empty(persist=True) else rounded


def _rounded(claim: Claim) -> Claim:
    def slack(value: float) -> float:
        room = claim.room(value)
        return ROUNDING * room + _LAST_DIGITS * value if 0 < room < np.inf else 0.0

    high = claim.high + slack(claim.high)
    return claim.between(claim.low - slack(claim.low), min(high, 1.0) if claim.ratio.is_probability else high)


def fit_together(tree: Tree, claims: Sequence[Claim]) -> bool:
    """Whether the claims are coherent, on a tree no larger than they need."""
    events = {event for claim in claims for event in claim.ratio.scope}
    order = [event for event in tree.order if event in events]
    scopes = [claim.ratio.scope for claim in claims]
    return not claims or polytope_of(Tree.ordered(order, scopes), claims) is not None


def minimal_conflict(tree: Tree, claims: Sequence[Claim]) -> list[Claim]:
    """Claims that cannot all hold, though they can without any one of them. This is Junker's QuickXplain."""

    def narrow(kept: list[Claim], suspects: list[Claim], grew: bool) -> list[Claim]:
        if grew and not fit_together(tree, kept):
            return []
        if len(suspects) == 1:
            return suspects
        first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
        from_second = narrow(kept + first, second, grew=True)
        return narrow(kept + from_second, first, grew=bool(from_second)) + from_second

    return sorted(narrow([], list(claims), grew=False), key=lambda claim: claim.number)


def least_move(tree: Tree, claims: Sequence[Claim], bands: Sequence[Claim]) -> list[Claim] | None:
    """Coherent claims inside `bands`, with a small total change, none of which can be taken back."""
    near = [_within_reach(claim, band) for claim, band in zip(claims, bands, strict=True)]
    polytope = polytope_of(tree, near) or polytope_of(tree, bands)
    if polytope is None:
        return None
    moved = _stretch(polytope, claims)
    for place, claim in enumerate(claims):
        if moved[place] is not claim:
            moved[place] = move_alone(tree, claim, moved[:place] + moved[place + 1 :]) or moved[place]
    return moved


def move_alone(tree: Tree, claim: Claim, others: Sequence[Claim]) -> Claim | None:
    """The claim at the nearest value that the others allow, or None if they allow none."""
    polytope = polytope_of(tree, others)
    (allowed,) = polytope.bounds([claim.ratio]) if polytope else (None,)
    if allowed is None:
        return None
    low, high = allowed
    return _admitting(claim, min(max(claim.nearest(low), low), high))


def distance(claim: Claim, moved: Claim) -> float:
    return max(abs(moved.low - claim.low), abs(moved.high - claim.high))


def _admitting(claim: Claim, value: float) -> Claim:
    nearest = claim.nearest(value)
    return claim if abs(value - nearest) <= 1e-3 * ROUNDING * nearest else claim.admitting(value)


def _within_reach(claim: Claim, band: Claim) -> Claim:
    """Making an event impossible may be a small change, but it empties every statement given that event."""
    if claim.ratio.bottom or not claim.movable:
        return band
    return band.between(max(band.low, claim.low / _REACH), min(band.high, claim.high * _REACH or 1.0))


def _stretch(polytope: Polytope, claims: Sequence[Claim]) -> list[Claim]:
    """Minimise the sum of changes. A conditional's is its row's slack over the last pass's P(condition)."""
    sides = {claim: polytope.sides(claim.ratio) for claim in claims if claim.movable}
    elastic = [(claim, *polytope.row(constraint)) for claim in sides for constraint in _one_sided(claim)]
    size, extra = len(polytope.total), len(elastic)
    rows, exact = polytope.rows
    stretched = [sparse_rows([row for _, row, _ in elastic], size), -sparse.eye_array(extra)]
    matrix = sparse.block_array([[rows, None], stretched], format="csr")
    solver = Solver(matrix, np.pad(exact, (0, extra)), np.pad(polytope.total, (0, extra)))

    def total_change(moved: list[Claim]) -> float:
        return sum(map(distance, claims, moved))

    found, passes = polytope.minimiser(np.zeros(size)), []
    for _ in range(3):
        passes.append(
            [_as_found(claim, *sides[claim], found) if claim in sides else claim for claim in claims]
        )
        given = {
            claim: max(bottom @ found, 1e-6 * bottom.max()) or 1.0 for claim, (_, bottom) in sides.items()
        }
        costs = np.array([divisor / given[claim] for claim, _, divisor in elastic])
        # The floor keeps a rare statement's cost above the solver's tolerance.
        found = solver.minimise(np.pad(np.maximum(costs, 1e-8 * costs.max(initial=0.0)), (size, 0)))[:size]
    passes.append([_as_found(claim, *sides[claim], found) if claim in sides else claim for claim in claims])
    return min(passes, key=total_change)


def _one_sided(claim: Claim) -> list[Constraint]:
    return [*claim.between(claim.low, np.inf).constraints, *claim.between(-np.inf, claim.high).constraints]


def _as_found(claim: Claim, top: Floats, bottom: Floats, found: Floats) -> Claim:
    given = bottom @ found
    return _admitting(claim, min(1.0, float(top @ found / given))) if given > 0 else claim
