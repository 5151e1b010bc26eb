"""Simulates one model under one scenario. The statistics are cached, so an edit redraws only what it touches."""

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ...compiler.ir.simulation import Simulate
from ..accounts.figures import Figures, Summation
from ..context import Context
from ..curves.loading import under
from ..execution.work import threads
from ..numerics.arrays import Arrays, Floats
from ..numerics.quantiles import quantiles
from ..portfolio.valuation import Book
from ..results.schema import PERCENTILES
from .accumulator import Accumulator, Valuation
from .blocks import Streams, batches, draw_batch, plan_key
from .inputs import ProjectionInputs
from .ledgers import rolling_of
from .stress import Stress

FAN_PATHS = 200_000  # percentiles and histograms come from this many of the first paths
REVERSE_PATHS = (
    50_000  # behind the chance that a `reverse` run gives; 1 in 200 is known to about 6% of itself
)
_BINS = 80
_GRID = 161  # probabilities at which a distribution is kept
_FEWEST_BEYOND = 5  # paths past the outermost of them
_OF_ACCOUNTS = "accounts."  # starts the names of their figures in the cache
_ABSENT = np.zeros(0)
_NONE: Mapping[str, Any] = MappingProxyType({})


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
    average_quantiles: Floats = _ABSENT  # [variable, probability], likewise: of each path's mean level
    accounts: Figures | None = None
    others: Mapping[str, Arrays] = _NONE  # the figures of P&L for each portfolio but the run's first

    def of(self, portfolio: str) -> "Statistics":
        """With that portfolio's figures of P&L."""
        own: Mapping[str, Any] = self.others.get(portfolio, {})
        return self._replace(**own)


def simulate_statistics(
    run: Simulate,
    stress: Stress,
    inputs: ProjectionInputs,
    book: Book | None,
    context: Context,
    *,
    brief: bool = False,
    others: Mapping[str, Book] = _NONE,
) -> Statistics:
    """With `brief`, there is no fan, histogram, quantiles or contributions.

    `book` is the run's first portfolio. The `others` are valued on the same pass, in brief unless the run lists them.
    """
    plan, model = stress.plan, stress.model
    streams = Streams.of(model.spec.targets, inputs)
    unshocked = not stress.scenario.is_shocked
    first = {run.portfolio: book} if run.portfolio and book else {}
    books = {name: under(stress.scenario, each, context) for name, each in {**first, **others}.items()}
    kept = 0 if brief else min(run.paths, FAN_PATHS)
    rolling = rolling_of(run, stress, inputs, kept, context)

    def compute() -> Arrays:
        accumulator = Accumulator(run, plan, inputs, kept)
        valuations = [
            Valuation(run, plan, inputs, each, kept * (name in run.portfolios))
            for name, each in books.items()
        ]
        summation = rolling and Summation(rolling.ledger)
        label = f"{run.name}: {model.spec.name} under {stress.scenario.name}"
        draw = partial(draw_batch, plan, streams, run.seed, kept, rolling=rolling)
        for batch in context.work.map(draw, batches(run.paths), label):
            with np.errstate(all="ignore"):
                accumulator.add(batch, [each.add(batch.final) for each in valuations])
                if summation and batch.accounts:
                    summation.add(batch.accounts)
        with np.errstate(all="ignore"):
            figures = _figures(accumulator, run.confidence, brief, unshocked)
            for number, valuation in enumerate(valuations):
                own = _pnl_figures(valuation, run.confidence)
                figures |= {f"{number}.{name}": figure for name, figure in own.items()}
            of_accounts = summation.figures(run.paths)._asdict() if summation else {}
        return figures | {_OF_ACCOUNTS + name: figure for name, figure in of_accounts.items()}

    key = (
        ("statistics", kept, unshocked, run.paths, run.seed, run.confidence),
        (model.spec, plan_key(plan, streams), inputs.start(plan.variables)),
        [inputs.history.variables[name] for name in plan.variables],
        [(context.program.portfolios[name].positions, name in run.portfolios) for name in books],
        [[inputs.years, *pricer.numbers()] for each in books.values() for pricer in each.cashflows],
        rolling and (rolling.ledger.digest, rolling.lines, rolling.paths),
    )
    figures = dict(context.work.remember(key, compute))
    accounts = rolling and Figures(**_taken(figures, _OF_ACCOUNTS))
    of_books = {name: _taken(figures, f"{number}.") for number, name in enumerate(books)}
    figures |= of_books.pop(run.portfolio or "", {})
    return Statistics(plan.variables, **figures, accounts=accounts, others=of_books)


def _taken(figures: Arrays, prefix: str) -> Arrays:
    """Removes the figures whose names have a prefix, and returns them without it."""
    return {name.removeprefix(prefix): figures.pop(name) for name in list(figures) if name.startswith(prefix)}


def _figures(
    accumulator: Accumulator, confidences: tuple[float, ...], brief: bool, unshocked: bool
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
        figures["grid"] = grid = _probability_grid(accumulator.levels.shape[2])
        wanted = np.append(np.array(PERCENTILES) / 100, grid if unshocked else [])
        by_step = list(threads(partial(quantiles, probabilities=wanted), list(accumulator.levels)))
        figures["fan"], on_grid = np.split(np.array(by_step), [len(PERCENTILES)], axis=2)
        if unshocked:
            figures["quantiles"] = on_grid
            figures["average_quantiles"] = quantiles(accumulator.levels.mean(axis=0), grid)
    return _as_arrays(figures)


def _pnl_figures(valuation: Valuation, confidences: tuple[float, ...]) -> Arrays:
    risks = [valuation.losses.risk(level, valuation.paths) for level in confidences]
    figures: dict[str, Any] = {
        "risk": [(risk.var, risk.es, risk.var_error, risk.es_error) for risk in risks],
        "mean_pnl": valuation.mean_pnl,
        "turned": valuation.turned,
        "overdrawn": valuation.overdrawn,
    }
    if kept := len(valuation.pnl):
        figures |= {
            "contributions": list(map(valuation.contributions, risks)),
            "loss_quantiles": quantiles(-valuation.pnl, _probability_grid(kept)),
            "histogram": _histogram(valuation.pnl),
        }
    return _as_arrays(figures)


def _as_arrays(figures: Mapping[str, Any]) -> Arrays:
    return {name: np.asarray(value, dtype=np.float64) for name, value in figures.items()}


def _probability_grid(paths: int) -> Floats:
    """Evenly spaced in log odds, so that both tails are as finely known as the middle."""
    reach = np.log(max(paths / _FEWEST_BEYOND - 1, 1.5))
    return np.asarray(1 / (1 + np.exp(np.linspace(reach, -reach, _GRID))))


def _histogram(pnl: Floats) -> Floats:
    """The outermost paths are left out of the bins, but not out of the total."""
    finite = pnl[np.abs(pnl) < 1e150]  # no bin can be laid out wider
    if not len(finite):
        return np.array([[np.nan, np.nan, 0.0]])
    low, high = np.quantile(finite, [0.0002, 0.9998])
    margin = 0.0 if high - low > 1e-9 * abs(high) else max(1.0, 1e-6 * abs(high))
    counts, edges = np.histogram(finite, _BINS, range=(low - margin, high + margin))
    return np.column_stack([edges[:-1], edges[1:], counts / len(pnl)])
