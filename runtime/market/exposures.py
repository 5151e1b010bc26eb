"""Which positions of a portfolio depend on which risk factors."""

from collections.abc import Collection, Hashable

from ...compiler.ir.expressions import Factor, factors_in
from ...compiler.ir.market import Backtest, Replay, Var
from ...compiler.ir.portfolios import Portfolio
from ...dsl.diagnostics import error
from ..context import Context


class Exposures:
    """Made once for each portfolio, since comparing IR nodes is slow for many thousands of positions."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        self.factors: list[Factor] = []  # in order of first use
        self._numbers: dict[Hashable, int] = {}
        self._holders: list[list[int]] = []  # [factor]
        proxies = {}
        for holder, p in enumerate(portfolio.positions):
            for factor in filter(None, (p.price, *p.yields, p.fx, *(factors_in(p.pnl) if p.pnl else ()))):
                self._add(factor, holder)
            for proxy in filter(None, (p.proxy, p.fx_proxy)):
                proxies[_key(proxy)] = proxy
        self.proxies: list[Factor] = list(proxies.values())

    @classmethod
    def of(cls, name: str, context: Context) -> "Exposures":
        return context.once(("exposures", name), lambda: cls(context.program.portfolios[name]))

    def number(self, factor: Factor) -> int:
        """Its place in `factors`."""
        return self._numbers[_key(factor)]

    def holders(self, factor: Factor) -> list[int]:
        """The positions that depend on a factor, by number."""
        number = self._numbers.get(_key(factor))
        return [] if number is None else self._holders[number]

    def affected(self, factors: Collection[Factor]) -> dict[int, list[Factor]]:
        """The positions that depend on any of some factors, in order, each with its own among them."""
        found: dict[int, list[Factor]] = {}
        for factor in factors:
            for holder in self.holders(factor):
                found.setdefault(holder, []).append(factor)
        return dict(sorted(found.items()))

    def _add(self, factor: Factor, holder: int) -> None:
        number = self._numbers.setdefault(_key(factor), len(self.factors))
        if number == len(self.factors):
            self.factors.append(factor)
            self._holders.append([holder])
        elif self._holders[number][-1] != holder:
            self._holders[number].append(holder)


def at_risk(spec: Replay | Var | Backtest, context: Context) -> Exposures:
    """The exposures of a run's portfolio, which must have some."""
    exposures = Exposures.of(spec.portfolio, context)
    if not exposures.factors:
        message = f"no position in `{spec.portfolio}` depends on the market"
        raise error(
            "E0808", message, spec.at("portfolio"), "give a position a `price`, `yield`, `fx` or `pnl`"
        )
    return exposures


def _key(factor: Factor) -> Hashable:
    return factor.name if factor.node == "variable" else (factor.data, factor.key)
