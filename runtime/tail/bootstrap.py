"""The parametric bootstrap: samples as long as the real one, from distributions whose quantiles are known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..execution.work import Work
from ..numerics.arrays import Floats
from .mapping import RankDesign

REPLICATIONS = 4000
_REACH = 20.0  # in log-odds: one draw in 500 million lies further out
_KNOTS = 201
_BLOCK_DRAWS = 1_000_000  # bounds the memory of a task


@dataclass(frozen=True)
class Replications:
    """What the rank regression needs of each simulated sample."""

    means: Floats  # [replication]
    deviations: Floats  # [replication]
    sums: Floats  # [replication, column]: sorted, standardised losses @ the design of `RankDesign`

    @classmethod
    def of(cls, rows: Floats, spread: float) -> "Replications":
        """`spread` is the standard deviation of the real losses: under 1 if the process has regressors."""
        return cls(rows[:, 0], rows[:, 1], spread * rows[:, 2:])


def tabulate(loss: Callable[[Floats], Floats]) -> Floats:
    """A quantile function as the table [shape, knot] that `simulate` draws from."""
    return np.atleast_2d(loss(special.expit(-np.linspace(-_REACH, _REACH, _KNOTS))))


def simulate(ranks: RankDesign, tables: Floats, shapes: NDArray[np.intp], work: Work, label: str) -> Floats:
    """The rows for `Replications.of`. `shapes` [replication] says which of `tables` each sample comes from."""
    from .sampling import draw_block

    # Blocks of one size share one compiled kernel.
    most = min(max(_BLOCK_DRAWS // ranks.count, 1), len(shapes))
    size = next(size for size in range(most, 0, -1) if len(shapes) % size == 0)
    blocks = list(enumerate(shapes.reshape(-1, size).tolist()))
    return np.vstack(list(work.map(partial(draw_block, tables, _REACH, ranks.design), blocks, label)))
