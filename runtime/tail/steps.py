"""Chooses the bins that get a step: by stepwise regression, or by tests calibrated by simulation."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..execution.work import Work
from ..numerics.arrays import Arrays, Floats
from .bootstrap import REPLICATIONS, Replications, simulate, tabulate
from .mapping import QuantileMapping, RankDesign

_ENTER, _LEAVE = 0.05, 0.10


@dataclass(frozen=True)
class Decision:
    """One round of the selection."""

    bin: int
    action: Literal["enters", "leaves", "refused"]
    p_value: float


def chosen(decisions: list[Decision]) -> list[int]:
    last = {decision.bin: decision.action for decision in decisions}
    return [number for number, action in last.items() if action == "enters"]


def stepwise(ranks: RankDesign, ranked: Floats) -> list[Decision]:
    """Forward selection with backward elimination, on the regression's own p-values."""
    decisions: list[Decision] = []
    seen: set[frozenset[int]] = set()
    while (stepped := frozenset(chosen(decisions))) not in seen:
        seen.add(stepped)
        mapping = QuantileMapping.fit(ranks, ranked, list(stepped))
        p_values = mapping.regression.p_values[1:]
        if stepped and p_values.max() > _LEAVE:
            decisions.append(Decision(mapping.stepped[p_values.argmax()], "leaves", float(p_values.max())))
        elif len(stepped) < ranks.most_steps:
            others, gaps = _gaps(ranks, (ranked @ ranks.design)[None], list(stepped))
            best = others[np.abs(gaps[0]).argmax()]
            wider = QuantileMapping.fit(ranks, ranked, [*stepped, best])
            decisions.append(_decide(wider, best, wider.regression.p_values[1 + wider.stepped.index(best)]))
    return decisions


def calibrated(ranks: RankDesign, ranked: Floats, work: Work) -> list[Decision]:
    """Forward selection in which data that follow the base get any step at most 5% of the time."""

    def under_base() -> Arrays:
        shapes = np.zeros(REPLICATIONS, dtype=np.intp)
        return {"rows": simulate(ranks, tabulate(ranks.base.loss), shapes, work, "calibrating steps")}

    rows = work.remember(("tail steps", *ranks.key), under_base)["rows"]
    sums = np.vstack([ranked @ ranks.design, Replications.of(rows, float(ranked.std(ddof=1))).sums])
    decisions: list[Decision] = []
    while len(stepped := chosen(decisions)) == len(decisions) < ranks.most_steps:
        best, p_value = _strongest(ranks, sums, stepped)
        decisions.append(_decide(QuantileMapping.fit(ranks, ranked, [*stepped, best]), best, p_value))
    return decisions


def _decide(wider: QuantileMapping, candidate: int, p_value: float) -> Decision:
    return Decision(candidate, "enters" if p_value < _ENTER and wider.rises else "refused", float(p_value))


def _strongest(ranks: RankDesign, sums: Floats, stepped: list[int]) -> tuple[int, float]:
    """The bin with the most significant step, and its p-value. Row 0 of `sums` is the real sample.

    Two tests share the level equally: that the worst bin is worse than the line, which is what the model is
    for, and that any bin at all is off the line, by the largest of their scores.
    """
    others, gaps = _gaps(ranks, sums, stepped)
    scores = (gaps - gaps.mean(axis=0)) / gaps.std(axis=0)
    largest = np.abs(scores).max(axis=1)
    best, p_value = others[np.abs(scores[0]).argmax()], float(np.mean(largest >= largest[0]))
    if others[-1] == ranks.bins and (in_tail := float(np.mean(scores[:, -1] >= scores[0, -1]))) <= p_value:
        best, p_value = ranks.bins, in_tail
    return best, min(2 * p_value, 1.0)


def _gaps(ranks: RankDesign, sums: Floats, stepped: list[int]) -> tuple[list[int], Floats]:
    """The bins without a step, and the signed root of the error [sample, bin] that a step would remove."""
    others = [number for number in range(1, ranks.bins + 1) if number not in stepped]
    unexplained = sums - ranks.coefficients(sums, stepped) @ ranks.products
    room = np.diag(ranks.products - ranks.coefficients(ranks.products, stepped) @ ranks.products)
    return others, unexplained[:, others] / np.sqrt(room[others])
