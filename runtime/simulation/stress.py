"""A scenario as a distribution: the mean path and the loadings of everything that is drawn, not modelled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...compiler.checks import check_path_length
from ...compiler.ir.data import Variable
from ...compiler.ir.scenarios import Follow, Path, Scenario, Shock
from ...dsl.diagnostics import Diagnostic, Mistakes, Span, error
from ..context import Context
from ..data.periods import period_text, periods_after
from ..models.residuals import covariance_root
from ..numerics.arrays import Floats
from ..scenarios.sizes import shocked_level
from .inputs import ProjectionInputs


@dataclass(frozen=True)
class Stress:
    """At each step the transformed variables are `mean[step] + loading @ standard normals`."""

    scenario: Scenario
    names: tuple[str, ...]  # the run's drivers, then the other variables that the scenario moves
    mean: Floats  # [step, name], with seasonal means
    loading: Floats  # [name, normal]
    pinned: frozenset[str]


def stress_of(scenario: Scenario, inputs: ProjectionInputs, context: Context) -> Stress:
    moves = {move.variable: move for move in scenario.moves}
    names = tuple(dict.fromkeys([*inputs.drivers, *(name for name in inputs.targets if name in moves)]))
    drift, covariance = inputs.moments(names)
    calm = drift + inputs.seasonal(names, inputs.periods)
    root = covariance_root(covariance)
    pinned = frozenset(name for name, move in moves.items() if not isinstance(move, Shock))
    scales = {change.variable: change.scale for change in scenario.volatilities} | dict.fromkeys(pinned, 0.0)
    scale = np.array([scales.get(name, 1.0) for name in names])[:, None]

    mean, loading = calm.copy(), root * scale
    moved = np.array([name in moves for name in names], dtype=bool)
    mistakes = Mistakes()
    for column in np.flatnonzero(moved):
        with mistakes.caught():
            move = moves[names[column]]
            if isinstance(move, Shock):
                mean[:, column] = _shocked(move, drift[column], inputs, context)
            else:
                mean[:, column] = _pinned(move, inputs, context)
    mistakes.raise_any()

    if scenario.propagate and moved.any():
        slopes = _regression(covariance, moved)
        surprise = _floored(mean, names, pinned, inputs) - _floored(calm, names, frozenset(), inputs)
        mean[:, ~moved] += surprise[:, moved] @ slopes.T
        loading[~moved] += scale[~moved] * (slopes @ (loading[moved] - root[moved]))
    return Stress(scenario, names, mean, loading, pinned)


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


def _shocked(shock: Shock, drift: float, inputs: ProjectionInputs, context: Context) -> Floats:
    """The transformed variable's mean at each step."""
    variable = inputs.history.variables[shock.variable]
    first, last = shock.start - 1, shock.start + shock.over - 1  # as a slice of steps
    if last > inputs.horizon:
        message = f"the shock to `{variable.name}` is complete at step {last}, after the horizon of {inputs.horizon}"
        context.warn(Diagnostic("W0504", message, shock.span, "the results do not show all of it"))
    periods = periods_after(inputs.origin, max(last, inputs.horizon), inputs.history.weekends)
    seasonal = inputs.seasonal([variable.name], periods)[:, 0]
    mean = drift + seasonal
    today = _on_scale(variable, inputs.start([variable.name]), shock.span)[0]
    if variable.differenced:
        before = today + mean[:first].sum()
        distance = _goal(variable, shock, before, inputs, context) - before
        if shock.mode == "to":  # a level is met exactly, while a move comes on top of the season
            distance -= seasonal[first:last].sum()
        mean[first:] = seasonal[first:]
        mean[first:last] += distance / shock.over
    else:
        goal = _goal(variable, shock, mean[last - 1], inputs, context)
        distance = goal - mean[last - 1]
        if shock.mode == "by" and distance * (goal - today) < 0:
            side = "below" if goal < today else "above"
            message = (
                f"this counts from the window's mean, and leaves `{variable.name}` {side} its level today"
            )
            context.warn(Diagnostic("W0518", message, shock.at("size"), "to name the level, write `to`"))
        mean[first:] += distance * np.minimum(np.arange(1, len(mean) - first + 1) / shock.over, 1)
    return mean[: inputs.horizon]


def _floored(means: Floats, names: Sequence[str], pinned: frozenset[str], inputs: ProjectionInputs) -> Floats:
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
    level = np.exp(before) - variable.shift if variable.logged else before
    if variable.floor is not None:
        level = max(level, variable.floor)
    goal = shocked_level(shock, level, inputs.history.frequency, context)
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
        levels = followed_levels(move.variable, move.data, move.span, inputs, context)
        if np.isnan(levels).any():
            lacking = period_text(inputs.periods[np.isnan(levels)][0])
            message = f"`{move.data}` has no value of `{move.variable}` for {lacking}, which `{inputs.run.name}` needs"
            hint = f"the table must cover the {inputs.horizon} periods after the origin {period_text(inputs.origin)}"
            raise error("E0506", message, move.span, hint)
    scaled = _on_scale(variable, np.concatenate([inputs.start([variable.name]), levels]), move.span)
    return np.diff(scaled) if variable.differenced else scaled[1:]


def followed_levels(
    name: str, data: str, span: Span | None, inputs: ProjectionInputs, context: Context
) -> Floats:
    """A variable's levels at each step, read from another table; NaN where that has none."""
    series = context.data.followed(name, data, inputs.history.frequency, span)
    return np.asarray(series.reindex(inputs.periods), dtype=np.float64)


def _on_scale(variable: Variable, levels: Floats, span: Span | None) -> Floats:
    if not variable.logged:
        return levels
    if (lowest := levels.min()) + variable.shift <= 0:
        message = f"this takes `{variable.name}` to {lowest:g}, where its log is undefined"
        raise error("E0403", message, span, f"give `{variable.name}` a `shift` above {0 - lowest:g}")
    return np.log(levels + variable.shift)
