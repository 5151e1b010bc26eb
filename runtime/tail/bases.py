"""The distribution that is mapped: normal or Student.

Throughout this package a *loss* is a standardised residual with the adverse direction counted as positive,
and a *chance* is the probability of a greater loss: 1 / N at odds of 1 in N.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..numerics.arrays import Floats


@dataclass(frozen=True)
class Base:
    degrees: float | None = None  # of freedom; None for the normal

    def __str__(self) -> str:
        return "normal" if self.degrees is None else f"student({self.degrees:g})"

    @property
    def deviation(self) -> float:
        return 1.0 if self.degrees is None else math.sqrt(self.degrees / (self.degrees - 2))

    def loss(self, chances: Floats) -> Floats:
        """Plain quantiles: a Student's are not scaled to unit variance."""
        lower = special.ndtri(chances) if self.degrees is None else special.stdtrit(self.degrees, chances)
        return -np.asarray(lower, dtype=np.float64)

    def chance(self, losses: Floats) -> Floats:
        beyond = special.ndtr(-losses) if self.degrees is None else special.stdtr(self.degrees, -losses)
        return np.asarray(beyond, dtype=np.float64)


def rank_chances(count: int) -> Floats:
    """The chance that goes with each of `count` ranks, from best to worst."""
    return (np.arange(count, 0, -1) - 0.5) / count
