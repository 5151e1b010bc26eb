"""The search of history for a portfolio's worst episodes."""

import numpy as np

from ...compiler.ir.base import PeriodRange, Where
from ...compiler.ir.market import Replay, Var
from ...dsl.diagnostics import Diagnostic, error
from ..context import Context
from ..numerics.arrays import Floats, Indices
from ..portfolio.risk import is_rounding
from ..portfolio.valuation import Moves
from .exposures import Exposures
from .holdings import Holdings
from .sample import MarketData


def worst_periods(spec: Replay, exposures: Exposures, context: Context) -> list[PeriodRange]:
    """The largest losses over at most `longest` returns, worst first, of which no two overlap."""
    assert spec.worst
    span = spec.at("search" if spec.search else "worst")
    as_var = Var(
        name=spec.name, books=spec.portfolio, gaps="fill", materiality=spec.materiality, where=Where(span)
    )
    market = MarketData(as_var, exposures, span, context)
    dates = _searched(spec, market, context)
    sample = market.sample(dates, quiet=True)  # each episode is checked when it is replayed
    pnl, days = _stretches(sample.holdings, sample.moves, spec.longest), market.last_days(dates)
    lengths, starts = np.indices(pnl.shape)
    found: list[PeriodRange] = []
    while len(found) < spec.worst and pnl.min() < 0 and not is_rounding(pnl.min(), exposures.book.values):
        length, start = np.unravel_index(pnl.argmin(), pnl.shape)
        found.append(PeriodRange(start=days[start], end=days[start + length + 1]))
        pnl[(starts <= start + length) & (starts + lengths >= start)] = np.inf
    searched = f"from {days[0]} to {days[-1]}"
    if not found:
        raise error("E0801", f"`{spec.portfolio}` has no loss {searched}", span, "name a `period` to replay")
    if len(found) < spec.worst:
        message = f"there are only {len(found)} separate losses {searched}, not {spec.worst}"
        context.warn(Diagnostic("N0868", message, spec.at("worst")))
    return found


def _searched(spec: Replay, market: MarketData, context: Context) -> Indices:
    """The dates to search, with a finding wherever one series takes some away from the others."""
    if coarse := market.coarsened_by:
        message = f"the search is in {market.frequency} moves, since `{coarse}` has no finer data"
        hint = f"`longest` counts {spec.longest:,} of those, and a fall and rebound within one is not seen"
        context.warn(Diagnostic("N0833", message, spec.at("worst"), hint))
    if spec.search:
        return market.within(spec.search)
    dates = market.searched(1)
    market.report_early_end("search", dates, "worse times may be missed; give its positions a `proxy`")
    return dates


def _stretches(holdings: Holdings, moves: Moves, longest: int) -> Floats:
    """[returns less one, first return]: the P&L over each stretch; infinite where it would pass the end."""
    count = moves.growth.shape[1]
    pnl, so_far = np.full((min(longest, count), count), np.inf), moves
    for length, row in enumerate(pnl):
        if length:
            before, step = so_far.take(slice(-1)), moves.take(slice(length, None))
            so_far = Moves(before.growth + (1 + before.growth) * step.growth, before.change + step.change)
        row[: count - length] = holdings.total(so_far)
    return pnl
