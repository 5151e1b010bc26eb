"""How risk factors move together: a covariance matrix, kept in factored form."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats


@dataclass(frozen=True)
class Covariance:
    """B F F' B' + diag(specific). It is never formed, since thousands of variables make it large."""

    centred: Floats  # F, [factor, return]: deviations from the mean, over the square root of returns - 1
    loadings: Floats | None = None  # B, [variable, factor]; None if the variables are their own factors
    specific: Floats | None = None  # [variable]: the variance that the factors leave

    def exposures(self, sensitivities: Floats) -> Floats:
        """[factor]: P&L for a unit move in each factor."""
        return sensitivities if self.loadings is None else sensitivities @ self.loadings

    def variance(self, sensitivities: Floats) -> float:
        """Of the P&L."""
        common = np.square(self.exposures(sensitivities) @ self.centred).sum()
        return float(common + (0 if self.specific is None else self.specific @ np.square(sensitivities)))

    def times(self, sensitivities: Floats) -> Floats:
        """[variable]: the covariance of each variable with the P&L."""
        common = self.centred @ (self.exposures(sensitivities) @ self.centred)
        if self.loadings is None or self.specific is None:
            return common
        return self.loadings @ common + self.specific * sensitivities

    def root(self) -> Floats:
        """[variable, draw]: turns as few independent normal draws as will do into the common moves."""
        factors, returns = self.centred.shape
        root = np.asarray(np.linalg.qr(self.centred.T, mode="r")).T if factors < returns else self.centred
        return root if self.loadings is None else self.loadings @ root


def sample_covariance(returns: Floats, *, overwrite: bool = False) -> Covariance:
    """`returns` is [variable, return]."""
    centred = np.subtract(returns, returns.mean(axis=1, keepdims=True), out=returns if overwrite else None)
    centred /= np.sqrt(returns.shape[1] - 1)
    return Covariance(centred)


def variances(centred: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", centred, centred))
