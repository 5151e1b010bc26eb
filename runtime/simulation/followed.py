"""The tables that a scenario follows: their paths, the parts that a run leaves out, and how a model compares."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from ...compiler.ir.scenarios import Follow, Path, Scenario
from ...dsl.diagnostics import Diagnostic, SpecError, listed
from ..context import Context
from ..data.periods import period_text
from ..numerics.arrays import Floats
from ..results.schema import PERCENTILES
from .inputs import ProjectionInputs
from .stress import Stress, pinned_in

_SAME = 0.25  # of one period's standard deviation; a smaller difference is a revision or rounding
_SCENARIO_YEARS = 5  # a table that reaches further back than this holds history


def followed_paths(
    names: Iterable[str], scenario: Scenario, inputs: ProjectionInputs, context: Context
) -> dict[str, Floats]:
    """The path of each variable in the tables that the scenario follows, where they have one."""
    sources = {move.variable: move for move in scenario.moves if isinstance(move, Follow)}
    found: dict[str, Floats] = {}
    for name in names:
        if name in sources:
            found[name] = inputs.followed(sources[name], context.data)
            continue
        for data in sorted({move.data for move in sources.values()}):
            with suppress(SpecError):  # a table need not hold what the scenario does not take from it
                if np.isfinite(levels := inputs.levels_in(data, name, context.data)).any():
                    found.setdefault(name, levels)
    return found


def about_unused_periods(
    scenario: Scenario, inputs: ProjectionInputs, context: Context
) -> Iterator[Diagnostic]:
    """Each finding is given once for a table, however many of its variables it concerns."""
    tables: dict[str, list[Follow]] = {}
    for move in scenario.moves:
        if isinstance(move, Follow):
            tables.setdefault(move.data, []).append(move)
        elif isinstance(move, Path) and _goes_further(move.variable, np.array(move.levels), inputs):
            message = f"the path of `{move.variable}` goes furthest after the horizon of {inputs.horizon}"
            yield Diagnostic("W0504", message, move.span, "the results do not show all of it")
    for data, moves in tables.items():
        paths = {
            move.variable: context.data.followed(move.variable, data, inputs.history.frequency, move.span)
            for move in moves
        }
        yield from _before_origin(moves[0], paths, inputs)
        ahead = {name: path[path.index > inputs.origin] for name, path in paths.items()}
        if further := [name for name, path in ahead.items() if _goes_further(name, path.to_numpy(), inputs)]:
            steps = max(len(ahead[name]) for name in further)
            message = f"`{data}` takes {listed(further)} furthest after the horizon of {inputs.horizon}"
            yield Diagnostic("W0504", message, moves[0].span, f"`horizon = {steps}` shows all of it")


def _noticeable(name: str, inputs: ProjectionInputs) -> float:
    """The least difference in a variable's level that matters."""
    recent = inputs.history.levels.loc[: inputs.origin, name].iloc[-40:]
    return _SAME * float(np.nan_to_num(recent.diff().std()))


def _goes_further(name: str, levels: Floats, inputs: ProjectionInputs) -> bool:
    """Whether a path, after the horizon, passes the furthest that it has gone in a direction that is a stress.

    That is the adverse direction, and that of its main move unless this is ordinary, like a baseline's growth.
    """
    if len(levels) <= inputs.horizon:
        return False
    moves = levels - inputs.start([name])[0]
    inside = moves[: inputs.horizon]
    signs = {1.0 if inputs.history.variables[name].adverse == "up" else -1.0}
    main = np.sign(inside[np.argmax(np.abs(inside))])
    if (main * moves).max() > _ordinary(name, len(levels), inputs):
        signs.add(main)
    return any(
        (sign * moves).max() > max((sign * inside).max(), 0) + _noticeable(name, inputs) for sign in signs
    )


def _ordinary(name: str, steps: int, inputs: ProjectionInputs) -> float:
    """An index's root mean square move over so many steps, from today's level. Only an index grows as a rule."""
    if inputs.history.variables[name].kind != "index":
        return 0.0
    past = inputs.history.levels.loc[: inputs.origin, name]
    returns = (past / past.shift(steps) - 1).dropna()
    return float(np.sqrt((returns**2).mean()) * past.iloc[-1]) if len(returns) else 0.0


def _before_origin(
    move: Follow, paths: Mapping[str, pd.Series], inputs: ProjectionInputs
) -> Iterator[Diagnostic]:
    """Rows up to the origin are not used. That is harmless only if they are the history."""
    origin, history = inputs.origin, inputs.history
    early = {name: path[path.index <= origin] for name, path in paths.items()}
    differing = {
        name: gaps.index[gaps > _noticeable(name, inputs)]
        for name, path in early.items()
        if len(gaps := (path - history.levels[name].reindex(path.index)).abs())
    }
    if not (names := [name for name, periods in differing.items() if len(periods)]):
        return
    unused = early[names[0]].index
    from_start = f"if the table is all scenario, set `origin = {period_text(unused[0] - 1)}`"
    if 1 < len(unused) <= _SCENARIO_YEARS * history.per_year:
        message = (
            f"`{move.data}` starts in {period_text(unused[0])}, so its first {len(unused)} periods, up to the origin "
            f"{period_text(origin)}, are not projected, and they differ from the history of {listed(names)}"
        )
        yield Diagnostic("W0527", message, move.span, from_start)
    elif names := [name for name in names if origin in differing[name]]:
        message = (
            f"`{move.data}` has `{names[0]}` at {early[names[0]][origin]:.5g} in {period_text(origin)}, where the "
            f"history has {inputs.start(names[:1])[0]:.5g}, so the run's moves are not the table's"
        ) + f"; likewise {listed(names[1:])}" * (len(names) > 1)
        hint = "rebase the table to the history" + f"; or, {from_start}" * (len(unused) == 1)
        yield Diagnostic("W0528", message, move.span, hint)


def about_followed_targets(
    stress: Stress, fan: Floats, followed: Mapping[str, Floats], inputs: ProjectionInputs
) -> Iterator[Diagnostic]:
    model = stress.model
    for column, name in enumerate(model.spec.targets):
        if name not in followed or name in pinned_in(stress.scenario):
            continue
        step = np.flatnonzero(np.isfinite(followed[name]))[-1]
        band = dict(zip(PERCENTILES, fan[step, column], strict=True))
        if not band[5] <= followed[name][step] <= band[95]:
            message = (
                f"`{model.spec.name}` puts `{name}` at {band[50]:.4g} in {period_text(inputs.periods[step])} "
                f"(90% band {band[5]:.4g} to {band[95]:.4g}), but the table that `{stress.scenario.name}` follows "
                f"has {followed[name][step]:.4g}"
            )
            hint = f"constrain the model with `require`, or follow the table for `{name}` too"
            yield Diagnostic("W0513", message, stress.scenario.span, hint)
