"""Fits a model that projects targets to its history, whatever its kind."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar, cast

import numpy as np
import pandas as pd

from ...compiler.ir.base import Frequency
from ...compiler.ir.models import DynamicModel
from ...dsl.diagnostics import Mistakes, Span, SpecError, error
from ..context import Context
from ..data.periods import period_text
from ..execution.work import Work
from ..kinds import kind_of
from ..numerics.arrays import Arrays
from .history import History
from .interface import Fitted, Posterior, Sample
from .kind import AssembledKind, ModelKind
from .seasons import Seasons

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Model:
    spec: DynamicModel
    history: History  # of targets, then drivers
    periods: pd.PeriodIndex  # of the training sample
    seasons: Seasons
    sample: Sample
    fitted: Fitted
    key: tuple[object, ...]  # all that the fit depends on, for `Work.remember`

    @property
    def parts(self) -> tuple["Model", ...]:
        """The models that were fitted: itself, unless it is a joint one."""
        return (self,)

    @property
    def explained(self) -> pd.PeriodIndex:
        """The periods that have a residual."""
        return self.periods[-len(self.fitted.errors) :]

    def past(self, origin: pd.Period, span: Span | None) -> Sample:
        """The unbroken history that leads up to `origin`, from the start of the sample where it can."""
        first = origin - max(self.fitted.memory - 1, 0)
        self.history.between(first, origin, span, "start of the projection")
        rows = self.history.unbroken_to(origin).loc[min(first, self.periods[0]) :]
        return sample_of(self.spec, self.history, rows, self.seasons)


def fitted_model(name: str, context: Context) -> Model:
    """A declared model, fitted to its own sample."""

    def fit_declared() -> Model:
        spec = cast(DynamicModel, context.program.models[name])
        if isinstance(kind := kind_of(spec.kind), AssembledKind):
            return cast(Model, kind.assemble(spec, context))
        history = History.load(context, spec.variables, spec.frequency)
        return fit(spec, history, history.select(spec.sample, spec.at("sample")), context.work)

    return context.once(("model", name), fit_declared)


def shared_frequency(models: Sequence[Model], whose: str, span: Span | None) -> Frequency:
    frequency = models[0].history.frequency
    if any(model.history.frequency != frequency for model in models):
        each = ", ".join(f"`{model.spec.name}` is {model.history.frequency}" for model in models)
        message = f"{whose} must have one frequency, but {each}"
        raise error("E0501", message, span, "give them the same `frequency`")
    return frequency


def posterior_of(model: Model, context: Context) -> Posterior:
    """Drawn once for each fit, however many runs and scenarios use it."""
    key = ("posterior", model.spec.name, model.periods[0], model.periods[-1])
    return context.once(key, lambda: model.fitted.posterior(context.work))


def fit(spec: DynamicModel, history: History, rows: pd.DataFrame, work: Work) -> Model:
    """Fit to some complete rows of `history.transformed`. Nothing is learned from any other row."""
    training = _Training.of(spec, history, rows)
    return training.model(work.remember(training.key, lambda: _estimate(spec, training.sample, work)))


def refit(spec: DynamicModel, history: History, samples: Sequence[pd.DataFrame], work: Work) -> list[Model]:
    """`fit` for each of several samples, side by side. Only this process uses the cache."""
    trainings = []
    for rows in samples:
        with naming_origin(rows.index[-1]):
            trainings.append(_Training.of(spec, history, rows))
    known = [work.cache.load(training.key) if work.cache else None for training in trainings]
    missing = [training.sample for training, found in zip(trainings, known, strict=True) if found is None]
    if len(missing) > 1:
        fresh = work.map(partial(_estimate, spec, work=Work(_in_turn)), missing, f"refitting {spec.name}")
    else:
        fresh = (_estimate(spec, sample, work) for sample in missing)
    models = []
    for training, estimates in zip(trainings, known, strict=True):
        with naming_origin(training.periods[-1]):
            if estimates is None:
                estimates = work.keep(training.key, next(fresh))
            models.append(training.model(estimates))
    next(fresh, None)  # lets the pool close
    return models


@dataclass(frozen=True)
class _Training:
    """A model's sample, ready to be fitted."""

    spec: DynamicModel
    history: History
    periods: pd.PeriodIndex
    seasons: Seasons
    sample: Sample

    @classmethod
    def of(cls, spec: DynamicModel, history: History, rows: pd.DataFrame) -> "_Training":
        seasons = Seasons.fit(history, rows)
        sample = sample_of(spec, history, rows, seasons)
        if len(rows) > 1:  # a single row is refused for being too few
            _refuse_constants(spec, sample, rows.index)
        return cls(spec, history, rows.index, seasons, sample)

    @property
    def key(self) -> tuple[object, ...]:
        meaning = self.spec.model_copy(update={"name": "", "label": None, "sample": None})
        sample = self.sample
        return (meaning, sample.targets, sample.drivers, str(sample.differenced), sample.per_year)

    def model(self, estimates: Arrays) -> Model:
        fitted = _kind(self.spec).restore(self.spec, self.sample, estimates)
        return Model(self.spec, self.history, self.periods, self.seasons, self.sample, fitted, self.key)


def _kind(spec: DynamicModel) -> ModelKind:
    return cast(ModelKind, kind_of(spec.kind))


def _estimate(spec: DynamicModel, sample: Sample, work: Work) -> Arrays:
    return _kind(spec).estimate(spec, sample, work)


def _in_turn(task: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    return map(task, items)


@contextmanager
def naming_origin(origin: pd.Period) -> Iterator[None]:
    try:
        yield
    except SpecError as failure:
        when = f"at the origin {period_text(origin)}"
        raise SpecError(*(replace(d, message=f"{when}, {d.message}") for d in failure.diagnostics)) from None


def sample_of(spec: DynamicModel, history: History, rows: pd.DataFrame, seasons: Seasons) -> Sample:
    values = rows.to_numpy(dtype=np.float64) - seasons.at(rows.index)
    targets, drivers = (np.ascontiguousarray(part) for part in np.hsplit(values, [len(spec.targets)]))
    differenced = tuple(history.variables[name].differenced for name in spec.variables)
    return Sample(targets, drivers, differenced, history.per_year)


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
