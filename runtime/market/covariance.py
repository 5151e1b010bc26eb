"""How risk factors move together: a covariance matrix, kept in factored form."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Indices

_FEWEST_FOR_TWINS = 5  # returns; fewer may be in proportion by chance


class Twins(NamedTuple):
    """Variables whose moves are multiples of another's, as for one series under two names."""

    original: Indices  # [variable]: the first of its kind, which is itself for most
    multiple: Floats  # [variable]

    @classmethod
    def among(cls, centred: Floats) -> "Twins":
        count, sizes = len(centred), np.linalg.norm(centred, axis=1)
        original, multiple = np.arange(count), np.ones(count)
        if centred.shape[1] < _FEWEST_FOR_TWINS:
            return cls(original, multiple)
        # Twins have the same angle to any direction, so sorting by one angle puts them side by side.
        probe = np.random.default_rng(0).standard_normal(centred.shape[1])
        angles = np.abs(centred @ probe) / np.where(sizes > 0, sizes, np.nan)
        order = np.argsort(angles)
        for group in np.split(order, 1 + np.flatnonzero(~(np.diff(angles[order]) < 1e-9))):
            first, *others = np.sort(group).tolist()
            for other in others:
                product = centred[other] @ centred[first]
                if abs(product) > (1 - 1e-12) * sizes[other] * sizes[first]:
                    original[other], multiple[other] = first, product / (centred[first] @ centred[first])
        return cls(original, multiple)

    def netted(self, sensitivities: Floats) -> Floats:
        """[variable]: with each twin's sensitivity moved to its original."""
        return np.asarray(
            np.bincount(self.original, self.multiple * sensitivities, len(self.original)), float
        )

    def copied(self, moves: Floats) -> Floats:
        """[variable, ...]: with each twin's moves taken from its original."""
        return np.asarray((moves[self.original].T * self.multiple).T)

    def distinct(self) -> Indices:
        """The variables that are not the very same as an earlier one."""
        kinds = np.column_stack([self.original, self.multiple.round(9)])
        return np.sort(np.unique(kinds, axis=0, return_index=True)[1])


class SpecificRisk(NamedTuple):
    """What the factors leave: independent between variables, except that twins share theirs."""

    variances: Floats  # [variable]
    twins: Twins

    def variance(self, sensitivities: Floats) -> float:
        return float(self.variances @ np.square(self.twins.netted(sensitivities)))

    def times(self, sensitivities: Floats) -> Floats:
        return self.twins.copied(self.variances * self.twins.netted(sensitivities))

    def moves(self, normals: Floats, horizon: int) -> Floats:
        """[variable, path], from independent standard normal draws."""
        return self.twins.copied(np.sqrt(self.variances * horizon)[:, None] * normals)


@dataclass(frozen=True)
class Covariance:
    """B F F' B' + specific risk. It is never formed, since thousands of variables make it large."""

    centred: Floats  # F, [factor, return]: deviations from the mean, over the square root of returns - 1
    loadings: Floats | None = None  # B, [variable, factor]; None if the variables are their own factors
    specific: SpecificRisk | None = None

    def exposures(self, sensitivities: Floats) -> Floats:
        """[factor]: P&L for a unit move in each factor."""
        return sensitivities if self.loadings is None else sensitivities @ self.loadings

    def variance(self, sensitivities: Floats) -> float:
        """The variance of the P&L."""
        common = np.square(self.exposures(sensitivities) @ self.centred).sum()
        return float(common + (0 if self.specific is None else self.specific.variance(sensitivities)))

    def times(self, sensitivities: Floats) -> Floats:
        """[variable]: the covariance of each variable with the P&L."""
        common = self.centred @ (self.exposures(sensitivities) @ self.centred)
        if self.loadings is None or self.specific is None:
            return common
        return self.loadings @ common + self.specific.times(sensitivities)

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
