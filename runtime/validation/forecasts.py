"""Forecasts beside what happened, step by step, and the tables that hold them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...dsl.diagnostics import SpecError, error
from ..data.periods import period_text
from ..models.fitting import Model
from ..models.history import History
from ..models.responses import cumulated
from ..numerics.arrays import Floats
from ..results.tables import grid_table
from .origins import Trial

BAND = 0.90


class Forecast(NamedTuple):
    """One model's, from one origin. Values are transformed, and summed from the origin if differenced."""

    model: str
    variables: tuple[str, ...]
    trial: Trial
    figures: Floats  # [(actual, naive, forecast, lower end of the band, upper end), step, variable]

    @classmethod
    def of(
        cls, model: Model, variables: tuple[str, ...], trial: Trial, history: History, projected: Floats
    ) -> "Forecast":
        """`projected` holds the last three figures. The naive forecast is the training sample's mean."""
        own = model.history.transformed.loc[model.periods[0] : model.periods[-1]]
        means = [(own if name in own else trial.training)[name].to_numpy().mean() for name in variables]
        actual = trial.outcome[list(variables)].to_numpy(dtype=np.float64)
        differenced = tuple(history.variables[name].differenced for name in variables)
        known = cumulated(np.stack([actual, np.broadcast_to(means, actual.shape)], axis=2), differenced)
        return cls(model.spec.name, variables, trial, np.concatenate([known.transpose(2, 0, 1), projected]))


def forecast_table(forecasts: Sequence[Forecast], steps: str) -> pd.DataFrame:
    """One model's rows: for each variable and origin, `all` steps or the `last`."""
    first = forecasts[0]
    kept = slice(None) if steps == "all" else slice(-1, None)
    figures = np.array([forecast.figures[:, kept] for forecast in forecasts])
    actual, naive, central, lower, upper = figures.transpose(1, 3, 0, 2)
    axes = {
        "model": [first.model],
        "variable": first.variables,
        "origin": [period_text(forecast.trial.origin) for forecast in forecasts],
        "step": range(1, len(first.trial.outcome) + 1)[kept],
    }
    return grid_table(
        axes,
        period=[list(map(period_text, forecast.trial.outcome.index[kept])) for forecast in forecasts],
        actual=actual,
        forecast=central,
        error=actual - central,
        naive=naive,
        lower=lower,
        upper=upper,
    )


def overflow(model: Model) -> SpecError:
    message = f"the forecast of `{model.spec.name}` from {period_text(model.periods[-1])} overflows"
    return error("E0557", message, model.spec.span, "shorten the horizon, or start the origins later")
