"""How risk factors move together: the sample covariance, a regression on factors, or principal components."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dsl.diagnostics import Span, error, listed
from ..numerics.arrays import Floats


@dataclass(frozen=True)
class Covariance:
    """B F F' B' + diag(specific). It is never formed, since thousands of variables make it large."""

    spread: Floats  # F, [factor, return]: deviations from the mean, over the square root of returns - 1
    loadings: Floats | None = None  # B, [variable, factor]; None if the variables are their own factors
    specific: Floats | None = None  # [variable]: the variance that the factors leave

    def exposures(self, sensitivities: Floats) -> Floats:
        """[factor]: P&L for a unit move in each factor."""
        return sensitivities if self.loadings is None else sensitivities @ self.loadings

    def variance(self, sensitivities: Floats) -> float:
        """Of the P&L."""
        common = np.square(self.exposures(sensitivities) @ self.spread).sum()
        return float(common + (0 if self.specific is None else self.specific @ np.square(sensitivities)))

    def times(self, sensitivities: Floats) -> Floats:
        """[variable]: the covariance of each variable with the P&L."""
        common = self.spread @ (self.exposures(sensitivities) @ self.spread)
        if self.loadings is None or self.specific is None:
            return common
        return self.loadings @ common + self.specific * sensitivities

    def root(self) -> Floats:
        """[variable, draw]: turns as few independent normal draws as will do into the common moves."""
        factors, returns = self.spread.shape
        root = np.asarray(np.linalg.qr(self.spread.T, mode="r")).T if factors < returns else self.spread
        return root if self.loadings is None else self.loadings @ root


def sample_covariance(returns: Floats, *, overwrite: bool = False) -> Covariance:
    """`returns` is [variable, return]."""
    spread = np.subtract(returns, returns.mean(axis=1, keepdims=True), out=returns if overwrite else None)
    spread /= np.sqrt(returns.shape[1] - 1)
    return Covariance(spread)


def variances(spread: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", spread, spread))


def regression(sample: Covariance, factors: Floats, names: Sequence[str], span: Span | None) -> Covariance:
    """Each variable on the factors, with a constant. Residuals are taken to be uncorrelated."""
    if factors.shape[1] <= len(factors) + 1:
        message = f"{factors.shape[1]} returns are too few for a regression on {len(factors)} factors"
        raise error("E0807", message, span, "lengthen the window, or name fewer factors")
    spread = sample_covariance(factors).spread
    standard = spread / _scales(spread)
    if np.linalg.matrix_rank(standard, tol=1e-7) < len(factors):
        message = f"one of {listed(names)} is constant in the window, or a combination of the others"
        raise error("E0807", message, span, "leave it out of `factors`")
    return _explained(sample.spread, spread)


def principal_components(
    sample: Covariance, count: int, span: Span | None, *, standardise: bool
) -> Covariance:
    """The first components, of the correlation matrix if `standardise` and otherwise of the covariance."""
    spread = sample.spread
    scaled = spread / _scales(spread) if standardise else spread
    wide = scaled.shape[0] <= scaled.shape[1]  # decompose the smaller of the two Gram matrices
    sizes, vectors = np.linalg.eigh(scaled @ scaled.T if wide else scaled.T @ scaled)
    if count > (rank := int((sizes > 1e-12 * sizes[-1]).sum())):
        message = f"the returns have {rank} principal components, not {count}"
        raise error("E0807", message, span, "there are no more than risk factors, or returns less one")
    leading = vectors[:, ::-1][:, :count]
    directions = leading if wide else scaled @ leading / np.sqrt(sizes[::-1][:count])
    directions = directions * np.where(directions.sum(axis=0) < 0, -1, 1)  # a sign is arbitrary: mostly up
    return _explained(spread, directions.T @ scaled)


def _scales(spread: Floats) -> Floats:
    deviations = np.linalg.norm(spread, axis=1, keepdims=True)
    return np.where(deviations > 0, deviations, 1)


def _explained(spread: Floats, factors: Floats) -> Covariance:
    """Specific variance is what remains of the sample variance, so each variable keeps its own volatility."""
    loadings = np.asarray(np.linalg.lstsq(factors.T, spread.T)[0].T, float)
    return Covariance(factors, loadings, variances(spread - loadings @ factors))
