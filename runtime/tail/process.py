"""The process of a series: drift, reversion to a mean, lags, and what they imply some periods ahead."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ...compiler.ir.models import LagSearch
from ...compiler.ir.tail import Tail
from ..numerics.arrays import Floats
from ..numerics.regression import LeastSquares, LjungBox, ljung_box

ProcessKind: TypeAlias = Literal["random_walk", "mean_reverting"]

TEST_LEVEL = 0.05
_NUDGE = 1e-4  # of a standard error, for derivatives


class NoNoiseError(ValueError):
    """The series follows its own past exactly."""


@dataclass(frozen=True)
class LevelSeries:
    """The observations that a process is fitted to."""

    levels: Floats  # in logs where the variable is, and without seasons
    differenced: bool  # if so, the first level is the one before the sample


@dataclass(frozen=True)
class Forecast:
    """A forecast. The change of level over a horizon is `mean` + sigma × (`weights` @ standardised shocks)."""

    mean: float
    weights: Floats  # [period]
    # What one standard error along each independent direction of the lag and reversion terms does, in sigmas:
    mean_errors: Floats  # [direction], to the mean
    scale_errors: Floats  # [direction], to `scale`

    @property
    def scale(self) -> float:
        """The standard deviation of the change, in sigmas."""
        return float(np.linalg.norm(self.weights))


@dataclass(frozen=True)
class Process:
    """An autoregression of a series' moves, fitted by least squares."""

    series: LevelSeries
    kind: ProcessKind
    lags: int
    moves: Floats  # what is explained, initial values included: changes, or else the levels themselves
    regression: LeastSquares  # on a constant, the last level if `has_reversion`, then the lags

    @classmethod
    def fit(cls, series: LevelSeries, kind: ProcessKind, lags: int, initial: int | None = None) -> "Process":
        """The first `initial` moves, by default `lags`, serve only as regressors."""
        moves = np.diff(series.levels) if series.differenced or kind == "random_walk" else series.levels
        rows = np.arange(lags if initial is None else initial, len(moves))
        reversion = [series.levels[rows]] if series.differenced and kind == "mean_reverting" else []
        regressors = [*reversion, *(moves[rows - lag] for lag in range(1, lags + 1))]
        _require_noise(np.column_stack([*regressors, moves[rows]]))
        design = np.column_stack([np.ones(len(rows)), *regressors])
        return cls(series, kind, lags, moves, LeastSquares(design, moves[rows]))

    @property
    def explains_changes(self) -> bool:
        return self.series.differenced or self.kind == "random_walk"

    @property
    def has_reversion(self) -> bool:
        return self.series.differenced and self.kind == "mean_reverting"

    @property
    def sigma(self) -> float:
        return self.regression.sigma

    @property
    def shocks(self) -> Floats:
        return self.regression.residuals / self.sigma

    @property
    def autocorrelation_test(self) -> LjungBox:
        return ljung_box(self.shocks, self._tested_lags, self.lags)

    @property
    def clustering_test(self) -> LjungBox:
        """McLeod and Li's test for spells of high volatility: Ljung-Box on the squared shocks."""
        return ljung_box(self.shocks**2, self._tested_lags)

    @property
    def _tested_lags(self) -> int:
        return min(10, len(self.shocks) // 5)

    @property
    def spectral_radius(self) -> float:
        """The largest root, without a random walk's own unit root. From 1 up the process is unstable."""
        polynomial = np.r_[1, -self.regression.estimates[1 + self.has_reversion :]]
        if self.has_reversion:
            polynomial = np.convolve(polynomial, [1, -1])
            polynomial[1] -= self.regression.estimates[1]
        return float(np.abs(np.roots(polynomial)).max(initial=0))

    def criterion(self, form: Literal["aic", "bic"]) -> float:
        rows, terms = len(self.regression.residuals), len(self.regression.estimates)
        penalty = 2 if form == "aic" else math.log(rows)
        return math.log(self.regression.sse / rows) + penalty * terms / rows

    def forecast(self, horizon: int) -> Forecast:
        """The change over `horizon` periods from the end of the sample."""
        # The first column of the regression's root moves the constant alone, so it is left out.
        nudges = _NUDGE * self.sigma * self.regression.root.T[1:]
        estimates = np.vstack([self.regression.estimates, self.regression.estimates + nudges])
        last, recent = self.series.levels[-1], self.moves[::-1][: self.lags]
        means = (
            self._levels(estimates, last, recent, np.repeat(estimates[:, :1], horizon, axis=1))[:, -1] - last
        )
        responses = self._levels(estimates, 0.0, np.zeros(self.lags), np.eye(1, horizon))
        scales = np.linalg.norm(responses, axis=1)
        mean_errors = (means[1:] - means[0]) / (_NUDGE * self.sigma)
        return Forecast(float(means[0]), responses[0, ::-1], mean_errors, (scales[1:] - scales[0]) / _NUDGE)

    def _levels(self, estimates: Floats, start: float, recent: Floats, pushes: Floats) -> Floats:
        """Levels [set, period] for sets of `estimates` [set, term], with `pushes` as drift plus shock."""
        reversion = estimates[:, 1] if self.has_reversion else 0.0
        by_lag = estimates[:, 1 + self.has_reversion :]
        level, past = np.full(len(estimates), start), np.tile(recent, (len(estimates), 1))
        levels = []
        for push in pushes.T:
            move = push + reversion * level + (by_lag * past).sum(axis=1)
            level = level + move if self.explains_changes else move
            past = np.column_stack([move, past])[:, : self.lags]
            levels.append(level)
        return np.column_stack(levels)


@dataclass(frozen=True)
class ProcessSelection:
    """The chosen process, and the evidence for it."""

    process: Process
    candidates: list[Process]  # by lag order, on one common sample; empty where `lags` is stated
    dickey_fuller: float
    unit_root_p_value: float


def select_process(spec: Tail, series: LevelSeries) -> ProcessSelection:
    """Choose lags with mean reversion in place, then let the augmented Dickey-Fuller test say if it stays."""
    kind: ProcessKind = "random_walk" if spec.process == "random_walk" else "mean_reverting"
    process, candidates = _with_best_lags(spec, series, kind)
    lagged_changes = process.lags if process.explains_changes else max(process.lags - 1, 0)
    test = Process.fit(LevelSeries(series.levels, differenced=True), "mean_reverting", lagged_changes)
    statistic = float(test.regression.t_values[1])
    p_value = dickey_fuller_p_value(statistic)
    if spec.process == "auto" and p_value >= TEST_LEVEL:
        if series.differenced:
            process = Process.fit(series, "random_walk", process.lags)
        else:  # the lags were those of the level, and are now those of its changes
            process, candidates = _with_best_lags(spec, series, "random_walk")
    return ProcessSelection(process, candidates, statistic, p_value)


def _with_best_lags(spec: Tail, series: LevelSeries, kind: ProcessKind) -> tuple[Process, list[Process]]:
    if not isinstance(search := spec.lags, LagSearch):
        return Process.fit(series, kind, search), []
    candidates = [Process.fit(series, kind, lags, search.most) for lags in range(search.most + 1)]
    best = min(candidates, key=lambda candidate: candidate.criterion(search.form))
    return Process.fit(series, kind, best.lags), candidates


def dickey_fuller_p_value(statistic: float) -> float:
    """MacKinnon's (1994) approximation for a test with a constant. statsmodels has it, but is slow to import."""
    if not -18.83 <= statistic <= 2.74:  # where the polynomials turn back
        return float(statistic > 0)
    weights = (2.1659, 1.4412, 0.038269) if statistic <= -1.61 else (1.7339, 0.93202, -0.12745, -0.010368)
    score = sum(weight * statistic**power for power, weight in enumerate(weights))
    return math.erfc(-score / math.sqrt(2)) / 2


def _require_noise(columns: Floats) -> None:
    """No column may be constant, or follow from the others."""
    if (np.ptp(columns, axis=0) <= 1e-10 * np.abs(columns).max(axis=0)).any():
        raise NoNoiseError
    scaled = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    if np.linalg.matrix_rank(scaled, rtol=1e-8) < columns.shape[1]:
        raise NoNoiseError
