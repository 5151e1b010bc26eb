"""Distributions that the losses might really have: Student's t, with its adverse side stretched.

A short sample says little about its own tail, so no one shape is chosen. Each counts by its likelihood.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..numerics.arrays import Floats
from .bootstrap import tabulate

# From 200 to 2.5 degrees of freedom. Few shapes have the heaviest tails, so these need more evidence.
# No shape leans the favourable way: a sample that has been spared a crash must not shrink its buffer.
_GRID = np.meshgrid(np.linspace(200 ** (-2 / 3), 2.5 ** (-2 / 3), 11) ** -1.5, np.geomspace(1, 3, 7))
_DEGREES, _STRETCH = (axis.reshape(-1, 1) for axis in _GRID)  # [shape, 1]
_LOG_PEAK = special.gammaln((_DEGREES + 1) / 2) - special.gammaln(_DEGREES / 2) - np.log(np.pi * _DEGREES) / 2
_MEAN = (_STRETCH - 1) * 2 * np.exp(_LOG_PEAK) * _DEGREES / (_DEGREES - 1)
_DEVIATION = np.sqrt(_DEGREES / (_DEGREES - 2) * (_STRETCH**3 + 1) / (_STRETCH + 1) - _MEAN**2)


def true_losses(chances: Floats) -> Floats:
    """Quantiles [shape, chance], each shape having mean 0 and variance 1."""
    adverse_share = _STRETCH / (1 + _STRETCH)
    adverse = chances < adverse_share
    within_side = np.where(adverse, chances / adverse_share, (1 - chances) / (1 - adverse_share))
    losses = special.stdtrit(_DEGREES, within_side / 2) * np.where(adverse, -_STRETCH, 1)
    return np.asarray((losses - _MEAN) / _DEVIATION)


@cache
def shape_tables() -> Floats:
    return tabulate(true_losses)


def likely_shapes(losses: Floats, count: int) -> NDArray[np.intp]:
    """`count` shapes, each as often as its likelihood warrants."""
    log_likelihoods = _log_likelihoods(losses)
    shares = np.cumsum(np.exp(log_likelihoods - log_likelihoods.max()))
    return np.asarray(np.searchsorted(shares, shares[-1] * (np.arange(count) + 0.5) / count))


def _log_likelihoods(losses: Floats) -> Floats:
    """The log-likelihood of each shape at its best centre and scale, which reweighted least squares finds."""
    centre, variance = -_MEAN / _DEVIATION, _DEVIATION**-2
    for _ in range(15):
        narrowing = np.where(losses > centre, _STRETCH**-2, 1)
        weights = narrowing / (_DEGREES + narrowing * (losses - centre) ** 2 / variance) * (_DEGREES + 1)
        centre = (weights @ losses)[:, None] / weights.sum(axis=1, keepdims=True)
        variance = (weights * (losses - centre) ** 2).mean(axis=1, keepdims=True)
    squares = np.where(losses > centre, _STRETCH**-2, 1) * (losses - centre) ** 2 / variance
    falls = (_DEGREES + 1) / 2 * np.log1p(squares / _DEGREES)
    return np.asarray((_LOG_PEAK - np.log1p(_STRETCH) - np.log(variance) / 2 - falls).sum(axis=1))
