"""Which positions of a portfolio depend on which risk factors."""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from ...compiler.ir.expressions import Constant, Expression, Factor, Operation, PositionValue, factors_in
from ...compiler.ir.market import Backtest, Replay, Var
from ...compiler.ir.portfolios import Portfolio, Position
from ...dsl.diagnostics import error
from ..context import Context
from ..curves.findings import about_still_curves
from ..curves.loading import book_of
from ..numerics.arrays import Floats
from ..portfolio.valuation import Book, factor_key, valued


class Exposures:
    """A portfolio's book, made once for all its runs, and the positions behind each of its factors."""

    def __init__(self, portfolio: Portfolio, book: Book) -> None:
        self.portfolio = portfolio.model_copy(
            update={"positions": valued(portfolio.positions, book.cashflows)}
        )
        self.book = book
        self.factors = self.book.factors
        named = (proxy for p in portfolio.positions for proxy in (p.proxy, p.fx_proxy) if proxy is not None)
        self.proxies = list({factor_key(proxy): proxy for proxy in named}.values())
        self._rows = {factor_key(factor): row for row, factor in enumerate(self.factors)}
        rows, self._holders = self.book.links()
        self._starts = np.searchsorted(rows, np.arange(len(self.factors) + 1))

    @classmethod
    def of(cls, name: str, context: Context) -> "Exposures":
        portfolio = context.program.portfolios[name]
        return context.once(
            ("exposures", name), lambda: cls(portfolio, book_of(portfolio.positions, context))
        )

    @cached_property
    def sizes(self) -> Floats:
        """[position]: how much each matters. Cash flows that offset each other count in full."""
        sizes = np.array([size_of(position) for position in self.portfolio.positions], float)
        for pricer in self.book.cashflows:
            sizes[pricer.holders] = np.maximum(sizes[pricer.holders], pricer.values(gross=True))
        return sizes

    @cached_property
    def finite_sizes(self) -> Floats:
        """[position]: with a swap counted as the largest position."""
        finite = np.isfinite(self.sizes)
        return np.where(finite, self.sizes, self.sizes[finite].max(initial=0) or 1)

    @cached_property
    def weights(self) -> dict[Factor, float]:
        """The summed sizes of the positions behind each factor."""
        sums = np.add.reduceat(self.finite_sizes[self._holders], self._starts[:-1])
        return dict(zip(self.factors, sums.tolist(), strict=True))

    def row(self, factor: Factor) -> int:
        return self._rows[factor_key(factor)]

    def holders(self, factor: Factor) -> list[int]:
        """The positions that depend on a factor, by number."""
        if (row := self._rows.get(factor_key(factor))) is None:
            return []
        return list(self._holders[self._starts[row] : self._starts[row + 1]].tolist())

    def affected(self, factors: Collection[Factor]) -> dict[int, list[Factor]]:
        """The positions that depend on any of some factors, in order, each with its own among them."""
        found: dict[int, list[Factor]] = {}
        for factor in factors:
            for holder in self.holders(factor):
                found.setdefault(holder, []).append(factor)
        return dict(sorted(found.items()))


def exposures_of(spec: Replay | Var | Backtest, context: Context) -> Exposures:
    """The exposures of a run's portfolio, which must have some."""
    exposures = Exposures.of(spec.portfolio, context)
    flows = exposures.book.cashflows
    if not (exposures.factors or (flows and isinstance(spec, Replay) and spec.scenario)):
        message = f"no position in `{spec.portfolio}` depends on the market"
        hint = "give its curve `moves`" if flows else "give a position a `price`, `yield`, `fx` or `pnl`"
        raise error("E0808", message, spec.at("portfolio"), hint)
    context.warn_all(about_still_curves(spec, exposures.book, context))
    return exposures


def sides_of(spec: Replay, context: Context) -> list[Exposures]:
    """The exposures of a replay's portfolio, and of any `versus`."""
    return [Exposures.of(name, context) for name in (spec.portfolio, spec.versus) if name]


def size_of(position: Position) -> float:
    """How much a position matters. Infinite for a swap or an option, whose value is no measure of that."""
    if position.pnl and any(factors_in(position.pnl)) and not _scales_with_value(position.pnl):
        return math.inf
    return abs(position.value) * max(1.0, abs(position.beta))


def _scales_with_value(formula: Expression) -> bool:
    if not isinstance(formula, Operation):
        return isinstance(formula, PositionValue) or (isinstance(formula, Constant) and formula.value == 0)
    parts = [_scales_with_value(part) for part in formula.arguments]
    parts = parts[1:] if formula.function == "if" else parts
    return parts[0] if formula.function == "/" else any(parts) if formula.function == "*" else all(parts)
