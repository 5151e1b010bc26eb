"""`dynamics = independent`: drivers are jointly normal, and are drawn afresh in each period."""

from dataclasses import dataclass, field, replace

import jax
import numpy as np

from ...compiler.ir.scenarios import Scenario
from ..context import Context
from ..models.fitting import Model, posterior_of
from ..models.interface import Conditions
from ..models.residuals import covariance_root
from ..models.steps import at_each_step
from ..numerics.arrays import Floats
from .inputs import ProjectionInputs
from .paths import STATIC, Draw, Plan, Scales, TargetModel, rows_of, target_floors
from .stress import Stress, floored, median_paths, pinned_in, target_paths, volatilities, without_moves_of


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Independent:
    """At each step the drivers, and any targets that the scenario moves, are `mean[step] + loading @ normals`."""

    drawn_targets: tuple[int, ...] = field(metadata=STATIC)
    imposed_rows: tuple[int, ...] = field(
        metadata=STATIC
    )  # of the model's moved targets, among what is drawn
    mean: Floats  # [step, drawn]
    loading: Floats  # [drawn, normal]
    scales: Scales
    volatility: None = None

    def project(
        self, model: TargetModel, normals: jax.Array, noise: jax.Array, draw: Draw
    ) -> tuple[jax.Array, jax.Array]:
        drawn = self.scales.above_floor(at_each_step(self.loading, normals) + self.mean[:, :, None])
        return drawn, model.targets(drawn, noise, rows_of(drawn, self.imposed_rows), draw)


def independent_stress(
    model: Model, scenario: Scenario, inputs: ProjectionInputs, context: Context
) -> Stress:
    targets, moved, pinned = (
        model.spec.targets,
        {move.variable for move in scenario.moves},
        pinned_in(scenario),
    )
    names = tuple(dict.fromkeys([*inputs.drivers, *(name for name in inputs.targets if name in moved)]))
    drift, covariance = inputs.moments(names)
    calm = drift + inputs.seasonal(names, inputs.periods)
    mean = median_paths(scenario, names, calm, inputs, context)
    root, scale = covariance_root(covariance), volatilities(scenario, names)[:, None]
    loading, given = root * scale, np.array([name in moved for name in names], dtype=bool)
    if scenario.propagate and given.any():
        slopes = _regression(covariance, given)
        surprise = floored(mean, names, pinned, inputs) - floored(calm, names, frozenset(), inputs)
        mean[:, ~given] += surprise[:, given] @ slopes.T
        loading[~given] += scale[~given] * (slopes @ (loading[given] - root[given]))

    imposed = tuple(number for number, name in enumerate(targets) if name in moved)
    dynamics = Independent(
        drawn_targets=tuple(map(inputs.targets.index, names[len(inputs.drivers) :])),
        imposed_rows=tuple(names.index(targets[number]) for number in imposed),
        mean=mean,
        loading=loading,
        scales=Scales.of(names, inputs, pinned),
    )
    residuals = model.fitted.residuals
    noise_scale = np.where(np.isin(targets, list(moved)), 1, volatilities(scenario, targets))
    conditions = Conditions(
        imposed, noise_scale=noise_scale, outer_floors=target_floors(model, frozenset(moved), inputs)
    )
    posterior = posterior_of(model, context) if inputs.run.coefficients == "drawn" else None
    projected = TargetModel.of(model, inputs, posterior, conditions, noise_scale)
    plan = Plan.of(targets, inputs, pinned, dynamics, projected, residuals)
    stress = Stress(scenario, model, plan, names, mean, calm)
    shocked = [name for name in targets if name in moved - pinned]
    return (
        _beside_the_model(stress, shocked, np.sqrt(np.diag(covariance)), inputs, context)
        if shocked
        else stress
    )


def _beside_the_model(
    stress: Stress, shocked: list[str], deviations: Floats, inputs: ProjectionInputs, context: Context
) -> Stress:
    """A shocked target is drawn like a driver. Note what its model would have given it, for the findings."""
    targets = stress.model.spec.targets
    free = without_moves_of(stress.scenario, targets).model_copy(update={"volatilities": ()})
    own = target_paths(independent_stress(stress.model, free, inputs, context), inputs, context)
    unshocked, kept = stress.unshocked.copy(), {}
    for name in shocked:
        column, number = stress.names.index(name), targets.index(name)
        unshocked[:, column] = own.median[:, number]
        steps = inputs.horizon if inputs.history.variables[name].differenced else 1
        if own.spread[number] > 0:
            kept[name] = float(deviations[column] * np.sqrt(steps) / own.spread[number])
    return replace(stress, unshocked=unshocked, spread_kept=kept)


def _regression(covariance: Floats, given: np.typing.NDArray[np.bool_]) -> Floats:
    """Slopes [other, given]. Worked in correlations, so that units do not decide what counts as singular."""
    spread = np.sqrt(np.diag(covariance))
    spread = np.where(spread > 0, spread, 1.0)
    correlation = covariance / np.outer(spread, spread)
    inverse = np.linalg.pinv(correlation[np.ix_(given, given)], rcond=1e-10, hermitian=True)
    slopes: Floats = (
        correlation[np.ix_(~given, given)] @ inverse * np.outer(spread[~given], 1 / spread[given])
    )
    return slopes
