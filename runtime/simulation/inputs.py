"""What all the projections of one run share: the origin, the calendar and the drivers' distribution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...compiler.ir.simulation import Projection
from ...dsl.diagnostics import Diagnostic, error, listed
from ..context import Context
from ..data.periods import period_text, periods_after, to_bounds, to_period
from ..models.fitting import Model, fitted_model
from ..models.history import History
from ..numerics.arrays import Floats


@dataclass(frozen=True)
class ProjectionInputs:
    run: Projection
    models: tuple[Model, ...]
    drivers: tuple[str, ...]  # of any of the models
    targets: tuple[str, ...]  # of any of the models; one model's target may be another's driver
    history: History  # of all of those
    origin: pd.Period
    horizon: int
    window: tuple[pd.Period, pd.Period]

    @classmethod
    def of(cls, run: Projection, model_names: Sequence[str], context: Context) -> "ProjectionInputs":
        models = tuple(fitted_model(name, context) for name in model_names)
        frequency = models[0].history.frequency
        if any(model.history.frequency != frequency for model in models):
            each = ", ".join(f"`{model.spec.name}` is {model.history.frequency}" for model in models)
            message = f"the models of a run must have one frequency, but {each}"
            raise error("E0501", message, run.at("models"), "give them the same `frequency`")
        drivers = tuple(dict.fromkeys(name for model in models for name in model.spec.drivers))
        targets = tuple(dict.fromkeys(name for model in models for name in model.spec.targets))
        history = History.load(context, list(dict.fromkeys(targets + drivers)), frequency)
        shared = history.shared_periods(run.span, "run")
        origin = _origin(run, history, shared)
        if run.origin is None:
            _doubt_stale_origin(run, history, origin, context)
        window = _window(run, history, shared[0], origin, context)
        if any(model.periods[-1] > origin for model in models) or window[1] > origin:
            message = f"a sample or the window ends after the origin {period_text(origin)}"
            context.warn(Diagnostic("N0502", message, run.at("origin"), "the projection uses hindsight"))
        return cls(run, models, drivers, targets, history, origin, run.horizon or history.per_year, window)

    @property
    def periods(self) -> pd.PeriodIndex:
        return periods_after(self.origin, self.horizon, self.history.weekends)

    def start(self, names: Sequence[str]) -> Floats:
        """Levels at the origin."""
        return np.asarray(self.history.levels.loc[self.origin, list(names)], dtype=np.float64)

    def seasonal(self, names: Sequence[str], periods: pd.PeriodIndex) -> Floats:
        """[period, variable]: seasonal means, as learned by the first model that has each variable."""
        means = np.zeros((len(periods), len(names)))
        for column, name in enumerate(names):
            model = next(model for model in self.models if name in model.spec.variables)
            means[:, column] = model.seasons.at(periods)[:, model.spec.variables.index(name)]
        return means

    def moments(self, names: Sequence[str]) -> tuple[Floats, Floats]:
        """Mean and covariance of one period's transformed, seasonally adjusted values, under no shock."""
        if not names:
            return np.zeros(0), np.zeros((0, 0))
        rows = self.history.only(names).between(*self.window, self.run.at("window"), "window")
        if len(rows) < 2:
            raise error("E0502", "a covariance needs a window of at least two periods", self.run.at("window"))
        values = rows.to_numpy(dtype=np.float64) - self.seasonal(names, rows.index)
        drifts = [self.run.drift == "historical" or not self.history.variables[n].differenced for n in names]
        return values.mean(axis=0) * drifts, np.atleast_2d(np.cov(values, rowvar=False))


def _origin(run: Projection, history: History, shared: pd.PeriodIndex) -> pd.Period:
    origin = to_period(run.origin, history.frequency) if run.origin else shared[-1]
    if history.frequency == "daily" and shared[0] <= origin <= shared[-1] + 4:
        origin = shared[shared <= origin][-1]  # the last quote, for an origin on a weekend or a holiday
    history.between(origin, origin, run.at("origin"), "origin")
    return origin


def _doubt_stale_origin(run: Projection, history: History, origin: pd.Period, context: Context) -> None:
    ends = {name: history.levels[name].last_valid_index() for name in history.variables}
    latest = max(ends.values())
    if len(history.levels.loc[origin:latest]) > history.per_year + 1:
        stale = listed(name for name, end in ends.items() if end == min(ends.values()))
        message = f"{stale} holds the origin at {period_text(origin)}, while other data reaches {period_text(latest)}"
        context.warn(Diagnostic("W0519", message, run.span, "update that data, or state the `origin`"))


def _window(
    run: Projection, history: History, earliest: pd.Period, origin: pd.Period, context: Context
) -> tuple[pd.Period, pd.Period]:
    if not isinstance(run.window, int):
        return to_bounds(run.window, history.frequency)
    periods = history.levels.loc[earliest:origin].index[-run.window :]
    if len(periods) < run.window:
        message = f"the window has only {len(periods)} of the {run.window} periods asked for"
        context.warn(Diagnostic("W0503", message, run.at("window"), f"set `window = {len(periods)}`"))
    return periods[0], origin
