"""`dynamics = var`: drivers follow their own autoregression, and a shock shifts a variable's whole distribution."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from ...compiler.ir.scenarios import Scenario
from ..context import Context
from ..execution.compiling import Kernel
from ..execution.precision import double_precision
from ..models.conditioning import conditional_gain
from ..models.fitting import Model, posterior_of
from ..models.interface import Conditions, Projector
from ..models.joint.model import JointModel
from ..models.joint.noise import PartNoise
from ..models.pools import DrawPool
from ..models.residuals import Residuals
from ..models.steps import at_each_step
from ..models.volatility import StochasticVolatility, Volatility
from ..numerics.arrays import Floats
from .driver_var import DriverVar, driver_var
from .inputs import ProjectionInputs
from .paths import STATIC, Draw, Plan, Scales, TargetModel, rows_of, target_floors
from .stress import Stress, floored, median_paths, pinned_in, target_paths, volatilities, without_moves_of

_RIDGE = 1e-10  # lets a scenario move drivers that are collinear


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DriverNoise:
    """The departures of the run's drivers from their unshocked medians."""

    rows: tuple[int, ...] = field(metadata=STATIC)  # of the drivers that vary
    projectors: DrawPool[Projector]
    roots: DrawPool[Floats]
    median: Floats  # [step, varying driver]

    def departures(self, normals: jax.Array, draw: Draw) -> jax.Array:
        noise = at_each_step(self.roots.pick(draw), rows_of(normals, self.rows))
        own = self.projectors.pick(draw)(noise[:, :0], noise, noise[:, :0]) - self.median[:, :, None]
        return (
            own
            if own.shape == normals.shape
            else jnp.zeros(normals.shape).at[:, np.array(self.rows)].set(own)
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class MovedTargets:
    """The paths of the targets that a scenario moves: `offset`, plus the model's own path if it is a shock."""

    unmoved: TargetModel  # the model with nothing imposed
    offset: Floats  # [step, moved target]
    shocked: Floats  # [moved target]: 1 for a shock, and 0 for a pin
    scales: Scales


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Propagation:
    """Conditions the drivers that a scenario leaves alone on the whole paths of what it moves."""

    drivers: tuple[int, ...] = field(metadata=STATIC)  # the moved ones
    targets: tuple[int, ...] = field(
        metadata=STATIC
    )  # among the moved targets: those that are not drivers too
    others: tuple[int, ...] = field(metadata=STATIC)
    gains: DrawPool[Floats]  # [step, other, step, moved driver and then target]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Autoregressive:
    """A driver is `median + scale × departure`, so a shock leaves the spread that it would have had."""

    noise: DriverNoise | None
    volatility: StochasticVolatility | None
    unshocked: Floats  # [step, driver]
    median: Floats  # [step, driver], before `propagate`
    scale: Floats  # [driver]
    scales: Scales
    moved_targets: MovedTargets | None
    propagation: Propagation | None
    drawn_targets: tuple[int, ...] = field(default=(), metadata=STATIC)

    def project(
        self, model: TargetModel, normals: jax.Array, noise: jax.Array, draw: Draw
    ) -> tuple[jax.Array, jax.Array]:
        departures = self.noise.departures(normals, draw) if self.noise else jnp.zeros(normals.shape)
        drivers = before = self._drivers(departures)
        if self.propagation:
            before = self.scales.above_floor(departures + self.unshocked[:, :, None])
        imposed = own = noise[:, :0]
        if moved := self.moved_targets:
            own = rows_of(moved.unmoved.targets(before, noise, own, draw), model.imposed)
            imposed = moved.scales.above_floor(own * moved.shocked[:, None] + moved.offset[:, :, None])
        if spread := self.propagation:
            misses = [rows_of(drivers - before, spread.drivers), rows_of(imposed - own, spread.targets)]
            pulls = jnp.tensordot(spread.gains.pick(draw), jnp.concatenate(misses, axis=1), 2)
            drivers = self._drivers(departures.at[:, np.array(spread.others)].add(pulls))
        return drivers, model.targets(drivers, noise, imposed, draw)

    def _drivers(self, departures: jax.Array) -> jax.Array:
        return self.scales.above_floor(departures * self.scale[:, None] + self.median[:, :, None])


def autoregressive_stress(
    model: Model, scenario: Scenario, inputs: ProjectionInputs, context: Context
) -> Stress:
    drivers, targets, pinned = inputs.drivers, model.spec.targets, pinned_in(scenario)
    moved = {move.variable for move in scenario.moves}
    imposed = tuple(name for name in targets if name in moved)
    var = driver_var(inputs, context)
    unshocked = _unshocked_drivers(var, inputs)
    median = median_paths(scenario, drivers, unshocked, inputs, context)
    residuals, volatility = context.once(
        ("noise", model.spec.name, model.periods[-1], inputs.origin),
        lambda: lasting_noise(model, inputs.origin),
    )
    projected = _target_model(model, scenario, imposed, residuals, inputs, context)
    dynamics = Autoregressive(
        noise=DriverNoise(var.rows, var.projectors, DrawPool(var.noise_roots), var.median) if var else None,
        volatility=var.volatility if var else None,
        unshocked=unshocked,
        median=median,
        scale=volatilities(scenario, drivers),
        scales=Scales.of(drivers, inputs, pinned),
        moved_targets=None,
        propagation=None,
    )
    propagates = bool(var and scenario.propagate and moved & {*drivers, *targets} and set(drivers) - moved)
    names = (*drivers, *(name for name in imposed if name not in drivers))
    if imposed:
        # Under `propagate` the drivers answer to the shock, so the target's own path is that without any.
        free = Scenario(
            name="", volatilities=tuple(v for v in scenario.volatilities if v.variable not in drivers)
        )
        alone = autoregressive_stress(
            model, free if propagates else without_moves_of(scenario, imposed), inputs, context
        )
        own = target_paths(alone, inputs, context).median[:, list(projected.imposed)]
        wanted = median_paths(scenario, imposed, own, inputs, context)
        shocked = np.array([name not in pinned for name in imposed], dtype=np.float64)
        scales = Scales.of(imposed, inputs, pinned)
        dynamics = replace(
            dynamics, moved_targets=MovedTargets(alone.plan.model, wanted - shocked * own, shocked, scales)
        )
        extra = [imposed.index(name) for name in names[len(drivers) :]]
        unshocked, median = np.hstack([unshocked, own[:, extra]]), np.hstack([median, wanted[:, extra]])
    plan = Plan.of(targets, inputs, pinned, dynamics, projected, residuals, volatility)
    stress = Stress(scenario, model, plan, names, median, unshocked)
    return _propagated(stress, dynamics, var, inputs, context) if var and propagates else stress


def _unshocked_drivers(var: DriverVar | None, inputs: ProjectionInputs) -> Floats:
    """Median paths [step, driver], with their seasons."""
    medians = np.tile(inputs.moments(inputs.drivers)[0], (inputs.horizon, 1))
    if var:
        medians[:, list(var.rows)] = var.median
    if inputs.run.drift == "none":
        medians *= [not inputs.history.variables[name].differenced for name in inputs.drivers]
    return medians + inputs.seasonal(inputs.drivers, inputs.periods)


def lasting_noise(model: Model, origin: pd.Period) -> tuple[Residuals, Volatility | None]:
    """Student residuals become normal ones with a scale that lasts, and that the drivers share."""
    if isinstance(model, JointModel):
        return model.fitted.noise([_lasting(part, origin) for part in model.parts])
    return _lasting(model, origin)


def _lasting(model: Model, origin: pd.Period) -> PartNoise:
    residuals = model.fitted.residuals
    if residuals.kind != "student":
        return PartNoise(residuals)
    volatility = StochasticVolatility.fit(model.fitted.errors, residuals.covariance, model.history.per_year)
    if model.periods[-1] != origin:
        volatility = volatility.in_usual_times()
    return PartNoise(replace(residuals, kind="normal", root=volatility.root), volatility)


def _target_model(
    model: Model,
    scenario: Scenario,
    imposed: tuple[str, ...],
    residuals: Residuals,
    inputs: ProjectionInputs,
    context: Context,
) -> TargetModel:
    targets = model.spec.targets
    noise_scale = np.where(np.isin(targets, list(pinned_in(scenario))), 1, volatilities(scenario, targets))
    conditions = Conditions(
        imposed=tuple(map(targets.index, imposed)),
        noise_root=residuals.root,
        noise_scale=np.where(np.isin(targets, imposed), 1, noise_scale),
        floors=target_floors(model, frozenset(imposed), inputs),
    )
    posterior = posterior_of(model, context) if inputs.run.coefficients == "drawn" else None
    key = ("target model", inputs.run, model.spec.name, inputs.origin, imposed, tuple(noise_scale))
    return context.once(key, lambda: TargetModel.of(model, inputs, posterior, conditions, noise_scale))


def _propagated(
    stress: Stress, dynamics: Autoregressive, var: DriverVar, inputs: ProjectionInputs, context: Context
) -> Stress:
    plan, names, drivers = stress.plan, stress.names, len(inputs.drivers)
    moved = {move.variable for move in stress.scenario.moves}
    given = [column for column, name in enumerate(names) if name in moved]
    others = [column for column in range(drivers) if column not in given]
    targets = [stress.model.spec.targets.index(name) for name in names[drivers:]]

    def gains() -> Floats:
        responses = var.responses(drivers)
        if dynamics.moved_targets and targets:
            responses = _with_targets(
                responses, plan, dynamics.moved_targets.unmoved, dynamics.unshocked, targets
            )
        return conditional_gain(responses, given, others, _RIDGE)

    key = ("gains", inputs.run, stress.model.spec.name, tuple(given), names, stress.scenario.volatilities)
    pool = context.once(key, gains)
    propagation = Propagation(
        drivers=tuple(column for column in given if column < drivers),
        targets=tuple(map(plan.model.imposed.index, targets)),
        others=tuple(others),
        gains=DrawPool(pool),
    )
    pinned, median = pinned_in(stress.scenario), stress.median.copy()
    surprise = floored(median, names, pinned, inputs) - floored(stress.unshocked, names, pinned, inputs)
    median[:, others] += dynamics.scale[others] * np.tensordot(pool.mean(axis=0), surprise[:, given], 2)
    return replace(
        stress, median=median, plan=replace(plan, dynamics=replace(dynamics, propagation=propagation))
    )


@double_precision
def _with_targets(
    of_drivers: Floats, plan: Plan, model: TargetModel, unshocked: Floats, targets: list[int]
) -> Floats:
    """Responses [draw, step, driver and then target, normal], with the residuals' normals after the drivers'."""
    root = plan.residuals.root * (plan.volatility.deviation if plan.volatility else 1)
    draws = np.arange(plan.draws)
    of_drivers = np.pad(of_drivers[draws % len(of_drivers)], ((0, 0), (0, 0), (0, 0), (0, root.shape[1])))
    noise = np.zeros((plan.horizon, len(root), of_drivers.shape[3] + 1))
    noise[0, :, -root.shape[1] - 1 : -1] = root
    # One more path, with no innovation, is what the others are measured against.
    drivers = unshocked[:, :, None] + np.pad(of_drivers, ((0, 0), (0, 0), (0, 0), (0, 1)))
    paths = np.asarray(_for_each_draw(model, drivers, noise, draws))[:, :, targets]
    return np.concatenate([of_drivers, paths[..., :-1] - paths[..., -1:]], axis=2)


@Kernel
def _for_each_draw(model: TargetModel, drivers: jax.Array, noise: jax.Array, draws: jax.Array) -> jax.Array:
    return jax.vmap(lambda own, draw: model.targets(own, noise, noise[:, :0], draw))(drivers, draws)
