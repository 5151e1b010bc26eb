"""The `sweep` run: a `simulate` run's risk and breaches at each point of a grid of shocks, on that run's draws."""

from itertools import chain, product
from typing import cast

import pandas as pd

from ...compiler.ir.scenarios import Scenario, Shock
from ...compiler.ir.simulation import Simulate, Sweep
from ...compiler.wording import size_text
from ..context import Context
from ..curves.findings import about_varied_curves
from ..results.tables import Tables
from . import findings, rows
from .books import Books
from .monte_carlo import simulate_statistics
from .preparation import prepare, stresses_of
from .scenario_findings import about_scenario
from .wild_figures import about_wild_figures


def run(spec: Sweep, context: Context) -> Tables:
    base = cast(Simulate, context.program.runs[spec.run]).model_copy(update={"limit": None})
    inputs, book = prepare(base, base.models, base.portfolio, context)
    books = Books.of(base, book, inputs, context)
    scenario = context.program.scenarios[spec.scenario] if spec.scenario else Scenario(name="")
    points = list(product(*(axis.points for axis in spec.axes)))
    scenarios = [_with_shocks(scenario, point, context) for point in points]
    stresses = stresses_of(scenarios, inputs, context)
    doubts = [doubt for by_model in stresses for doubt in about_scenario(by_model, inputs, context)]
    doubts += about_varied_curves(scenario, chain(*points[0]), context)
    found: dict[str, list[rows.Row]] = {"grid": [], "members": [], "breaches": []}
    for by_point in zip(*stresses, strict=True):
        for number, stress in enumerate(by_point, start=1):
            statistics = simulate_statistics(
                base, stress, inputs, book, context, brief=True, others=books.others
            )
            for name, each in books.all_listed.items():
                doubts += findings.about_paths(base, stress, statistics.of(name), each, name)
            doubts += about_wild_figures(
                base, stress.model.spec.name, stress.scenario.name, statistics, books.valued
            )
            which = {"model": stress.model.spec.name, "point": number, "shocks": stress.scenario.name}
            for name in books.listed:
                risks = rows.risk_rows(statistics.of(name), base.confidence)
                found["grid"] += [books.label(name) | which | row for row in risks]
                found["members"] += [which | row for row in books.member_rows(name, statistics)]
            if statement := rows.statement_of(base, statistics, inputs, context):
                doubts += findings.about_accounts(statement, stress, limits=False)
                found["breaches"] += [which | row for row in statement.breaches(inputs.horizon)]
    context.warn_all({doubt.code: doubt for doubt in reversed(doubts)}.values())  # the first of each sort
    sizes: list[rows.Row] = [
        {
            "point": number,
            "axis": axis,
            "variable": shock.variable,
            "mode": shock.mode,
            "size": _size(shock, context),
        }
        for number, point in enumerate(points, start=1)
        for axis, shocks in enumerate(point, start=1)
        for shock in shocks
    ]
    return {name: pd.DataFrame(own) for name, own in (found | {"points": sizes}).items() if own}


def _with_shocks(scenario: Scenario, point: tuple[tuple[Shock, ...], ...], context: Context) -> Scenario:
    moves = {move.variable: move for move in (*scenario.moves, *(shock for line in point for shock in line))}
    lines = (
        f"{', '.join(s.variable for s in line)} {line[0].mode} {_size(line[0], context)}" for line in point
    )
    return scenario.model_copy(update={"name": "; ".join(lines), "moves": tuple(moves.values())})


def _size(shock: Shock, context: Context) -> str:
    return size_text(shock, context.program.variables[shock.variable].kind)
