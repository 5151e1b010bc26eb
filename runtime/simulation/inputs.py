"""What all the projections of one run share: the origin, the calendar and the drivers' distribution."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...compiler.ir.base import PeriodRange
from ...compiler.ir.simulation import Projection
from ...dsl.diagnostics import Diagnostic, error, listed
from ..context import Context
from ..data.periods import known_bounds, period_text, to_period
from ..models.fitting import Model, shared_frequency
from ..models.history import History
from ..numerics.arrays import Floats
from .formulas import Derived
from .timeline import Timeline, origin_of

_ENOUGH_YEARS = 10


@dataclass(frozen=True)
class ProjectionInputs(Timeline):
    """The fitted models of a run, the history behind them, and where their projections start."""

    models: tuple[Model, ...]
    drivers: tuple[str, ...]  # of any of the models
    targets: tuple[str, ...]  # of any of the models; one model's target may be another's driver
    window: tuple[pd.Period, pd.Period]
    derived: Mapping[str, Derived] = field(default_factory=dict)  # each after any that it reads

    @classmethod
    def of(cls, run: Projection, models: tuple[Model, ...], context: Context) -> "ProjectionInputs":
        frequency = shared_frequency(models, "the models of a run", run.at("models"))
        drivers = tuple(dict.fromkeys(name for model in models for name in model.spec.drivers))
        targets = tuple(dict.fromkeys(name for model in models for name in model.spec.targets))
        history = History.load(context, list(dict.fromkeys(targets + drivers)), frequency)
        origin = origin_of(run, history)
        if run.origin is None:
            _doubt_stale_origin(run, history, origin, context)
        elif origin != to_period(run.origin, frequency) and frequency not in ("daily", "weekly"):
            message = (
                f"{run.origin} ends inside a {frequency} period, so the run starts from {period_text(origin)}"
            )
            context.warn(
                Diagnostic("N0522", message, run.at("origin"), "a later origin would use later data")
            )
        history = _with_usable_floors(run, history, origin, context)
        drawn = history.only(drivers) if drivers and run.dynamics == "var" else history
        window = _window(run, drawn, origin, context)
        if any(part.periods[-1] > origin for model in models for part in model.parts) or window[1] > origin:
            message = f"a sample or the window ends after the origin {period_text(origin)}"
            context.warn(Diagnostic("N0502", message, run.at("origin"), "the projection uses hindsight"))
        return cls(run, history, origin, models, drivers, targets, window)

    @property
    def years(self) -> float:
        """The time from the origin to the horizon."""
        return self.horizon / self.history.per_year

    def start(self, names: Sequence[str]) -> Floats:
        """Levels at the origin."""
        return np.array([self.history.levels.at[self.origin, name] for name in names], dtype=np.float64)

    def sources(self, names: Iterable[object]) -> list[str]:
        """The targets and drivers that some variables are, or are computed from."""
        each = (self.derived[name].sources if name in self.derived else [name] for name in map(str, names))
        return list(dict.fromkeys(source for sources in each for source in sources))

    def role(self, name: str, model: Model) -> str:
        return "target" if name in model.spec.targets else "derived" if name in self.derived else "driver"

    def varying(self, names: Sequence[str]) -> list[str]:
        """Those of the variables that are not constant over the window."""
        variances = np.diag(self.moments(names)[1])
        return [name for name, variance in zip(names, variances, strict=True) if variance >= 1e-24]

    def seasonal(self, names: Sequence[str], periods: pd.PeriodIndex) -> Floats:
        """[period, variable]: seasonal means, as learned by the first model that has each variable."""
        means = np.zeros((len(periods), len(names)))
        for column, name in enumerate(names):
            model = next(model for model in self.models if name in model.spec.variables)
            means[:, column] = model.seasons.at(periods)[:, model.spec.variables.index(name)]
        return means

    def window_rows(self, names: Sequence[str]) -> pd.DataFrame:
        """The transformed, seasonally adjusted values in the window."""
        rows = self.history.only(names).between(*self.window, self.run.at("window"), "window")
        if len(rows) < 2:
            raise error("E0502", "a covariance needs a window of at least two periods", self.run.at("window"))
        return rows - self.seasonal(names, rows.index)

    def moments(self, names: Sequence[str]) -> tuple[Floats, Floats]:
        """Mean and covariance of one period's transformed, seasonally adjusted values, under no shock."""
        if not names:
            return np.zeros(0), np.zeros((0, 0))
        values = self.window_rows(names).to_numpy(dtype=np.float64)
        drifts = [self.run.drift == "historical" or not self.history.variables[n].differenced for n in names]
        return values.mean(axis=0) * drifts, np.atleast_2d(np.cov(values, rowvar=False))


def _doubt_stale_origin(run: Projection, history: History, origin: pd.Period, context: Context) -> None:
    ends = {name: history.levels[name].last_valid_index() for name in history.variables}
    latest = max(ends.values())
    if len(history.levels.loc[origin:latest]) > history.per_year + 1:
        stale = listed(name for name, end in ends.items() if end == min(ends.values()))
        message = f"{stale} holds the origin at {period_text(origin)}, while other data reaches {period_text(latest)}"
        context.warn(Diagnostic("W0519", message, run.span, "update that data, or state the `origin`"))


def _with_usable_floors(run: Projection, history: History, origin: pd.Period, context: Context) -> History:
    """A floor above today's level would lift every path at once. Under `dynamics = var` it is left out."""
    variables = dict(history.variables)
    for name, variable in history.variables.items():
        if variable.floor is not None and (level := history.levels.loc[origin, name]) < variable.floor:
            effect = "every path jumps up to it at once"
            if run.dynamics == "var":
                effect, variables[name] = (
                    "the floor is not applied",
                    variable.model_copy(update={"floor": None}),
                )
            message = (
                f"`{name}` is {level:.4g} in {period_text(origin)}, below its floor of {variable.floor:g}, "
                f"so {effect}"
            )
            context.warn(Diagnostic("W0523", message, variable.at("floor"), "lower the floor, or remove it"))
    return replace(history, variables=variables)


def _window_start(run: Projection, history: History, last: pd.Period) -> pd.Period:
    """A gap long ago only shortens the window. A later one is reported, as it is for a sample."""
    unbroken = history.unbroken_to(last).index
    if len(unbroken) >= _ENOUGH_YEARS * history.per_year:
        return unbroken[0]
    return min(history.shared_periods(run.span, "run")[0], last)


def _window(
    run: Projection, history: History, origin: pd.Period, context: Context
) -> tuple[pd.Period, pd.Period]:
    if not isinstance(run.window, int):
        first, last = (
            known_bounds(run.window, history.frequency)
            if isinstance(run.window, PeriodRange)
            else (None, None)
        )
        if last is None and first is not None and first > origin:
            message = f"the window {run.window} starts after the origin, {period_text(origin)}"
            raise error("E0401", message, run.at("window"), "an open window ends at the origin")
        last = origin if last is None else last
        return _window_start(run, history, last) if first is None else first, last
    earliest = history.shared_periods(run.span, "run")[0]
    periods = history.levels.loc[earliest:origin].index[-run.window :]
    if len(periods) < run.window:
        message = f"the window has only {len(periods)} of the {run.window} periods asked for"
        context.warn(Diagnostic("W0503", message, run.at("window"), f"set `window = {len(periods)}`"))
    return periods[0], origin
