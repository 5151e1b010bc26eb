"""The `simulate` run: every model under every scenario, on the same draws."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from ...compiler.ir.references import reached
from ...compiler.ir.scenarios import Scenario
from ...compiler.ir.simulation import BASELINE, Simulate
from ...dsl.diagnostics import error
from ..accounts.structure import amounts
from ..accounts.tables import definitions
from ..context import Context
from ..curves.findings import about_unused_curves
from ..curves.loading import under
from ..curves.tables import cashflow_tables
from ..data.periods import period_text
from ..models.fitting import Model
from ..portfolio.risk import cases_needed
from ..portfolio.valuation import Book
from ..results.tables import Tables, summary_table
from . import findings, rows
from .blocks import BATCH
from .books import Books
from .driver_findings import about_drivers
from .followed import about_followed_targets, followed_paths
from .handover import check_kept_paths, handed_over
from .inputs import ProjectionInputs
from .ledgers import percentile_paths
from .monte_carlo import FAN_PATHS, Statistics, simulate_statistics
from .preparation import currency_of, prepare, stress_of, stresses_of
from .scenario_findings import about_scenario
from .schemas import SIMULATE
from .severity import loss_severity, shock_severity
from .stress import Stress
from .warm_up import warming_up
from .wild_figures import about_wild_figures

MAX_BYTES = 8 * 2**30
_YEARS_SHOWN = 10


def run(spec: Simulate, context: Context) -> Tables:
    inputs, book = prepare(spec, spec.models, spec.portfolio, context, unused=True)
    accounts = context.program.accounts.get(spec.accounts or "")
    lines = len(amounts(accounts)) if accounts else 0
    if _bytes_needed(spec, inputs, lines) > MAX_BYTES:  # there may be room without them
        inputs, book = prepare(spec, spec.models, spec.portfolio, context)
    check_size(spec, inputs, lines)
    scenarios = [context.program.scenarios[name] for name in spec.scenarios] or [Scenario(name=BASELINE)]
    with warming_up(inputs, context.work) as warm_up:
        stresses = stresses_of(scenarios, inputs, context, warm_up)
    in_order = [stress for by_scenario in zip(*stresses, strict=True) for stress in by_scenario]
    check_kept_paths(spec, in_order, context)
    books = Books.of(spec, book, inputs, context)
    for each in books.all_listed.values():
        context.warn_all(findings.about_run(spec, inputs, each))
    context.warn_all(findings.about_foreign_variables(spec, accounts, inputs) if accounts else ())
    for each in books.all_listed.values():
        context.warn_all(about_drivers(inputs, each, context))
    held = reached(spec.model_copy(update={"scenarios": ()}), context.program, "curve")
    for scenario, by_model in zip(scenarios, stresses, strict=True):
        context.warn_all(about_unused_curves(scenario, held))
        context.warn_all(about_scenario(by_model, inputs, context))
    collected: dict[str, list[rows.Row]] = defaultdict(list)
    for by_scenario in zip(*stresses, strict=True):
        simulated = [
            simulate_statistics(spec, stress, inputs, book, context, others=books.others)
            for stress in by_scenario
        ]
        unshocked = _unshocked(spec, by_scenario[0].model, simulated, inputs, books, context)
        if not any(unshocked is statistics for statistics in simulated):
            model = by_scenario[0].model.spec.name
            context.warn_all(about_wild_figures(spec, model, None, unshocked, books.listed))
            for name in books.listed:
                which = {"model": model, **books.label(name)}
                risks = rows.risk_rows(unshocked.of(name), spec.confidence)
                collected["unshocked"] += [which | row for row in risks]
        for stress, statistics in zip(by_scenario, simulated, strict=True):
            which = {"model": stress.model.spec.name, "scenario": stress.scenario.name}
            for table, new in _rows(spec, stress, statistics, unshocked, inputs, books, context).items():
                collected[table] += [which | row for row in new]
    tables = {name: pd.DataFrame(found) for name, found in collected.items() if found}
    tables = {name: table[SIMULATE[name].ordered(table)] for name, table in tables.items()}
    tables |= cashflow_tables(books.listed)
    tables |= {"definitions": definitions(accounts)} if accounts else {}
    tables |= handed_over(spec, in_order, tables["outcomes"], inputs, context)
    return tables | {"history": _history(inputs), "summary": _summary(spec, inputs, book, context)}


def _unshocked(
    spec: Simulate,
    model: Model,
    simulated: list[Statistics],
    inputs: ProjectionInputs,
    books: Books,
    context: Context,
) -> Statistics:
    """The distribution that severity is judged by: that of an empty scenario, which the run may have already."""
    if found := [statistics for statistics in simulated if statistics.quantiles.size]:
        return found[0]
    fewer = spec.model_copy(update={"paths": min(spec.paths, FAN_PATHS), "accounts": None})
    stress, first = (
        stress_of(model, Scenario(name=BASELINE), inputs, context),
        books.listed.get(spec.portfolio or ""),
    )
    others = {name: books.listed[name] for name in spec.portfolios[1:]}
    return simulate_statistics(fewer, stress, inputs, first, context, others=others)


def _rows(
    spec: Simulate,
    stress: Stress,
    statistics: Statistics,
    unshocked: Statistics,
    inputs: ProjectionInputs,
    books: Books,
    context: Context,
) -> dict[str, Iterable[rows.Row]]:
    followed = followed_paths(stress.plan.modelled, stress.scenario, inputs, context)
    context.warn_all(about_followed_targets(stress, statistics.fan, followed, inputs))
    for name, book in books.all_listed.items():
        context.warn_all(findings.about_paths(spec, stress, statistics.of(name), book, name))
    context.warn_all(findings.about_floors(stress, statistics, inputs))
    context.warn_all(
        about_wild_figures(spec, stress.model.spec.name, stress.scenario.name, statistics, books.valued)
    )
    tables: dict[str, Iterable[rows.Row]] = {
        "outcomes": rows.outcome_rows(statistics, stress.model, followed, inputs),
        "extremes": rows.extreme_rows(statistics, spec.confidence, inputs),
    }
    for name, book in books.listed.items():
        of_book = _book_rows(spec, stress, statistics.of(name), unshocked.of(name), inputs, book, context)
        for table, new in (of_book | {"members": books.member_rows(name, statistics)}).items():
            tables[table] = [*tables.get(table, ()), *(books.label(name) | row for row in new)]
    if statement := rows.statement_of(spec, statistics, inputs, context):
        context.warn_all(findings.about_accounts(statement, stress))
        tables |= statement.tables()
    return tables | {"shocks": shock_severity(stress, unshocked, inputs)}


def _book_rows(
    spec: Simulate,
    stress: Stress,
    statistics: Statistics,
    unshocked: Statistics,
    inputs: ProjectionInputs,
    book: Book,
    context: Context,
) -> dict[str, Iterable[rows.Row]]:
    scenario = stress.scenario
    return {
        "risk": rows.risk_rows(statistics, spec.confidence),
        "contributions": rows.contribution_rows(statistics, spec.confidence, book),
        "distribution": rows.distribution_rows(statistics),
        "severity": loss_severity(statistics, unshocked) if scenario.moves or scenario.curves else (),
        "curves": rows.median_curve_rows(statistics, under(scenario, book, context), inputs),
    }


def _bytes_needed(spec: Simulate, inputs: ProjectionInputs, lines: int) -> int:
    """`lines` are those of the accounts, of which at least one batch is kept whole, and copied once."""
    variables = len(inputs.history.variables)
    whole_paths = min(spec.paths, FAN_PATHS) + 6 * BATCH  # those kept, and those on their way
    tails = 8 * cases_needed(min(spec.confidence), spec.paths)
    tails *= max(len(spec.portfolios), 1)
    return 8 * variables * (inputs.horizon * whole_paths + tails) + 16 * lines * inputs.horizon * BATCH


def check_size(spec: Simulate, inputs: ProjectionInputs, lines: int = 0) -> None:
    if (needed := _bytes_needed(spec, inputs, lines)) > MAX_BYTES:
        message = f"this run would need {needed / 2**30:.0f} GB, and the limit is {MAX_BYTES // 2**30} GB"
        hint = "use fewer paths, a shorter horizon or a higher confidence"
        raise error("E0514", message, spec.at("paths"), hint)


def _history(inputs: ProjectionInputs) -> pd.DataFrame:
    shown = max(_YEARS_SHOWN * min(inputs.history.per_year, 25), inputs.horizon)
    levels = inputs.history.levels.loc[: inputs.origin].iloc[-shown:]
    tidy = levels.set_axis([period_text(period) for period in levels.index]).unstack().dropna()
    return tidy.rename_axis(["variable", "period"]).reset_index(name="value")


def _summary(spec: Simulate, inputs: ProjectionInputs, book: Book | None, context: Context) -> pd.DataFrame:
    accounts = context.program.accounts.get(spec.accounts or "")
    of_accounts: rows.Row = {}
    if accounts:
        kept = percentile_paths(accounts, min(spec.paths, FAN_PATHS), inputs)
        of_accounts = {"accounts": accounts.name, "percentile_paths": kept}
    return summary_table(
        origin=period_text(inputs.origin),
        horizon=inputs.horizon,
        frequency=inputs.history.frequency,
        window="..".join(map(period_text, inputs.window)),
        drift=spec.drift,
        dynamics=spec.dynamics,
        coefficients=spec.coefficients,
        paths=spec.paths,
        seed=spec.seed,
        portfolio=spec.portfolio,
        currency=currency_of(spec, context.program),
        value=float(book.values.sum()) if book else None,
        **of_accounts,
        **({"compared": ", ".join(spec.portfolios[1:])} if spec.portfolios[1:] else {}),
    )
