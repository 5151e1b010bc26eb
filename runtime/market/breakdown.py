"""One portfolio's result in a replay: by position, by class, through time and against another's."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...compiler.ir.program import Program
from ..numerics.arrays import Floats
from ..portfolio.valuation import Moves, factor_key
from .history import resolved
from .holdings import Holdings

_NETS_TO_ZERO = 1e-9  # of gross value; less than this is rounding


@dataclass(frozen=True)
class Breakdown:
    """A portfolio valued at each step of a replay."""

    holdings: Holdings
    moves: Moves  # from the start to each step
    path: Floats  # [step]: P&L since the start
    amounts: pd.DataFrame  # [position]: class, value, gross, pnl, local_pnl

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
            "local_pnl": book.position_pnl(_without_currencies(holdings, last, program))[:, 0],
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
        table = self._figures(self.amounts)
        table.insert(1, "position", self.holdings.book.names)
        return table.assign(
            proxied=table.index.isin(self.holdings.proxied), held_flat=table.index.isin(self.holdings.flat)
        )

    def classes(self) -> pd.DataFrame:
        return self._figures(self.amounts.groupby("class", sort=False, as_index=False).sum())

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

    def _figures(self, amounts: pd.DataFrame) -> pd.DataFrame:
        value, pnl, local = amounts["value"], amounts["pnl"], amounts["local_pnl"]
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
                "return": pnl / value.where(value.abs() > _NETS_TO_ZERO * amounts["gross"]),
                "contribution": pnl / self.base,
                "local_contribution": local / self.base,
            }
        )


def _without_currencies(holdings: Holdings, moves: Moves, program: Program) -> Moves:
    """Whatever is some position's `fx` stands still, under any name, in the formula of a hedge too."""
    keys = [factor_key(resolved(factor, program)) for factor in holdings.book.factors]
    currencies = {keys[row] for row in holdings.book.currency.rows_read("growth")}
    moving = np.array([key not in currencies for key in keys], float)[:, None]
    return Moves(moves.growth * moving, moves.change * moving)


def attribute(
    own: pd.DataFrame, other: pd.DataFrame, overlays: Collection[str] = (), *, separate: bool = True
) -> pd.DataFrame:
    """Brinson and Fachler's effects by class, which sum to the difference in return.

    Each side has a row for each `class`, with its `weight`, `return` and `contribution`. A class with no net
    value has no return, so its contribution counts as selection.
    """
    classes = pd.Index(dict.fromkeys([*own["class"], *other["class"]]), name="class")
    p, b = (side.set_index("class").reindex(classes) for side in (own, other))
    wp, wb = (side["weight"].where(side["return"].notna(), 0.0) for side in (p, b))
    rp, rb = p["return"].fillna(b["return"]).fillna(0.0), b["return"].fillna(p["return"]).fillna(0.0)
    cp, cb = p["contribution"].fillna(0.0), b["contribution"].fillna(0.0)
    inside = ~classes.isin(overlays)
    invested = wb[inside].sum()
    benchmark = cb[inside].sum() / invested if abs(invested) > 1e-9 else 0.0

    unweighted = cp.where(p["return"].isna(), 0.0) - cb.where(b["return"].isna(), 0.0)
    selection, interaction = wb * (rp - rb) + unweighted, (wp - wb) * (rp - rb)
    effects = pd.DataFrame(
        {
            "allocation": (wp - wb) * (rb - benchmark),
            "selection": selection if separate else selection + interaction,
            "interaction": interaction if separate else 0.0,
        }
    )
    effects[~inside] = 0.0
    # Value tied up in an overlay could have earned the benchmark's return.
    effects["overlay"] = (cp - cb - (wp - wb) * benchmark).where(~inside, 0.0)
    effects["total"] = effects.sum(axis=1)
    sides = {"weight": wp, "versus_weight": wb, "return": p["return"], "versus_return": b["return"]}
    return (effects + 0.0).assign(**sides).reset_index()  # adding zero turns -0.0 into 0.0
