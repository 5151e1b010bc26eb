"""How far each statement moves the central expected P&L."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..execution.work import Work
from ..numerics.arrays import Floats
from .assessments import Assessment, Ratio, stated_bands
from .central import Central
from .coherence import local_polytope
from .distribution import Distribution
from .factors import Factor, tabulate
from .linear_program import Unsolved
from .solution import Solution

NUDGE = 0.01
# Filling the tables again for each statement takes time that grows with the cube of the number of events.
MAX_REFITTED = 64
_NEIGHBOURHOODS = (4, MAX_REFITTED)  # events


def effects(solution: Solution, work: Work) -> dict[int, float | None] | None:
    """By statement number, the change when its value alone rises by `NUDGE` of itself.

    Where the others leave it no room to rise, a fall is tried and the sign turned. An effect is None if
    neither fits, and there are none if the network is too large.
    """
    fitter, central = solution.fitter, solution.central
    payoffs = [(amount, outcomes) for amount, outcomes in solution.problem.payoffs if amount]
    points = stated_bands(each for each in central.assessments if each.is_point)
    nudgeable = work.counted(list(filter(_can_nudge, central.assessments)), "weighing each statement")
    before = central.distribution.expectation(payoffs)
    noise = 1e-11 * sum(abs(amount) * central.distribution.chance(outcomes) for amount, outcomes in payoffs)

    def direct(assessment: Assessment) -> float:
        old, new = stated_bands([assessment]), stated_bands([_nudged(assessment, 1)])
        changes = {ratio: new[ratio][0] - old[ratio][0] for ratio in old if assessment.is_point}
        return sum(amount * changes.get(Ratio(outcomes), 0.0) for amount, outcomes in payoffs)

    def refitted(assessment: Assessment) -> float | None:
        for sign in (1, -1):
            if after := fitter.refit(central, _nudged(assessment, sign)):
                change = sign * (after.expectation(payoffs) - before)
                return change if abs(change) > noise else 0.0
        return None

    # With the chance of every payoff stated outright, no table needs to be filled again.
    if all(Ratio(outcomes) in points for _, outcomes in payoffs):
        free = _plainly_free(central)
        return {
            each.number: direct(each) if each in free or _has_room(each, solution) else None
            for each in nudgeable
        }
    if solution.problem.size > MAX_REFITTED:
        return None
    return {each.number: refitted(each) for each in nudgeable}


def _plainly_free(central: Central) -> set[Assessment]:
    """The assessments that can be shown to have room without a linear program, which is most of them.

    The central distribution times 1 + weights · (features - means) moves the means by covariance @ weights. If that
    moves one ratio alone by twice the nudge, and the factor stays within 0..2, the nudged value is possible.
    """
    distribution, free = central.distribution, set[Assessment]()
    # One feature for each ratio, centred on its central value. Statements on the same ratio share it.
    values = {each.ratio: distribution.probability(each.ratio) for each in central.assessments}
    tables = {ratio: tabulate(ratio.above(value or 0.0), ratio.scope) for ratio, value in values.items()}
    features = [(ratio.scope, table) for ratio, table in tables.items()]
    places = {ratio: place for place, ratio in enumerate(tables)}
    covariance = distribution.covariance(features)
    sizes = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1.0))
    correlation = covariance / sizes / sizes[:, None]
    inverse = np.linalg.pinv(correlation, rtol=1e-9, hermitian=True)
    independent = np.abs(correlation @ inverse - np.eye(len(sizes))).max(axis=0, initial=0.0) < 1e-6
    reaches = np.array([np.abs(table).max() for table in tables.values()])
    counts = Counter(each.ratio for each in central.assessments)
    for each in central.assessments:
        place, value = places[each.ratio], values[each.ratio]
        if value is None or counts[each.ratio] > 1 or not independent[place]:
            continue
        nudged = _nudged(each, 1)
        move = 2 * (nudged.nearest(value) - value) * distribution.chance(each.ratio.bottom)
        weights = inverse[place] * move / sizes[place] / sizes
        if np.abs(weights) @ reaches < 1 or _largest(distribution, features, weights) < 1:
            free.add(each)
    return free


def _largest(distribution: Distribution, features: Sequence[Factor], weights: Floats) -> float:
    """The greatest size of weights · features in any state that can happen."""
    mixed = [(scope, weight * table) for (scope, table), weight in zip(features, weights, strict=True)]
    sides = (mixed, [(scope, -table) for scope, table in mixed])
    return max(distribution.regrets(side, weight=0.0)[1] for side in sides)


def _has_room(assessment: Assessment, solution: Solution) -> bool:
    """Whether the others let it rise or fall. The nearest statements are asked first, as they often suffice."""
    others = [each for each in solution.central.assessments if each is not assessment]
    condition = assessment.ratio.bottom

    def fits(nudged: Assessment, most_events: int) -> bool:
        polytope = local_polytope(solution.pinned.tree, [nudged, *_nearby(assessment, others, most_events)])
        return polytope is not None and (
            condition in solution.fitter.impossible or polytope.possible(condition)
        )

    try:
        return any(all(fits(_nudged(assessment, sign), most) for most in _NEIGHBOURHOODS) for sign in (1, -1))
    except Unsolved:  # only `possible` raises it, so the nudged statements did fit together
        return True


def _nearby(assessment: Assessment, others: Sequence[Assessment], most_events: int) -> list[Assessment]:
    """The statements on the events that are fewest links away from the assessment's own."""
    events = set(assessment.scope)
    while len(events) < most_events:
        linked = {event for each in others if not events.isdisjoint(each.scope) for event in each.scope}
        if linked <= events:
            break
        events.update(sorted(linked - events)[: most_events - len(events)])
    return [each for each in others if events.issuperset(each.scope)]


def _can_nudge(assessment: Assessment) -> bool:
    nudged = _nudged(assessment, 1)
    return (nudged.low, nudged.high) != (assessment.low, assessment.high)


def _nudged(assessment: Assessment, sign: int) -> Assessment:
    low, high = (
        edge + sign * NUDGE * assessment.room(edge) if edge < math.inf else edge
        for edge in (assessment.low, assessment.high)
    )
    return assessment.between(low, high)
