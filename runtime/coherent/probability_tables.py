"""The tables about probabilities: events, arrows, conditionals, statements and checks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..results.tables import Cell
from .cells import states_of
from .claims import Bounds, Claim, Ratio
from .problem import as_written
from .sanity import sanity_checks
from .solution import Solution
from .tree import SMALL

MAX_PAIRED = 100  # events up to which there is a table of all pairs

Figure = tuple[float | None, float | None, float | None]  # the central value, lower and upper


def tidy(value: float) -> float:
    """Twelve digits, which drops the solvers' last-place noise: a stated 1% comes back as 0.01."""
    return float(f"{value:.12g}") + 0.0


def figure(value: float | None, bounds: Bounds | None) -> Figure:
    """A value with its bounds, which are stretched to hold it where only rounding sets them apart."""
    if bounds is None:
        return None if value is None else tidy(value), None, None
    if value is None:
        return None, tidy(bounds[0]), tidy(bounds[1])
    low, high = (value if abs(edge - value) <= 1e-9 * abs(value) else edge for edge in bounds)
    return tidy(value), tidy(low), tidy(high)


def table(columns: str, rows: Sequence[Sequence[Cell]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=columns.split())


def spare_bounds(solution: Solution, ratios: Sequence[Ratio]) -> list[Bounds | None]:
    """Bounds for the long tables, which would take too many linear programs in all but a small network."""
    return solution.bounds(ratios) if solution.problem.size <= SMALL else [None] * len(ratios)


def events(solution: Solution) -> pd.DataFrame:
    problem = solution.problem
    payoffs = problem.payoffs[: problem.size]
    bounds = solution.bounds([Ratio(outcomes) for _, outcomes in payoffs])
    rows = []
    for event, (pnl, outcomes), span in zip(problem.network.events, payoffs, bounds, strict=True):
        chance = solution.distribution.chance(outcomes)
        rows.append([event.name, event.label, *figure(chance, span), pnl, tidy(pnl * chance)])
    return table("event label probability lower upper pnl expected_pnl", rows)


def arrows(solution: Solution) -> pd.DataFrame:
    problem, central = solution.problem, solution.distribution.probability
    bounds = solution.bounds([_given(child, parent) for parent, child in problem.arrows])
    rows = []
    for (parent, child), span in zip(problem.arrows, bounds, strict=True):
        otherwise = figure(central(_given(child, parent, occurs=0)), None)[0]
        rows.append(
            [
                problem.names[parent],
                problem.names[child],
                *figure(central(_given(child, parent)), span),
                otherwise,
            ]
        )
    return table("parent child probability lower upper otherwise", rows)


def conditionals(solution: Solution) -> pd.DataFrame:
    """Each event's full table. A state of its parents that has no chance has no probability."""
    problem, rows = solution.problem, []
    for family, chances in zip(problem.families, solution.family_chances, strict=True):
        conditions = states_of(family[:-1])
        bounds = spare_bounds(solution, [Ratio(given | {(family[-1], 1)}, given) for given in conditions])
        for given, (no, yes), span in zip(conditions, chances.reshape(-1, 2), bounds, strict=True):
            chance = figure(yes / (no + yes) if no + yes else None, span)
            rows.append([problem.names[family[-1]], problem.words(given) or None, *chance, tidy(no + yes)])
    return table("event given probability lower upper given_probability", rows)


def pairs(solution: Solution) -> pd.DataFrame:
    """Every event given every other."""
    names, rows = solution.problem.names, []
    for given, name in enumerate(names):
        others = [event for event in range(len(names)) if event != given]
        after, log_chance = solution.distribution.given(frozenset({(given, 1)}))
        bounds = spare_bounds(solution, [_given(event, given) for event in others])
        for event, span in zip(others, bounds, strict=True):
            chance = float(after.marginal((event,))[1]) if np.isfinite(log_chance) else None
            rows.append([names[event], name, *figure(chance, span)])
    return table("event given probability lower upper", rows)


def statements(solution: Solution, effects: dict[int, float | None]) -> pd.DataFrame:
    problem = solution.problem
    claims = {
        used.number: (stated, used)
        for stated, used in zip(problem.claims, solution.central.claims, strict=True)
    }
    dropped = {wish.number for wish in solution.central.dropped}
    rows = []
    for number, statement in enumerate(problem.network.statements):
        stated, used = claims.get(number, (None, None))
        values = _values(solution, stated, used) if stated and used and stated.movable else [None] * 4
        status = "left out" if number in dropped else "kept" if used is stated else "moved"
        rows.append([as_written(statement), *values, status, figure(effects.get(number), None)[0]])
    return table("statement stated used low high status effect", rows)


def checks(solution: Solution) -> pd.DataFrame:
    found = sanity_checks(solution.problem)
    return table(
        "check rule left right holds",
        [[c.check, c.rule, tidy(c.left), tidy(c.right), c.holds] for c in found],
    )


def _values(solution: Solution, stated: Claim, used: Claim) -> list[Cell]:
    band = stated.widened(solution.problem.network.tolerance)
    value = used.low if used.is_point else solution.distribution.probability(used.ratio)
    shown = value if used is stated and used.is_point else figure(value, None)[0]
    return [stated.low if stated.is_point else None, shown, band.low, band.high]


def _given(event: int, condition: int, occurs: int = 1) -> Ratio:
    given = frozenset({(condition, occurs)})
    return Ratio(given | {(event, 1)}, given)
