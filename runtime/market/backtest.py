"""`backtest`: each period's loss on today's positions, against the VaR from the returns before it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...compiler.ir.market import Backtest
from ...dsl.diagnostics import Diagnostic
from ..context import Context
from ..execution.work import Work
from ..numerics.arrays import Floats
from ..portfolio.risk import cases_beyond, cases_needed, is_rounding, negative_var_finding, tail_risk
from ..results.tables import Cell, Tables, summary_table
from . import coverage_tests
from .covariance import sample_covariance
from .delta_normal import DeltaApproximation, multipliers
from .estimates import percent, require_tail
from .exposures import exposures_of
from .history import Flags
from .holdings import CELLS, Holdings, blocks_of
from .monte_carlo import Draws, worst_paths
from .sample import MarketData, Sample

_DAYS_IN_A_TASK = 20
_SIGNIFICANCE = 0.05


def run(spec: Backtest, context: Context) -> Tables:
    exposures = exposures_of(spec, context)
    if spec.method == "historical":
        require_tail(spec.confidence, spec.window, "returns", spec.at("window"))
    elif spec.method == "monte_carlo":
        require_tail(spec.confidence, spec.paths, "paths", spec.at("paths"))
    market = MarketData(spec, exposures, spec.at("period" if spec.period else "window"), context)
    sample = market.sample(
        market.within(spec.period, spec.window) if spec.period else market.shared(spec.window)
    )

    pnl = sample.holdings.total(sample.moves)
    var = _forecasts(spec, sample, pnl, context.work)
    periods, pnl = sample.periods[spec.window :], pnl[spec.window :]
    values = exposures.book.values
    hits = (-pnl > var) & ~is_rounding(pnl + var, values)
    if var.min() < 0 and not is_rounding(var.min(), values):
        context.warn(negative_var_finding(spec, periods[var.argmin()], spec.confidence, var.min()))
    for finding in sample.holdings.valuation_findings(sample.moves):
        context.warn(finding)
    summary = summary_table(
        **_test_coverage(spec, hits, context),
        portfolio=spec.portfolio,
        currency=exposures.portfolio.currency,
        method=spec.method,
        confidence=spec.confidence,
        window=spec.window,
        frequency=market.frequency,
        start=periods[0],
        end=periods[-1],
    )
    days = pd.DataFrame({"period": periods, "pnl": pnl, "loss": 0.0 - pnl, "var": var, "exception": hits})
    return {"summary": summary, "days": days, **sample.tables}


def _forecasts(spec: Backtest, sample: Sample, pnl: Floats, work: Work) -> Floats:
    """[day after the first window]: VaR from the `window` returns before that day."""
    holdings = sample.holdings
    if spec.method == "historical":
        rank = spec.window - 1 - cases_beyond(spec.confidence, spec.window)
        return np.concatenate([np.partition(losses, rank)[:, rank] for losses in _windows(-pnl, spec.window)])
    returns = holdings.stacked(sample.moves)
    if spec.method == "delta_normal":
        linear = DeltaApproximation.of(holdings)
        windows = _windows(linear.sensitivities @ returns, spec.window)
        volatility = np.concatenate([window.std(axis=1, ddof=1) for window in windows])
        return np.asarray(multipliers(spec.confidence)[0] * volatility - linear.at_rest)
    days = blocks_of(len(pnl) - spec.window, _DAYS_IN_A_TASK)
    stretches = [returns[:, :-1][:, block.start : block.stop + spec.window - 1] for block in days]
    return np.concatenate(list(work.map(partial(_simulated, spec, holdings), stretches, "testing days")))


def _windows(values: Floats, length: int) -> Sequence[Floats]:
    """[day, return]: what came before each day, in blocks of days that keep copies small."""
    windows = sliding_window_view(values[:-1], length)
    return [windows[block] for block in blocks_of(len(windows), max(1, CELLS // length))]


def _simulated(spec: Backtest, holdings: Holdings, returns: Floats) -> Floats:
    """Monte Carlo VaR from each window in a stretch of returns, all on the same draws."""
    forecasts, needed = [], cases_needed(spec.confidence, spec.paths)
    for first in range(returns.shape[1] - spec.window + 1):
        draws = Draws.of(spec, holdings, sample_covariance(returns[:, first : first + spec.window]))
        _, losses = worst_paths(draws, map(draws.losses, draws.blocks), needed)
        forecasts.append(tail_risk(losses, spec.confidence, spec.paths).var)
    return np.array(forecasts)


def _test_coverage(spec: Backtest, hits: Flags, context: Context) -> dict[str, Cell]:
    days, count = len(hits), int(hits.sum())
    expected = round(days * (1 - spec.confidence), 9)
    light = coverage_tests.traffic_light(count, days, spec.confidence)
    frequency, independence = (
        coverage_tests.kupiec(hits, spec.confidence),
        coverage_tests.christoffersen(hits),
    )
    tally = (
        f"{count} of {days:,} losses exceed VaR at {percent(spec.confidence)}, where {expected:.3g} are due"
    )
    if light == coverage_tests.TOO_FEW:
        context.warn(Diagnostic("W0850", f"{light}: {tally}", spec.at("period"), "test a longer period"))
    elif light != "green":
        context.warn(
            Diagnostic(
                "W0851", f"the traffic light is {light}: {tally}", spec.span, "this VaR understates the risk"
            )
        )
    elif count < expected and _rejects(frequency):
        context.warn(Diagnostic("N0852", f"VaR is too cautious: {tally}", spec.span))
    if _rejects(independence):
        message = f"an exception's chance depends on the day before (p = {independence.p_value:.2g})"
        context.warn(
            Diagnostic("N0853", message, spec.span, "a shorter window follows changes in volatility sooner")
        )

    figures: dict[str, Cell] = {
        "observations": days,
        "exceptions": count,
        "expected": expected,
        "traffic_light": light,
    }
    both = coverage_tests.conditional_coverage(frequency, independence)
    for name, test in {
        "kupiec": frequency,
        "christoffersen": independence,
        "conditional_coverage": both,
    }.items():
        figures |= {name: test.statistic, f"{name}_p": test.p_value}
    return figures


def _rejects(test: coverage_tests.LikelihoodRatio) -> bool:
    return test.p_value is not None and test.p_value < _SIGNIFICANCE
