"""Which proxy stands in for which of a position's risk factors, and at what beta."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...compiler.ir.expressions import Factor, VariableRef, factors_in
from ...compiler.ir.portfolios import Position
from ...compiler.ir.program import Program
from ...dsl.diagnostics import Diagnostic, Mistakes, error, listed
from ..context import Context
from ..portfolio.pricers import Move
from .exposures import Exposures
from .history import FactorHistory, aligned, coarsest

_FEW_SHARED_RETURNS = 20
_PROXY_COLUMNS = ["portfolio", "position", "factor", "proxy", "beta", "shared_returns"]


class Source(NamedTuple):
    """Where a position gets a factor's moves: from its own history, with a proxy's in the gaps."""

    factor: Factor
    proxy: Factor | None = None
    beta: float | None = None  # as stated; estimated if None


@dataclass(frozen=True)
class Beta:
    value: float
    shared_returns: int | None = None  # None if the spec states it


def kind_of(factor: Factor, program: Program) -> str | None:
    """`index`, `rate` or `level`; None for a series named directly, which may be any of them."""
    return program.variables[factor.name].kind if isinstance(factor, VariableRef) else None


def assign(
    exposures: Exposures, lacking: Collection[Factor], program: Program, mistakes: Mistakes
) -> tuple[dict[int, list[Source]], dict[int, list[Factor]]]:
    """By position: the sources of those whose proxies cover all that they lack, and what the others lack."""
    proxied, uncovered = {}, {}
    for holder, factors in exposures.affected(lacking).items():
        position = exposures.portfolio.positions[holder]
        sources = [backfilled(position, factor, program) for factor in factors]
        if None in sources:
            uncovered[holder] = [f for f, source in zip(factors, sources, strict=True) if source is None]
        else:
            proxied[holder] = list(filter(None, sources))
            with mistakes.caught():
                _check_one_rate(position, proxied[holder])
    return proxied, uncovered


def backfilled(position: Position, factor: Factor, program: Program) -> Source | None:
    """The source for a factor that lacks history, if the position has a proxy for that factor."""
    if position.fx_proxy and factor == position.fx:
        return Source(factor, position.fx_proxy, 1.0)
    if (
        position.proxy
        and position.proxy != factor
        and factor in _stood_for(position, position.proxy, program)
    ):
        return Source(factor, position.proxy, position.proxy_beta)
    return None


def stand_ins(exposures: Exposures, factor: Factor, program: Program) -> dict[int, Source]:
    """By position: a source that can bridge a few missing quotes of a factor, for those that have one."""
    found = {}
    for holder in exposures.holders(factor):
        position = exposures.portfolio.positions[holder]
        source = backfilled(position, factor, program)
        # A stated beta does not say which of several rates it describes.
        if source and not (source.beta is not None and factor in position.yields and position.yields[1:]):
            found[holder] = source
    return found


def with_sources(
    proxied: Mapping[int, list[Source]], more: Iterable[tuple[int, Source]]
) -> dict[int, list[Source]]:
    """By position: the sources of both, each once."""
    merged = dict(proxied)
    for holder, source in more:
        merged[holder] = list(dict.fromkeys([*merged.get(holder, []), source]))
    return dict(sorted(merged.items()))


def _stood_for(position: Position, proxy: Factor, program: Program) -> Sequence[Factor | None]:
    """An equity index must never stand in for a currency or a yield just because those are missing too."""
    kind = kind_of(proxy, program)
    if position.curve:  # one rate cannot stand for both a curve and a spread over it
        rates = [position.moving_spread] if position.moving_spread else program.curves[position.curve].moves
        return rates if kind != "index" else []
    if position.price and kind != "rate":
        return [position.price]
    if position.yields and kind != "index":
        return position.yields
    if position.price or position.yields:
        return []
    return list(factors_in(position.pnl))[:1] if position.pnl else [position.fx]


def _check_one_rate(position: Position, sources: Sequence[Source]) -> None:
    """A stated beta describes one rate. Applied to each part of a yield, it would count the move twice."""
    rates = [str(s.factor) for s in sources if s.beta is not None and s.factor in position.yields]
    if len(rates) > 1:
        message = (
            f"`{position.name}` has one `proxy_beta` for several rates that lack history: {listed(rates)}"
        )
        hint = "declare their sum as one variable, or leave out `proxy_beta` to estimate one for each"
        raise error("E0803", message, position.at("proxy_beta"), hint)


def without_proxy(factor: Factor, positions: Sequence[Position], lack: str, advice: str) -> Diagnostic:
    """The error for a factor that lacks history. It names every position that depends on it."""
    names = dict.fromkeys(position.name for position in positions)
    message = f"`{factor}` {lack}, and no proxy stands in for it in {listed(names, most=len(names))}"
    first = positions[0]
    if factor == first.fx and (first.curve or len(first.factors) > 1):
        remedy = "give the position an `fx_proxy`"
    elif first.proxy:
        remedy = f"`{first.proxy}` cannot stand in for it: name another series of the same kind as `proxy`"
    else:
        remedy = "give the position or its class a `proxy`"
    return Diagnostic("E0802", message, first.span, f"{remedy}, or {advice}")


class Betas:
    """The betas of a run's proxies, each estimated once."""

    def __init__(self, series: Mapping[Factor, FactorHistory], context: Context) -> None:
        self._series, self._context = series, context
        self._known: dict[tuple[Source, Move], Beta] = {}

    def of(self, source: Source, move: Move) -> float:
        if (source, move) not in self._known:
            self._known[source, move] = (
                self._estimate(source, move) if source.beta is None else Beta(source.beta)
            )
        return self._known[source, move].value

    def table(self, uses: Iterable[tuple[str, str, Source]]) -> pd.DataFrame:
        """A row for each portfolio, position and factor that took a proxy."""
        rows = []
        for portfolio, position, source in uses:
            beta = self._known.get((source, "growth")) or self._known[source, "change"]
            rows.append(
                (portfolio, position, str(source.factor), str(source.proxy), beta.value, beta.shared_returns)
            )
        return pd.DataFrame(rows, columns=_PROXY_COLUMNS, dtype=object).astype({"beta": float})

    def _estimate(self, source: Source, move: Move) -> Beta:
        """The slope, with a constant, on the moves between all the dates that the two share."""
        assert source.proxy is not None
        pair = [self._series[source.factor], self._series[source.proxy]]
        own, proxy = aligned(pair, next(series for series in pair if series.frequency == coarsest(pair)))
        shared = own.periods[proxy.periods[proxy.latest(own.periods)] == own.periods]
        shared = (
            shared[own.as_of(shared) > 0] if move == "growth" else shared
        )  # a failed company ends at zero
        y, x = own.steps(shared, move), proxy.steps(shared, move)
        both = f"`{source.factor}` and its proxy `{source.proxy}`"
        if len(x) < 3 or np.ptp(x) == 0:
            reason = (
                f"share {len(x)} returns" if len(x) < 3 else "share only dates on which the proxy is flat"
            )
            message = f"{both} {reason}, so no beta can be estimated"
            raise error("E0803", message, source.factor.span, "state a `proxy_beta`")
        x, y = x - x.mean(), y - y.mean()
        slope = float(x @ y / (x @ x))
        std_error = math.sqrt(np.square(y - slope * x).sum() / (len(x) - 2) / (x @ x))
        if len(x) < _FEW_SHARED_RETURNS:
            message = f"the beta between {both} rests on only {len(x)} returns"
            self._context.warn(Diagnostic("W0832", message, source.factor.span, "state a `proxy_beta`"))
        elif abs(slope) <= 2 * std_error:
            message = f"the beta between {both} is {slope:.2g}, which cannot be told from zero"
            hint = "choose a closer proxy, or state a `proxy_beta`"
            self._context.warn(Diagnostic("W0832", message, source.factor.span, hint))
        return Beta(slope, len(x))
