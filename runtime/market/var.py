"""`var`: value at risk and expected shortfall from market history, by up to three methods."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ...compiler.ir.expressions import Constant
from ...compiler.ir.market import Method, Var
from ...dsl.diagnostics import Diagnostic, error, listed
from ..context import Context
from ..curves.tables import cashflow_tables
from ..numerics.arrays import Floats
from ..portfolio.risk import cases_beyond, is_rounding, limit_finding, negative_var_finding
from ..results.tables import Tables, summary_table
from . import delta_normal, historical, monte_carlo
from .delta_normal import DeltaApproximation
from .estimates import RiskEstimate, percent, require_tail
from .exposures import exposures_of
from .factor_model import FactorModel
from .holdings import Holdings
from .sample import MarketData

_FEW_RETURNS = 30  # a standard deviation from fewer is off by more than an eighth, as a rule
_FEW_TAIL_PATHS = 100
_PATHS_CHECKED = 1_000  # for moves under which a valuation does not hold
_LOW_FIT, _HIGH_FIT = 0.9, 1.25  # a factor model's volatility, over the sample's
_FEWEST_STRETCHES = 10  # that do not overlap, for a variance over several periods


def run(spec: Var, context: Context) -> Tables:
    exposures = exposures_of(spec, context)
    market = MarketData(spec, exposures, spec.at("window"), context)
    sample = market.sample(
        market.latest(spec.window) if isinstance(spec.window, int) else market.within(spec.window)
    )
    holdings, levels = sample.holdings, tuple(dict.fromkeys(spec.confidence))
    _check_sizes(spec, len(sample.periods), context)
    model, linear = FactorModel.fit(spec, sample), DeltaApproximation.of(holdings)

    history = holdings.total(sample.moves)
    estimates: dict[Method, list[RiskEstimate]] = {}
    tried = []  # moves under which each method values the positions
    for method in dict.fromkeys(spec.methods):
        if method == "delta_normal":
            tried.append(delta_normal.tail_moves(holdings, linear, model.fitted, spec.horizon, max(levels)))
            estimates[method] = delta_normal.estimate(holdings, linear, model.fitted, spec.horizon, levels)
        elif method == "historical":
            moves = historical.overlapping(sample.moves, spec.horizon)
            tried.append(moves)
            pnl = history if spec.horizon == 1 else holdings.total(moves)
            estimates[method] = historical.estimate(holdings, moves, pnl, levels)
        else:
            draws = monte_carlo.Draws.of(spec, holdings, model.fitted, spec.horizon)
            tried.append(replace(draws, paths=min(spec.paths, _PATHS_CHECKED)).moves(0))
            estimates[method] = monte_carlo.estimate(draws, levels, context.work)
    results = [(method, estimate) for method, found in estimates.items() for estimate in found]
    _report_model(spec, holdings, model, linear, context)
    _report_persistence(spec, history, context)
    _report_results(spec, holdings, results, context)
    for finding in holdings.valuation_findings(*tried):
        context.warn(finding)

    contributions = _contributions(holdings, results)
    by_class = contributions.drop(columns="position").groupby(["method", "confidence", "class"], sort=False)
    return {
        "risk": _risk(results),
        "summary": summary_table(
            portfolio=spec.portfolio,
            currency=exposures.portfolio.currency,
            value=float(holdings.book.values.sum()),
            frequency=market.frequency,
            start=sample.periods[0],
            end=sample.periods[-1],
            observations=len(sample.periods),
            horizon=spec.horizon,
            volatility=linear.volatility(model.fitted) * math.sqrt(spec.horizon),
            proxied_share=holdings.share(holdings.proxied),
        ),
        "classes": by_class.sum().reset_index(),
        "contributions": contributions,
        **model.tables(linear.sensitivities),
        "history": pd.DataFrame({"period": sample.periods, "pnl": history}),
        **sample.tables,
        **cashflow_tables({spec.portfolio: exposures.book}),
    }


def _check_sizes(spec: Var, returns: int, context: Context) -> None:
    confidence, span = max(spec.confidence), spec.at("window")
    if returns < 2:
        raise error("E0806", "the window holds one return, too few for any VaR", span, "lengthen the window")
    if "historical" in spec.methods:
        outcomes = "returns" if spec.horizon == 1 else f"returns over {spec.horizon} periods"
        require_tail(confidence, max(0, returns - spec.horizon + 1), outcomes, span)
        if cases_beyond(confidence, separate := returns // spec.horizon) == 0:
            message = (
                f"the window holds only {separate} stretches of {spec.horizon} periods that do not overlap"
            )
            hint = f"historical VaR at {percent(confidence)} then rests on one episode; lengthen the window"
            context.warn(Diagnostic("W0843", message, span, hint))
    if set(spec.methods) != {"historical"} and returns < _FEW_RETURNS:
        context.warn(
            Diagnostic(
                "W0843", f"the covariance rests on only {returns} returns", span, "lengthen the window"
            )
        )
    if "monte_carlo" in spec.methods:
        require_tail(confidence, spec.paths, "paths", spec.at("paths"))
        if (beyond := cases_beyond(confidence, spec.paths)) < _FEW_TAIL_PATHS:
            message = f"only {beyond} paths lie beyond VaR at {percent(confidence)}"
            hint = f"raise `paths` to {round(_FEW_TAIL_PATHS / (1 - confidence)):_} or more"
            context.warn(Diagnostic("W0843", message, spec.at("paths"), hint))


def _report_model(
    spec: Var, holdings: Holdings, model: FactorModel, linear: DeltaApproximation, context: Context
) -> None:
    if spec.factors and set(spec.methods) == {"historical"}:
        message = "`factors` does not change historical VaR, which uses the returns as they were"
        context.warn(
            Diagnostic(
                "W0844", message, spec.at("factors"), "add `delta_normal` or `monte_carlo` to `methods`"
            )
        )
    elif spec.factors:
        _report_fit(spec, holdings, linear.volatility(model.fitted), linear.volatility(model.sample), context)
    if spec.distribution != "normal" and "monte_carlo" not in spec.methods:
        message = "`distribution` has no effect without `monte_carlo` in `methods`"
        context.warn(Diagnostic("W0844", message, spec.at("distribution")))
    formulas = [i for i in holdings.formulas if not isinstance(holdings.portfolio.positions[i].pnl, Constant)]
    if "delta_normal" in spec.methods and formulas:
        names = holdings.names(formulas)
        hint = "for options, compare with `historical` or `monte_carlo`, which revalue in full"
        context.warn(
            Diagnostic(
                "N0846", f"`delta_normal` takes the `pnl` of {names} to be linear", spec.at("methods"), hint
            )
        )


def _report_fit(spec: Var, holdings: Holdings, fitted: float, sample: float, context: Context) -> None:
    if _LOW_FIT * sample <= fitted <= _HIGH_FIT * sample or is_rounding(
        fitted - sample, holdings.book.values
    ):
        return
    message = f"the factor model gives the portfolio a volatility of {fitted:,.0f}, where the window has none"
    if fitted < 1e3 * sample:
        message = f"the factor model gives {fitted / sample:.0%} of the portfolio's volatility in the window"
    hint = "what the factors leave is taken to be uncorrelated, and here it is not; add factors"
    context.warn(Diagnostic("W0845", message, spec.at("factors"), hint))


def _report_persistence(spec: Var, pnl: Floats, context: Context) -> None:
    """Lo and MacKinlay's variance ratio. House prices trend, so their risk outgrows √horizon."""
    count, scaled = len(pnl), [method for method in dict.fromkeys(spec.methods) if method != "historical"]
    span = min(spec.horizon, count // _FEWEST_STRETCHES)
    if not scaled or span < 2 or not pnl.std():
        return
    sums = np.convolve(pnl - pnl.mean(), np.ones(span), mode="valid")
    ratio = float(np.square(sums).mean() / (span * pnl.var()))
    std_error = math.sqrt(2 * (2 * span - 1) * (span - 1) / (3 * span * count))
    if ratio > 1 + max(0.2, 3 * std_error):
        message = (
            f"losses run on: over {span} periods the portfolio's volatility is {math.sqrt(ratio):.1f} times "
            f"that assumed by {listed(scaled)}"
        )
        hint = "VaR over this horizon is too low; `historical` and `simulate` keep the persistence"
        context.warn(Diagnostic("W0849", message, spec.at("horizon"), hint))


def _report_results(
    spec: Var, holdings: Holdings, results: list[tuple[Method, RiskEstimate]], context: Context
) -> None:
    method, lowest = min(results, key=lambda result: result[1].var)
    if lowest.var < 0 and not is_rounding(lowest.var, holdings.book.values):
        context.warn(negative_var_finding(spec, f"`{method}`", lowest.confidence, lowest.var))
    for method, estimate in results:
        if spec.limit is not None and estimate.var > spec.limit:
            context.warn(limit_finding(spec, f"`{method}`", estimate.confidence, estimate.var, spec.limit))


def _risk(results: list[tuple[Method, RiskEstimate]]) -> pd.DataFrame:
    rows = [(method, m.confidence, m.var, m.es, m.var_error, m.es_error) for method, m in results]
    return pd.DataFrame(rows, columns=["method", "confidence", "var", "es", "std_error", "es_std_error"])


def _contributions(holdings: Holdings, results: list[tuple[Method, RiskEstimate]]) -> pd.DataFrame:
    book = holdings.book
    positions = {"position": book.names, "class": book.classes, "value": book.values}
    parts = [
        pd.DataFrame({"method": method, "confidence": estimate.confidence, **positions}).assign(
            var=estimate.contributions[:, 0] + 0.0, es=estimate.contributions[:, 1] + 0.0
        )
        for method, estimate in results
    ]
    return pd.concat(parts, ignore_index=True)
