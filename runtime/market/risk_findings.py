"""Findings about a VaR: too little evidence, options without effect, and assumptions that fail."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...compiler.ir.expressions import Constant
from ...compiler.ir.market import Backtest, Ewma, Filter, Method, Var
from ...dsl.diagnostics import Diagnostic, error, listed
from ..context import Context
from ..numerics.arrays import Floats
from ..portfolio.risk import cases_beyond, is_rounding, limit_finding, negative_var_finding
from ..portfolio.valuation import Moves
from .covariance import Covariance, sample_covariance, variances
from .delta_normal import DeltaApproximation
from .estimates import RiskEstimate, percent, require_tail
from .factor_model import FactorModel
from .filtered import linear_part
from .holdings import Holdings
from .monte_carlo import Draws

_FEW_RETURNS = 30  # a standard deviation from fewer is off by more than an eighth, as a rule
_FEW_TAIL_PATHS = 100
_LOW_FIT, _HIGH_FIT = 0.9, 1.25  # a factor model's volatility, over the sample's
_FEWEST_STRETCHES = 10  # that do not overlap, for a variance over several periods
_FEW_FOR_GARCH = 250  # returns
_PATHS_COMPARED = 2_000
_SWAYED, _OVERSHOT = 0.02, 0.1  # changes in volatility and in VaR that are worth a warning


def check_sizes(spec: Var, returns: int, context: Context) -> None:
    confidence, span = max(spec.confidence), spec.at("window")
    if returns < 2:
        raise error("E0806", "the window holds one return, too few for any VaR", span, "lengthen the window")
    if "filtered" in spec.methods:
        require_tail(confidence, returns, "returns", span)
    if "historical" in spec.methods:
        outcomes = "returns" if spec.horizon == 1 else f"returns over {spec.horizon} periods"
        require_tail(confidence, max(0, returns - spec.horizon + 1), outcomes, span)
        if cases_beyond(confidence, separate := returns // spec.horizon) == 0:
            message = (
                f"the window holds only {separate} stretches of {spec.horizon} periods that do not overlap"
            )
            hint = f"historical VaR at {percent(confidence)} then rests on one episode; lengthen the window"
            context.warn(Diagnostic("W0843", message, span, hint))
    if _uses_covariance(spec) and returns < _FEW_RETURNS:
        context.warn(
            Diagnostic(
                "W0843", f"the covariance rests on only {returns} returns", span, "lengthen the window"
            )
        )
    if "monte_carlo" in spec.methods or ("filtered" in spec.methods and spec.horizon > 1):
        require_tail(confidence, spec.paths, "paths", spec.at("paths"))
        if (beyond := cases_beyond(confidence, spec.paths)) < _FEW_TAIL_PATHS:
            message = f"only {beyond} paths lie beyond VaR at {percent(confidence)}"
            hint = f"raise `paths` to {round(_FEW_TAIL_PATHS / (1 - confidence)):_} or more"
            context.warn(Diagnostic("W0843", message, spec.at("paths"), hint))


def report_model(
    spec: Var, holdings: Holdings, model: FactorModel, linear: DeltaApproximation, context: Context
) -> None:
    if spec.factors and not _uses_covariance(spec):
        message = (
            f"`factors` does not change {' or '.join(spec.methods)} VaR, which uses each series' own returns"
        )
        context.warn(
            Diagnostic(
                "W0844", message, spec.at("factors"), "add `delta_normal` or `monte_carlo` to `methods`"
            )
        )
    elif spec.factors:
        _report_fit(spec, holdings, linear.volatility(model.fitted), linear.volatility(model.sample), context)
        _report_small_series(spec, model, linear, context)
    if "stressed" not in spec.measures and spec.stress_window != Var.model_fields["stress_window"].default:
        message = "`stress_window` has no effect without `stressed` in `measures`"
        context.warn(Diagnostic("W0844", message, spec.at("stress_window")))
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


def _report_small_series(spec: Var, model: FactorModel, linear: DeltaApproximation, context: Context) -> None:
    if model.without_small is None or not (others := linear.volatility(model.without_small)):
        return
    if abs(change := linear.volatility(model.fitted) / others - 1) > _SWAYED:
        message = f"next to no risk is held in {listed(model.small)}, yet that moves VaR by {change:+.0%} through `pca`"
        hint = "set `pca_weights = risk`, which counts each series by the risk held in it"
        context.warn(Diagnostic("W0865", message, spec.at("factors"), hint))


def _uses_covariance(spec: Var) -> bool:
    return not {"delta_normal", "monte_carlo"}.isdisjoint(spec.methods)


def report_persistence(spec: Var, holdings: Holdings, moves: Moves, pnl: Floats, context: Context) -> None:
    """Lo and MacKinlay's variance ratio. House prices trend, so their risk outgrows √horizon."""
    count, scaled = len(pnl), [method for method in dict.fromkeys(spec.methods) if method != "historical"]
    span = min(spec.horizon, count // _FEWEST_STRETCHES)
    if not scaled or span < 2 or not pnl.std():
        return
    if not all(isinstance(holdings.portfolio.positions[k].pnl, Constant) for k in holdings.formulas):
        pnl = _without_curvature(holdings, moves, pnl)
    if not pnl.std():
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


def _without_curvature(holdings: Holdings, moves: Moves, pnl: Floats) -> Floats:
    """[return]: an option's losses bunch whenever volatility does, which says nothing of a trend in its series.

    Where no linear part is left, as out of the money, each series counts by the slope of the P&L on it.
    """
    if (linear := linear_part(holdings, moves)) is not None:
        return linear
    centred = sample_covariance(returns := holdings.stacked(moves)).centred
    spreads = variances(centred)
    return np.asarray((centred @ pnl / np.where(spreads > 0, spreads, 1)) @ returns)


def report_results(
    spec: Var, holdings: Holdings, results: list[tuple[Method, RiskEstimate]], context: Context
) -> None:
    method, lowest = min(results, key=lambda result: result[1].var)
    if lowest.var < 0 and not is_rounding(lowest.var, holdings.book.values):
        context.warn(negative_var_finding(spec, f"`{method}`", lowest.confidence, lowest.var))
    for method, estimate in results:
        if spec.limit is not None and estimate.var > spec.limit:
            context.warn(limit_finding(spec, f"`{method}`", estimate.confidence, estimate.var, spec.limit))


def filter_findings(spec: Var | Backtest, used: Filter | None, returns: int) -> Iterator[Diagnostic]:
    """`used` is the filter that was applied, if any."""
    span = spec.at("volatility")
    if used is None and spec.volatility != "portfolio_garch":
        yield Diagnostic("W0844", "`volatility` has no effect without the method `filtered`", span)
    if used is not None and used != spec.volatility:
        message = f"the P&L of `{spec.portfolio}` is far from linear, so each factor has a filter of its own"
        yield Diagnostic("N0861", message, span, "set `volatility = garch` to say so")
    if used is not None and not isinstance(used, Ewma) and returns < _FEW_FOR_GARCH:
        hint = "lengthen the window, or set `volatility = ewma(0.94)`, which needs no fit"
        yield Diagnostic("W0843", f"GARCH is fitted to only {returns} returns", spec.at("window"), hint)


def report_normal_prices(spec: Var, holdings: Holdings, covariance: Covariance, context: Context) -> None:
    """Compares normal and log-normal prices on the same few paths."""
    if spec.prices != "normal" or "monte_carlo" not in spec.methods or not len(holdings.read["growth"]):
        return
    draws = Draws.of(spec.model_copy(update={"prices": "lognormal"}), holdings, covariance, spec.horizon)
    draws = replace(draws, paths=_PATHS_COMPARED)
    level = min(max(spec.confidence), 0.995)
    logged, plain = (np.quantile(each.losses(0), level) for each in (draws, replace(draws, variances=None)))
    assert draws.variances is not None
    wide = draws.variances.max() * spec.horizon > _OVERSHOT**2 / 4  # or else the gap is a few paths' noise
    if (
        wide
        and logged > 0
        and abs(plain / logged - 1) > _OVERSHOT
        and not is_rounding(logged, holdings.book.values)
    ):
        message = (
            f"normal returns put Monte Carlo VaR at about {plain / logged:.0%} of what log-normal prices give"
        )
        hint = "over this horizon returns compound; set `prices = lognormal`"
        context.warn(Diagnostic("W0864", message, spec.at("horizon"), hint))
