"""Least squares for all targets at once, with or without a ridge penalty."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from ...arrays import Floats
from ...precision import double_precision
from ..steps import padded

_COLLINEAR = 1e-7  # a singular value's share of the largest, below which half the digits are lost


@jax.jit
def _decompose(regressors: jax.Array, targets: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    left, singular, right = jnp.linalg.svd(regressors, full_matrices=False)
    return singular, right.T, left.T @ targets


@dataclass(frozen=True)
class Regression:
    """Centred data, decomposed once for every strength of penalty. Centring leaves the constant unpenalised.

    The penalty is the sum over terms of (strength × scale × slope)².
    """

    scales: Floats  # [term]
    singular: Floats  # [direction], of the regressors over their scales
    directions: Floats  # [term, direction]
    loadings: Floats  # [direction, target]

    @classmethod
    @double_precision
    def of(cls, regressors: Floats, targets: Floats, scales: Floats) -> "Regression":
        terms = regressors.shape[1]
        if terms == 0:
            return cls(scales, np.zeros(0), np.zeros((0, 0)), targets[:0])
        centred = (padded(part - part.mean(axis=0), terms) for part in (regressors / scales, targets))
        singular, directions, loadings = map(np.asarray, _decompose(*centred))
        return cls(scales, singular, directions, loadings)

    def collinear_terms(self, strength: float) -> list[int]:
        """The terms whose slopes the data cannot tell apart."""
        sizes = np.hypot(self.singular, strength)
        lost = self.directions[:, sizes <= _COLLINEAR * sizes.max(initial=1)]
        return np.flatnonzero(np.linalg.norm(lost, axis=1) > 1e-4).tolist()

    def slope_root(self, strength: float) -> Floats:
        """M, where M M' times a target's residual variance is the covariance of its slopes."""
        return self.directions / np.hypot(self.singular, strength) / self.scales[:, None]

    def slopes(self, strength: float) -> Floats:
        return self.slope_root(strength) @ (np.sqrt(self.kept(strength))[:, None] * self.loadings)

    def kept(self, strength: float) -> Floats:
        """The share of each direction that survives the penalty. They sum to the effective slopes."""
        return (self.singular / np.hypot(self.singular, strength)) ** 2
