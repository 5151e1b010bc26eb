"""How likely each state can be at most, so that the linear programs measure a rare state in its own unit.

A solver's tolerance is absolute. Without this it would take any probability under 1e-7 for zero.
"""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Floats
from .cells import Mask, Scope, collapse, indicator, spread
from .claims import Claim
from .tree import Tree

_MOST_SWEEPS = 30


def ceilings(tree: Tree, claims: Sequence[Claim]) -> list[Floats]:
    """For each clique, upper bounds on its states' probabilities. Zero marks a state that cannot happen."""
    cliques = tree.cliques
    tables = [np.ones((2,) * len(scope)) for scope in cliques.scopes]
    for scope, local in _local_ceilings(claims).items():
        home = cliques.homes[tree.home(scope)]
        tables[home] = np.minimum(tables[home], spread(local, scope, cliques.scopes[home]))
    inward = range(len(tables) - 1, 0, -1)
    for child in (*inward, *reversed(inward)):
        parent, shared = cliques.links[child]
        ends = [(tables[end], cliques.scopes[end]) for end in (child, parent)]
        _agree(ends, shared)
    return tables


def _agree(ends: Sequence[tuple[Floats, Scope]], shared: Scope) -> None:
    """Lower each table, in place, to what all of them allow the events that they share."""
    least = np.min([collapse(table, scope, shared) for table, scope in ends], axis=0)
    for table, scope in ends:
        np.minimum(table, spread(np.asarray(least), shared, scope), out=table)


def _local_ceilings(claims: Sequence[Claim]) -> dict[Scope, Floats]:
    """Bounds over each claim's own events, passed between claims until they settle."""
    scopes = dict.fromkeys(claim.ratio.scope for claim in claims)
    scopes |= dict.fromkeys((event,) for scope in scopes for event in scope)
    tables = {scope: np.ones((2,) * len(scope)) for scope in scopes}
    sets = {scope: frozenset(scope) for scope in scopes}
    nested = [(small, large) for small in scopes for large in scopes if sets[small] < sets[large]]
    masks = [
        [indicator(side, claim.ratio.scope) > 0 for side in (claim.ratio.top, claim.ratio.bottom)]
        for claim in claims
    ]
    for _ in range(_MOST_SWEEPS if claims else 0):
        before = np.concatenate([table.ravel() for table in tables.values()])
        for claim, (top, bottom) in zip(claims, masks, strict=True):
            _apply(claim, tables, top, bottom)
        for small, large in nested:
            _agree([(tables[small], small), (tables[large], large)], small)
        after = np.concatenate([table.ravel() for table in tables.values()])
        if np.all(after >= before / 8):
            break
    return tables


def _apply(claim: Claim, tables: dict[Scope, Floats], top: Mask, bottom: Mask) -> None:
    table = tables[claim.ratio.scope]
    known = min((tables[event,][bit] for event, bit in claim.ratio.bottom), default=1.0)
    sides = [(top, claim.low, claim.high)]
    if claim.ratio.is_probability:
        sides.append((bottom & ~top, 1 - claim.high, 1 - claim.low))
    whole = min(known, table[bottom].sum(), *(table[part].sum() / low for part, low, _ in sides if low > 0))
    np.minimum(table, whole, out=table, where=bottom)
    for part, _, high in sides:
        if high < np.inf:
            np.minimum(table, max(high, 0.0) * whole, out=table, where=part)
