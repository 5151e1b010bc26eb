"""The search of history for a portfolio's worst episodes."""

from dataclasses import replace

import numpy as np

from ...compiler.ir.base import PeriodRange, Where
from ...compiler.ir.market import Replay, Var
from ...dsl.diagnostics import Diagnostic, SpecError, error
from ..context import Context
from ..numerics.arrays import Floats, Indices
from ..portfolio.risk import is_rounding
from ..portfolio.valuation import Moves
from .episode import HistoricalScenario
from .exposures import Exposures, sides_of
from .holdings import Holdings
from .sample import MarketData

_LACKS_HISTORY = {"E0801", "E0802", "E0803"}
_NO_VERSUS = dict.fromkeys(["versus", "versus_weights", "versus_rebalance"])


def worst_episodes(spec: Replay, exposures: Exposures, context: Context) -> list[Replay]:
    """Replays of the largest losses over at most `longest` returns, worst first, of which no two overlap."""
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
    ends, unquoted = np.minimum(starts + lengths + 1, len(dates) - 1), market.unquoted(dates)
    found: list[Replay] = []
    passed: list[SpecError] = []
    while len(found) < spec.worst and pnl.min() < 0 and not is_rounding(pnl.min(), exposures.book.values):
        start, end = starts.flat[pnl.argmin()], ends.flat[pnl.argmin()]
        period, spent = PeriodRange(start=days[start], end=days[end]), (starts < end) & (ends > start)
        try:
            found.append(_replayable(spec.model_copy(update={"period": period}), context))
        except SpecError as refusal:
            if not passed:
                loss = f"a loss of about {-pnl.min():,.0f} in {period} is passed over"
                context.warn(_uncovered(loss, refusal, spec))
            passed.append(refusal)
            # The same fall may be replayed between other dates.
            if unquoted[[start, end]].any():
                spent = unquoted[starts] | unquoted[ends]
            elif end == len(dates) - 1:  # its period may not be over
                spent = ends == end
        pnl[spent] = np.inf
    if passed and not found:
        raise passed[0]
    searched = f"from {days[0]} to {days[-1]}"
    if not found:
        raise error("E0801", f"`{spec.portfolio}` has no loss {searched}", span, "name a `period` to replay")
    if len(found) < spec.worst:
        message = f"there are only {len(found)} separate losses {searched}, not {spec.worst}"
        context.warn(Diagnostic("N0868", message, spec.at("worst")))
    return found


def _replayable(spec: Replay, context: Context) -> Replay:
    """The replay, eased as little as its period's data needs. Raises if the portfolio cannot be valued at its ends."""
    if not (refusal := _refusal(spec, context)):
        return spec
    held = spec.model_copy(update={"missing_limit": 1.0})
    easings = [(held, "with last quotes in its gaps")]
    if spec.versus:
        easings += [(each.model_copy(update=_NO_VERSUS), f"without `{spec.versus}`") for each in (spec, held)]
    for eased, how in easings:
        if not (last := _refusal(eased, context)):
            context.warn(_uncovered(f"{spec.period} is replayed {how}", refusal, spec))
            return eased
    raise last or refusal


def _refusal(spec: Replay, context: Context) -> SpecError | None:
    """The error with which a replay would stop for want of history. Other mistakes are left to the replay."""
    assert spec.period
    try:
        HistoricalScenario(
            spec, spec.period, sides_of(spec, context), replace(context, warn=lambda _: None)
        ).stress()
    except SpecError as refusal:
        return refusal if all(each.code in _LACKS_HISTORY for each in refusal.diagnostics) else None
    return None


def _uncovered(outcome: str, refusal: SpecError, spec: Replay) -> Diagnostic:
    message = f"{outcome}, since {refusal.diagnostics[0].message}"
    return Diagnostic(
        "W0873", message, spec.at("worst"), "give those positions a `proxy` that covers the period"
    )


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
