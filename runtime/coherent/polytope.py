"""All the distributions that meet some assessments, as a linear program over the cliques of a tree.

Cliques that agree on the events that they share always extend to a joint distribution, so this is exact.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ..numerics.arrays import Floats
from .assessments import Assessment, Bounds, Constraint, Ratio, stated_bands
from .factors import (
    CERTAIN,
    Mask,
    Outcomes,
    Scope,
    Term,
    broadcast,
    indicator,
    marginalise,
    scope_of,
    tabulate,
)
from .linear_program import LinearProgram
from .tree import Tree

# A probability under this share of its ceiling is rounding error.
_NOISE = 1e-13
_MOST_LOPSIDED = 1e5
_SETTLED = 1e-12


class Polytope:
    """The feasible set. A column is the probability of one state of one clique, as a share of its ceiling."""

    def __init__(self, tree: Tree, assessments: Sequence[Assessment]) -> None:
        self.tree, self.assessments = tree, assessments
        self.ceilings = ceilings(tree, assessments)
        self._starts = np.cumsum([0, *(table.size for table in self.ceilings)])
        self._flat = np.concatenate([table.ravel() for table in self.ceilings])
        self._live = np.flatnonzero(self._flat)
        self._bands = stated_bands(assessments)
        self._possible: dict[Outcomes, bool] = {}
        self._seen = np.zeros(len(self._live))  # each column's largest value in any solution so far
        self.total = self.weights([(1.0, CERTAIN)])

    def weights(self, terms: Iterable[Term], together: bool = False) -> Floats:
        """The terms' expectation as a function of the columns. `together` keeps all in one clique."""
        terms, cliques = list(terms), self.tree.cliques
        whole = scope_of(*(outcomes for _, outcomes in terms))
        weights = np.zeros(len(self._flat))
        for term in terms:
            home = cliques.homes[self.tree.home(whole if together else scope_of(term[1]))]
            weights[self._starts[home] : self._starts[home + 1]] += tabulate(
                [term], cliques.scopes[home]
            ).ravel()
        return np.asarray((weights * self._flat)[self._live])

    def weights_of(self, values: Floats | Mask) -> Floats:
        """The expectation of a value for each state, where the tree is one clique of all the events."""
        return np.asarray((values * self._flat)[self._live])

    def sides(self, ratio: Ratio) -> tuple[Floats, Floats]:
        """The weights of a ratio's top and bottom, both on the clique that holds it."""
        top, bottom = (
            self.weights([(on_top, ratio.top), (1 - on_top, ratio.bottom)], together=True)
            for on_top in (1, 0)
        )
        return top, bottom

    def row(self, constraint: Constraint) -> tuple[Floats, float]:
        """A constraint's weights, divided so that both its sides are near 1, and the divisor."""
        weights = self.weights(constraint.terms, together=True)
        small, large = sorted((weights.max(initial=0.0), -weights.min(initial=0.0)))
        divisor = max(np.sqrt(small * large), large / _MOST_LOPSIDED) if small else large or 1.0
        return weights / divisor, divisor

    @cached_property
    def rows(self) -> tuple[sparse.csr_array, Mask]:
        """The assessments and the agreement between cliques, and which of these rows are equalities."""
        constraints = [constraint for assessment in self.assessments for constraint in assessment.constraints]
        agreement = self._agreement()
        exact = [True] * agreement.shape[0] + [constraint.exact for constraint in constraints]
        stated = sparse_rows([self.row(constraint)[0] for constraint in constraints], len(self._live))
        return sparse.vstack([agreement, stated], format="csr"), np.array(exact, dtype=bool)

    @cached_property
    def _program(self) -> LinearProgram:
        return LinearProgram(*self.rows, self.total)

    def is_empty(self, persist: bool) -> bool:
        # The ceilings alone prove most contradictions.
        if min(table.sum() for table in self.ceilings) < 1 - 1e-11:
            return True
        found = self._program.any_point(persist)
        if found is not None:
            self._seen = found
        return found is None

    def minimiser(self, costs: Floats) -> Floats:
        found = self._program.minimise(costs)
        self._seen = np.maximum(self._seen, found)
        return found

    def span(self, weights: Floats) -> Bounds:
        """The least and greatest expectation."""
        return float(weights @ self.minimiser(weights)), float(weights @ self.minimiser(-weights))

    def possible(self, outcomes: Outcomes) -> bool:
        """Whether any of the distributions gives the outcomes a chance."""
        if outcomes not in self._possible:
            weights = self.weights([(1.0, outcomes)])
            noise = _NOISE * weights.max(initial=0.0)
            self._possible[outcomes] = bool(
                weights.any()
                and (weights @ self._seen > 1e3 * noise or weights @ self.minimiser(-weights) > noise)
            )
        return self._possible[outcomes]

    def bounds(self, ratios: Sequence[Ratio]) -> list[Bounds | None]:
        """The least and greatest value of each probability, or None where its condition cannot happen."""
        defined = [ratio for ratio in dict.fromkeys(ratios) if self.possible(ratio.bottom)]
        lows, highs = self._extremes(defined, side=0), self._extremes(defined, side=1)
        found = {ratio: (min(lows[ratio], highs[ratio]), highs[ratio]) for ratio in defined}
        return [found.get(ratio) for ratio in ratios]

    def _extremes(self, ratios: Sequence[Ratio], side: int) -> dict[Ratio, float]:
        """Most probabilities reach the edge of their band, and one solution can show that for many."""
        edges = {ratio: self._bands.get(ratio, (0.0, 1.0))[side] for ratio in ratios}
        pending = {ratio: self.sides(ratio) for ratio in ratios if not self._is_fixed(ratio)}
        sign = -1.0 if side else 1.0
        while len(pending) > 2:
            gaps = [top - edges[ratio] * bottom for ratio, (top, bottom) in pending.items()]
            found = self.minimiser(sign * np.sum([gap / (np.abs(gap).max() or 1.0) for gap in gaps], axis=0))
            reached = [ratio for ratio in pending if _reaches(*pending[ratio], found, edges[ratio])]
            for ratio in reached:
                del pending[ratio]
            if len(reached) < 2:
                break
        return edges | {ratio: self._extreme(ratio, sign, edges[ratio]) for ratio in pending}

    def _extreme(self, ratio: Ratio, sign: float, edge: float) -> float:
        """Dinkelbach's method: a ratio can pass a value just where top - value × bottom can pass zero."""
        top, bottom = self.sides(ratio)
        if not ratio.bottom or self._is_fixed(Ratio(ratio.bottom)):
            found = self.minimiser(sign * top)
            return min(1.0, float(top @ found / (bottom @ found)))
        best, floor = float(sign > 0), _NOISE * min(bottom.max(), top.max() or np.inf)
        while abs(best - edge) > _SETTLED * edge:
            found = self.minimiser(sign * (top - best * bottom))
            value = float(top @ found / (bottom @ found)) if bottom @ found > floor else best
            if sign * (best - value) <= _SETTLED * best:
                return best
            best = value
        return edge

    def _is_fixed(self, ratio: Ratio) -> bool:
        low, high = self._bands.get(ratio, (0.0, 1.0))
        return low == high

    def _agreement(self) -> sparse.csr_array:
        """For each link and each state of its shared events, a row that equates the two cliques' totals."""
        cliques, count = self.tree.cliques, 0
        rows, columns, values = ([np.zeros(0, dtype=int)] for _ in range(3))
        for child, (parent, shared) in list(enumerate(cliques.links))[1:]:
            numbers = np.arange(2 ** len(shared), dtype=float).reshape((2,) * len(shared))
            for end, sign in ((child, 1.0), (parent, -1.0)):
                table = self.ceilings[end]
                state = np.broadcast_to(broadcast(numbers, shared, cliques.scopes[end]), table.shape)
                rows.append(count + state.ravel().astype(int))
                columns.append(np.arange(self._starts[end], self._starts[end + 1]))
                values.append(sign * table.ravel())
            count += numbers.size
        row, column, value = (np.concatenate(part) for part in (rows, columns, values))
        largest = np.full(count, np.finfo(float).tiny)
        np.maximum.at(largest, row, np.abs(value))
        matrix = sparse.csr_array((value / largest[row], (row, column)), shape=(count, len(self._flat)))
        return matrix[:, self._live]


def _reaches(top: Floats, bottom: Floats, found: Floats, edge: float) -> bool:
    given = bottom @ found
    return bool(given > 1e-6 * bottom.max() and abs(top @ found - edge * given) <= _SETTLED * edge * given)


def sparse_rows(rows: Sequence[Floats], size: int) -> sparse.csr_array:
    columns = [np.flatnonzero(row) for row in rows]
    values = np.concatenate([np.zeros(0), *(row[used] for row, used in zip(rows, columns, strict=True))])
    starts = np.cumsum([0, *map(len, columns)])
    flat = np.concatenate([np.zeros(0, dtype=int), *columns])
    return sparse.csr_array((values, flat, starts), shape=(len(rows), size))


_MOST_SWEEPS = 30


def ceilings(tree: Tree, assessments: Sequence[Assessment]) -> list[Floats]:
    """For each clique, upper bounds on its states' probabilities. Zero marks a state that cannot happen.

    The linear programs measure each state in that unit. A solver's tolerance is absolute, so it would otherwise
    take any probability under 1e-7 for zero.
    """
    cliques = tree.cliques
    tables = [np.ones((2,) * len(scope)) for scope in cliques.scopes]
    for scope, local in _local_ceilings(assessments).items():
        home = cliques.homes[tree.home(scope)]
        tables[home] = np.minimum(tables[home], broadcast(local, scope, cliques.scopes[home]))
    inward = range(len(tables) - 1, 0, -1)
    for child in (*inward, *reversed(inward)):
        parent, shared = cliques.links[child]
        ends = [(tables[end], cliques.scopes[end]) for end in (child, parent)]
        _agree(ends, shared)
    return tables


def _agree(ends: Sequence[tuple[Floats, Scope]], shared: Scope) -> None:
    """Lower each table, in place, to what all of them allow the events that they share."""
    least = np.min([marginalise(table, scope, shared) for table, scope in ends], axis=0)
    for table, scope in ends:
        np.minimum(table, broadcast(np.asarray(least), shared, scope), out=table)


def _local_ceilings(assessments: Sequence[Assessment]) -> dict[Scope, Floats]:
    """Bounds over each assessment's own events, passed between assessments until they settle."""
    scopes = dict.fromkeys(assessment.ratio.scope for assessment in assessments)
    scopes |= dict.fromkeys((event,) for scope in scopes for event in scope)
    tables = {scope: np.ones((2,) * len(scope)) for scope in scopes}
    sets = {scope: frozenset(scope) for scope in scopes}
    nested = [(small, large) for small in scopes for large in scopes if sets[small] < sets[large]]
    masks = [
        [
            indicator(side, assessment.ratio.scope) > 0
            for side in (assessment.ratio.top, assessment.ratio.bottom)
        ]
        for assessment in assessments
    ]
    for _ in range(_MOST_SWEEPS if assessments else 0):
        before = np.concatenate([table.ravel() for table in tables.values()])
        for assessment, (top, bottom) in zip(assessments, masks, strict=True):
            _apply(assessment, tables, top, bottom)
        for small, large in nested:
            _agree([(tables[small], small), (tables[large], large)], small)
        after = np.concatenate([table.ravel() for table in tables.values()])
        if np.all(after >= before / 8):
            break
    return tables


def _apply(assessment: Assessment, tables: dict[Scope, Floats], top: Mask, bottom: Mask) -> None:
    table = tables[assessment.ratio.scope]
    known = min((tables[event,][bit] for event, bit in assessment.ratio.bottom), default=1.0)
    sides = [(top, assessment.low, assessment.high)]
    if assessment.ratio.is_probability:
        sides.append((bottom & ~top, 1 - assessment.high, 1 - assessment.low))
    whole = min(known, table[bottom].sum(), *(table[part].sum() / low for part, low, _ in sides if low > 0))
    np.minimum(table, whole, out=table, where=bottom)
    for part, _, high in sides:
        if high < np.inf:
            np.minimum(table, max(high, 0.0) * whole, out=table, where=part)
