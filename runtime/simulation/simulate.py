"""The `simulate` run: every model under every scenario, on the same draws."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from ...compiler.ir.scenarios import Follow, Scenario
from ...compiler.ir.simulation import BASELINE, Simulate
from ...dsl.diagnostics import Diagnostic, Mistakes, SpecError, error
from ..arrays import Floats
from ..context import Context
from ..models.fitting import Model
from ..periods import period_text
from ..risk import cases_needed
from ..tables import Tables, summary_table
from ..valuation import Book
from . import figures, findings
from .blocks import BATCH
from .cases import FAN_PATHS, simulate_case
from .paths import check_growth
from .setting import Setting
from .shocks import Stress, followed_levels, stress_of

MAX_BYTES = 8 * 2**30
_YEARS_SHOWN = 10


def run(spec: Simulate, context: Context) -> Tables:
    setting, book = prepare(spec, context)
    scenarios = [context.program.scenarios[name] for name in spec.scenarios] or [Scenario(name=BASELINE)]
    stresses = stresses_of(scenarios, setting, context)
    warn_all(findings.about_run(spec, setting), context)
    if book:
        warn_all(findings.about_portfolio(book, setting, spec.at("portfolio")), context)
    for stress in stresses:
        warn_all(findings.about_scenario(stress, setting), context)
    rows: dict[str, list[figures.Row]] = defaultdict(list)
    for model in setting.models:
        for stress in stresses:
            which = {"model": model.spec.name, "scenario": stress.scenario.name}
            for table, new in _simulate(spec, model, stress, setting, book, context).items():
                rows[table] += [which | row for row in new]
    tables = {name: pd.DataFrame(found) for name, found in rows.items()}
    return tables | {"history": _history(setting), "summary": _summary(spec, setting, book, context)}


def prepare(spec: Simulate, context: Context) -> tuple[Setting, Book | None]:
    setting = Setting.of(spec, spec.models, context)
    _check_size(spec, setting)
    if spec.portfolio is None:
        return setting, None
    book = Book.of(context.program.portfolios[spec.portfolio].positions)
    check_growth(book, setting)
    return setting, book


def stresses_of(scenarios: Iterable[Scenario], setting: Setting, context: Context) -> list[Stress]:
    """All at once, so that a mistake in the last is found before the first is simulated."""
    mistakes = Mistakes()
    stresses = []
    for scenario in scenarios:
        with mistakes.caught():
            stresses.append(stress_of(scenario, setting, context))
    mistakes.raise_any()
    return stresses


def warn_all(found: Iterable[Diagnostic], context: Context) -> None:
    for finding in found:
        context.warn(finding)


def _simulate(
    spec: Simulate, model: Model, stress: Stress, setting: Setting, book: Book | None, context: Context
) -> dict[str, list[figures.Row]]:
    case = simulate_case(spec, model, stress, setting, book, context)
    followed = _followed(case.variables, stress, setting, context)
    warn_all(findings.about_followed(model, stress, case.fan, followed, setting), context)
    warn_all(findings.about_paths(spec, model, stress, case, book), context)
    tables: dict[str, Iterator[figures.Row]] = {
        "outcomes": figures.outcome_rows(case, model.spec.targets, followed, setting),
        "extremes": figures.extreme_rows(case, spec.confidence, setting),
    }
    if book:
        tables["risk"] = figures.risk_rows(case, spec.confidence)
        tables["contributions"] = figures.contribution_rows(case, spec.confidence, book)
        tables["distribution"] = figures.distribution_rows(case)
    return {name: list(rows) for name, rows in tables.items()}


def _followed(names: Iterable[str], stress: Stress, setting: Setting, context: Context) -> dict[str, Floats]:
    """The path of each variable in the tables that the scenario follows, where they have one."""
    sources = {move.variable: move.data for move in stress.scenario.moves if isinstance(move, Follow)}
    found: dict[str, Floats] = {}
    for name in names:
        for data in [sources[name]] if name in sources else sorted(set(sources.values())):
            with suppress(SpecError):  # a table need not hold what the scenario does not take from it
                if np.isfinite(levels := followed_levels(name, data, None, setting, context)).any():
                    found.setdefault(name, levels)
    return found


def _check_size(spec: Simulate, setting: Setting) -> None:
    variables = len(setting.history.variables)
    whole_paths = min(spec.paths, FAN_PATHS) + 6 * BATCH  # those kept, and those on their way
    tails = 8 * cases_needed(min(spec.confidence), spec.paths)
    needed = 8 * variables * (setting.horizon * whole_paths + tails)
    if needed > MAX_BYTES:
        message = f"this run would need {needed / 2**30:.0f} GB, and the limit is {MAX_BYTES // 2**30} GB"
        hint = "use fewer paths, a shorter horizon or a higher confidence"
        raise error("E0514", message, spec.at("paths"), hint)


def _history(setting: Setting) -> pd.DataFrame:
    shown = max(_YEARS_SHOWN * min(setting.history.per_year, 25), setting.horizon)
    levels = setting.history.levels.loc[: setting.origin].iloc[-shown:]
    tidy = levels.set_axis([period_text(period) for period in levels.index]).unstack().dropna()
    return tidy.rename_axis(["variable", "period"]).reset_index(name="value")


def _summary(spec: Simulate, setting: Setting, book: Book | None, context: Context) -> pd.DataFrame:
    return summary_table(
        origin=period_text(setting.origin),
        horizon=setting.horizon,
        frequency=setting.history.frequency,
        window="..".join(map(period_text, setting.window)),
        drift=spec.drift,
        paths=spec.paths,
        seed=spec.seed,
        portfolio=spec.portfolio,
        currency=context.program.portfolios[spec.portfolio].currency if spec.portfolio else None,
        value=float(book.values.sum()) if book else None,
    )
