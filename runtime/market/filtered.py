"""Filtered historical simulation: history's moves, rescaled from their volatility then to today's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...compiler.ir.market import Filter
from ..numerics.arrays import Floats, Indices
from ..portfolio.risk import is_rounding
from ..portfolio.valuation import Moves
from .holdings import Holdings
from .monte_carlo import Paths
from .volatility import Volatility, deviation

_MOSTLY_LINEAR = 0.5  # the share of the P&L's variance that curvature may have


def filter_for(kind: Filter, holdings: Holdings, moves: Moves) -> Filter:
    """A portfolio that is far from linear has no one volatility to scale moves by, so each factor has its own."""
    return "garch" if kind == "portfolio_garch" and linear_part(holdings, moves) is None else kind


def linear_part(holdings: Holdings, moves: Moves) -> Floats | None:
    """[return]: the P&L to first order, or None if that misses most of it, as it does for hedged options."""
    linear = holdings.linear_total(moves)
    missed = float((holdings.total(moves) - linear).std())
    fits = missed**2 <= _MOSTLY_LINEAR * (missed**2 + linear.var()) or is_rounding(
        missed, holdings.book.values
    )
    return linear if fits else None


@dataclass(frozen=True)
class FilteredHistory:
    """A window of returns, with one filter for each variable or one for them all."""

    holdings: Holdings
    returns: Floats  # [variable, return]
    volatility: Volatility

    @classmethod
    def of_each(cls, kind: Filter, portfolios: Sequence[Holdings], moves: Moves) -> list["FilteredHistory"]:
        """For a portfolio, or for several parts of one. All the filters are fitted together."""
        returns = portfolios[0].stacked(moves)
        linear = [linear_part(each, moves) if kind == "portfolio_garch" else None for each in portfolios]
        own = [pnl for pnl in linear if pnl is not None]
        fitted = Volatility.fit(kind, np.vstack([*own, returns] if len(own) < len(linear) else own))
        rows, by_factor = iter(range(len(own))), fitted.take(slice(len(own), None))
        return [
            cls(each, returns, by_factor if pnl is None else fitted.take(np.array([next(rows)])))
            for each, pnl in zip(portfolios, linear, strict=True)
        ]

    def rescaled(self) -> Moves:
        """Each return, as it would be over the next period."""
        deviations = self.volatility.deviations
        return self.holdings.unstacked(self.returns * (deviations[:, -1:] / deviations[:, :-1]))

    def rolled(self, horizon: int, paths: int, seed: int) -> "RolledPaths":
        past = self.volatility.deviations[:, :-1]
        residuals = self.volatility.returns / past
        # EWMA's residuals have a mean square above 1, which would make the variance grow without end.
        sizes = np.sqrt(np.square(residuals).mean(axis=1, keepdims=True))
        shocks = residuals / np.where(sizes > 0, sizes, 1)
        return RolledPaths(self.holdings, paths, seed, horizon, self.returns / past, shocks, self.volatility)


@dataclass(frozen=True)
class RolledPaths(Paths):
    """Paths of several periods. Each period takes one date's residuals, which set the next one's volatility."""

    horizon: int
    standardised: Floats  # [variable, return]
    shocks: Floats  # [filter, return]
    volatility: Volatility

    def moves(self, block: int, chosen: slice | Indices = slice(None)) -> Moves:
        random, count = self.stream(block)
        recursion, variances = self.volatility.recursion, self.volatility.variances[:, -1:]
        growths = len(self.holdings.read["growth"])
        total = np.zeros((len(self.standardised), len(np.arange(count)[chosen])))
        for _ in range(self.horizon):
            dates = random.integers(self.standardised.shape[1], size=count)[chosen]
            step = self.standardised[:, dates] * (deviations := deviation(variances))
            step[:growths] = np.maximum(step[:growths], -1) * (1 + total[:growths])
            total += step
            variances = recursion.shock(self.shocks[:, dates] * deviations) + recursion.memory * variances
        return self.holdings.unstacked(total)
