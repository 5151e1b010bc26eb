"""Factors: arrays over the joint states of a few events, with an axis for each and index 1 where it happens."""

from collections.abc import Iterable
from string import ascii_letters
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats

Scope: TypeAlias = tuple[int, ...]  # events by their place in the network, one for each axis
Outcomes: TypeAlias = frozenset[tuple[int, int]]  # (event, 0 or 1), all holding together
Term: TypeAlias = tuple[float, Outcomes]  # an amount that counts where the outcomes hold
Factor: TypeAlias = tuple[Scope, Floats]
Mask: TypeAlias = NDArray[np.bool_]

CERTAIN: Outcomes = frozenset()


def scope_of(*outcomes: Outcomes) -> Scope:
    return tuple(sorted({event for group in outcomes for event, _ in group}))


def indicator(outcomes: Outcomes, scope: Scope) -> Floats:
    """1 in the states where the outcomes hold. It is 0 throughout if they name an event both ways."""
    table = np.zeros((2,) * len(scope))
    wanted = dict(outcomes)
    if len(wanted) == len(outcomes):
        table[tuple(wanted.get(event, slice(None)) for event in scope)] = 1.0
    return table


def tabulate(terms: Iterable[Term], scope: Scope) -> Floats:
    """The sum of the terms in each state."""
    table = np.zeros((2,) * len(scope))
    for amount, outcomes in terms:
        own = scope_of(outcomes)
        table += broadcast(amount * indicator(outcomes, own), own, scope)
    return table


def broadcast(table: Floats, scope: Scope, onto: Scope) -> Floats:
    """`table` shaped to broadcast over a wider scope. Axes after those of `scope` are kept."""
    axes = [scope.index(event) for event in onto if event in scope]
    rest = range(len(scope), table.ndim)
    shape = [2 if event in scope else 1 for event in onto]
    return table.transpose(*axes, *rest).reshape(*shape, *table.shape[len(scope) :]) if onto else table


def marginalise(table: Floats, scope: Scope, onto: Scope) -> Floats:
    """`table` summed over the events that are not in `onto`."""
    axes = ascii_letters[: len(scope)]
    return np.asarray(np.einsum(f"{axes}->{''.join(axes[scope.index(event)] for event in onto)}", table))


def states_of(scope: Scope) -> list[Outcomes]:
    """Every state, in the order of a flattened table."""
    return [frozenset(zip(scope, bits, strict=True)) for bits in np.ndindex((2,) * len(scope))]


def normalise(log_weights: Floats) -> tuple[Floats, Floats]:
    """Log probabilities along the last axis, and the log totals. A row with no weight gets even odds."""
    total = np.asarray(np.logaddexp(log_weights[..., 0], log_weights[..., 1]))
    empty = np.isneginf(total)[..., None]
    return np.where(empty, -np.log(2), log_weights - np.where(empty, 0.0, total[..., None])), total


def log(table: Floats | Mask) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(table, dtype=np.float64)
