"""Whether a VaR's exceptions are as rare, as scattered and as mild as it promises."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, bdtrc, stdtr, xlogy

from ..numerics.arrays import Floats
from ..portfolio.risk import cases_beyond
from .history import Flags

TOO_FEW = "too few observations"
_FEWEST_SHORTFALLS = 3
_YELLOW, _RED = 0.95, 0.9999  # the Basel Committee's bounds on the chance of so many exceptions or fewer


@dataclass(frozen=True)
class Verdict:
    """A test's statistic and its p-value; both None where the days cannot support the test."""

    statistic: float | None = None
    p_value: float | None = None


def traffic_light(exceptions: int, days: int, confidence: float) -> str:
    """With less than one exception due, days can condemn a model but cannot clear it."""
    if cases_beyond(confidence, days) == 0:
        condemned = exceptions > 1 and bdtrc(exceptions - 1, days, 1 - confidence) < 1 - _RED
        return "red" if condemned else TOO_FEW
    chance = bdtr(exceptions, days, 1 - confidence)
    return "green" if chance < _YELLOW else "yellow" if chance < _RED else "red"


def kupiec(hits: Flags, confidence: float) -> Verdict:
    """Are there as many exceptions as promised?"""
    if cases_beyond(confidence, len(hits)) == 0:
        return Verdict()
    count, calm = int(hits.sum()), int((~hits).sum())
    promised = count * math.log(1 - confidence) + calm * math.log(confidence)
    return _one_degree(2 * (_best_fit(count, calm) - promised))


def christoffersen(hits: Flags) -> Verdict:
    """Is an exception as likely after an exception as after a calm day?"""
    (calm_calm, calm_hit), (hit_calm, hit_hit) = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(
        2, 2
    )
    if hits.sum() < 2 or calm_calm + calm_hit == 0:
        return Verdict()
    apart = _best_fit(calm_hit, calm_calm) + _best_fit(hit_hit, hit_calm)
    return _one_degree(2 * (apart - _best_fit(calm_hit + hit_hit, calm_calm + hit_calm)))


def conditional_coverage(frequency: Verdict, independence: Verdict) -> Verdict:
    """Both questions at once, on two degrees of freedom."""
    if frequency.statistic is None or independence.statistic is None:
        return Verdict()
    statistic = frequency.statistic + independence.statistic
    return Verdict(statistic, math.exp(-statistic / 2))


def shortfall(losses: Floats, es: Floats) -> Verdict:
    """Are the exceptions' losses above their ES? The mean ratio, with a one-sided t test after McNeil and Frey."""
    if not len(losses) or es.min() <= 0:
        return Verdict()
    ratios = losses / es
    if len(ratios) < _FEWEST_SHORTFALLS or not np.ptp(ratios):
        return Verdict(float(ratios.mean()))
    t = (ratios.mean() - 1) / ratios.std(ddof=1) * math.sqrt(len(ratios))
    return Verdict(float(ratios.mean()), float(stdtr(len(ratios) - 1, -t)))


def quantile_score(losses: Floats, var: Floats, confidence: float) -> float:
    """The mean pinball loss, which the true quantile makes least."""
    return float(np.maximum(confidence * (losses - var), (1 - confidence) * (var - losses)).mean())


def _best_fit(hits: int, calm: int) -> float:
    """The log likelihood of some days at their own rate of exceptions."""
    return float(xlogy(hits, hits / (hits + calm)) + xlogy(calm, calm / (hits + calm)))


def _one_degree(statistic: float) -> Verdict:
    statistic = max(0.0, statistic)
    return Verdict(statistic, math.erfc(math.sqrt(statistic / 2)))
