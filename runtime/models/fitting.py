"""Fits a `varx` or `rnn` model to its history, whichever it is."""

from dataclasses import dataclass
from importlib import import_module
from typing import cast

import numpy as np
import pandas as pd

from ...compiler.ir.models import DynamicModel
from ...compiler.ir.rnn import Rnn
from ...compiler.ir.varx import Varx
from ...dsl.diagnostics import Mistakes, Span
from ..context import Context
from ..periods import PER_YEAR, period_text
from ..work import Work
from .history import History
from .interface import Fitted, Kind, Sample
from .seasons import Seasons


@dataclass(frozen=True)
class Model:
    spec: Varx | Rnn
    history: History  # of targets, then drivers
    periods: pd.PeriodIndex  # of the training sample
    seasons: Seasons
    sample: Sample
    fitted: Fitted
    key: tuple[object, ...]  # all that the fit depends on, for `Work.remember`

    def past(self, origin: pd.Period, span: Span | None) -> Sample:
        """The unbroken history that leads up to `origin`, from the start of the sample where it can."""
        first = origin - max(self.fitted.memory - 1, 0)
        self.history.between(first, origin, span, "start of the projection")
        rows = self.history.unbroken_to(origin).loc[min(first, self.periods[0]) :]
        return _sample(self.spec, self.history, rows, self.seasons)


def fitted_model(name: str, context: Context) -> Model:
    """A declared model, fitted to its own sample."""

    def fit_declared() -> Model:
        spec = cast(Varx | Rnn, context.program.models[name])
        history = History.load(context, spec.variables, spec.frequency)
        return fit(spec, history, history.select(spec.sample, spec.at("sample")), context.work)

    return context.once(("model", name), fit_declared)


def fit(spec: Varx | Rnn, history: History, rows: pd.DataFrame, work: Work) -> Model:
    """Fit to some complete rows of `history.transformed`. Nothing is learned from any other row."""
    seasons = Seasons.learn(history, rows)
    sample = _sample(spec, history, rows, seasons)
    _refuse_constants(spec, sample, rows.index)
    kind = cast(Kind, import_module(f".{spec.kind}", __package__))
    meaning = spec.model_copy(update={"name": "", "label": None, "sample": None})
    key = (meaning, sample.targets, sample.drivers, str(sample.differenced), sample.per_year)
    estimates = work.remember(key, lambda: kind.estimate(spec, sample, work))
    return Model(spec, history, rows.index, seasons, sample, kind.restore(spec, sample, estimates), key)


def _sample(spec: DynamicModel, history: History, rows: pd.DataFrame, seasons: Seasons) -> Sample:
    values = rows.to_numpy(dtype=np.float64) - seasons.at(rows.index)
    targets, drivers = (np.ascontiguousarray(part) for part in np.hsplit(values, [len(spec.targets)]))
    differenced = tuple(history.variables[name].differenced for name in spec.variables)
    return Sample(targets, drivers, differenced, PER_YEAR[history.frequency])


def _refuse_constants(spec: DynamicModel, sample: Sample, periods: pd.PeriodIndex) -> None:
    mistakes = Mistakes()
    extent = f"{period_text(periods[0])}..{period_text(periods[-1])}"
    for role, names, values in (
        ("targets", spec.targets, sample.targets),
        ("drivers", spec.drivers, sample.drivers),
    ):
        for name, column in zip(names, values.T, strict=True):
            if np.ptp(column) <= 1e-10 * np.abs(column).max():
                message = f"`{name}`, once transformed, is constant over {extent}"
                mistakes.add(
                    "E0405", message, spec.at(role, name), "remove it, or choose a sample in which it moves"
                )
    mistakes.raise_any()
