"""`replay`: today's positions through a historical period, or under a scenario's shocks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...compiler.ir.market import Replay
from ...compiler.ir.portfolios import class_key
from ...dsl.diagnostics import Diagnostic, Mistakes, listed, suggest
from ..context import Context
from ..curves.tables import cashflow_tables, curve_rows, curve_tables
from ..results.tables import Cell, Tables, summary_table
from .breakdown import Breakdown, attribute
from .episode import HistoricalScenario
from .exposures import Exposures, exposures_of
from .hypothetical import HypotheticalScenario


def run(spec: Replay, context: Context) -> Tables:
    sides = [exposures_of(spec, context), *([Exposures.of(spec.versus, context)] if spec.versus else [])]
    _check_overlays(spec, sides)
    source = _source(spec, sides, context)
    results = [Breakdown.of(*stressed, context.program) for stressed in source.stress()]
    classes = [result.classes() for result in results]
    for result, table in zip(results, classes, strict=True):
        _report_zero_values(spec, result, table, context)
        for finding in result.holdings.valuation_findings(result.moves):
            context.warn(finding)

    tables = {
        "summary": summary_table(**_summary(spec, results, source.periods)),
        "classes": pd.concat(classes, ignore_index=True),
    }
    if spec.versus and all(np.isfinite(result.base) for result in results):
        tables["attribution"] = _attribution(spec, *classes)
    return tables | {
        "positions": pd.concat([result.positions() for result in results], ignore_index=True),
        "path": pd.concat([result.steps(source.periods) for result in results], ignore_index=True),
        "moves": pd.concat([result.factors() for result in results]).drop_duplicates(ignore_index=True),
        **source.tables([result.holdings for result in results]),
        **cashflow_tables({side.portfolio.name: side.book for side in sides}),
        **_curves(results),
    }


def _curves(results: Sequence[Breakdown]) -> Tables:
    """Where both portfolios use a curve, it is as the first has it."""
    rows: dict[tuple[Cell, Cell], dict[str, Cell]] = {}
    for result in results:
        for row in curve_rows(result.holdings.book, result.moves):
            rows.setdefault((row["curve"], row["years"]), row)
    return curve_tables(list(rows.values()))


def _source(
    spec: Replay, sides: Sequence[Exposures], context: Context
) -> HistoricalScenario | HypotheticalScenario:
    if spec.period:
        return HistoricalScenario(spec, spec.period, sides, context)
    assert spec.scenario, "the compiler asks for a period or a scenario"
    return HypotheticalScenario(spec, context.program.scenarios[spec.scenario], sides, context)


def _attribution(spec: Replay, own: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """A class that `versus` spells in another case is still the same class."""
    unmatched = {class_key(name): name for name in sorted(set(own["class"]) - set(other["class"]))}
    shared = set(own["class"])
    names = [name if name in shared else unmatched.pop(class_key(name), name) for name in other["class"]]
    overlays = [name for name in [*own["class"], *names] if _is_overlay(name, spec)]
    return attribute(own, other.assign(**{"class": names}), overlays, separate=spec.interaction == "separate")


def _is_overlay(name: str, spec: Replay) -> bool:
    return class_key(name) in map(class_key, spec.overlays)


def _check_overlays(spec: Replay, sides: Sequence[Exposures]) -> None:
    classes = dict.fromkeys(p.asset_class for side in sides for p in side.portfolio.positions)
    mistakes = Mistakes()
    for name in spec.overlays:
        if class_key(name) not in map(class_key, classes):
            message = f"no position is in the class `{name}`"
            mistakes.add("E0809", message, spec.at("overlays", name), suggest(name, classes))
    mistakes.raise_any()


def _report_zero_values(spec: Replay, result: Breakdown, classes: pd.DataFrame, context: Context) -> None:
    span = spec.at("portfolio" if result.name == spec.portfolio else "versus")
    if np.isnan(result.base):
        message = f"`{result.name}` has a net value of {result.value:,.0f}, so it has P&L but no return"
        hint = "add the cash or capital that backs it as a position with `pnl = 0`"
        code, lost = ("W0837", ", and no attribution") if spec.versus else ("N0838", "")
        context.warn(Diagnostic(code, message + lost, span, hint))
    elif netted := [
        name for name in classes["class"][classes["return"].isna()] if not _is_overlay(name, spec)
    ]:
        message = f"in `{result.name}`, a class with no net value has P&L but no return: {listed(netted)}"
        hint = "attribution counts its P&L as selection; list it in `overlays` to keep it apart"
        context.warn(Diagnostic("N0838", message, span, hint if spec.versus else None))


def _summary(spec: Replay, results: Sequence[Breakdown], periods: Sequence[str | None]) -> dict[str, Cell]:
    own, holdings = results[0], results[0].holdings
    local, worst = float(own.amounts["local_pnl"].sum()), int(own.path.argmin())
    figures: dict[str, Cell] = {"portfolio": own.name, "currency": holdings.portfolio.currency}
    figures |= {"start": periods[0], "end": periods[-1]} if spec.period else {"scenario": spec.scenario}
    figures |= {
        "value": own.value,
        "stressed_value": own.value + own.pnl,
        "pnl": own.pnl,
        "return": own.pnl / own.base,
        "local_pnl": local,
        "currency_pnl": own.pnl - local,
        "worst_pnl": float(own.path[worst]),
        **({"worst_period": periods[worst]} if spec.period else {"worst_step": worst}),
        "max_drawdown": float((np.maximum.accumulate(own.path) - own.path).max()),
    }
    if spec.period:
        figures |= {
            "proxied_share": holdings.share(holdings.proxied),
            "flat_share": holdings.share(holdings.flat),
        }
    for other in results[1:]:
        figures |= {
            "versus": other.name,
            "versus_value": other.value,
            "versus_pnl": other.pnl,
            "versus_return": other.pnl / other.base,
            "return_difference": own.pnl / own.base - other.pnl / other.base,
        }
    return figures
