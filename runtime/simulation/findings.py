"""Findings about a simulation's settings and about the paths that it drew."""

from collections.abc import Iterator
from dataclasses import replace

from ...compiler.ir.accounts import Accounts
from ...compiler.ir.simulation import Simulate
from ...dsl.diagnostics import Diagnostic, listed
from ..accounts.findings import about_limits, about_opening, about_undefined
from ..accounts.tables import Statement
from ..portfolio.risk import (
    beyond_value_finding,
    cases_beyond,
    convexity_finding,
    is_rounding,
    limit_finding,
    negative_var_finding,
)
from ..portfolio.valuation import Book
from .inputs import ProjectionInputs
from .monte_carlo import Statistics
from .stress import Stress

_FEWEST_IN_TAIL = 100


def about_run(run: Simulate, inputs: ProjectionInputs, book: Book | None) -> Iterator[Diagnostic]:
    confidence = max(run.confidence)
    if (beyond := cases_beyond(confidence, run.paths)) < _FEWEST_IN_TAIL:
        message = (
            f"only {beyond} of {run.paths:,} paths lie beyond {confidence * 100:g}%, so the tail is imprecise"
        )
        enough = f"use at least {round(_FEWEST_IN_TAIL / (1 - confidence)):_} paths"
        yield Diagnostic("W0507", message, run.at("paths"), enough)
    for spec in (model.spec for model in inputs.models):
        if book and (
            foreign := [name for name in inputs.sources(book.factors) if name not in spec.variables]
        ):
            message = f"the portfolio depends on {listed(foreign)}, which `{spec.name}` does not use"
            hint = "its VaR may count on diversification that is not there"
            yield Diagnostic("W0516", message, run.at("portfolio"), hint)
    if run.dynamics == "independent" and inputs.drivers:
        message = (
            "the drivers are drawn independently each period, so the tails leave out momentum and crises "
            "that last, and on real history a 1-in-200 level was passed about once in 30"
        )
        yield Diagnostic(
            "N0525",
            message,
            run.at("dynamics"),
            "`dynamics = var` models them; `shockspec upgrade` makes it the default",
        )


def about_foreign_variables(
    run: Simulate, accounts: Accounts, inputs: ProjectionInputs
) -> Iterator[Diagnostic]:
    for spec in (model.spec for model in inputs.models):
        if foreign := [name for name in inputs.sources(accounts.variables) if name not in spec.variables]:
            message = f"the accounts depend on {listed(foreign)}, which `{spec.name}` does not use"
            hint = "their figures may count on diversification that is not there"
            yield Diagnostic("W0516", message, run.at("accounts"), hint)


def about_accounts(statement: Statement, stress: Stress, *, limits: bool = True) -> Iterator[Diagnostic]:
    which = f"`{stress.model.spec.name}` under `{stress.scenario.name}`"
    yield from about_opening(statement)
    yield from about_undefined(statement, which)
    yield from about_limits(statement, which) if limits else ()


def about_paths(
    run: Simulate, stress: Stress, statistics: Statistics, book: Book | None, name: str | None = None
) -> Iterator[Diagnostic]:
    """`name` is that of the `book`."""
    which = f"`{stress.model.spec.name}` under `{stress.scenario.name}`"
    if count := int(statistics.non_finite):
        message = f"{which}: {count:,} of {run.paths:,} paths are not finite, and count as the worst"
        hint = "look for an explosive model, or a `pnl` formula that is undefined on some paths"
        yield Diagnostic("W0509", message, run.span, hint)
    if not book:
        return
    which = f"`{name}` by {which}" if len(run.portfolios) > 1 else which
    for positions, finding in (
        (statistics.turned, convexity_finding),
        (statistics.overdrawn, beyond_value_finding),
    ):
        if len(positions):
            yield finding(listed(book.names[int(number)] for number in positions), run.at("portfolio"))
    risks = sorted(zip(run.confidence, statistics.risk[:, 0], strict=True))
    if gains := [(level, var) for level, var in risks if var < 0 and not is_rounding(var, book.values)]:
        found = negative_var_finding(run, which, *gains[-1])
        yield (
            replace(found, hint="the scenario is a gain on nearly every path")
            if stress.scenario.moves
            else found
        )
    limit = run.limit_of(stress.scenario.name)
    for confidence, var in risks:
        if limit is not None and var > limit:
            found = limit_finding(run, which, confidence, var, limit)
            own = (each.span for each in run.scenario_limits if each.scenario == stress.scenario.name)
            yield replace(found, span=next(own, found.span))


def about_floors(stress: Stress, statistics: Statistics, inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    """Variables whose distribution at the horizon has collapsed onto a floor."""
    moved = {move.variable for move in stress.scenario.moves}
    for name, top in zip(statistics.variables, statistics.fan[-1][:, -1], strict=True):
        variable = inputs.history.variables.get(name)
        if (
            variable
            and variable.floor is not None
            and name not in moved
            and top <= variable.floor + 1e-9
            and variable.floor <= inputs.start([name])[0]
        ):
            message = f"under `{stress.scenario.name}` the floor holds `{name}` on nearly every path"
            yield Diagnostic("W0542", message, variable.at("floor"), "shock it, or use `drift = none`")
