"""The small interface behind which `simulate`, `validate` and `reverse` see every kind of model.

All values here are transformed and seasonally adjusted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import jax

from ...dsl.diagnostics import Diagnostic
from ..numerics.arrays import Floats
from ..results.tables import Tables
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


class Fitted(Protocol):
    @property
    def residuals(self) -> Residuals: ...

    @property
    def memory(self) -> int:
        """The fewest periods of history that a projection needs."""

    def projector(self, past: Sample, horizon: int, imposed: tuple[int, ...] = ()) -> Projector:
        """Project from the end of `past`. The targets numbered in `imposed` take given paths."""

    def tables(self) -> Tables:
        """The kind's own tables. A column `row`, counting the sample's rows from 0, becomes `period`."""

    def findings(self) -> list[Diagnostic]: ...


@jax.jit
def project(projector: Projector, drivers: jax.Array, noise: jax.Array, imposed: jax.Array) -> jax.Array:
    """Call a projector, compiled once for all that have the same kind and shapes."""
    return projector(drivers, noise, imposed)
