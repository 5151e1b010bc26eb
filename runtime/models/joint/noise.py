"""The noise of a joint model: each part's own, made from normals that are correlated across the parts.

Each part's residuals are whitened over the shared periods, and the correlations of what is left are given to the
normals. A part's own normals stay uncorrelated, so its covariance is kept, and the whole is always a covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...numerics.arrays import Floats
from ..pools import inverse_root, symmetric_root
from ..residuals import Residuals, covariance_root
from ..steps import at_each_step, padded
from ..volatility import SCORE_WEIGHTS, StochasticVolatility, student_scales

_RESTORED_SHARES = np.linspace(1, 0, 21)  # of the correlation that scales take away, tried in turn


class PartNoise(NamedTuple):
    residuals: Residuals
    volatility: StochasticVolatility | None = None

    @property
    def deviation(self) -> float:
        """What multiplies the residuals' root to give the root of the noise's covariance."""
        return self.volatility.deviation if self.volatility else float(self.residuals.kind != "none")

    @property
    def mean_scales(self) -> Floats:
        """[score of the scale that all parts share]: its mean scale, as a share of the root mean square."""
        if self.volatility:
            return self.volatility.mean_scales / self.volatility.deviation
        if self.residuals.kind == "student":
            degrees = self.residuals.degrees
            return student_scales(degrees) * float(np.sqrt((degrees - 2) / degrees))
        return np.ones(len(SCORE_WEIGHTS))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JointResiduals(Residuals):
    """`root` is of the covariance over all scales. `pool` holds what each shared period adds to the normals."""

    parts: tuple[Residuals, ...]
    mixing: Floats  # [normal, normal]: correlates them

    def draw(self, normals: jax.Array, key: jax.Array, scales: jax.Array | None = None) -> jax.Array:
        """All parts take one `key`, so that a period that is wild for one Student part is wild for all."""
        mixed = at_each_step(self.mixing, normals)
        if self.kind == "bootstrap":
            mixed += super().draw(normals, jax.random.fold_in(key, 2**31))
        if scales is not None:
            mixed *= scales
        by_part = jnp.split(mixed, np.cumsum([len(part.root) for part in self.parts])[:-1], axis=1)
        return jnp.concatenate(
            [part.draw(own, key) for part, own in zip(self.parts, by_part, strict=True)], axis=1
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JointVolatility:
    """Each target's scale, as in its own part. A bad year is as rare for every part, and comes to all at once."""

    targets: tuple[StochasticVolatility | None, ...]

    deviation = 1.0  # the root of `JointResiduals` allows for the scales already

    def years(self, steps: int) -> int:
        return max(each.years(steps) for each in self.targets if each)

    def scales(self, common: jax.Array, own: jax.Array, steps: int) -> jax.Array:
        unscaled = jnp.ones((steps, 1, own.shape[2]))
        return jnp.concatenate(
            [
                each.scales(common, own[:, row : row + 1], steps) if each else unscaled
                for row, each in enumerate(self.targets)
            ],
            axis=1,
        )


def joint_noise(
    parts: Sequence[PartNoise], errors: Sequence[Floats]
) -> tuple[JointResiduals, JointVolatility | None]:
    """From each part's noise, and its errors [shared period, target]."""
    residuals = [part.residuals for part in parts]
    owners = np.repeat(np.arange(len(parts)), [len(own.root) for own in residuals])
    kinds = np.array([own.kind for own in residuals])[owners]
    white = np.hstack([_as_normals(own, part.root) for own, part in zip(errors, residuals, strict=True)])
    white *= kinds != "none"
    observed = np.where(owners[:, None] == owners, np.eye(len(owners)), white.T @ white / len(white))
    kept = _kept_shares(parts)[np.ix_(owners, owners)]
    correlation = _restored(observed, kept)

    # Bootstrap parts take a shared period's residuals, and the other parts' normals are conditional on those.
    resampled = kinds == "bootstrap"
    slopes = correlation[:, resampled] @ np.linalg.pinv(correlation[np.ix_(resampled, resampled)], 1e-10)
    left = (correlation - slopes @ correlation[resampled]) * np.outer(~resampled, ~resampled)
    from scipy.linalg import block_diag  # here, since every simulation imports this module

    roots = block_diag(*(part.residuals.root * part.deviation for part in parts))
    noise = JointResiduals(
        kind="bootstrap" if resampled.any() else "none" if (kinds == "none").all() else "normal",
        root=roots @ covariance_root(correlation * kept),
        pool=padded(white[:, resampled] @ slopes.T).T,
        rows=len(white),
        degrees=0.0,
        parts=tuple(replace(own, kind="normal") if own.kind == "bootstrap" else own for own in residuals),
        mixing=covariance_root(left),
    )
    scaled = tuple(part.volatility for part in parts for _ in part.residuals.root)
    return noise, JointVolatility(scaled) if any(scaled) else None


def _as_normals(errors: Floats, root: Floats) -> Floats:
    """[row, normal]: the errors with unit covariance, turned so that `root` takes each back to its own target."""
    centred = errors - errors.mean(axis=0)
    white = centred @ inverse_root(symmetric_root(centred.T @ centred / len(centred))).T
    left, _, right = np.linalg.svd(root / np.linalg.norm(root, axis=1, keepdims=True).clip(min=1e-300))
    return np.asarray(white @ left @ right)


def _kept_shares(parts: Sequence[PartNoise]) -> Floats:
    """[part, part]: the share of their normals' correlation that is left once each has its random scale."""
    means = np.array([part.mean_scales for part in parts])
    return np.where(np.eye(len(parts)), 1, np.minimum(means * SCORE_WEIGHTS @ means.T, 1))


def _restored(correlation: Floats, kept: Floats) -> Floats:
    """The normals' correlation, raised to make up for the scales as far as it can be and still be one."""
    raised = (correlation / kept**share for share in _RESTORED_SHARES)
    return next((each for each in raised if np.linalg.eigvalsh(each)[0] > 0), correlation)
