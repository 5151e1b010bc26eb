"""Simulates one model under one scenario. The statistics are cached, so an edit redraws only what it touches."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...compiler.ir.simulation import Simulate
from ..accounts.figures import Figures, Summation
from ..context import Context
from ..curves.loading import under
from ..execution.work import threads
from ..numerics.arrays import Arrays, Floats
from ..portfolio.valuation import Book
from ..results.schema import PERCENTILES
from .accumulator import Accumulator
from .blocks import Streams, batches, draw_batch, plan_key
from .inputs import ProjectionInputs
from .ledgers import rolling_of
from .stress import Stress

FAN_PATHS = 200_000  # percentiles and histograms come from this many of the first paths
_BINS = 80
_GRID = 161  # probabilities at which a distribution is kept
_FEWEST_BEYOND = 5  # paths past the outermost of them
_OF_ACCOUNTS = "accounts."  # starts the names of their figures in the cache
_ABSENT = np.zeros(0)


class Statistics(NamedTuple):
    variables: tuple[str, ...]  # as in the plan
    non_finite: Floats  # how many paths, as a scalar
    means: Floats  # [step, variable]
    extremes: Floats  # [variable, confidence, (level, mean beyond it, standard error)]
    fan: Floats = _ABSENT  # [step, variable, percentile]
    risk: Floats = _ABSENT  # [confidence, (VaR, ES, their standard errors)]
    mean_pnl: Floats = _ABSENT  # and its standard error
    turned: Floats = _ABSENT  # the positions whose convexity outweighs their duration, by number
    overdrawn: Floats = _ABSENT  # those whose value passes through zero
    contributions: Floats = _ABSENT  # [confidence, position]
    histogram: Floats = _ABSENT  # [bin, (from, to, probability)] of P&L
    grid: Floats = _ABSENT  # [probability], rising, with a half in the middle
    loss_quantiles: Floats = _ABSENT  # [probability]
    quantiles: Floats = _ABSENT  # [step, variable, probability], only where nothing is shocked
    accounts: Figures | None = None


def simulate_statistics(
    run: Simulate,
    stress: Stress,
    inputs: ProjectionInputs,
    book: Book | None,
    context: Context,
    *,
    brief: bool = False,
) -> Statistics:
    """With `brief`, there is no fan, histogram, quantiles or contributions."""
    plan, model = stress.plan, stress.model
    streams = Streams.of(model.spec.targets, inputs)
    unshocked = not (stress.scenario.moves or stress.scenario.volatilities or stress.scenario.curves)
    book = book and under(stress.scenario, book, context)
    kept = 0 if brief else min(run.paths, FAN_PATHS)
    rolling = rolling_of(run, stress, inputs, kept, context)

    def compute() -> Arrays:
        accumulator = Accumulator(run, plan, inputs, book, kept)
        summation = rolling and Summation(rolling.ledger)
        label = f"{run.name}: {model.spec.name} under {stress.scenario.name}"
        draw = partial(draw_batch, plan, streams, run.seed, kept, rolling=rolling)
        for batch in context.work.map(draw, batches(run.paths), label):
            with np.errstate(all="ignore"):
                accumulator.add(batch)
                if summation and batch.accounts:
                    summation.add(batch.accounts)
        with np.errstate(all="ignore"):
            figures = _figures(accumulator, run.confidence, book is not None, brief, unshocked)
            of_accounts = summation.figures(run.paths)._asdict() if summation else {}
        return figures | {_OF_ACCOUNTS + name: figure for name, figure in of_accounts.items()}

    key = (
        ("statistics", kept, unshocked, run.paths, run.seed, run.confidence),
        (model.spec, plan_key(plan, streams), inputs.start(plan.variables)),
        [inputs.history.variables[name] for name in plan.variables],
        context.program.portfolios[run.portfolio].positions if run.portfolio else None,
        [[inputs.years, *pricer.numbers()] for pricer in book.cashflows] if book else None,
        rolling and (rolling.ledger.digest, rolling.lines, rolling.paths),
    )
    figures = dict(context.work.remember(key, compute))
    accounts = rolling and Figures(*(figures.pop(_OF_ACCOUNTS + name) for name in Figures._fields))
    return Statistics(plan.variables, **figures, accounts=accounts)


def _figures(
    accumulator: Accumulator, confidences: tuple[float, ...], valued: bool, brief: bool, unshocked: bool
) -> Arrays:
    tails = (
        (sign, [worst.risk(level, accumulator.paths) for level in confidences])
        for worst, sign in zip(accumulator.extremes, accumulator.adverse, strict=True)
    )
    figures: dict[str, Any] = {
        "non_finite": accumulator.non_finite,
        "means": accumulator.sums / accumulator.paths,
        "extremes": [
            [(sign * risk.var, sign * risk.es, risk.var_error) for risk in risks] for sign, risks in tails
        ],
    }
    if not brief:
        list(threads(lambda step: step.sort(axis=-1), list(accumulator.levels)))  # quicker than selecting
        figures["fan"] = _quantiles(accumulator.levels, np.array(PERCENTILES) / 100)
        figures["grid"] = grid = _probability_grid(len(accumulator.pnl))
        if unshocked:
            figures["quantiles"] = _quantiles(accumulator.levels, grid)
    if valued:
        risks = [accumulator.losses.risk(level, accumulator.paths) for level in confidences]
        figures["risk"] = [(risk.var, risk.es, risk.var_error, risk.es_error) for risk in risks]
        figures |= {
            "mean_pnl": accumulator.mean_pnl,
            "turned": accumulator.turned,
            "overdrawn": accumulator.overdrawn,
        }
        if not brief:
            figures |= {
                "contributions": list(map(accumulator.contributions, risks)),
                "loss_quantiles": _quantiles(np.sort(-accumulator.pnl), figures["grid"]),
                "histogram": _histogram(accumulator.pnl),
            }
    return {name: np.asarray(value, dtype=np.float64) for name, value in figures.items()}


def _probability_grid(paths: int) -> Floats:
    """Evenly spaced in log odds, so that both tails are as finely known as the middle."""
    reach = np.log(max(paths / _FEWEST_BEYOND - 1, 1.5))
    return np.asarray(1 / (1 + np.exp(np.linspace(reach, -reach, _GRID))))


def _quantiles(ordered: Floats, probabilities: Floats) -> Floats:
    """Interpolated, along the last axis of values that are sorted along it."""
    below, weight = np.divmod(probabilities * (ordered.shape[-1] - 1), 1)
    low, high = ordered[..., below.astype(int)], ordered[..., below.astype(int) + 1]
    # NaN sorts last, and where there is one nothing is known about the ranks.
    return np.where(np.isnan(ordered[..., -1:]), np.nan, low + weight * (high - low))


def _histogram(pnl: Floats) -> Floats:
    """The outermost paths are left out of the bins, but not out of the total."""
    finite = pnl[np.abs(pnl) < 1e150]  # no bin can be laid out wider
    if not len(finite):
        return np.array([[np.nan, np.nan, 0.0]])
    low, high = np.quantile(finite, [0.0002, 0.9998])
    margin = 0.0 if high - low > 1e-9 * abs(high) else max(1.0, 1e-6 * abs(high))
    counts, edges = np.histogram(finite, _BINS, range=(low - margin, high + margin))
    return np.column_stack([edges[:-1], edges[1:], counts / len(pnl)])
