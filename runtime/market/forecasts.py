"""Each day's VaR and ES in a backtest, from nothing but the returns before that day."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compiler.ir.market import Backtest, Filter, Method
from ..execution.work import Work
from ..numerics.arrays import Floats, Indices
from ..portfolio.risk import cases_needed, tail_risk
from ..portfolio.valuation import Moves
from .covariance import sample_covariance
from .delta_normal import DeltaApproximation, multipliers
from .estimates import tail_risks
from .filtered import filter_for
from .holdings import CELLS, Holdings, blocks_of
from .monte_carlo import Draws, worst_paths
from .volatility import Volatility

_DAYS_IN_A_TASK = 20


@dataclass(frozen=True)
class Forecaster:
    """The returns from number `first` on are tested, each on at most `longest` before it."""

    spec: Backtest
    holdings: Holdings
    moves: Moves
    pnl: Floats  # [return]
    first: int
    longest: int

    @property
    def days(self) -> Indices:
        return np.arange(self.first, len(self.pnl))

    @property
    def counts(self) -> Indices:
        """[day]: the returns in its window."""
        return np.minimum(self.days, self.longest)

    @property
    def filter(self) -> Filter:
        """As the first window has it, since later ones must not bear on earlier days."""
        return filter_for(self.spec.volatility, self.holdings, self.moves.take(slice(self.first)))

    def forecast(self, method: Method, work: Work) -> Floats:
        """[2, day]: VaR and ES."""
        if method == "historical":
            windows = self._windows(-self.pnl, -np.inf)
            return np.hstack([tail_risks(*window, self.spec.confidence) for window in windows])
        if method == "delta_normal":
            return self._delta_normal()
        if method == "filtered":
            return self._filtered(work)
        returns, tasks = self.holdings.stacked(self.moves), []
        for block in blocks_of(len(self.days), _DAYS_IN_A_TASK):
            days, counts = self.days[block], self.counts[block]
            tasks.append((returns[:, days[0] - counts[0] : days[-1]], days - days[0] + counts[0], counts))
        return np.hstack(list(work.map(partial(_simulated, self.spec, self.holdings), tasks, "testing days")))

    def _windows(self, values: Floats, absent: float) -> Iterator[tuple[Floats, Indices]]:
        """[day, return] and the counts, in blocks of days that keep copies small."""
        padded = np.pad(values[:-1], (self.longest, 0), constant_values=absent)
        windows, counts = sliding_window_view(padded, self.longest)[self.first :], self.counts
        for block in blocks_of(len(windows), max(1, CELLS // self.longest)):
            yield windows[block], counts[block]

    def _delta_normal(self) -> Floats:
        linear = DeltaApproximation.of(self.holdings)
        windows = self._windows(linear.sensitivities @ self.holdings.stacked(self.moves), np.nan)
        volatility = np.concatenate([np.nanstd(window, axis=1, ddof=1) for window, _ in windows])
        return np.outer(multipliers(self.spec.confidence), volatility) - linear.at_rest

    def _filtered(self, work: Work) -> Floats:
        kind, returns = self.filter, self.holdings.stacked(self.moves)
        filtered = self.holdings.linear_total(self.moves)[None] if kind == "portfolio_garch" else returns
        days, counts = self.days, self.counts
        fits = [(days[block], counts[block]) for block in blocks_of(len(days), self.spec.refit)]
        width = self.longest + min(self.spec.refit, len(days))
        tasks = []
        for block in blocks_of(len(fits), max(1, CELLS // 4 // (len(filtered) * width))):
            start, stop = fits[block][0][0][0] - fits[block][0][1][0], fits[block][-1][0][-1]
            shifted = [(some - start, sizes) for some, sizes in fits[block]]
            tasks.append(_Stretch(returns[:, start:stop], filtered[:, start:stop], shifted, width))
        task = partial(_rescaled, kind, self.spec.confidence, self.holdings)
        return np.hstack(list(work.map(task, tasks, "testing days")))


@dataclass(frozen=True)
class _Stretch:
    """Some days of a filtered backtest, with the returns before them."""

    returns: Floats  # [variable, return]
    filtered: Floats  # [filter, return]: the series whose volatility rescales them
    fits: list[tuple[Indices, Indices]]  # the days that share each fit, and the sizes of their windows
    width: int  # the most returns that one fit is run through


def _rescaled(kind: Filter, confidence: float, holdings: Holdings, stretch: _Stretch) -> Floats:
    """A filter is fitted on the window of its first day, and then takes in each new return."""
    size, starts = len(stretch.filtered), [days[0] - counts[0] for days, counts in stretch.fits]
    padded = np.pad(stretch.filtered, ((0, 0), (0, stretch.width)))
    fitted = Volatility.fit(
        kind,
        np.vstack([padded[:, start : start + stretch.width] for start in starts]),
        np.repeat([counts[0] for _, counts in stretch.fits], size),
    )
    forecasts = []
    by_fit = fitted.deviations.reshape(len(starts), size, -1)
    for (days, counts), start, deviations in zip(stretch.fits, starts, by_fit, strict=True):
        standardised = stretch.returns[:, start : days[-1]] / deviations[:, : days[-1] - start]
        losses = np.full((len(days), counts.max()), -np.inf)
        for block in blocks_of(len(days), max(1, holdings.block // counts.max())):
            windows = zip(days[block] - start, counts[block], strict=True)
            moves = np.hstack(
                [standardised[:, day - n : day] * deviations[:, day, None] for day, n in windows]
            )
            losses[block][np.arange(counts.max()) < counts[block, None]] = -holdings.total(
                holdings.unstacked(moves)
            )
        forecasts.append(tail_risks(losses, counts, confidence))
    return np.hstack(forecasts)


def _simulated(spec: Backtest, holdings: Holdings, stretch: tuple[Floats, Indices, Indices]) -> Floats:
    """Monte Carlo VaR and ES for some days, all on the same draws."""
    (returns, days, counts), forecasts = stretch, []
    for day, count in zip(days, counts, strict=True):
        draws = Draws.of(spec, holdings, sample_covariance(returns[:, day - count : day]))
        needed = cases_needed(spec.confidence, spec.paths)
        _, losses = worst_paths(draws, map(draws.losses, draws.blocks), needed)
        risk = tail_risk(losses, spec.confidence, spec.paths)
        forecasts.append((risk.var, risk.es))
    return np.array(forecasts).T
