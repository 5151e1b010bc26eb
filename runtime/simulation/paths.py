"""From innovations to levels, for one model under one scenario. Pure JAX: it can be jitted and differentiated."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from ...dsl.diagnostics import error
from ..data.periods import period_text
from ..models.fitting import Model
from ..models.interface import AsEstimated, Conditions, Floors, Posterior, Projector
from ..models.pools import DrawPool
from ..models.residuals import Residuals
from ..models.steps import at_each_step
from ..models.volatility import StochasticVolatility, Volatility
from ..numerics.arrays import Floats
from ..portfolio.valuation import Book
from .formulas import Formulas
from .inputs import ProjectionInputs

Draw: TypeAlias = int | jax.Array  # the number of a set of parameters

STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scales:
    """How some variables' transformed values [step, variable, path] become levels."""

    differenced: tuple[bool, ...] = field(metadata=STATIC)
    logged: tuple[bool, ...] = field(metadata=STATIC)
    floored: bool = field(metadata=STATIC)
    start: Floats  # [variable], like the rest: the origin's level, or its log
    shift: Floats
    floor: Floats  # on the same scale as `start`

    @classmethod
    def of(cls, names: Sequence[str], inputs: ProjectionInputs, pinned: frozenset[str]) -> "Scales":
        variables = [inputs.history.variables[name] for name in names]
        logged = tuple(variable.logged for variable in variables)
        shift = np.array([variable.shift for variable in variables])
        floor = np.array([-np.inf if v.floor is None or v.name in pinned else v.floor for v in variables])
        with np.errstate(divide="ignore"):
            start, floor = (
                np.where(logged, np.log(np.maximum(x + shift, 0)), x) for x in (inputs.start(names), floor)
            )
        differenced = tuple(variable.differenced for variable in variables)
        return cls(differenced, logged, bool(np.isfinite(floor).any()), start, shift, floor)

    def accumulate(self, values: jax.Array) -> jax.Array:
        """Levels, or their logs, held at the floor."""
        carried = np.array(self.differenced, dtype=np.float64)[:, None]

        def advance(level: jax.Array, value: jax.Array) -> tuple[jax.Array, jax.Array]:
            level = value + level * carried
            return level, level

        scaled = jax.lax.scan(advance, jnp.broadcast_to(self.start[:, None], values.shape[1:]), values)[1]
        return jnp.maximum(scaled, self.floor[:, None]) if self.floored else scaled

    def above_floor(self, values: jax.Array) -> jax.Array:
        """The transformed values of the levels that the floor allows."""
        if not self.floored:
            return values
        scaled = self.accumulate(values)
        changes = jnp.diff(scaled, axis=0, prepend=jnp.broadcast_to(self.start[:, None], values[:1].shape))
        return jnp.where(np.array(self.differenced)[:, None], changes, scaled)

    def levels(self, values: jax.Array) -> jax.Array:
        scaled = self.accumulate(values)
        if not any(self.logged):
            return scaled
        logged = np.array(self.logged)[:, None]
        # The inner `where` keeps a large plain level from overflowing, which would spoil gradients.
        return jnp.where(logged, jnp.exp(jnp.where(logged, scaled, 0)) - self.shift[:, None], scaled)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TargetModel:
    """A fitted model as one run projects it. What goes in and comes out is transformed, with its seasons."""

    driver_rows: tuple[int, ...] = field(metadata=STATIC)  # of its drivers, among those of the run
    imposed: tuple[int, ...] = field(metadata=STATIC)  # the numbers of the targets that take given paths
    seasonal: Floats  # [step, its targets and then its drivers]
    noise_maps: DrawPool[Floats]  # [target, target]: a draw's covariance, and the scenario's `volatility`
    projectors: DrawPool[Projector]

    @classmethod
    def of(
        cls,
        model: Model,
        inputs: ProjectionInputs,
        posterior: Posterior | None,
        conditions: Conditions,
        noise_scale: Floats,
    ) -> "TargetModel":
        """Without a `posterior`, the model's parameters are as estimated."""
        past = model.past(inputs.origin, inputs.run.at("origin"))
        posterior = posterior or AsEstimated(model.fitted)
        maps, projectors = posterior.noise_maps, posterior.projectors(past, inputs.horizon, conditions)
        rows = tuple(map(inputs.drivers.index, model.spec.drivers))
        seasonal = model.seasons.at(inputs.periods)
        return cls(rows, conditions.imposed, seasonal, DrawPool(noise_scale[:, None] * maps), projectors)

    def targets(self, drivers: jax.Array, noise: jax.Array, imposed: jax.Array, draw: Draw) -> jax.Array:
        """[step, target, path], from the run's drivers, the noise and the imposed targets, all of that form."""
        of_targets, of_drivers = jnp.split(self.seasonal[:, :, None], [noise.shape[1]], axis=1)
        return of_targets + self.projectors.pick(draw)(
            rows_of(drivers, self.driver_rows) - of_drivers,
            at_each_step(self.noise_maps.pick(draw), noise),
            imposed - rows_of(of_targets, self.imposed),
        )


class Dynamics(Protocol):
    """How a run's drivers move, and how a scenario acts on them and on the targets. It is a pytree."""

    @property
    def drawn_targets(self) -> tuple[int, ...]:
        """The numbers of the run's targets that are drawn beside the drivers, from normals of their own."""

    @property
    def volatility(self) -> StochasticVolatility | None:
        """What scales the drivers' normals."""

    def project(
        self, model: TargetModel, normals: jax.Array, noise: jax.Array, draw: Draw
    ) -> tuple[jax.Array, jax.Array]:
        """The transformed drivers and targets, each [step, variable, path]."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Plan:
    """Everything that a path depends on, but for its innovations."""

    # The model's targets, then the run's other drivers, and then what is derived from those.
    variables: tuple[str, ...] = field(metadata=STATIC)
    shown_rows: tuple[int, ...] = field(metadata=STATIC)  # of those drivers, among the run's
    dynamics: Dynamics
    model: TargetModel
    residuals: Residuals
    volatility: Volatility | None  # scales the normals behind the residuals
    scales: Scales  # of the `modelled` variables
    formulas: Formulas | None = None  # of the rest

    @classmethod
    def of(
        cls,
        targets: tuple[str, ...],
        inputs: ProjectionInputs,
        pinned: frozenset[str],
        dynamics: Dynamics,
        model: TargetModel,
        residuals: Residuals,
        volatility: Volatility | None = None,
    ) -> "Plan":
        shown = tuple(name for name in inputs.drivers if name not in targets)
        rows, scales = tuple(map(inputs.drivers.index, shown)), Scales.of(targets + shown, inputs, pinned)
        return cls(targets + shown, rows, dynamics, model, residuals, volatility, scales)

    def deriving(self, inputs: ProjectionInputs) -> "Plan":
        """With those of the run's derived variables that rest on this plan's."""
        own = {
            name: each for name, each in inputs.derived.items() if set(each.sources) <= set(self.variables)
        }
        if not own:
            return self
        return replace(self, variables=(*self.variables, *own), formulas=Formulas.of(list(own.values())))

    @property
    def modelled(self) -> tuple[str, ...]:
        """The targets and drivers."""
        return self.variables[: len(self.scales.differenced)]

    @property
    def horizon(self) -> int:
        return len(self.model.seasonal)

    @property
    def draws(self) -> int:
        """How many sets of parameters there are for paths to take."""
        parts = jax.tree.leaves(self, is_leaf=lambda part: isinstance(part, DrawPool))
        return max(part.draws for part in parts if isinstance(part, DrawPool))

    def levels(self, normals: jax.Array, noise: jax.Array, draw: Draw = 0) -> jax.Array:
        """[step, variable, path], from the drivers' normals and the targets' noise, under one draw."""
        return self.levels_of(*self.transformed(normals, noise, draw))

    def transformed(self, normals: jax.Array, noise: jax.Array, draw: Draw) -> tuple[jax.Array, jax.Array]:
        """The drivers and the targets: the part of `levels` that depends on the draw."""
        return self.dynamics.project(self.model, normals, noise, draw)

    def levels_of(self, drivers: jax.Array, targets: jax.Array) -> jax.Array:
        levels = self.scales.levels(jnp.concatenate([targets, rows_of(drivers, self.shown_rows)], axis=1))
        return self.formulas.extend(self.variables, levels) if self.formulas else levels


def target_floors(model: Model, imposed: frozenset[str], inputs: ProjectionInputs) -> Floors | None:
    scales = Scales.of(model.spec.targets, inputs, imposed)
    if not scales.floored:
        return None
    summed = np.array(scales.differenced, dtype=np.float64)
    seasonal = model.seasons.at(inputs.periods)[:, : len(summed)]
    return Floors(scales.floor - np.where(summed, scales.start + seasonal.cumsum(axis=0), seasonal), summed)


def rows_of(values: jax.Array, rows: tuple[int, ...]) -> jax.Array:
    """Some variables of [step, variable, path]. A run of neighbours is sliced, which is cheaper than gathered."""
    first = rows[0] if rows else 0
    if rows == tuple(range(first, first + len(rows))):
        return values[:, first : first + len(rows)]
    return values[:, np.array(rows)]


def check_growth(book: Book, inputs: ProjectionInputs) -> None:
    for factor in (book.factors[row] for row in book.rows_read("growth")):
        if (level := inputs.start([str(factor)])[0]) <= 0:
            message = (
                f"`{factor}` stands at {level:g} in {period_text(inputs.origin)}, so it has no growth rate"
            )
            raise error("E0505", message, factor.span, f"value the position with `change({factor})`")
