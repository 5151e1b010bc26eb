"""How far each statement moves the central expected P&L."""

import math

from .assessments import Assessment, Ratio, stated_bands
from .central import Central, Fitter

NUDGE = 0.01
# Filling the tables again for each statement takes time that grows with the cube of the number of events.
MAX_REFITTED = 64


def effects(fitter: Fitter, central: Central) -> dict[int, float | None] | None:
    """By statement number, the change when its value alone rises by `NUDGE` of itself.

    Where the others leave it no room to rise, a fall is tried and the sign turned. An effect is None if
    neither fits, and there are none if the network is too large.
    """
    payoffs = [(amount, outcomes) for amount, outcomes in fitter.problem.payoffs if amount]
    bands = stated_bands(central.assessments)
    pinned = all(len(set(bands.get(Ratio(outcomes), (0, 1)))) == 1 for _, outcomes in payoffs)
    if not pinned and fitter.problem.size > MAX_REFITTED:
        return None
    before = central.distribution.expectation(payoffs)
    noise = 1e-11 * sum(abs(amount) * central.distribution.chance(outcomes) for amount, outcomes in payoffs)

    def direct(assessment: Assessment) -> float:
        """With the chance of every payoff stated outright, no table needs to be filled again."""
        old, new = stated_bands([assessment]), stated_bands([_nudged(assessment, 1)])
        changes = {ratio: new[ratio][0] - old[ratio][0] for ratio in old if assessment.is_point}
        return sum(amount * changes.get(Ratio(outcomes), 0.0) for amount, outcomes in payoffs)

    def refitted(assessment: Assessment) -> float | None:
        for sign in (1, -1):
            if after := fitter.refit(central, _nudged(assessment, sign)):
                change = sign * (after.expectation(payoffs) - before)
                return change if abs(change) > noise else 0.0
        return None

    return {
        assessment.number: (direct if pinned else refitted)(assessment)
        for assessment in central.assessments
        if _can_nudge(assessment)
    }


def _can_nudge(assessment: Assessment) -> bool:
    nudged = _nudged(assessment, 1)
    return (nudged.low, nudged.high) != (assessment.low, assessment.high)


def _nudged(assessment: Assessment, sign: int) -> Assessment:
    low, high = (
        edge + sign * NUDGE * assessment.room(edge) if edge < math.inf else edge
        for edge in (assessment.low, assessment.high)
    )
    return assessment.between(low, high)
