"""Whether a VaR's exceptions are as rare and as scattered as its confidence promises."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, bdtrc, xlogy

from ..portfolio.risk import cases_beyond
from .history import Flags

TOO_FEW = "too few observations"
_YELLOW, _RED = 0.95, 0.9999  # the Basel Committee's bounds on the chance of so many exceptions or fewer


@dataclass(frozen=True)
class LikelihoodRatio:
    """A likelihood ratio and its p-value; both None where the days cannot support the test."""

    statistic: float | None = None
    p_value: float | None = None


def traffic_light(exceptions: int, days: int, confidence: float) -> str:
    """With less than one exception due, days can condemn a model but cannot clear it."""
    if cases_beyond(confidence, days) == 0:
        condemned = exceptions > 1 and bdtrc(exceptions - 1, days, 1 - confidence) < 1 - _RED
        return "red" if condemned else TOO_FEW
    chance = bdtr(exceptions, days, 1 - confidence)
    return "green" if chance < _YELLOW else "yellow" if chance < _RED else "red"


def kupiec(hits: Flags, confidence: float) -> LikelihoodRatio:
    """Are there as many exceptions as promised?"""
    if cases_beyond(confidence, len(hits)) == 0:
        return LikelihoodRatio()
    count, calm = int(hits.sum()), int((~hits).sum())
    promised = count * math.log(1 - confidence) + calm * math.log(confidence)
    return _one_degree(2 * (_best_fit(count, calm) - promised))


def christoffersen(hits: Flags) -> LikelihoodRatio:
    """Is an exception as likely after an exception as after a calm day?"""
    (calm_calm, calm_hit), (hit_calm, hit_hit) = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(
        2, 2
    )
    if hits.sum() < 2 or calm_calm + calm_hit == 0:
        return LikelihoodRatio()
    apart = _best_fit(calm_hit, calm_calm) + _best_fit(hit_hit, hit_calm)
    return _one_degree(2 * (apart - _best_fit(calm_hit + hit_hit, calm_calm + hit_calm)))


def conditional_coverage(frequency: LikelihoodRatio, independence: LikelihoodRatio) -> LikelihoodRatio:
    """Both questions at once, on two degrees of freedom."""
    if frequency.statistic is None or independence.statistic is None:
        return LikelihoodRatio()
    statistic = frequency.statistic + independence.statistic
    return LikelihoodRatio(statistic, math.exp(-statistic / 2))


def _best_fit(hits: int, calm: int) -> float:
    """The log likelihood of some days at their own rate of exceptions."""
    return float(xlogy(hits, hits / (hits + calm)) + xlogy(calm, calm / (hits + calm)))


def _one_degree(statistic: float) -> LikelihoodRatio:
    statistic = max(0.0, statistic)
    return LikelihoodRatio(statistic, math.erfc(math.sqrt(statistic / 2)))
