"""The returns behind a VaR: moves between the dates that all of a portfolio's series share."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...compiler.ir.base import PeriodRange
from ...compiler.ir.expressions import Factor
from ...compiler.ir.portfolios import Position
from ...dsl.diagnostics import Diagnostic, Mistakes, Span, SpecError, error
from ..context import Context
from ..data.periods import PANDAS_CODES, to_bounds
from ..data.series.frequency import LONGEST_CLOSURE, first_days
from ..numerics.arrays import Floats
from ..portfolio.pricers import Move
from ..portfolio.valuation import Indices, Moves
from ..results.tables import Tables
from .data_quality import check_quality
from .exposures import Exposures
from .history import MOVES, FactorHistory, coarsest, distinct_calendars, load, period_texts, weekdays_after
from .holdings import Holdings
from .proxies import Betas, Source, assign, kind_of, without_proxy

_MOST_DATES_LOST = 0.15  # the holidays of a few markets together come to about a tenth of all weekdays
_LONGEST_DELAY_IN_DAYS, _LONGEST_DELAY = 7, 2  # by which one series may be published after another


@dataclass(frozen=True)
class Sample:
    """The returns of a portfolio's risk factors in a window."""

    holdings: Holdings
    periods: list[str]  # [return]: where each ends
    moves: Moves  # [source, return]
    explanatory: dict[Factor, Floats]  # [return]: the moves of a factor model's factors
    tables: Tables  # about the proxies, if any were used


class MarketData:
    """A portfolio's series at one frequency. Choose the dates with one method, and pass them to `sample`."""

    def __init__(
        self, exposures: Exposures, explanatory: Sequence[Factor], span: Span | None, context: Context
    ) -> None:
        self._exposures, self._explanatory, self._span, self._context = exposures, explanatory, span, context
        needed = list(dict.fromkeys([*exposures.factors, *explanatory]))
        self._raw = load(context, [*needed, *exposures.proxies])
        self.frequency = coarsest(self._raw[factor] for factor in needed)
        order = list(PANDAS_CODES)
        self._series = {
            factor: series.coarsened(self.frequency)
            for factor, series in self._raw.items()
            if order.index(series.frequency) <= order.index(self.frequency)
        }
        self._needed = [self._series[factor] for factor in needed]
        self._calendar = _calendar(
            distinct_calendars(self._needed), distinct_calendars(self._series.values())
        )
        self._youngest = max(self._needed, key=lambda series: series.periods[0])
        self._stalest = min(self._needed, key=lambda series: series.periods[-1])

    def latest(self, count: int) -> Indices:
        """The dates of the last `count` returns, after the date that they start from."""
        dates: Indices = self._calendar[self._calendar <= self._stalest.periods[-1]][-count - 1 :]
        if len(dates) <= count:
            raise self._outside(
                f"a window of {count:,} returns is longer than the data, which has {max(0, len(dates) - 1):,}"
            )
        newest = max(series.periods[-1] for series in self._needed)
        if newest - dates[-1] > (_LONGEST_DELAY_IN_DAYS if self.frequency == "daily" else _LONGEST_DELAY):
            ends, latest = period_texts(np.array([dates[-1], newest]), self.frequency)
            message = f"the window ends in {ends} with `{self._stalest.factor}`, but others run to {latest}"
            self._warn("W0840", message, "update that series, or state the window as a range")
        return dates

    def shared(self, more_than: int) -> Indices:
        """All the dates that the series share."""
        calendar = self._calendar
        dates: Indices = calendar[
            (calendar >= self._youngest.periods[0]) & (calendar <= self._stalest.periods[-1])
        ]
        if len(dates) - 1 <= more_than:
            raise self._outside(
                f"{max(0, len(dates) - 1):,} shared returns leave none after a window of {more_than:,}"
            )
        return dates

    def within(self, periods: PeriodRange, lead: int = 0) -> Indices:
        """The dates of a range's returns, after a starting date and those of `lead` earlier returns."""
        first, last = (period.ordinal for period in to_bounds(periods, self.frequency))
        # A series that misses an end of the range by no more than a holiday only trims it.
        starts = [
            s.periods[0] for s in self._needed if not lead and self._reaches(first - 1, s.periods[0] - 1)
        ]
        ends = [s.periods[-1] for s in self._needed if self._reaches(s.periods[-1], last)]
        known = self._series.values()
        has_start = any(self._reaches(first - 1, series.periods[0] - 1) for series in known)
        if not has_start or not any(self._reaches(series.periods[-1], last) for series in known):
            raise self._outside(f"{periods} reaches outside the data")
        dates: Indices = self._calendar[self._calendar <= min([last, *ends])]
        dates = dates[dates >= max(starts)] if starts else dates
        earlier = int(np.searchsorted(dates, first))
        if lead and earlier <= lead:
            raise self._outside(
                f"{periods} has {max(0, earlier - 1):,} returns before it, too few for a window of {lead:,}"
            )
        dates = dates[max(0, earlier - lead - 1) :]
        if len(dates) < lead + 2:
            raise self._outside(f"the series share no return in {periods}")
        return dates

    def sample(self, dates: Indices) -> Sample:
        mistakes, betas = Mistakes(), Betas(self._raw, self._context)
        holdings = self._holdings(dates, mistakes)
        moves = Moves(*np.zeros((2, len(holdings.sources), len(dates) - 1)))
        for move, rows in zip(MOVES, (moves.growth, moves.change), strict=True):
            for row in holdings.read[move]:
                with mistakes.caught():
                    rows[row] = self._returns(holdings.sources[row], move, dates, betas)
        explanatory = {}
        for factor in self._explanatory:
            with mistakes.caught():
                explanatory[factor] = self._series[factor].steps(dates, self._move_of(factor))
        mistakes.raise_any()
        self._report(holdings, dates)
        tables = {"proxies": betas.table(holdings.proxy_uses())} if holdings.proxied else {}
        return Sample(holdings, period_texts(dates[1:], self.frequency), moves, explanatory, tables)

    @property
    def _longest_step(self) -> int:
        return LONGEST_CLOSURE if self.frequency == "daily" else 1

    def _reaches(self, period: int, goal: int) -> bool:
        return period >= goal or (self.frequency == "daily" and weekdays_after(period, goal) <= 1)

    def _move_of(self, factor: Factor) -> Move:
        is_yield = any(factor in position.yields for position in self._exposures.portfolio.positions)
        return (
            "change" if is_yield or kind_of(factor, self._context.program) in ("rate", "level") else "growth"
        )

    def _holdings(self, dates: Indices, mistakes: Mistakes) -> Holdings:
        """Where a series starts late or stops early, its positions take their proxies."""
        short = [s.factor for s in self._needed if s.periods[0] > dates[0] or s.periods[-1] < dates[-1]]
        proxied, uncovered = assign(self._exposures, short, self._context.program, mistakes)
        stranded: dict[Factor, list[Position]] = defaultdict(list)
        for holder, factors in uncovered.items():
            for factor in factors:
                stranded[factor].append(self._exposures.portfolio.positions[holder])
        needs = "..".join(period_texts(dates[[0, -1]], self.frequency))
        for factor, positions in stranded.items():
            lack = f"does not cover {needs} (its data runs from {' to '.join(self._raw[factor].ends)})"
            mistakes.found.append(without_proxy(factor, positions, lack, "choose later or fewer dates"))
        for factor in filter(short.__contains__, self._explanatory):
            message = f"the factor `{factor}` does not cover {needs}"
            mistakes.add("E0801", message, factor.span, self._raw[factor].extent)
        mistakes.raise_any()
        return Holdings(self._exposures, proxied)

    def _returns(self, source: Source, move: Move, dates: Indices, betas: Betas) -> Floats:
        own = self._series[source.factor]
        if source.proxy is None:
            return own.steps(dates, move)
        known = (dates[:-1] >= own.periods[0]) & (dates[1:] <= own.periods[-1])
        proxy = self._series.get(source.proxy)
        if proxy is None or not self._covers(proxy, np.union1d(dates[:-1][~known], dates[1:][~known])):
            coarse = f"is {self._raw[source.proxy].frequency} and the returns are {self.frequency}"
            reason = "too lacks data" if proxy else coarse
            message = f"`{source.proxy}` cannot stand in for `{source.factor}`, since it {reason}"
            raise error("E0803", message, source.proxy.span, self._raw[source.proxy].extent)
        steps = betas.of(source, move) * proxy.steps(dates, move, ~known) + own.steps(dates, move, known)
        return np.maximum(steps, -1) if move == "growth" else steps

    def _covers(self, proxy: FactorHistory, dates: Indices) -> bool:
        latest = np.searchsorted(proxy.periods, dates, side="right") - 1
        return bool(latest[0] >= 0 and (dates - proxy.periods[latest] < self._longest_step).all())

    def _report(self, holdings: Holdings, dates: Indices) -> None:
        if proxied := holdings.proxied:
            share, name = holdings.share(proxied), self._exposures.portfolio.name
            message = (
                f"{share:.1%} of the gross value of `{name}` rests on proxies: {holdings.names(proxied)}"
            )
            self._warn("W0841", message, "a proxy leaves out a position's own risk, so VaR is likely too low")
        if any(self._raw[series.factor].frequency != self.frequency for series in self._needed):
            coarse = next(s.factor for s in self._needed if self._raw[s.factor].frequency == self.frequency)
            self._warn("N0833", f"all returns are {self.frequency}, since `{coarse}` has no finer data")
        self._report_gaps(dates)
        days = first_days(dates[[0, -1]] + 1, self.frequency) - 1
        for finding in check_quality(self._exposures, self._raw, days):
            self._context.warn(finding)

    def _report_gaps(self, dates: Indices) -> None:
        """A return across dates that were left out spans more than one period."""
        steps = np.diff(dates)
        due = weekdays_after(dates[0], dates[-1]) if self.frequency == "daily" else dates[-1] - dates[0]
        if steps.max() > self._longest_step:
            ends = dates[steps.argmax() :][:2]
            problem = "one return spans " + "..".join(period_texts(ends, self.frequency))
        elif due - len(steps) > _MOST_DATES_LOST * due + 2:
            ends, problem = dates[[0, -1]], f"the series share only {len(steps):,} of {due:,} weekdays"
        else:
            return
        alive = [
            s for s in self._needed if s.periods[0] <= ends[0] and s.periods[-1] >= ends[1]
        ] or self._needed
        sparsest = min(alive, key=lambda series: np.diff(np.searchsorted(series.periods, ends))[0])
        hint = f"a return across a gap overstates one period's risk; `{sparsest.factor}` is the sparsest"
        self._warn("W0842", problem, hint)

    def _outside(self, message: str) -> SpecError:
        extents = dict.fromkeys(self._raw[series.factor].extent for series in (self._youngest, self._stalest))
        return error("E0801", message, self._span, "; ".join(extents))

    def _warn(self, code: str, message: str, hint: str | None = None) -> None:
        self._context.warn(Diagnostic(code, message, self._span, hint))


def _calendar(needed: Collection[FactorHistory], known: Collection[FactorHistory]) -> Indices:
    """The periods observed by every needed series that has begun and not ended, or else by some proxy."""
    origin = min(series.periods[0] for series in known)
    length = max(series.periods[-1] for series in known) - origin + 1
    alive, quoted, anywhere = np.zeros((3, length), int)
    for series in needed:
        alive[series.periods[0] - origin : series.periods[-1] - origin + 1] += 1
        quoted[series.periods - origin] += 1
    for series in known:
        anywhere[series.periods - origin] = 1
    return np.asarray(origin + np.flatnonzero((quoted == alive) & (anywhere > 0)))
