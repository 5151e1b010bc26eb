"""How far each statement moves the central expected P&L."""

import math

from .central import Central, Fitter
from .claims import Claim, Ratio, stated_bands

NUDGE = 0.01
# Filling the tables again for each statement takes time that grows with the cube of the number of events.
MAX_REFITTED = 64


def effects(fitter: Fitter, central: Central) -> dict[int, float | None] | None:
    """By statement number, the change when its value alone rises by `NUDGE` of itself.

    Where the others leave it no room to rise, a fall is tried and the sign turned. An effect is None if
    neither fits, and there are none if the network is too large.
    """
    payoffs = [(amount, outcomes) for amount, outcomes in fitter.problem.payoffs if amount]
    bands = stated_bands(central.claims)
    pinned = all(len(set(bands.get(Ratio(outcomes), (0, 1)))) == 1 for _, outcomes in payoffs)
    if not pinned and fitter.problem.size > MAX_REFITTED:
        return None
    before = central.distribution.expectation(payoffs)
    noise = 1e-11 * sum(abs(amount) * central.distribution.chance(outcomes) for amount, outcomes in payoffs)

    def direct(claim: Claim) -> float:
        """With the chance of every payoff stated outright, no table needs to be filled again."""
        old, new = stated_bands([claim]), stated_bands([_nudged(claim, 1)])
        changes = {ratio: new[ratio][0] - old[ratio][0] for ratio in old if claim.is_point}
        return sum(amount * changes.get(Ratio(outcomes), 0.0) for amount, outcomes in payoffs)

    def refitted(claim: Claim) -> float | None:
        for sign in (1, -1):
            if after := fitter.refit(central, _nudged(claim, sign)):
                change = sign * (after.expectation(payoffs) - before)
                return change if abs(change) > noise else 0.0
        return None

    return {
        claim.number: (direct if pinned else refitted)(claim) for claim in central.claims if _can_nudge(claim)
    }


def _can_nudge(claim: Claim) -> bool:
    nudged = _nudged(claim, 1)
    return (nudged.low, nudged.high) != (claim.low, claim.high)


def _nudged(claim: Claim, sign: int) -> Claim:
    low, high = (
        edge + sign * NUDGE * claim.room(edge) if edge < math.inf else edge
        for edge in (claim.low, claim.high)
    )
    return claim.between(low, high)
