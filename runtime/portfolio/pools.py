"""Cash flows that can be summed before they are discounted.

Flows at one spread share their discount factors. A discount factor is also so smooth in the spread that
Chebyshev interpolation gives it to rounding from a dozen or so, however many spreads the positions have.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..numerics.arrays import Floats
from .pricers import Indices

_TOLERANCE = 1e-15  # of a discount factor
_MOST_NODES = 24
_LOWEST_GROWTH = 0.9  # one plus a rate and its spread, down to which the tolerance holds


class Pool(NamedTuple):
    """Some positions' flows, each a weighted sum of the same flows at a few shared spreads, its nodes."""

    members: Indices
    years: Floats  # [time], at which any of them has a flow
    flows: Floats  # [member, time]
    spreads: Floats  # [node]
    weights: Floats  # [node, member], summing to 1 for each member


def pools_of(members: Indices, spreads: Floats, flows: Sequence[tuple[Floats, Floats]]) -> list[Pool]:
    """The cheapest pools for positions that the same factors move, from each one's spread, years and amounts."""
    alike: dict[float, list[int]] = defaultdict(list)
    for number, spread in enumerate(spreads.tolist()):
        alike[spread].append(number)
    apart = [
        Pool(members[own], *_on_one_grid([flows[k] for k in own]), np.array([spread]), np.ones((1, len(own))))
        for spread, own in alike.items()
    ]
    years = np.unique(np.concatenate([pool.years for pool in apart]))
    middle, reach = (spreads.max() + spreads.min()) / 2, np.ptp(spreads) / 2
    nodes = _nodes_needed(years.max(initial=0), reach)
    if nodes is None or nodes * len(years) >= sum(len(pool.years) for pool in apart):
        return apart
    points = chebpts1(nodes)
    weights = np.linalg.solve(
        chebvander(points, nodes - 1).T, chebvander((spreads - middle) / reach, nodes - 1).T
    )
    return [Pool(members, *_on_one_grid(flows), middle + reach * points, np.asarray(weights, float))]


def _nodes_needed(years: float, reach: float) -> int | None:
    """By the interpolation's error bound, for spreads within `reach` of the middle one."""
    error = 2.0
    for nodes in range(1, _MOST_NODES + 1):
        error *= (years + nodes - 1) * reach / (2 * nodes * _LOWEST_GROWTH)
        if error <= _TOLERANCE:
            return nodes
    return None


def _on_one_grid(flows: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """[time], and [member, time]."""
    years, columns = np.unique(np.concatenate([own for own, _ in flows]), return_inverse=True)
    grid = np.zeros((len(flows), len(years)))
    rows = np.repeat(np.arange(len(flows)), [len(own) for own, _ in flows])
    grid[rows, columns] = np.concatenate([amounts for _, amounts in flows])
    return years, grid
