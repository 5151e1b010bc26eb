"""Estimation of a `tail` model, from plain numbers or from a declared variable's history."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from ...compiler.ir.data import Variable
from ...compiler.ir.models import LagSearch
from ...compiler.ir.tail import Student, Tail
from ...dsl.diagnostics import error
from ..context import Context
from ..data.periods import period_text, periods_after
from ..execution.work import Work
from ..models.history import History
from ..models.seasons import Seasons
from ..numerics.arrays import Floats
from .mapping import Base, QuantileMapping, RankDesign
from .process import LevelSeries, NoNoiseError, Process, ProcessSelection, select_process
from .steps import Decision, calibrated, chosen, stepwise

_LEAST_RESIDUALS = 20
_RESIDUALS_PER_TERM = 3
_CANDIDATE_DEGREES = (*range(3, 31), 35, 40, 50, 75, 100, 200)


@dataclass(frozen=True)
class Estimate:
    """What is estimated from plain numbers: the process, the base, the steps and the mapping."""

    spec: Tail
    sign: int  # of an adverse move
    selection: ProcessSelection
    ranked: Floats  # the losses, from best to worst
    squared_errors: dict[float, float]  # of the mapping, by degrees of freedom; empty for a normal base
    decisions: list[Decision]  # empty where the steps are stated
    mapping: QuantileMapping

    @property
    def process(self) -> Process:
        return self.selection.process

    @property
    def base(self) -> Base:
        return self.mapping.ranks.base


def estimate(spec: Tail, series: LevelSeries, sign: int, work: Work) -> Estimate:
    selection = select_process(spec, series)
    ranked = np.sort(sign * selection.process.shocks)
    stated = spec.steps if isinstance(spec.steps, tuple) else ()
    errors = {
        degrees: QuantileMapping.fit(
            RankDesign(Base(degrees), len(ranked), spec.bins), ranked, stated
        ).regression.sse
        for degrees in _degrees_to_compare(spec)
    }
    degrees = (
        spec.base.degrees
        if isinstance(spec.base, Student)
        else min(errors, key=errors.__getitem__, default=None)
    )
    ranks = RankDesign(Base(degrees), len(ranked), spec.bins)
    decisions = _decide_steps(spec, ranks, ranked, work)
    mapping = QuantileMapping.fit(ranks, ranked, stated or chosen(decisions))
    return Estimate(spec, sign, selection, ranked, errors, decisions, mapping)


def _degrees_to_compare(spec: Tail) -> list[float]:
    stated = [spec.base.degrees] if isinstance(spec.base, Student) else []
    return [] if spec.base == "normal" else sorted({*stated, *map(float, _CANDIDATE_DEGREES)})


def _decide_steps(spec: Tail, ranks: RankDesign, ranked: Floats, work: Work) -> list[Decision]:
    if spec.steps == "calibrated":
        return calibrated(ranks, ranked, work)
    return stepwise(ranks, ranked) if spec.steps == "stepwise" else []


@dataclass(frozen=True)
class FittedTail:
    """An estimate with its variable and calendar, which turn its changes into the variable's own terms."""

    variable: Variable
    history: History
    periods: pd.PeriodIndex  # of the sample
    seasons: Seasons
    estimate: Estimate

    @property
    def name(self) -> str:
        return self.estimate.spec.name

    @property
    def origin(self) -> pd.Period:
        return self.periods[-1]

    @property
    def level(self) -> float:
        """At the origin, in the variable's own unit."""
        return float(self.history.levels.at[self.origin, self.variable.name])

    @property
    def relative(self) -> bool:
        """Whether a move is a fraction of the level. With a shift it is not: the level may be zero."""
        return self.variable.logged and not self.variable.shift

    def ahead(self, horizon: int) -> pd.PeriodIndex:
        return periods_after(self.origin, horizon, self.history.weekends)

    def seasonal_change(self, horizon: int) -> float:
        """What the seasons add to the model's change from the origin."""
        ahead = self.seasons.at(self.ahead(horizon))[:, 0]
        if self.variable.differenced:
            return float(ahead.sum())
        return float(ahead[-1] - self.seasons.at(self.periods[-1:])[0, 0])

    def level_after(self, changes: Floats) -> Floats:
        """`changes` are the model's: in logs where the variable is."""
        shift = self.variable.shift
        return (
            (self.level + shift) * np.exp(changes) - shift if self.variable.logged else self.level + changes
        )

    def change_to(self, levels: Floats) -> Floats:
        """The inverse of `level_after`: minus infinity for a level whose log is undefined."""
        if not self.variable.logged:
            return levels - self.level
        shift = self.variable.shift
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(levels + shift, 0) / (self.level + shift)))

    def in_own_terms(self, changes: Floats) -> Floats:
        """The same changes as fractions of the level if `relative`, and otherwise in the variable's unit."""
        if not self.variable.logged:
            return changes
        return np.expm1(changes) * (1 if self.relative else self.level + self.variable.shift)

    def require_finite(self, changes: Floats, horizon: int) -> None:
        with np.errstate(over="ignore"):
            overflowed = np.isinf(self.level_after(changes)).any()
        if overflowed:
            message = f"the moves of `{self.name}` over {horizon} periods are too large to compute"
            hint = "ask for shorter odds or a shorter horizon"
            raise error("E0604", message, self.estimate.spec.span, hint)


def fitted_tail(name: str, context: Context) -> FittedTail:
    return context.once(("tail", name), lambda: _fit(cast(Tail, context.program.models[name]), context))


def _fit(spec: Tail, context: Context) -> FittedTail:
    history = History.load(context, spec.variables, spec.frequency)
    variable = history.variables[spec.variable]
    rows = history.select(spec.sample, spec.at("sample"))
    extent = f"{period_text(rows.index[0])}..{period_text(rows.index[-1])}"
    _check_length(spec, variable, len(rows), extent)
    seasons = Seasons.fit(history, rows)
    sign = 1 if variable.adverse == "up" else -1
    try:
        found = estimate(spec, _series(variable, history, rows, seasons), sign, context.work)
    except NoNoiseError:
        message = (
            f"`{variable.name}`, once transformed, is constant or repeats its past exactly over {extent}"
        )
        hint = "a tail needs random moves: choose a sample that has some"
        raise error("E0602", message, spec.at("variable"), hint) from None
    if not found.mapping.rises:
        message = f"with these steps the mapping of `{variable.name}` has no positive slope"
        raise error("E0603", message, spec.at("steps"), "state fewer steps, or use `steps = calibrated`")
    return FittedTail(variable, history, rows.index, seasons, found)


def _series(variable: Variable, history: History, rows: pd.DataFrame, seasons: Seasons) -> LevelSeries:
    values = rows.to_numpy(dtype=np.float64)[:, 0] - seasons.at(rows.index)[:, 0]
    if not variable.differenced:
        return LevelSeries(values, differenced=False)
    before = history.levels[variable.name].shift().at[rows.index[0]]
    start = np.log(before + variable.shift) if variable.logged else before
    return LevelSeries(np.cumsum(np.r_[start, values]), differenced=True)


def _check_length(spec: Tail, variable: Variable, count: int, extent: str) -> None:
    stated = set(spec.steps) if isinstance(spec.steps, tuple) else set()
    lags = spec.lags.most if isinstance(spec.lags, LagSearch) else spec.lags
    initial = lags + (not variable.differenced and spec.process != "mean_reverting")
    needed = initial + max(_LEAST_RESIDUALS, spec.bins, len(stated) + 2, _RESIDUALS_PER_TERM * (lags + 2))
    if count < needed:
        message = f"`{spec.name}` needs {needed} periods of `{variable.name}`, but {extent} has {count}"
        fewer = ", or ask for fewer `lags` or `bins`" if lags or spec.bins > _LEAST_RESIDUALS else ""
        raise error("E0601", message, spec.at("sample"), f"use a longer sample or a finer `frequency`{fewer}")
