"""One portfolio's result in a replay: by position, by class and through time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...compiler.ir.program import Program
from ..numerics.arrays import Floats, Indices, Mask
from ..portfolio.valuation import Moves, factor_key
from .history import resolved
from .holdings import Holdings

_NETS_TO_ZERO = 1e-9  # of gross value; less than this is rounding


def has_value(net: Floats, gross: Floats) -> Mask:
    return np.asarray(np.abs(net) > _NETS_TO_ZERO * gross)


class Ledger(NamedTuple):
    """A portfolio over the stretches between some steps of a replay."""

    steps: Indices  # [stretch and one more]
    starts: Floats  # [position, stretch]: the value at its start
    pnl: Floats  # [position, stretch]

    def summed(self, labels: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """[label, stretch]: values at the start, P&L, and returns where there is a net value."""
        starts, pnl, gross = (
            pd.DataFrame(amounts).groupby(np.array(labels, object), sort=False).sum()
            for amounts in (self.starts, self.pnl, np.abs(self.starts))
        )
        return starts, pnl, pnl / starts.where(has_value(starts.to_numpy(), gross.to_numpy()))


@dataclass(frozen=True)
class Breakdown:
    """A portfolio valued at each step of a replay."""

    holdings: Holdings
    moves: Moves  # from the start to each step
    path: Floats  # [step]: P&L since the start
    amounts: pd.DataFrame  # [position]: class, value, gross, pnl, local_pnl
    ledger: Ledger | None = None  # if its weights change on the way

    @classmethod
    def of(cls, holdings: Holdings, moves: Moves, program: Program) -> "Breakdown":
        book, path, last = holdings.book, holdings.total(moves), moves.take(slice(-1, None))
        if any(pricer.pinned for pricer in book.cashflows):  # a scenario's curves hold from step 1
            path[0] = holdings.today.total_pnl(moves.take(slice(1)))[0]
        amounts = {
            "class": book.classes,
            "value": book.values,
            "gross": np.abs(book.values),
            "pnl": book.position_pnl(last)[:, 0],
            "local_pnl": book.position_pnl(without_currencies(holdings, last, program))[:, 0],
        }
        return cls(holdings, moves, path, pd.DataFrame(amounts))

    @property
    def name(self) -> str:
        return self.holdings.portfolio.name

    @property
    def value(self) -> float:
        return float(self.holdings.book.values.sum())

    @property
    def pnl(self) -> float:
        return float(self.path[-1])

    @property
    def base(self) -> float:
        """What returns are shares of. NaN without a positive net value, on which a loss would look a gain."""
        return self.value if self.value > _NETS_TO_ZERO * self.amounts["gross"].sum() else np.nan

    def positions(self) -> pd.DataFrame:
        table = self._figures(self.amounts, self.holdings.book.names)
        table.insert(1, "position", self.holdings.book.names)
        return table.assign(
            proxied=table.index.isin(self.holdings.proxied), held_flat=table.index.isin(self.holdings.flat)
        )

    def classes(self) -> pd.DataFrame:
        return self._figures(
            self.amounts.groupby("class", sort=False, as_index=False).sum(), self.holdings.book.classes
        )

    def stretches(self, steps: Indices) -> list[pd.DataFrame]:
        """Each class's `weight`, `return` and `contribution` from each of some steps to the next."""
        book, ledger = self.holdings.book, self.ledger
        if ledger is None:
            pnl = book.position_pnl(self.moves.take(steps))
            ledger = Ledger(steps, book.values[:, None] + pnl[:, :-1], np.diff(pnl))
        starts, gains, returns = ledger.summed(book.classes)
        if self.ledger is None:  # what a hedge has gained so far is no base for a return
            returns[self.classes()["return"].isna().to_numpy()] = np.nan
        figures = {"weight": starts / starts.sum(), "return": returns, "contribution": gains / starts.sum()}
        return [
            pd.DataFrame({name: table[k] for name, table in figures.items()}).reset_index(names="class")
            for k in range(len(steps) - 1)
        ]

    def steps(self, periods: Sequence[str | None]) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "portfolio": self.name,
                "step": range(len(periods)),
                "period": periods,
                "value": self.value + self.path,
                "pnl": self.path,
                "return": self.path / self.base,
            }
        )

    def factors(self) -> pd.DataFrame:
        """Each risk factor's move over the whole replay, as far as positions read it."""
        sources, read = self.holdings.sources, self.holdings.read
        rows = np.union1d(read["growth"], read["change"])
        return pd.DataFrame(
            {
                "factor": [str(sources[row].factor) for row in rows],
                "proxy": [str(proxy) if (proxy := sources[row].proxy) else None for row in rows],
                "growth": np.where(np.isin(rows, read["growth"]), self.moves.growth[rows, -1], np.nan),
                "change": np.where(np.isin(rows, read["change"]), self.moves.change[rows, -1], np.nan),
            }
        )

    def _figures(self, amounts: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
        value, pnl, local = amounts["value"], amounts["pnl"], amounts["local_pnl"]
        returns = (pnl / value.where(has_value(value.to_numpy(), amounts["gross"].to_numpy()))).to_numpy()
        if self.ledger:  # money moves in and out, so each stretch's return counts alike
            returns = ((1 + self.ledger.summed(labels)[2]).prod(axis=1, min_count=1) - 1).to_numpy()
        return pd.DataFrame(
            {
                "portfolio": self.name,
                "class": amounts["class"],
                "value": value,
                "stressed_value": value + pnl,
                "pnl": pnl,
                "local_pnl": local,
                "currency_pnl": pnl - local,
                "weight": value / self.base,
                "return": returns,
                "contribution": pnl / self.base,
                "local_contribution": local / self.base,
            }
        )


def without_currencies(holdings: Holdings, moves: Moves, program: Program) -> Moves:
    """Whatever is some position's `fx` stands still, under any name, in the formula of a hedge too."""
    keys = [factor_key(resolved(factor, program)) for factor in holdings.book.factors]
    currencies = {keys[row] for row in holdings.book.currency.rows_read("growth")}
    moving = np.array([key not in currencies for key in keys], float)[:, None]
    return Moves(moves.growth * moving, moves.change * moving)
