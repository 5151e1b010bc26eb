"""The regressors of a VARX, and the order in which its coefficients are stored."""

from dataclasses import dataclass
from typing import TypeVar

import jax
import numpy as np

from ....compiler.ir.varx import Varx
from ...numerics.arrays import Floats
from ..interface import Sample

Slopes = TypeVar("Slopes", Floats, jax.Array)


@dataclass(frozen=True)
class Design:
    """Slopes are [term, target]. Terms are the drivers at lag 0, 1, …, then the targets at lag 1, 2, …"""

    targets: int
    drivers: int
    lags: int
    driver_lags: int

    @classmethod
    def of(cls, spec: Varx, lags: int) -> "Design":
        return cls(len(spec.targets), len(spec.drivers), lags, spec.driver_lags if spec.drivers else 0)

    @property
    def memory(self) -> int:
        """The rows at the start of a sample that serve as initial values."""
        return max(self.lags, self.driver_lags)

    @property
    def driver_terms(self) -> int:
        return self.drivers * (self.driver_lags + 1)

    @property
    def terms(self) -> list[tuple[int, int]]:
        """For each term, its variable's number among the targets and then the drivers, and its lag."""
        drivers = range(self.targets, self.targets + self.drivers)
        return [(driver, lag) for lag in range(self.driver_lags + 1) for driver in drivers] + [
            (target, lag) for lag in range(1, self.lags + 1) for target in range(self.targets)
        ]

    def names(self, spec: Varx) -> list[str]:
        return [spec.variables[variable] + (f"[-{lag}]" if lag else "") for variable, lag in self.terms]

    def regressors(self, sample: Sample) -> Floats:
        """[row, term] for the rows after the initial values. The constant is not among the terms."""
        values = np.hstack([sample.targets, sample.drivers])
        variables, lags = np.array(self.terms, dtype=np.intp).reshape(-1, 2).T
        rows = np.arange(self.memory, len(values))
        return np.asarray(values[rows[:, None] - lags, variables])

    def split(self, slopes: Slopes) -> tuple[Slopes, Slopes]:
        """The weights of drivers [lag from 0, driver, target] and of targets [lag from 1, source, target]."""
        draws = slopes.shape[:-2]  # any further axes come first
        return (
            slopes[..., : self.driver_terms, :].reshape(
                *draws, self.driver_lags + 1, self.drivers, self.targets
            ),
            slopes[..., self.driver_terms :, :].reshape(*draws, self.lags, self.targets, self.targets),
        )
