"""`replay`: today's positions through periods of history, or under scenarios' shocks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...compiler.groups import members_of
from ...compiler.ir.base import PeriodRange, Where
from ...compiler.ir.market import Replay
from ...compiler.ir.portfolios import class_key
from ...compiler.ir.references import named
from ...dsl.diagnostics import Diagnostic, Mistakes, error, listed, suggest
from ..context import Context
from ..curves.tables import cashflow_tables, curve_rows, curve_tables
from ..portfolio.risk import LIMIT_BROKEN, is_rounding
from ..results.portfolios import side_by_side
from ..results.tables import Cell, Tables, summary_table
from .attribution import attribute, linked
from .benchmark import reallocated
from .breakdown import Breakdown
from .episode import HistoricalScenario
from .exposures import Exposures, exposures_of, sides_of
from .hypothetical import HypotheticalScenario
from .materiality import TINY
from .schemas import REPLAY
from .search import worst_episodes
from .several import each_of, for_each_portfolio


def run(spec: Replay, context: Context) -> Tables:
    _check_overlays(spec, context)
    if len(spec.portfolios) == 1:
        return _of_one(spec, context)
    results = for_each_portfolio(spec, _of_one, context)
    facts = {name: dict(tables["summary"].to_numpy()) for name, tables in results.items()}
    for name, tables in results.items():
        tables["portfolios"] = pd.DataFrame([facts[name]])
    return side_by_side(results, min(facts, key=lambda name: facts[name]["pnl"]), REPLAY)


def _of_one(spec: Replay, context: Context) -> Tables:
    exposures = exposures_of(spec, context)
    return _by_episode(spec, exposures, context) if spec.several else _replayed(spec, context)


def _by_episode(spec: Replay, exposures: Exposures, context: Context) -> Tables:
    """Each episode's tables, one below another. `summary` is that of the worst."""
    episodes = _episodes(spec, exposures, context)
    replayed = each_of(episodes, _replayed, context)
    facts = {name: dict(tables.pop("summary").to_numpy()) for name, tables in replayed.items()}
    worst = min(facts, key=lambda name: facts[name]["pnl"])
    stacked = {
        "episodes": pd.DataFrame([{"episode": name, **row} for name, row in facts.items()], dtype=object)
    }
    for table in filter(lambda table: any(table in tables for tables in replayed.values()), REPLAY):
        parts = [tables[table].assign(episode=name) for name, tables in replayed.items() if table in tables]
        stacked[table] = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    ordered = {
        name: table[[c for c in REPLAY[name].columns if c in table]] for name, table in stacked.items()
    }
    ordered["episodes"] = ordered["episodes"].infer_objects()
    return {"summary": summary_table(episode=worst, **facts[worst]), **ordered}


def _episodes(spec: Replay, exposures: Exposures, context: Context) -> dict[str, Replay]:
    """A replay of one period or scenario for each, whose findings point at the list that it is from."""

    def single(option: str, value: PeriodRange | str | None, source: str, base: Replay = spec) -> Replay:
        span = spec.at(source, str(value))
        parts = {**spec.where.parts, **({option: span} if span else {})}
        return base.model_copy(update={option: value, "where": Where(spec.span, parts)})

    # A tiny position must not keep a crisis out of the search, nor turn its days into months.
    search = spec.model_copy(update={"materiality": spec.materiality or TINY})
    found = worst_episodes(search, exposures, context) if spec.worst else []
    return {
        **{str(period): single("period", period, "periods") for period in spec.periods},
        **{name: single("scenario", name, "scenarios") for name in spec.scenarios},
        **{f"worst {rank}": single("period", one.period, "worst", one) for rank, one in enumerate(found, 1)},
    }


def _replayed(spec: Replay, context: Context) -> Tables:
    sides = sides_of(spec, context)
    source = _source(spec, sides, context)
    results = [Breakdown.of(*stressed, context.program) for stressed in source.stress()]
    if (spec.versus_weights or spec.versus_rebalance) and np.isfinite(results[1].base):
        assert isinstance(source, HistoricalScenario), "the compiler asks for a period"
        results[1] = reallocated(spec, results[1], source.days, context)
    classes = [result.classes() for result in results]
    for result, table in zip(results, classes, strict=True):
        _report_zero_values(spec, result, table, context)
        context.warn_all(result.holdings.valuation_findings(result.moves))
    limit, span = spec.limit_of(spec.scenario)
    if limit is not None and -results[0].pnl > limit:
        loss = f"the loss is {-results[0].pnl:,.0f}, above the limit of {limit:,.0f}"
        hint = "reduce the risk, or agree on a new limit"
        context.warn(Diagnostic(LIMIT_BROKEN, f"{spec.period or spec.scenario}: {loss}", span, hint))

    tables = {
        "summary": summary_table(**_summary(spec, results, source.periods)),
        "classes": pd.concat(classes, ignore_index=True),
    }
    if spec.versus and all(np.isfinite(result.base) for result in results):
        changing = results[1].ledger is not None
        tables["attribution"] = (
            _linked_attribution(spec, *results) if changing else _attribution(spec, *classes)
        )
    if members := _members(results[0], context):
        tables["members"] = pd.DataFrame(members)
    return tables | {
        "positions": pd.concat([result.positions() for result in results], ignore_index=True),
        "path": pd.concat([result.steps(source.periods) for result in results], ignore_index=True),
        "moves": pd.concat([result.factors() for result in results]).drop_duplicates(ignore_index=True),
        **source.tables([result.holdings for result in results]),
        **cashflow_tables({side.portfolio.name: side.book for side in sides}),
        **_curves(results),
    }


def _members(result: Breakdown, context: Context) -> list[dict[str, Cell]]:
    """Each member's part of a group's result."""
    rows: list[dict[str, Cell]] = []
    for member in members_of(result.name, context.program.portfolios):
        held = result.amounts[member.holds(result.holdings.book.names)]
        value, pnl = float(held.value.sum()), float(held.pnl.sum())
        has_return = value > 0 and not is_rounding(value, held.value.to_numpy())
        rows.append(
            {
                "portfolio": result.name,
                "member": member.name,
                "parent": member.parent,
                "value": value,
                "stressed_value": value + pnl,
                "pnl": pnl,
                "return": pnl / value if has_return else np.nan,
                "contribution": pnl / result.base,
            }
        )
    return rows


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


def _linked_attribution(spec: Replay, own: Breakdown, other: Breakdown) -> pd.DataFrame:
    """One attribution for each stretch in which `versus` is left alone."""
    assert other.ledger
    steps = other.ledger.steps
    if (own.value + own.path[steps[:-1]]).min() <= 0:
        message = f"`{own.name}` loses all its value, so its returns cannot be linked"
        raise error(
            "E0866", message, spec.at("versus"), "compare it with a `versus` whose weights do not change"
        )
    ours, theirs = own.stretches(steps), other.stretches(steps)
    returns = ([table["contribution"].sum() for table in side] for side in (ours, theirs))
    effects = [_attribution(spec, *pair) for pair in zip(ours, theirs, strict=True)]
    return linked(effects, next(returns), next(returns), np.diff(steps).tolist())


def _is_overlay(name: str, spec: Replay) -> bool:
    return class_key(name) in map(class_key, spec.overlays)


def _check_overlays(spec: Replay, context: Context) -> None:
    sides = (context.program.portfolios[name] for name in named(spec, "portfolio"))
    classes = dict.fromkeys(p.asset_class for side in sides for p in side.positions)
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
