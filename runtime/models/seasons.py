"""Seasonal means, learned from one stretch of history and applied to any other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...dsl.diagnostics import error
from ..numerics.arrays import Floats
from .history import History

_SEASONS = {"quarterly": 4, "monthly": 12, "weekly": 52}


@dataclass(frozen=True)
class Seasons:
    means: Floats  # [season, variable]; each column sums to zero, so the adjustment leaves drift alone

    @classmethod
    def fit(cls, history: History, rows: pd.DataFrame) -> "Seasons":
        count = _SEASONS.get(history.frequency, 1)
        means = np.zeros((count, rows.shape[1]))
        seasons = _season_of(rows.index, count)
        for column, name in enumerate(rows.columns):
            variable = history.variables[name]
            if not variable.seasonal or history.frequency == "annual":
                continue
            if count == 1 or np.bincount(seasons, minlength=count).min() < 2:
                message = (
                    f"seasonal means of `{name}` cannot be taken from {len(rows)} {history.frequency} periods"
                )
                hint = "they need two whole years of weekly, monthly or quarterly data"
                raise error("E0404", message, variable.at("seasonal"), hint)
            by_season = np.bincount(seasons, rows[name].to_numpy()) / np.bincount(seasons)
            means[:, column] = by_season - by_season.mean()
        return cls(means)

    def at(self, periods: pd.PeriodIndex) -> Floats:
        """The seasonal part [period, variable] of the transformed series."""
        return self.means[_season_of(periods, len(self.means))]


def _season_of(periods: pd.PeriodIndex, count: int) -> np.typing.NDArray[np.intp]:
    seasons = np.minimum(periods.week, count) - 1 if count == _SEASONS["weekly"] else periods.asi8 % count
    return np.asarray(seasons, dtype=np.intp)
