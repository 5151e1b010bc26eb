"""The rows that accounts add to the tables of a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...compiler.ir.accounts import Accounts, Breach, Flow
from ...compiler.wording import written_formula
from ..numerics.arrays import Floats
from ..results.schema import PERCENTILES
from ..results.tables import Cell
from .figures import Figures
from .structure import amounts, capital_of, ledger_lines, watched, waterfall_terms

Row = dict[str, Cell]

OPENING, CLOSING, OTHER = "at the origin", "at the horizon", "all else"  # items that no formula is written as
_OF_TOTALS = (5, 50, 95)


def definitions(accounts: Accounts) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "line": line.name,
            "kind": line.kind,
            "unit": line.dimension,
            "formula": written_formula(line.expression),
            "limit": line.limit if isinstance(line, Breach) and line.limit is not None else np.nan,
        }
        for line in accounts.lines
    )


@dataclass(frozen=True)
class Statement:
    """One model's accounts under one scenario."""

    accounts: Accounts
    figures: Figures
    paths: int
    periods: Sequence[str]  # [step], from 0

    @cached_property
    def columns(self) -> dict[str, int]:
        """Each line's place in `figures`."""
        return {line.name: place for place, line in enumerate(ledger_lines(self.accounts))}

    def tables(self) -> dict[str, Iterator[Row]]:
        return {
            "lines": self._lines(),
            "totals": self._totals(),
            "breaches": self.breaches(),
            "worst_points": self._worst_points(),
            "waterfall": self._waterfall(),
        }

    def breaches(self, first_step: int = 0) -> Iterator[Row]:
        for breach in self.accounts.breaches:
            column = self.columns[breach.name]
            chances = self.figures.sums[:, column] / self.paths
            for step, chance in enumerate(chances[first_step:], first_step):
                yield {
                    "breach": breach.name,
                    "step": step,
                    "probability": chance,
                    "std_error": np.sqrt(chance * (1 - chance) / self.paths),
                    "undefined": self.figures.undefined[step, column] / self.paths,
                }

    def _lines(self) -> Iterator[Row]:
        for column, line in enumerate(amounts(self.accounts)):
            for step in range(isinstance(line, Flow), len(self.periods)):
                yield {
                    "line": line.name,
                    "step": step,
                    "period": self.periods[step],
                    "mean": self.figures.means[step, column],
                    **_named(self.figures.fan[step, column], PERCENTILES),
                }

    def _totals(self) -> Iterator[Row]:
        figures = self.figures
        for column, line in enumerate(amounts(self.accounts)):
            means = (*figures.range_means[:, column], figures.means[-1, column])
            fans = (*figures.range_fan[:, column], figures.fan[-1, column])
            measures = ("sum",) if isinstance(line, Flow) else ("lowest", "highest", "end")
            for measure, mean, fan in zip(measures, means, fans, strict=False):
                yield {"line": line.name, "measure": measure, "mean": mean, **_named(fan, _OF_TOTALS)}

    def _worst_points(self) -> Iterator[Row]:
        for name, is_floor in watched(self.accounts).items():
            column, end = self.columns[name], int(not is_floor)
            step = self.figures.range_steps[end, column]
            fan = _named(self.figures.range_fan[end, column], _OF_TOTALS)
            yield {
                "line": name,
                "measure": "lowest" if is_floor else "highest",
                "start": self.figures.means[0, column],
                "median": fan["p50"],
                "one_in_20": fan["p5" if is_floor else "p95"],
                "step": int(step) if np.isfinite(step) else None,
                "period": self.periods[int(step)] if np.isfinite(step) else None,
            }

    def _waterfall(self) -> Iterator[Row]:
        if (capital := capital_of(self.accounts)) is None:
            return
        opening, closing = self.figures.means[[0, -1], self.columns[capital.name]]
        items = {OPENING: opening}
        for item, sign, line in waterfall_terms(self.accounts):
            means = self.figures.means[:, self.columns[line.name]]
            change = means[1:].sum() if isinstance(line, Flow) else means[-1] - np.nan_to_num(means[0])
            items[item] = items.get(item, 0.0) + sign * change
        # Left by a `start` that differs from the formula, or by paths on which a line is undefined.
        if abs(rest := closing - sum(items.values())) > 1e-9 * max(map(abs, items.values())):
            items[OTHER] = rest
        for item, amount in (items | {CLOSING: closing}).items():
            yield {"line": capital.name, "item": item, "amount": amount + 0.0}


def _named(fan: Floats, levels: Sequence[int]) -> Row:
    return {f"p{level}": fan[PERCENTILES.index(level)] for level in levels}
