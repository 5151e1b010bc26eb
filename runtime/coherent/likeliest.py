"""The likeliest states, optionally among those that reach a loss, without listing all states.

Events are decided in the tree's order, keeping the partial states whose completions could be likeliest. For
any price >= 0, the best of log probability + price × (loss - threshold) bounds a completion that reaches the
threshold, and the tree gives that best exactly. The list is proven if nothing set aside could have made it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats
from .distribution import Distribution
from .factors import Mask, Term, indicator, scope_of
from .losses import reaching

_BEAMS = (2**10, 2**13, 2**16)


@dataclass(frozen=True)
class RankedStates:
    states: Mask  # [rank, event]
    probabilities: Floats
    proven: bool = True


def likeliest(
    distribution: Distribution, payoffs: Sequence[Term], count: int, loss: float | None = None
) -> RankedStates:
    scores, start = _scores(distribution, payoffs, loss)
    for beam in _BEAMS:
        ranked = _search(distribution, scores, start, beam, count)
        if ranked.proven:
            break
    return ranked


def _scores(
    distribution: Distribution, payoffs: Sequence[Term], loss: float | None
) -> tuple[dict[int, Floats], Floats]:
    """Each choice's regrets, and the bests that they reduce: the loss to spare, then one for each price."""
    prices = [0.0]
    losses = (
        [] if loss is None else [(scope_of(o), -amount * indicator(o, scope_of(o))) for amount, o in payoffs]
    )
    threshold = 0.0 if loss is None else reaching(loss)
    if sizes := [abs(amount) for amount, _ in payoffs if amount and losses]:
        prices += list(np.geomspace(0.3 / max(sizes), 30 / np.median(sizes), 12))
    columns = []
    for weight, price in [(0.0, 1.0), *((1.0, price) for price in prices)]:
        regrets, best = distribution.regrets([(scope, price * table) for scope, table in losses], weight)
        columns.append((regrets, best - price * threshold))
    scores = {
        event: np.stack([regrets[event] for regrets, _ in columns], axis=-1).reshape(-1, 2, len(columns))
        for event in distribution.tree.order
    }
    start = np.array([best for _, best in columns])
    start[0] += 1e-13 * sum(sizes)  # the loss to spare is itself a sum with rounding
    return scores, start


def _search(
    distribution: Distribution, scores: dict[int, Floats], start: Floats, beam: int, count: int
) -> RankedStates:
    buckets = distribution.tree.buckets
    states, bounds, set_aside = np.zeros((1, len(buckets)), dtype=bool), start[None], -np.inf
    for event, bucket in buckets.items():
        rows = states[:, list(bucket[:-1])] @ (2 ** np.arange(len(bucket) - 1)[::-1])
        bounds = (bounds[:, None] + scores[event][rows]).reshape(-1, len(start))
        promise = bounds[:, 1:].min(axis=1)
        kept = np.flatnonzero((bounds[:, 0] >= 0) & np.isfinite(promise))
        if len(kept) > beam:
            kept = kept[np.argpartition(-promise[kept], beam)]
            set_aside, kept = max(set_aside, promise[kept[beam]]), kept[:beam]
        states, bounds = states[kept // 2], bounds[kept]
        states[:, event] = kept % 2
    best = np.argsort(-bounds[:, 1], kind="stable")[:count]
    last = bounds[best[-1], 1] if len(best) == count else -np.inf
    return RankedStates(states[best], np.exp(bounds[best, 1]), proven=bool(set_aside <= last + 1e-9))
