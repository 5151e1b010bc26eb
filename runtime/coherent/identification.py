"""Which probabilities the statements leave open, so that the central distribution had to choose them.

The bounds ignore the arrows, so they are wide even for a fully stated network. An event is therefore open only if
its own table leaves its probability free, given its parents' distribution, and the bounds do not settle it either.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from .assessments import Assessment, Bounds, Ratio
from .central import are_independent
from .coherence import polytope_of
from .factors import Scope, states_of, tabulate
from .filling import Requirement, constraints_of
from .linear_program import Unsolved
from .polytope import Polytope
from .solution import Solution

_SAME = 1e-6  # as a share of the value
_HELD_WITHIN, _SETTLED_WITHIN = 1e-8, 1e-4


@dataclass(frozen=True)
class Identification:
    solution: Solution

    @cached_property
    def open_entries(self) -> dict[int, dict[Ratio, float]]:
        """For each event whose probability is open, the entries of its table that are, with their central values."""
        free = {event: entries for event, entries in enumerate(self._free_entries) if entries}
        unsettled = self._unsettled(Ratio.of(event) for event in free)
        free = {event: entries for event, entries in free.items() if Ratio.of(event) in unsettled}
        unsettled = self._unsettled(ratio for entries in free.values() for ratio in entries)
        kept = (
            {ratio: entries[ratio] for ratio in entries if ratio in unsettled} for entries in free.values()
        )
        return {event: entries for event, entries in zip(free, kept, strict=True) if entries}

    def idle_arrows(self) -> list[Scope]:
        """The arrows that have no effect in the central distribution, for want of a statement about them."""
        problem = self.solution.problem
        scopes = {frozenset(each.scope) for each in self._requirements}
        idle = {
            Ratio.of(child, given=parent): (parent, child)
            for parent, child in problem.arrows
            if child not in self.open_entries and not any({parent, child} <= scope for scope in scopes)
            if are_independent((parent, child), self.solution.distribution)
        }
        unsettled = self._unsettled(idle)
        return [arrow for ratio, arrow in idle.items() if ratio in unsettled]

    def binding_comparisons(self) -> list[Assessment]:
        """The `<=` and `>=` comparisons that the central distribution meets with equality, though it need not."""
        binding = [
            each
            for each in self.solution.central.assessments
            if not each.movable and not each.is_point and self._held_value(each) is not None
        ]
        sides = [[Ratio(each.ratio.top), Ratio(each.ratio.bottom)] for each in binding]
        unsettled = _unsettled_in(self.solution.pinned, (side for pair in sides for side in pair))
        return [each for each, pair in zip(binding, sides, strict=True) if unsettled.intersection(pair)]

    @cached_property
    def _requirements(self) -> list[Requirement]:
        return [*self.solution.central.assessments, *self.solution.problem.independences]

    def _held_value(self, assessment: Assessment) -> float | None:
        """The central value of a statement that holds it in place: a point, a range, or a bound that binds."""
        if assessment.is_point:
            return assessment.low
        value = self.solution.distribution.probability(assessment.ratio)
        edges = [edge for edge in (assessment.low, assessment.high) if 0 < assessment.room(edge) < np.inf]
        if value is None or len(edges) == 2:
            return value
        return next((edge for edge in edges if abs(value - edge) <= _SAME * assessment.room(edge)), None)

    @cached_property
    def _held(self) -> dict[Assessment, float]:
        values = {each: self._held_value(each) for each in self.solution.central.assessments}
        return {each: value for each, value in values.items() if value is not None}

    @cached_property
    def _free_entries(self) -> list[dict[Ratio, float]]:
        """For each event, the entries that can move its probability while the statements on its family hold."""
        problem, central = self.solution.problem, self.solution.central
        equations: list[Requirement] = [each.between(value, value) for each, value in self._held.items()]
        equations += [each for each in problem.independences if each not in central.dropped]
        own: list[list[Requirement]] = [[] for _ in problem.families]
        for each in equations:
            last = max(each.scope, key=problem.depths.__getitem__)
            if set(each.scope) <= set(problem.families[last]):
                own[last].append(each)
        return [self._free_in(event, each) for event, each in enumerate(own)]

    def _free_in(self, event: int, equations: Iterable[Requirement]) -> dict[Ratio, float]:
        family = self.solution.problem.families[event]
        chances = self.solution.family_chances[event].reshape(-1, 2)
        live = np.flatnonzero(chances.all(axis=1))
        constraints = [c for each in equations for c in constraints_of(each, self.solution.distribution)]
        # Moving probability to the event in a state of its parents changes each equation by its slope there.
        slopes = [np.diff(tabulate(c.terms, family).reshape(-1, 2))[live, 0] for c in constraints]
        slopes = [slope / np.abs(slope).max() for slope in slopes if slope.any()]
        fixed = orth(np.transpose(slopes), rcond=1e-12) if slopes else np.zeros((len(live), 0))
        if np.allclose(fixed @ fixed.sum(axis=0), 1.0, rtol=0.0, atol=_SAME):
            return {}
        states, free = states_of(family[:-1]), live[np.square(fixed).sum(axis=1) < 1 - 1e-12]
        return {
            Ratio(states[s] | {(event, 1)}, states[s]): float(chances[s, 1] / chances[s].sum()) for s in free
        }

    @cached_property
    def _narrowed(self) -> Polytope:
        """The distributions left once each range has its central value, as does each event that the graph settles."""
        problem, pinned = self.solution.problem, self.solution.pinned
        values = {each.ratio: value for each, value in self._held.items() if not each.is_point}
        settled: set[int] = set()
        for event in problem.causal_order:
            if not self._free_entries[event] and settled.issuperset(problem.families[event][:-1]):
                settled.add(event)
                values[Ratio.of(event)] = self.solution.distribution.chance(Ratio.of(event).top)
        points = [Assessment(-1, ratio, value, value) for ratio, value in values.items()]
        bands = [point.with_slack(_HELD_WITHIN) for point in points]
        return polytope_of(pinned.tree, [*pinned.assessments, *bands]) or pinned

    def _unsettled(self, ratios: Iterable[Ratio]) -> set[Ratio]:
        if unsettled := _unsettled_in(self.solution.pinned, ratios):
            with suppress(Unsolved):  # bands so thin can defeat the solver, and no figure needs them
                return _unsettled_in(self._narrowed, sorted(unsettled, key=_content))
        return unsettled


def _content(ratio: Ratio) -> tuple[list[tuple[int, int]], ...]:
    return sorted(ratio.top), sorted(ratio.bottom)


def _unsettled_in(polytope: Polytope, ratios: Iterable[Ratio]) -> set[Ratio]:
    """The ratios that can take more than one value, as far as one clique can tell."""
    ratios = list(ratios)
    near = [ratio for ratio in ratios if polytope.tree.holds(ratio.scope)]
    return set(ratios) - {
        ratio for ratio, span in zip(near, polytope.bounds(near), strict=True) if _is_point(span)
    }


def _is_point(span: Bounds | None) -> bool:
    return span is None or span[1] - span[0] <= _SETTLED_WITHIN * span[1]
