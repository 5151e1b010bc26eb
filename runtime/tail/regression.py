"""Least squares, with the statistics that the tables report."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..numerics.arrays import Floats


@dataclass(frozen=True)
class Regression:
    estimates: Floats  # [regressor]
    root: Floats  # [regressor, regressor]: root @ root.T is the inverse of X'X
    residuals: Floats  # [row]

    @classmethod
    def of(cls, design: Floats, values: Floats) -> "Regression":
        """`design` [row, regressor] must have full rank."""
        orthogonal, triangle = np.linalg.qr(design)
        root = np.asarray(np.linalg.inv(triangle), dtype=np.float64)
        estimates = root @ (orthogonal.T @ values)
        return cls(estimates, root, values - design @ estimates)

    @property
    def freedom(self) -> int:
        return len(self.residuals) - len(self.estimates)

    @property
    def sse(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def sigma(self) -> float:
        return math.sqrt(self.sse / self.freedom)

    @property
    def std_errors(self) -> Floats:
        return np.asarray(self.sigma * np.linalg.norm(self.root, axis=1))

    @property
    def t_values(self) -> Floats:
        return np.asarray(self.estimates / np.maximum(self.std_errors, 1e-100))  # a perfect fit has no error

    @property
    def p_values(self) -> Floats:
        return np.asarray(2 * special.stdtr(self.freedom, -np.abs(self.t_values)), dtype=np.float64)
