"""The `simulate` run: every model under every scenario, on the same draws."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from ...compiler.ir.scenarios import Follow, Scenario
from ...compiler.ir.simulation import BASELINE, Simulate
from ...dsl.diagnostics import Diagnostic, Mistakes, SpecError, error
from ..context import Context
from ..data.periods import period_text
from ..models.fitting import Model
from ..numerics.arrays import Floats
from ..portfolio.risk import cases_needed
from ..portfolio.valuation import Book
from ..results.tables import Tables, summary_table
from . import findings, rows
from .blocks import BATCH
from .inputs import ProjectionInputs
from .monte_carlo import FAN_PATHS, simulate_statistics
from .paths import check_growth
from .stress import Stress, followed_levels, stress_of

MAX_BYTES = 8 * 2**30
_YEARS_SHOWN = 10


def run(spec: Simulate, context: Context) -> Tables:
    inputs, book = prepare(spec, context)
    scenarios = [context.program.scenarios[name] for name in spec.scenarios] or [Scenario(name=BASELINE)]
    stresses = stresses_of(scenarios, inputs, context)
    warn_all(findings.about_run(spec, inputs), context)
    if book:
        warn_all(findings.about_portfolio(book, inputs, spec.at("portfolio")), context)
    for stress in stresses:
        warn_all(findings.about_scenario(stress, inputs), context)
    collected: dict[str, list[rows.Row]] = defaultdict(list)
    for model in inputs.models:
        for stress in stresses:
            which = {"model": model.spec.name, "scenario": stress.scenario.name}
            for table, new in _simulate(spec, model, stress, inputs, book, context).items():
                collected[table] += [which | row for row in new]
    tables = {name: pd.DataFrame(found) for name, found in collected.items()}
    return tables | {"history": _history(inputs), "summary": _summary(spec, inputs, book, context)}


def prepare(spec: Simulate, context: Context) -> tuple[ProjectionInputs, Book | None]:
    inputs = ProjectionInputs.of(spec, spec.models, context)
    _check_size(spec, inputs)
    if spec.portfolio is None:
        return inputs, None
    book = Book.of(context.program.portfolios[spec.portfolio].positions)
    check_growth(book, inputs)
    return inputs, book


def stresses_of(scenarios: Iterable[Scenario], inputs: ProjectionInputs, context: Context) -> list[Stress]:
    """All at once, so that a mistake in the last is found before the first is simulated."""
    mistakes = Mistakes()
    stresses = []
    for scenario in scenarios:
        with mistakes.caught():
            stresses.append(stress_of(scenario, inputs, context))
    mistakes.raise_any()
    return stresses


def warn_all(found: Iterable[Diagnostic], context: Context) -> None:
    for finding in found:
        context.warn(finding)


def _simulate(
    spec: Simulate,
    model: Model,
    stress: Stress,
    inputs: ProjectionInputs,
    book: Book | None,
    context: Context,
) -> dict[str, list[rows.Row]]:
    statistics = simulate_statistics(spec, model, stress, inputs, book, context)
    followed = _followed(statistics.variables, stress, inputs, context)
    warn_all(findings.about_followed(model, stress, statistics.fan, followed, inputs), context)
    warn_all(findings.about_paths(spec, model, stress, statistics, book), context)
    tables: dict[str, Iterator[rows.Row]] = {
        "outcomes": rows.outcome_rows(statistics, model.spec.targets, followed, inputs),
        "extremes": rows.extreme_rows(statistics, spec.confidence, inputs),
    }
    if book:
        tables["risk"] = rows.risk_rows(statistics, spec.confidence)
        tables["contributions"] = rows.contribution_rows(statistics, spec.confidence, book)
        tables["distribution"] = rows.distribution_rows(statistics)
    return {name: list(own) for name, own in tables.items()}


def _followed(
    names: Iterable[str], stress: Stress, inputs: ProjectionInputs, context: Context
) -> dict[str, Floats]:
    """The path of each variable in the tables that the scenario follows, where they have one."""
    sources = {move.variable: move.data for move in stress.scenario.moves if isinstance(move, Follow)}
    found: dict[str, Floats] = {}
    for name in names:
        for data in [sources[name]] if name in sources else sorted(set(sources.values())):
            with suppress(SpecError):  # a table need not hold what the scenario does not take from it
                if np.isfinite(levels := followed_levels(name, data, None, inputs, context)).any():
                    found.setdefault(name, levels)
    return found


def _check_size(spec: Simulate, inputs: ProjectionInputs) -> None:
    variables = len(inputs.history.variables)
    whole_paths = min(spec.paths, FAN_PATHS) + 6 * BATCH  # those kept, and those on their way
    tails = 8 * cases_needed(min(spec.confidence), spec.paths)
    needed = 8 * variables * (inputs.horizon * whole_paths + tails)
    if needed > MAX_BYTES:
        message = f"this run would need {needed / 2**30:.0f} GB, and the limit is {MAX_BYTES // 2**30} GB"
        hint = "use fewer paths, a shorter horizon or a higher confidence"
        raise error("E0514", message, spec.at("paths"), hint)


def _history(inputs: ProjectionInputs) -> pd.DataFrame:
    shown = max(_YEARS_SHOWN * min(inputs.history.per_year, 25), inputs.horizon)
    levels = inputs.history.levels.loc[: inputs.origin].iloc[-shown:]
    tidy = levels.set_axis([period_text(period) for period in levels.index]).unstack().dropna()
    return tidy.rename_axis(["variable", "period"]).reset_index(name="value")


def _summary(spec: Simulate, inputs: ProjectionInputs, book: Book | None, context: Context) -> pd.DataFrame:
    return summary_table(
        origin=period_text(inputs.origin),
        horizon=inputs.horizon,
        frequency=inputs.history.frequency,
        window="..".join(map(period_text, inputs.window)),
        drift=spec.drift,
        paths=spec.paths,
        seed=spec.seed,
        portfolio=spec.portfolio,
        currency=context.program.portfolios[spec.portfolio].currency if spec.portfolio else None,
        value=float(book.values.sum()) if book else None,
    )
