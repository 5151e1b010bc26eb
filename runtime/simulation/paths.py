"""From innovations to levels, for one model under one scenario. Pure JAX: it can be jitted and differentiated."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...compiler.ir.expressions import VariableRef
from ...dsl.diagnostics import error
from ..data.periods import period_text
from ..models.fitting import Model
from ..models.interface import Projector
from ..models.residuals import Residuals
from ..models.steps import at_each_step
from ..numerics.arrays import Floats
from ..portfolio.valuation import Book, Moves
from .inputs import ProjectionInputs
from .stress import Stress

_STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scales:
    """How some variables' transformed values [step, variable, path] become levels."""

    differenced: tuple[bool, ...] = field(metadata=_STATIC)
    logged: tuple[bool, ...] = field(metadata=_STATIC)
    floored: bool = field(metadata=_STATIC)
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
class Plan:
    """Everything that a path depends on, but for its innovations."""

    variables: tuple[str, ...] = field(
        metadata=_STATIC
    )  # of `levels`: the model's targets, then the run's other drivers
    # Among what is drawn: the model's drivers, its targets that the scenario moves, and the other `variables`.
    driver_rows: tuple[int, ...] = field(metadata=_STATIC)
    imposed_rows: tuple[int, ...] = field(metadata=_STATIC)
    shown_rows: tuple[int, ...] = field(metadata=_STATIC)
    imposed_targets: tuple[int, ...] = field(metadata=_STATIC)
    mean: Floats  # [step, drawn]
    loading: Floats  # [drawn, normal]
    drawn_scales: Scales
    scales: Scales  # of `variables`
    seasonal: Floats  # [step, the model's targets and then its drivers]
    noise_scale: Floats  # [target]
    residuals: Residuals
    projector: Projector

    @classmethod
    def of(cls, model: Model, stress: Stress, inputs: ProjectionInputs) -> "Plan":
        spec, row = model.spec, stress.names.index
        moved = {move.variable for move in stress.scenario.moves}
        imposed = tuple(number for number, name in enumerate(spec.targets) if name in moved)
        shown = tuple(name for name in inputs.drivers if name not in spec.targets)
        volatility = {change.variable: change.scale for change in stress.scenario.volatilities}
        past = model.past(inputs.origin, inputs.run.at("origin"))
        return cls(
            variables=spec.targets + shown,
            driver_rows=tuple(map(row, spec.drivers)),
            imposed_rows=tuple(row(spec.targets[number]) for number in imposed),
            shown_rows=tuple(map(row, shown)),
            imposed_targets=imposed,
            mean=stress.mean,
            loading=stress.loading,
            drawn_scales=Scales.of(stress.names, inputs, stress.pinned),
            scales=Scales.of(spec.targets + shown, inputs, stress.pinned),
            seasonal=model.seasons.at(inputs.periods),
            noise_scale=np.array(
                [1.0 if name in moved else volatility.get(name, 1.0) for name in spec.targets]
            ),
            residuals=model.fitted.residuals,
            projector=model.fitted.projector(past, inputs.horizon, imposed),
        )

    def levels(self, normals: jax.Array, noise: jax.Array) -> jax.Array:
        """[step, variable, path], from standard normals [step, drawn, path] and noise [step, target, path]."""
        drawn = self.drawn_scales.above_floor(at_each_step(self.loading, normals) + self.mean[:, :, None])
        targets = self.adjusted_targets(drawn, noise) + self.seasonal[:, : len(self.noise_scale), None]
        return self.scales.levels(jnp.concatenate([targets, rows_of(drawn, self.shown_rows)], axis=1))

    def adjusted_targets(self, drawn: jax.Array, noise: jax.Array) -> jax.Array:
        """The model's transformed, seasonally adjusted targets, given the values of what is drawn."""
        of_targets, of_drivers = jnp.split(self.seasonal[:, :, None], [len(self.noise_scale)], axis=1)
        return self.projector(
            rows_of(drawn, self.driver_rows) - of_drivers,
            noise * self.noise_scale[:, None],
            rows_of(drawn, self.imposed_rows) - rows_of(of_targets, self.imposed_targets),
        )


def rows_of(values: jax.Array, rows: tuple[int, ...]) -> jax.Array:
    """Some variables of [step, variable, path]. A run of neighbours is sliced, which is cheaper than gathered."""
    first = rows[0] if rows else 0
    if rows == tuple(range(first, first + len(rows))):
        return values[:, first : first + len(rows)]
    return values[:, np.array(rows)]


def factor_moves(book: Book, variables: Sequence[str], start: Floats, final: Any) -> Moves:
    """How a book's factors moved, from the `start` [variable] and `final` [variable, path] levels of `variables`."""
    rows = np.array(
        [variables.index(f.name) for f in book.factors if isinstance(f, VariableRef)], dtype=np.intp
    )
    before = start[rows, None]
    change = final[rows] - before
    # A level of zero has no growth. `check_growth` refuses a position that needs it.
    return Moves(growth=change / np.where(before == 0, 1, before), change=change)


def check_growth(book: Book, inputs: ProjectionInputs) -> None:
    for factor in (book.factors[row] for row in book.rows_read("growth")):
        if (level := inputs.start([str(factor)])[0]) <= 0:
            message = (
                f"`{factor}` stands at {level:g} in {period_text(inputs.origin)}, so it has no growth rate"
            )
            raise error("E0505", message, factor.span, f"value the position with `change({factor})`")
