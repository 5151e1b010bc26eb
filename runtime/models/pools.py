"""Pools of parameter draws, from which each path of a simulation takes its own."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from ..numerics.arrays import Floats

T = TypeVar("T")

MOST_DRAWS = 512
_FEWEST_DRAWS = 32
MOST_VALUES = 2**23  # in one array of a pool, which is 64 MB
_NEGLIGIBLE = 1e-12  # an eigenvalue of a correlation matrix that is only rounding


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DrawPool(Generic[T]):
    """Many of a pytree `T`, stacked: each leaf has a first axis over draws, of length 1 if all share it."""

    stacked: Any

    @classmethod
    def of(cls, only: T) -> "DrawPool[T]":
        return cls(jax.tree.map(lambda leaf: np.asarray(leaf)[None], only))

    @property
    def draws(self) -> int:
        return max(map(len, jax.tree.leaves(self.stacked)), default=1)

    def pick(self, draw: int | jax.Array) -> T:
        """One draw. Numbers past the end start again from the first."""
        picked: T = jax.tree.map(lambda leaf: leaf[draw % len(leaf) if len(leaf) > 1 else 0], self.stacked)
        return picked


def draw_count(values: int) -> int:
    """How many draws to keep of parameters that take this many numbers. Always a power of two."""
    return int(
        np.clip(1 << max((MOST_VALUES // max(values, 1)).bit_length() - 1, 0), _FEWEST_DRAWS, MOST_DRAWS)
    )


def symmetric_root(covariance: Floats) -> Floats:
    """R with R R' = covariance, which may be singular. Neither the variables' order nor their units matter."""
    deviations = np.sqrt(np.diag(covariance))
    units = np.where(deviations > 0, deviations, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    root: Floats = deviations[:, None] * (vectors * np.sqrt(values * (values > _NEGLIGIBLE))) @ vectors.T
    return root


def inverse_root(root: Floats) -> Floats:
    """The pseudo-inverse of a covariance's root, with units taken out before judging what is singular."""
    units = np.linalg.norm(root, axis=1)
    units = np.where(units > 0, units, 1)
    inverse: Floats = np.linalg.pinv(root / units[:, None], rcond=1e-7) / units
    return inverse


def noise_maps(covariance: Floats, freedom: float, draws: int) -> Floats:
    """[draw, target, target]: each turns noise with `covariance` into noise with a draw from its posterior.

    The posterior is the inverse Wishart whose mean is `covariance`, given residuals with `freedom` degrees of
    freedom. Neighbouring draws are equal, so that a pair can have opposite errors in its coefficients.
    """
    random, size = np.random.default_rng(0), len(covariance)
    bartlett = np.tril(random.standard_normal((draws // 2, size, size)), -1)
    diagonal = np.arange(size)
    bartlett[:, diagonal, diagonal] = np.sqrt(
        random.chisquare(freedom + size + 1 - diagonal, (draws // 2, size))
    )
    values, vectors = np.linalg.eigh(bartlett @ bartlett.mT / freedom)
    root = symmetric_root(covariance)
    return np.repeat(root @ (vectors / np.sqrt(values)[:, None]) @ vectors.mT @ inverse_root(root), 2, axis=0)
