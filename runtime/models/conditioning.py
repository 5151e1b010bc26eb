"""Draws of a linear system that are conditional on the whole path of some of its variables.

Moving a free draw by a gain times its miss gives a conditional draw, as in Waggoner and Zha (1999).
"""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Floats
from .pools import MOST_VALUES


def conditional_gain(
    responses: Floats, given: Sequence[int], moved: Sequence[int], ridge: float = 0
) -> Floats:
    """[draw, step, moved, step, given]: the regression of each value of `moved` on all values of `given`.

    `responses` [draw, step, variable, normal] are to standard normals in the first step. Where a gain for each
    draw would not fit in memory, all share that of the mean responses. `ridge` is a share of each variance, and
    lets the given variables be collinear.
    """
    draws, steps = responses.shape[:2]
    if draws * steps**2 * len(given) * (len(given) + len(moved)) > 2 * MOST_VALUES:
        responses, draws = responses.mean(axis=0, keepdims=True), 1
    size = steps * len(given)
    among = _covariances(responses, given, given).reshape(draws, size, size)
    variances = among[:, range(size), range(size)]
    among[:, range(size), range(size)] = np.where(variances > 0, variances * (1 + ridge), 1)
    across = _covariances(responses, moved, given)
    return np.asarray(np.linalg.solve(among, across.reshape(draws, -1, size).mT)).mT.reshape(across.shape)


def _covariances(responses: Floats, first: Sequence[int], second: Sequence[int]) -> Floats:
    """[draw, step, first, step, second]"""
    draws, steps, _, normals = responses.shape
    left, right = (responses[:, :, list(rows)].reshape(draws, -1, normals) for rows in (first, second))
    joint: Floats = (left @ right.mT).reshape(draws, steps, len(first), steps, len(second))
    for step in range(1, steps):
        joint[:, step, :, 1:] += joint[:, step - 1, :, :-1]
    return joint
