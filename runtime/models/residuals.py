"""The noise that a model adds to its targets in projections."""

import math
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np

from ...compiler.ir.models import ResidualKind
from ..numerics.arrays import Floats
from .steps import at_each_step, padded

_NEGLIGIBLE = 1e-12  # of a variance


def covariance_root(covariance: Floats) -> Floats:
    """A lower-triangular L with L L' = covariance, which may be singular.

    A variable's row depends only on the variables before it, so appending one leaves the others' draws alone.
    """
    root = np.zeros_like(covariance)
    for j in range(len(covariance)):
        left = covariance[j:, j] - root[j:, :j] @ root[j, :j]
        if left[0] > _NEGLIGIBLE * covariance[j, j] > 0:
            root[j:, j] = left / np.sqrt(left[0])
    return root


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Residuals:
    kind: ResidualKind = field(metadata={"static": True})
    root: Floats  # [target, target], of the covariance; also known when `kind` is "none"
    pool: Floats  # [target, row] to resample from; one row of zeros unless `kind` is "bootstrap"
    rows: int  # of `pool` that are residuals; the rest is padding
    degrees: float  # of freedom, for "student"

    @classmethod
    def of(cls, kind: ResidualKind, errors: Floats, covariance: Floats) -> "Residuals":
        """Noise with mean zero and the variances of `covariance`, shaped like `errors` [row, target]."""
        centred = errors - errors.mean(axis=0)
        pool = np.zeros((len(covariance), 1))
        if kind == "bootstrap":
            spread = centred.std(axis=0)
            pool = padded(centred * np.sqrt(np.diag(covariance)) / np.where(spread > 0, spread, 1)).T
        degrees = _student_degrees(centred) if kind == "student" else 0.0
        return cls(kind, covariance_root(covariance), pool, len(errors), degrees)

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T

    def draw(self, normals: jax.Array, key: jax.Array, scales: jax.Array | None = None) -> jax.Array:
        """Noise [step, target, path] from standard normals and any `scales` for them. `key` serves the other kinds."""
        steps, _, paths = normals.shape
        if self.kind == "none":
            return jnp.zeros(normals.shape)
        if self.kind == "bootstrap":
            rows = jax.random.randint(key, (steps, paths), 0, self.rows)
            return jnp.asarray(self.pool)[:, rows].swapaxes(0, 1)
        noise = at_each_step(self.root, normals if scales is None else normals * scales)
        if self.kind == "student":
            noise *= jnp.sqrt((self.degrees - 2) / _chi_square(key, self.degrees, (steps, 1, paths)))
        return noise


def _chi_square(key: jax.Array, degrees: float, shape: tuple[int, ...]) -> jax.Array:
    """Marsaglia and Tsang's rejection method on whole arrays; JAX's own sampler is slower on a CPU."""
    d = degrees / 2 - 1 / 3

    def propose(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        attempt, draws = state
        first, second = jax.random.uniform(jax.random.fold_in(key, attempt), (2, *shape), jnp.float32)
        x = jax.lax.erf_inv(2 * first - 1 + 2.0**-23) * math.sqrt(2)
        v = (1 + x.astype(draws.dtype) / jnp.sqrt(9 * d)) ** 3
        accepted = jnp.log(second) < x**2 / 2 + d * (1 - v + jnp.log(v))  # never where v is negative
        return attempt + 1, jnp.where(accepted & (draws == 0), 2 * d * v, draws)

    return jax.lax.while_loop(lambda state: (state[1] == 0).any(), propose, (jnp.array(0), jnp.zeros(shape)))[
        1
    ]


def _student_degrees(centred: Floats) -> float:
    """The likeliest degrees of freedom of a multivariate t that has the sample's covariance."""
    gammaln = np.vectorize(math.lgamma)
    spread = centred.std(axis=0)
    scaled = centred / np.where(spread > 0, spread, 1)
    covariance = scaled.T @ scaled / len(scaled)
    size = np.linalg.matrix_rank(covariance, hermitian=True)
    distances = np.einsum("ri,ij,rj->r", scaled, np.linalg.pinv(covariance, hermitian=True), scaled)
    degrees = np.geomspace(3, 200, 200)
    likelihood = (
        gammaln((degrees + size) / 2)
        - gammaln(degrees / 2)
        - size / 2 * np.log(degrees - 2)
        - (degrees + size) / 2 * np.log1p(distances / (degrees[:, None] - 2)).mean(axis=1)
    )
    return float(degrees[np.argmax(likelihood)])
