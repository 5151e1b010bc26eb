"""`reverse`: the most plausible paths that lead to a loss, or to a breach."""

import math
from collections.abc import Iterator
from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from ...compiler.ir.scenarios import Scenario
from ...compiler.ir.simulation import BASELINE, Reverse
from ...dsl.diagnostics import Diagnostic, listed
from ..context import Context
from ..data.periods import period_text
from ..execution.precision import double_precision
from ..numerics.arrays import Floats
from ..results.tables import Tables, grid_table, summary_table
from .breach_goal import BreachGoal
from .driver_findings import about_drivers
from .goal import Goal
from .innovations import Innovations
from .inputs import ProjectionInputs
from .loss_goal import LossGoal
from .preparation import prepare, stress_of
from .search import FURTHEST, Found, nearest_points

_MOST_SCENARIOS = 5
_STILL = 1e-12  # a driver's standard deviation that is only rounding
_REMOTE = 6  # standard deviations: about one chance in a billion


@double_precision
def run(spec: Reverse, context: Context) -> Tables:
    inputs, book = prepare(spec, [spec.model], spec.portfolio, context)
    context.warn_all(about_drivers(inputs, book, context))
    space = Innovations.of(spec, inputs, context)
    size, levels_at = math.prod(space.shape), jax.jit(space.levels)
    unshocked = stress_of(inputs.models[0], Scenario(name=BASELINE), inputs, context)
    goal: Goal
    if book and spec.portfolio and spec.loss:
        goal = LossGoal(spec, spec.loss, spec.portfolio, book, unshocked, inputs, context)
    else:
        goal = BreachGoal.of(spec, np.asarray(levels_at(np.zeros((size, 1)))), unshocked, inputs, context)
    found = nearest_points(
        lambda points: goal.outcome(space.levels(points)), size, goal.size, _MOST_SCENARIOS
    )

    # Each answer is worked out again, apart from the search. The first path has no innovation.
    levels = np.asarray(levels_at(np.pad(found.points, ((0, 0), (1, 0)))))
    confirmed = np.flatnonzero(goal.reached(levels)[1:])
    found, levels = replace(found, points=found.points[:, confirmed]), levels[:, :, np.r_[0, 1 + confirmed]]
    context.warn_all((*_stuck_drivers(spec, inputs, space), *_findings(spec, goal, found, levels)))
    return _tables(spec, goal, space, inputs, found.points, levels)


def _tables(
    spec: Reverse, goal: Goal, space: Innovations, inputs: ProjectionInputs, points: Floats, levels: Floats
) -> Tables:
    answer = goal.answer(levels)
    baseline, levels = levels[:, :, 0], levels[:, :, 1:]
    ranks = range(1, points.shape[1] + 1)
    return {
        "scenarios": grid_table({"rank": ranks}, distance=np.linalg.norm(points, axis=0), **answer.ways),
        "moves": _moves(space, inputs, points, levels[-1], baseline[-1]),
        "paths": grid_table(
            {"rank": ranks, "variable": space.plan.variables, "step": range(1, inputs.horizon + 1)},
            period=[period_text(period) for period in inputs.periods],
            level=levels.T,
            baseline=baseline.T,
        ),
        **answer.tables,
        "summary": summary_table(
            model=spec.model,
            **answer.facts,
            reached=len(ranks) > 0,
            origin=period_text(inputs.origin),
            horizon=inputs.horizon,
            frequency=inputs.history.frequency,
            window="..".join(map(period_text, inputs.window)),
            drivers=", ".join(spec.drivers or inputs.drivers) or None,
            dynamics=spec.dynamics,
            coefficients=spec.coefficients,
            **answer.chance,
        ),
    }


def _moves(
    space: Innovations, inputs: ProjectionInputs, points: Floats, final: Floats, baseline: Floats
) -> pd.DataFrame:
    """Each variable's move from the origin to its `final` [variable, rank] level."""
    names = space.plan.variables
    kinds = np.array([inputs.history.variables[name].kind for name in names])
    relative = (kinds == "index") & (space.start > 0)
    return grid_table(
        {"rank": range(1, points.shape[1] + 1), "variable": names},
        role=[inputs.role(name, inputs.models[0]) for name in names],
        start=space.start,
        level=final.T,
        baseline=baseline,
        move=(final.T - space.start) / np.where(relative, space.start, 1),
        unit=np.select([relative, kinds == "rate"], ["return", "pp"], "level"),
        share=space.shares(points).T.round(8),  # beyond that is the search's noise
    )


def _stuck_drivers(spec: Reverse, inputs: ProjectionInputs, space: Innovations) -> Iterator[Diagnostic]:
    spreads = dict(zip(inputs.drivers, np.linalg.norm(space.driver_root, axis=1), strict=True))
    if stuck := [name for name in spec.drivers or inputs.drivers if spreads[name] < _STILL]:
        apart = " apart from the drivers that are held" if spec.drivers else ""
        message = f"{listed(stuck)} did not vary in the window{apart}, and so cannot move in the search"
        hint = "choose a longer window" + (", or free the drivers that move in step" if spec.drivers else "")
        yield Diagnostic("W0573", message, spec.at("drivers" if spec.drivers else "window"), hint)


def _findings(spec: Reverse, goal: Goal, found: Found, levels: Floats) -> Iterator[Diagnostic]:
    span = spec.at(goal.option)
    distances = np.linalg.norm(found.points, axis=0)
    if len(distances) == 0:
        by = f" by moving {listed(spec.drivers)}" if spec.drivers else ""
        message = f"no path was found{by} on which {goal.event}, within {FURTHEST:g} standard deviations"
        yield Diagnostic("W0570", message, span, goal.shortfall(found.greatest_loss))
    elif distances[0] == 0:
        message, hint = goal.without_shock(levels)
        yield Diagnostic("W0571", message, span, hint)
    elif distances[0] > _REMOTE:
        message = f"the nearest path to {goal.noun} is {distances[0]:.1f} standard deviations away"
        yield Diagnostic(
            "N0572", message, span, f"the model is extrapolating; the {goal.option} may be likelier than that"
        )
