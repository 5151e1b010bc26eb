"""Scores of a forecast distribution against one outcome, and the test of a count of misses."""

import numpy as np
from scipy.special import betainc

from ..numerics.arrays import Floats


def pit(probabilities: Floats, quantiles: Floats, outcome: float) -> float:
    """The probability below an outcome, plus half of any on it. It stops at the outermost `probabilities`."""
    if (tied := quantiles == outcome).any():
        return float(probabilities[tied][[0, -1]].mean())
    return float(np.interp(outcome, quantiles, probabilities))


def crps(probabilities: Floats, quantiles: Floats, outcome: float) -> float:
    """The continuous ranked probability score, as twice the quantile loss integrated over all probabilities."""
    edges = np.concatenate([[0], (probabilities[1:] + probabilities[:-1]) / 2, [1]])
    losses = ((outcome < quantiles) - probabilities) * (quantiles - outcome)
    return float(2 * np.diff(edges) @ losses)


def chance_of_as_many(count: float, origins: int, separate: float, probability: float) -> float:
    """The chance of `count` or more events in `origins` trials that cover `separate` horizons.

    It is the binomial tail if no horizons overlap. Otherwise the same share of `separate` trials is tested, by
    the beta function that extends that tail to fractions.
    """
    events = count * separate / origins
    return float(betainc(events, separate - events + 1, probability)) if count else 1.0
