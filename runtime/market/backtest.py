"""`backtest`: each period's loss on today's positions, against the VaR from the returns before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...compiler.ir.market import Backtest, Method, UpTo
from ...dsl.diagnostics import Diagnostic
from ..context import Context
from ..numerics.arrays import Floats
from ..portfolio.risk import is_rounding, negative_var_finding
from ..results.tables import Cell, Tables, summary_table
from . import coverage_tests
from .estimates import percent, require_tail
from .exposures import exposures_of
from .forecasts import Forecaster
from .history import Flags
from .holdings import blocks_of
from .risk_findings import filter_findings
from .sample import MarketData

_BASEL_YEAR = 250  # periods
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Record:
    """One method's forecasts beside what happened. Arrays are [day]."""

    method: Method
    confidence: float
    periods: Sequence[str]
    losses: Floats
    var: Floats
    es: Floats
    hits: Flags

    def lights(self) -> pd.DataFrame:
        """The traffic light of each 250 days in turn."""
        rows = []
        for block in blocks_of(len(self.hits), _BASEL_YEAR):
            periods, count = self.periods[block], int(self.hits[block].sum())
            light = coverage_tests.traffic_light(count, len(periods), self.confidence)
            rows.append((self.method, periods[0], periods[-1], len(periods), count, light))
        columns = ["method", "start", "end", "observations", "exceptions", "traffic_light"]
        return pd.DataFrame(rows, columns=columns)

    def figures(self) -> dict[str, Cell]:
        days, count, lights = len(self.hits), int(self.hits.sum()), self.lights()["traffic_light"]
        figures: dict[str, Cell] = {
            "observations": days,
            "exceptions": count,
            "expected": round(days * (1 - self.confidence), 9),
            "traffic_light": coverage_tests.traffic_light(count, days, self.confidence),
        }
        frequency = coverage_tests.kupiec(self.hits, self.confidence)
        independence = coverage_tests.christoffersen(self.hits)
        both = coverage_tests.conditional_coverage(frequency, independence)
        tests = {"kupiec": frequency, "christoffersen": independence, "conditional_coverage": both}
        for name, test in tests.items():
            figures |= {name: test.statistic, f"{name}_p": test.p_value}
        shortfall = coverage_tests.shortfall(self.losses[self.hits], self.es[self.hits])
        return figures | {
            "es_ratio": shortfall.statistic,
            "es_p": shortfall.p_value,
            "quantile_score": coverage_tests.quantile_score(self.losses, self.var, self.confidence),
            "yellow_lights": int((lights == "yellow").sum()),
            "red_lights": int((lights == "red").sum()),
        }

    def days(self) -> pd.DataFrame:
        amounts = {"pnl": 0.0 - self.losses, "loss": self.losses, "var": self.var, "exception": self.hits}
        return pd.DataFrame({"period": self.periods, **amounts, "es": self.es})


def run(spec: Backtest, context: Context) -> Tables:
    exposures, methods = exposures_of(spec, context), spec.methods or (spec.method,)
    market = MarketData(spec, exposures, spec.at("period" if spec.period else "window"), context)
    first = longest = spec.window.count if isinstance(spec.window, UpTo) else spec.window
    if isinstance(spec.window, UpTo):
        first = min(longest, max(_BASEL_YEAR, market.returns_before(spec.period) if spec.period else 0))
    _check_options(spec, methods, first, context)
    sample = market.sample(market.within(spec.period, first) if spec.period else market.shared(first))

    pnl, values = sample.holdings.total(sample.moves), exposures.book.values
    forecaster = Forecaster(spec, sample.holdings, sample.moves, pnl, first, min(longest, len(pnl) - 1))
    periods, losses, records = sample.periods[first:], 0.0 - pnl[first:], []
    for method in methods:
        var, es = forecaster.forecast(method, context.work)
        hits = (losses > var) & ~is_rounding(losses - var, values)
        records.append(Record(method, spec.confidence, periods, losses, var, es, hits))
    lowest = min((record.var for record in records), key=np.min)
    if lowest.min() < 0 and not is_rounding(lowest.min(), values):
        context.warn(negative_var_finding(spec, periods[lowest.argmin()], spec.confidence, lowest.min()))
    context.warn_all(sample.holdings.valuation_findings(sample.moves))
    used = forecaster.filter if "filtered" in methods else None
    context.warn_all(filter_findings(spec, used, first))
    for record in records:
        context.warn_all(_coverage_findings(spec, record, named=len(records) > 1))

    summary = summary_table(
        **records[0].figures(),
        portfolio=spec.portfolio,
        currency=exposures.portfolio.currency,
        method=methods[0],
        **({"filter": str(used)} if used else {}),
        confidence=spec.confidence,
        window=forecaster.longest,
        frequency=market.frequency,
        start=periods[0],
        end=periods[-1],
    )
    return {"summary": summary, "days": records[0].days(), **_side_by_side(records), **sample.tables}


def _check_options(spec: Backtest, methods: Sequence[Method], returns: int, context: Context) -> None:
    if {"historical", "filtered"} & set(methods):
        require_tail(spec.confidence, returns, "returns", spec.at("window"))
    if "monte_carlo" in methods:
        require_tail(spec.confidence, spec.paths, "paths", spec.at("paths"))
    if spec.method not in methods and "method" in spec.where.parts:
        message, hint = "`method` has no effect beside `methods`", f"add `{spec.method}` to `methods`"
        context.warn(Diagnostic("W0844", message, spec.at("method"), hint))


def _side_by_side(records: Sequence[Record]) -> Tables:
    methods = pd.DataFrame([{"method": record.method, **record.figures()} for record in records])
    methods.insert(1, "rank", methods["quantile_score"].rank(method="min").astype(int))
    tables = {"methods": methods, "lights": pd.concat([r.lights() for r in records], ignore_index=True)}
    if len(records) > 1:
        days = pd.concat(
            [record.days().assign(method=record.method) for record in records], ignore_index=True
        )
        tables["forecasts"] = days[["method", "period", "var", "exception", "es"]]
    return tables


def _coverage_findings(spec: Backtest, record: Record, *, named: bool) -> Iterator[Diagnostic]:
    found, lights = record.figures(), record.lights()
    which, light, red = (
        f"`{record.method}`: " * named,
        found["traffic_light"],
        lights.query("traffic_light == 'red'"),
    )
    count, days = int(record.hits.sum()), len(record.hits)
    level, due = percent(spec.confidence), found["expected"]
    tally = f"{count} of {days:,} losses exceed VaR at {level}, where {due:.3g} are due"
    remedy = "" if record.method == "filtered" else "; the method `filtered` follows changes in volatility"
    too_low = "this VaR understates the risk" + remedy
    if light == coverage_tests.TOO_FEW:
        yield Diagnostic("W0850", f"{which}{light}: {tally}", spec.at("period"), "test a longer period")
    elif light != "green":
        yield Diagnostic("W0851", f"{which}the traffic light is {light}: {tally}", spec.span, too_low)
    elif len(red):
        worst = red.loc[red["exceptions"].idxmax()]
        message = (
            f"{which}the light is red from {worst.start} to {worst.end}, with {worst.exceptions} exceptions"
        )
        yield Diagnostic("W0851", message, spec.span, too_low)
    elif count < days * (1 - spec.confidence) and _rejects(found["kupiec_p"]):
        yield Diagnostic("N0852", f"{which}VaR is too cautious: {tally}", spec.span)
    elif _rejects(found["es_p"]):
        message = f"{which}losses beyond VaR average {found['es_ratio']:.0%} of ES (p = {found['es_p']:.2g})"
        yield Diagnostic("N0862", message, spec.span, "the tail is heavier than this ES allows for")
    if _rejects(found["christoffersen_p"]):
        message = (
            f"{which}an exception's chance depends on the day before (p = {found['christoffersen_p']:.2g})"
        )
        yield Diagnostic("N0853", message, spec.span, remedy.removeprefix("; ") or "try another `volatility`")


def _rejects(p_value: Cell) -> bool:
    return isinstance(p_value, float) and p_value < _SIGNIFICANCE
