"""The small interface behind which `simulate`, `validate` and `reverse` see every kind of model.

All values here are transformed and seasonally adjusted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from ...dsl.diagnostics import Diagnostic
from ..execution.work import Work
from ..numerics.arrays import Floats
from ..results.tables import Tables
from .pools import DrawPool
from .residuals import Residuals

# (drivers [step, driver, path], noise [step, target, path], imposed [step, imposed target, path])
# -> targets [step, target, path]. It is a pytree of NumPy arrays, such as a `jax.tree_util.Partial` of a
# module-level function, so it can be an argument of a jitted function, be differentiated, and go to a worker.
Projector: TypeAlias = Callable[[jax.Array, jax.Array, jax.Array], jax.Array]


@dataclass(frozen=True)
class Sample:
    """Consecutive periods with no value missing."""

    targets: Floats  # [period, target]
    drivers: Floats  # [period, driver]
    differenced: tuple[bool, ...]  # for each target, then each driver
    per_year: int

    @property
    def year_of_lags(self) -> int:
        """A year of lags, or a few for weekly and daily data, but no more than a fifth of the sample."""
        usual = self.per_year if self.per_year <= 12 else 8 if self.per_year <= 52 else 5
        return min(usual, len(self.targets) // 5)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Floors:
    """The lowest levels of the targets, as bounds on the values that a projector gives."""

    lowest: Floats  # [step, target]: of the value, or of its sum so far if the target is differenced
    summed: Floats  # [target]: 1 if it is differenced, and else 0

    def hold(self, values: jax.Array, totals: jax.Array, lowest: jax.Array) -> jax.Array:
        """One step's values [target, path] at or above that step's `lowest`, given the sums before it."""
        return jnp.maximum(values, lowest[:, None] - self.summed[:, None] * totals)

    def clip(self, values: jax.Array) -> jax.Array:
        """Whole paths [step, target, path], as they are once the levels that they lead to are cut at the floors."""
        summed, lowest = self.summed[:, None] == 1, self.lowest[:, :, None]
        changes = jnp.diff(jnp.maximum(values.cumsum(axis=0), lowest), axis=0, prepend=0.0)
        return jnp.where(summed, changes, jnp.maximum(values, lowest))


@dataclass(frozen=True)
class Conditions:
    """What a scenario and a run ask of a projection."""

    imposed: tuple[int, ...] = ()  # the numbers of the targets that take given paths
    noise_root: Floats | None = None  # [target, normal], of the noise if that is not the residuals' own
    noise_scale: Floats | None = None  # [target]: what a scenario multiplies that noise by
    floors: Floors | None = None  # the model's own lags see the targets after these
    outer_floors: Floors | None = (
        None  # the run applies these afterwards; only a joint model's links see them
    )


FREE = Conditions()


class Posterior(Protocol):
    """Draws of a model's parameters, which differ as estimates from other samples would."""

    @property
    def noise_maps(self) -> Floats:
        """[draw, target, target]: each multiplies the noise, to give it that draw's covariance."""

    def projectors(self, past: Sample, horizon: int, conditions: Conditions) -> DrawPool[Projector]:
        """`Fitted.projector` for each draw."""


class Fitted(Protocol):
    @property
    def residuals(self) -> Residuals: ...

    @property
    def memory(self) -> int:
        """The fewest periods of history that a projection needs."""

    @property
    def errors(self) -> Floats:
        """[row, target]: the errors that `residuals` were estimated from, in order of time."""

    def projector(self, past: Sample, horizon: int, conditions: Conditions = FREE) -> Projector:
        """Project from the end of `past`, with the parameters as estimated."""

    def posterior(self, work: Work) -> Posterior:
        """For `coefficients = drawn`. Every draw meets the model's `require` lines."""

    def tables(self) -> Tables:
        """The kind's own tables. A column `row`, counting the sample's rows from 0, becomes `period`."""

    def findings(self) -> list[Diagnostic]: ...


@dataclass(frozen=True)
class AsEstimated:
    """A `Posterior` whose only draw is the estimate."""

    fitted: Fitted

    @property
    def noise_maps(self) -> Floats:
        return np.eye(len(self.fitted.residuals.root))[None]

    def projectors(self, past: Sample, horizon: int, conditions: Conditions) -> DrawPool[Projector]:
        return DrawPool.of(self.fitted.projector(past, horizon, conditions))


@jax.jit
def project(projector: Projector, drivers: jax.Array, noise: jax.Array, imposed: jax.Array) -> jax.Array:
    """Call a projector, compiled once for all that have the same kind and shapes."""
    return projector(drivers, noise, imposed)
