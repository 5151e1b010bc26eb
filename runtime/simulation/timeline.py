"""The periods that a run projects, and whether the tables that it follows cover them. It needs no fitted model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...compiler.ir.scenarios import Follow
from ...compiler.ir.simulation import Projection
from ...dsl.diagnostics import error
from ..data.periods import last_complete, period_text, periods_after
from ..data.store import DataStore
from ..models.history import History
from ..numerics.arrays import Floats


@dataclass(frozen=True)
class Timeline:
    run: Projection
    history: History  # of the variables of all the run's models, and of any derived from those
    origin: pd.Period

    @cached_property
    def horizon(self) -> int:
        return self.run.horizon or self.history.per_year

    @property
    def periods(self) -> pd.PeriodIndex:
        return periods_after(self.origin, self.horizon, self.history.weekends)

    def levels_in(self, table: str, name: str, data: DataStore) -> Floats:
        """A variable's level at each step in a table that may hold it; NaN where that has none."""
        return self._at_steps(data.followed(name, table, self.history.frequency, None, asked=False))

    def followed(self, move: Follow, data: DataStore) -> Floats:
        """The same, from a table that must have them all."""
        levels = self._at_steps(data.followed(move.variable, move.data, self.history.frequency, move.span))
        if np.isnan(levels).any():
            lacking = period_text(self.periods[np.isnan(levels)][0])
            message = f"`{move.data}` has no value of `{move.variable}` for {lacking}, which `{self.run.name}` needs"
            hint = (
                f"the table must cover the {self.horizon} periods after the origin {period_text(self.origin)}"
            )
            raise error("E0506", message, move.span, hint)
        return levels

    def _at_steps(self, series: pd.Series) -> Floats:
        return np.asarray(series.reindex(self.periods), dtype=np.float64)


def origin_of(run: Projection, history: History) -> pd.Period:
    shared = history.shared_periods(run.span, "run")
    origin = last_complete(run.origin, history.frequency) if run.origin else shared[-1]
    if history.frequency == "daily" and shared[0] <= origin <= shared[-1] + 4:
        origin = shared[shared <= origin][-1]  # the last quote, for an origin on a weekend or a holiday
    history.between(origin, origin, run.at("origin"), "origin")
    return origin
