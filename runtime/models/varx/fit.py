"""What estimating a VARX gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....compiler.ir.varx import Varx
from ...arrays import Floats
from ..interface import Sample
from .design import Layout
from .projection import spectral_radius


@dataclass(frozen=True)
class Fit:
    spec: Varx
    sample: Sample
    lags: int
    criteria: Floats  # [lags from 0, criterion]
    strength: float  # of the prior
    parameters: float  # in each equation; fewer than the regressors under shrinkage
    coefficients: Floats  # [constant and then term, target]
    unconstrained: Floats  # the same, before `require`
    std_errors: Floats  # the same
    sign_distance: float  # how far `require` moved the slopes, in standard errors
    errors: Floats  # [row, target]
    covariance: Floats  # [target, target]
    tests: Floats  # [target, test, figure]

    @property
    def layout(self) -> Layout:
        return Layout.of(self.spec, self.lags)

    @property
    def weights(self) -> tuple[Floats, Floats]:
        return self.layout.split(self.coefficients[1:])

    @cached_property
    def spectral_radius(self) -> float:
        return spectral_radius(self.weights[1])

    @property
    def unexplained(self) -> Floats:
        """Each target's residual variance as a share of its own."""
        variances = self.sample.targets[self.layout.memory :].var(axis=0)
        return np.asarray(self.errors.var(axis=0) / variances.clip(min=1e-300))
