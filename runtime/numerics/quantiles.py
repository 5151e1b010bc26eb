"""Exact quantiles of many simulated values, without sorting them all."""

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats

_BINS = 4096
_PROBED = 512  # values, whose range the bins cover; the outermost bins take all that lies beyond


def quantiles(values: Floats, probabilities: Floats) -> Floats:
    """[…, probability], interpolated along the last axis. Where a value is NaN, nothing is known about the ranks."""
    *others, count = values.shape
    found = np.full((*others, len(probabilities)), np.nan)
    below, weight = np.divmod(probabilities * (count - 1), 1)
    ranks = np.minimum([below, below + 1], count - 1).astype(np.intp)
    for row in np.ndindex(*others):
        if count and not np.isnan(values[row].min()):
            low, high = _ranked(values[row], ranks)
            with np.errstate(invalid="ignore"):  # between infinities
                found[row] = low + weight * (high - low)
    return found


def _ranked(values: Floats, ranks: NDArray[np.intp]) -> Floats:
    """`np.sort(values)[ranks]`. A histogram tells which bins hold those ranks, and only their values are sorted."""
    low, high = values[:_PROBED].min(), values[:_PROBED].max()
    with np.errstate(all="ignore"):
        scale = _BINS / (high - low)
        if len(values) < _BINS or not 0 < scale < np.inf:
            return np.sort(values)[ranks]
        places = values - low
        places *= scale
    bins = places.clip(0, _BINS, out=places).astype(np.intp)
    counts = np.bincount(bins)
    holding = np.searchsorted(counts.cumsum(), ranks, side="right")
    wanted = np.zeros(len(counts), bool)
    wanted[holding] = True
    passed_over = np.where(wanted, 0, counts).cumsum()
    return np.asarray(np.sort(values[wanted.take(bins)])[ranks - passed_over[holding]])
