"""The `coherent` run."""

import math
from functools import partial

import pandas as pd

from ...compiler.ir.networks import Coherent, RunPnl
from ...dsl.diagnostics import Diagnostic, error
from ..context import Context
from ..results.tables import Cell, Tables
from . import tables as show
from .findings import findings
from .linear_program import Unsolved
from .problem import Problem, as_written
from .sensitivity import MAX_REFITTED, effects
from .solution import Solution, solve
from .tables import LossTables


def run(spec: Coherent, context: Context) -> Tables:
    network = context.program.networks[spec.network]
    try:
        return _tables(spec, Problem(network, partial(_pnl_of, context)), context)
    except Unsolved:
        message = f"`{network.name}` could not be solved to the accuracy that its figures need"
        hint = "look for statements that differ only in their last digits, or set a small `tolerance`"
        raise error("E0703", message, network.span, hint) from None


def _tables(spec: Coherent, declared: Problem, context: Context) -> Tables:
    solution = solve(declared, spec.queries, context.work)
    for finding in findings(solution, context.work):
        context.warn(finding)
    losses, moves = LossTables(spec, solution, context), _effects(solution, context)
    return {
        "summary": _summary(spec, solution, losses, moves),
        "queries": _queries(spec, solution, context),
        **losses.tables(),
        "events": show.events(solution),
        "arrows": show.arrows(solution),
        "statements": show.statements(solution, moves),
        "conditionals": show.conditionals(solution),
        **({"pairs": show.pairs(solution)} if declared.size <= show.MAX_PAIRED else {}),
        "checks": show.checks(declared),
    }


def _effects(solution: Solution, context: Context) -> dict[int, float | None]:
    found = effects(solution, context.work)
    if found is None:
        message = (
            f"the statements' effects on expected P&L are left out, as there are over {MAX_REFITTED} events"
        )
        hint = "they are given at any size if the probability of each event and `when` with a P&L is stated"
        context.warn(Diagnostic("N0718", message, solution.problem.network.span, hint))
    return found or {}


def _pnl_of(context: Context, source: RunPnl) -> float:
    tables = context.tables[source.run]
    if source.scenario is None:
        pnl = tables["summary"].set_index("name").at["pnl", "value"]
    elif "episodes" in tables:
        episodes = tables["episodes"].set_index("episode")["pnl"]
        pnl = episodes.get(source.scenario, episodes.min())  # the compiler allows only `worst` besides
    else:
        risk = tables["risk"]
        chosen = (risk["model"] == source.model) & (risk["scenario"] == source.scenario)
        pnl = risk["mean_pnl"][chosen].iloc[0]
    if pd.isna(pnl) or not math.isfinite(pnl):
        message = f"`{source}` cannot be used as a `pnl`: its P&L is not a finite number"
        hint = f"look in `{source.run}` for a model that explodes, or a formula that leaves its domain"
        raise error("E0704", message, source.span, hint)
    return float(pnl)


def _summary(
    spec: Coherent, solution: Solution, losses: LossTables, moves: dict[int, float | None]
) -> pd.DataFrame:
    problem, allowed = solution.problem, solution.allowed
    expected = solution.distribution.expectation(problem.payoffs)
    figures = {"expected_pnl": show.figure(expected, allowed.span(allowed.weights(problem.payoffs)))}
    facts: dict[str, Cell] = {}
    if spec.loss is not None:
        figures["loss_probability"], facts["loss"] = losses.chance_of_losing(spec.loss), spec.loss
        if losses.sampled and (chance := figures["loss_probability"][0]):
            facts["loss_probability_std_error"] = math.sqrt(chance * (1 - chance) / spec.paths)
    sizes = {number: float(f"{abs(effect):.9g}") for number, effect in moves.items() if effect}
    statements = problem.network.statements
    facts |= {
        "most_influential": as_written(statements[max(sizes, key=sizes.__getitem__)]) if sizes else None,
        "network": problem.network.name,
        "currency": problem.network.currency,
        "events": problem.size,
        "tolerance": problem.network.tolerance,
        "follows_graph": solution.follows_graph,
        "method": "sampled" if losses.sampled else "enumerated",
    }
    if losses.sampled:
        facts |= {"paths": spec.paths, "seed": spec.seed, "width": allowed.tree.width}
    rows = [[name, *figure] for name, figure in figures.items()] + [
        [name, fact, None, None] for name, fact in facts.items()
    ]
    return pd.DataFrame(rows, columns=["name", "value", "lower", "upper"], dtype=object).astype(
        {"lower": float, "upper": float}
    )


def _queries(spec: Coherent, solution: Solution, context: Context) -> pd.DataFrame:
    problem, rows = solution.problem, []
    ratios = [problem.ratio(query.probability) for query in spec.queries]
    for query, ratio, bounds in zip(spec.queries, ratios, solution.bounds(ratios), strict=True):
        value = solution.distribution.probability(ratio) if bounds else None
        if value is None:
            why = (
                "has no chance in the central distribution"
                if bounds
                else "cannot happen under the statements"
            )
            message = f"query `{query.name}` has no value: its condition `{problem.outcomes_text(ratio.bottom)}` {why}"
            hint = (
                "its bounds cover the distributions in which it can happen"
                if bounds
                else "change the condition"
            )
            context.warn(Diagnostic("W0715", message, query.span, hint))
        rows.append([query.name, *show.figure(value, bounds), str(query.probability)])
    return show.table("query value lower upper expression", rows)
