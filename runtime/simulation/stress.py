"""A scenario as one model meets it: the median path that each of its statements sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...compiler.checks import check_path_length
from ...compiler.ir.data import Variable
from ...compiler.ir.scenarios import Follow, Move, Path, Scenario, Shock
from ...dsl.diagnostics import Diagnostic, Mistakes, Span, error
from ..cache.fits import digest
from ..context import Context
from ..data.periods import periods_after
from ..execution.work import threads
from ..models.fitting import Model
from ..numerics.arrays import Arrays, Floats
from ..numerics.quantiles import quantiles
from ..scenarios.sizes import shocked_level
from .blocks import BATCH, Streams, draw_batch, plan_key
from .inputs import ProjectionInputs
from .paths import Plan

_NORMAL_IQR = 1.349  # standard deviations between the quartiles


@dataclass(frozen=True)
class Stress:
    """One model under one scenario. Medians are transformed values with their seasons, before any floor."""

    scenario: Scenario
    model: Model
    plan: Plan
    names: tuple[str, ...]  # the run's drivers, then the other variables that the scenario moves
    median: Floats  # [step, name]
    unshocked: Floats  # [step, name]: the median without its own shock, and without `propagate`
    # For shocked targets that are drawn apart from the model: their spread, as a share of the model's own.
    spread_kept: Mapping[str, float] = field(default_factory=dict)


class TargetPaths(NamedTuple):
    """Where a model takes its targets."""

    median: Floats  # [step, target], transformed
    spread: Floats  # [target], at the horizon: the standard deviation that the quartiles imply


def pinned_in(scenario: Scenario) -> frozenset[str]:
    return frozenset(move.variable for move in scenario.moves if not isinstance(move, Shock))


def volatilities(scenario: Scenario, names: Sequence[str]) -> Floats:
    """What multiplies each variable's standard deviation. A pinned one has none."""
    scales = {change.variable: change.scale for change in scenario.volatilities}
    scales |= dict.fromkeys(pinned_in(scenario), 0.0)
    return np.array([scales.get(name, 1.0) for name in names])


def without_moves_of(scenario: Scenario, names: Sequence[str]) -> Scenario:
    kept = tuple(move for move in scenario.moves if move.variable not in names)
    return scenario.model_copy(update={"moves": kept})


def target_paths(stress: Stress, inputs: ProjectionInputs, context: Context) -> TargetPaths:
    """From one batch of paths and their mirror images, which gives the median of a linear model exactly."""
    plan, targets = stress.plan, stress.model.spec.targets
    streams = Streams.of(targets, inputs)
    variables = [inputs.history.variables[name] for name in targets]

    def compute() -> Arrays:
        draw = partial(draw_batch, plan, streams, 0, BATCH, range(BATCH))
        levels = np.concatenate([batch.levels[:, : len(targets)] for batch in threads(draw, (1, -1))], axis=2)
        with np.errstate(invalid="ignore"):
            return {"quartiles": np.moveaxis(quantiles(levels, np.array([0.25, 0.5, 0.75])), 2, 0)}

    key = ("target paths", stress.model.spec, plan_key(plan, streams))
    # A scenario that moves a target asks for the same unmoved paths to size its shock, and for its findings.
    quartiles = context.once(digest(key), lambda: context.work.remember(key, compute))["quartiles"]
    median, spread = np.empty(quartiles.shape[1:]), np.empty(len(targets))
    for column, variable in enumerate(variables):
        median[:, column] = _transformed(variable, quartiles[1, :, column], inputs, variable.span)
        spread[column] = np.ptp(_on_scale(variable, quartiles[:, -1, column], variable.span)) / _NORMAL_IQR
    return TargetPaths(median, spread)


def median_paths(
    scenario: Scenario, names: Sequence[str], unshocked: Floats, inputs: ProjectionInputs, context: Context
) -> Floats:
    """`unshocked` [step, name], with the paths that the scenario sets in place of their columns."""
    moves: dict[str, Move] = {move.variable: move for move in scenario.moves}
    median, mistakes = unshocked.copy(), Mistakes()
    for column, name in enumerate(names):
        with mistakes.caught():
            if isinstance(move := moves.get(name), Shock):
                median[:, column] = _shocked(move, unshocked[:, column], inputs, context)
            elif move:
                median[:, column] = _pinned(move, inputs, context)
    mistakes.raise_any()
    return median


def scaled_levels(values: Floats, names: Sequence[str], inputs: ProjectionInputs) -> Floats:
    """[step from 0, name]: the levels, or their logs, that transformed values [step, name] lead to."""
    scaled = np.empty((len(values) + 1, len(names)))
    for column, name in enumerate(names):
        variable = inputs.history.variables[name]
        path = np.append(_on_scale(variable, inputs.start([name]), variable.span), values[:, column])
        scaled[:, column] = path.cumsum() if variable.differenced else path
    return scaled


def _shocked(shock: Shock, unshocked: Floats, inputs: ProjectionInputs, context: Context) -> Floats:
    """The transformed variable's median at each step."""
    variable = inputs.history.variables[shock.variable]
    first, last = shock.start - 1, shock.start + shock.over - 1  # as a slice of steps
    if last > inputs.horizon:
        message = f"the shock to `{variable.name}` is complete at step {last}, after the horizon of {inputs.horizon}"
        context.warn(Diagnostic("W0504", message, shock.span, "the results do not show all of it"))
    periods = periods_after(inputs.origin, max(last, inputs.horizon), inputs.history.weekends)
    seasonal = inputs.seasonal([variable.name], periods)[:, 0]
    adjusted = unshocked - seasonal[: inputs.horizon]
    mean = np.pad(adjusted, (0, len(periods) - inputs.horizon), mode="edge") + seasonal
    today = _on_scale(variable, inputs.start([variable.name]), shock.span)[0]
    if variable.differenced:
        before = today + mean[:first].sum()
        distance = _goal(variable, shock, before, inputs, context) - before
        if shock.mode == "to":  # a level is met exactly, while a move comes on top of the season
            distance -= seasonal[first:last].sum()
        mean[first:] = seasonal[first:]
        mean[first:last] += distance / shock.over
    else:
        if inputs.run.dynamics == "var":  # the shock counts from the level just before it, and then holds
            at_origin = today - inputs.seasonal([variable.name], pd.PeriodIndex([inputs.origin]))[0, 0]
            mean[first:] = (mean[first - 1] - seasonal[first - 1] if first else at_origin) + seasonal[first:]
        goal = _goal(variable, shock, mean[last - 1], inputs, context)
        distance = goal - mean[last - 1]
        if inputs.run.dynamics == "independent" and shock.mode == "by" and distance * (goal - today) < 0:
            side = "below" if goal < today else "above"
            message = (
                f"this counts from the window's mean, and leaves `{variable.name}` {side} its level today"
            )
            context.warn(Diagnostic("W0518", message, shock.at("size"), "to name the level, write `to`"))
        mean[first:] += distance * np.minimum(np.arange(1, len(mean) - first + 1) / shock.over, 1)
    return mean[: inputs.horizon]


def floored(means: Floats, names: Sequence[str], pinned: frozenset[str], inputs: ProjectionInputs) -> Floats:
    """Transformed median paths [step, name], as the variables' floors let them move."""
    allowed = means.copy()
    for column, name in enumerate(names):
        variable = inputs.history.variables[name]
        if (
            variable.floor is None
            or name in pinned
            or (variable.logged and variable.floor <= -variable.shift)
        ):
            continue
        today, floor = _on_scale(variable, np.append(inputs.start([name]), variable.floor), variable.span)
        if variable.differenced:
            allowed[:, column] = np.diff(np.maximum(today + means[:, column].cumsum(), floor), prepend=today)
        else:
            allowed[:, column] = np.maximum(means[:, column], floor)
    return allowed


def _goal(
    variable: Variable, shock: Shock, before: float, inputs: ProjectionInputs, context: Context
) -> float:
    """Where a shock takes a median. It and `before` are logs if the variable is modelled in logs."""
    level = float(off_scale(variable, before))
    if variable.floor is not None:
        level = max(level, variable.floor)
    goal = shocked_level(
        shock, level, inputs.history.frequency, context, from_mean=inputs.run.dynamics == "independent"
    )
    if variable.floor is not None and goal < variable.floor:
        message = (
            f"the shock takes `{variable.name}` to {goal:.4g}, but its floor holds it at {variable.floor:g}"
        )
        context.warn(Diagnostic("W0515", message, shock.at("size")))
    return float(_on_scale(variable, np.array([goal]), shock.at("size"))[0])


def _pinned(move: Path | Follow, inputs: ProjectionInputs, context: Context) -> Floats:
    variable = inputs.history.variables[move.variable]
    if isinstance(move, Path):
        check_path_length(move, inputs.horizon, inputs.run.name)
        levels = np.array(move.levels[: inputs.horizon])
    else:
        levels = inputs.followed(move, context.data)
    return _transformed(variable, levels, inputs, move.span)


def _transformed(variable: Variable, levels: Floats, inputs: ProjectionInputs, span: Span | None) -> Floats:
    scaled = _on_scale(variable, np.concatenate([inputs.start([variable.name]), levels]), span)
    return np.diff(scaled) if variable.differenced else scaled[1:]


def _on_scale(variable: Variable, levels: Floats, span: Span | None) -> Floats:
    if not variable.logged:
        return levels
    if (lowest := levels.min()) + variable.shift <= 0:
        message = f"this takes `{variable.name}` to {lowest:g}, where its log is undefined"
        raise error("E0403", message, span, f"give `{variable.name}` a `shift` above {0 - lowest:g}")
    return np.log(levels + variable.shift)


def off_scale(variable: Variable, scaled: Floats | float) -> Floats:
    """Levels, from their logs if the variable is modelled in logs."""
    return np.asarray(np.exp(scaled) - variable.shift if variable.logged else scaled)
