"""The returns behind a VaR: moves between the dates of a portfolio's series, with proxies in the gaps."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...compiler.ir.base import PeriodRange
from ...compiler.ir.expressions import Factor
from ...compiler.ir.market import Backtest, UpTo, Var
from ...compiler.ir.portfolios import Position
from ...dsl.diagnostics import Diagnostic, Mistakes, Span, SpecError, error, listed
from ..context import Context
from ..data.periods import to_period
from ..data.series.frequency import LONGEST_CLOSURE, first_days
from ..numerics.arrays import Floats
from ..portfolio.pricers import Move
from ..portfolio.valuation import Indices, Moves
from ..results.tables import Tables
from .calendars import Calendar
from .data_quality import check_quality
from .exposures import Exposures
from .gaps import (
    Problem,
    asynchronous,
    held_often,
    hidden_losses,
    long_returns,
    open_halts,
    quotes_between,
    unseen_losses,
)
from .historical import overlapping
from .history import (
    MOVES,
    FactorHistory,
    Flags,
    aligned,
    coarseness,
    distinct_calendars,
    load,
    period_texts,
    resolved,
    weekdays_after,
)
from .holdings import Holdings
from .materiality import TINY, Materiality
from .proxies import Betas, Source, assign, kind_of, stand_ins, with_sources, without_proxy
from .returns import fill_plain_moves

_MUCH_LONGER = 1.25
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
        self, spec: Var | Backtest, exposures: Exposures, span: Span | None, context: Context
    ) -> None:
        self._spec, self._exposures, self._span, self._context = spec, exposures, span, context
        self._explanatory = spec.factors if isinstance(spec, Var) and isinstance(spec.factors, tuple) else ()
        needed = list(dict.fromkeys([*exposures.factors, *self._explanatory]))
        self._raw = load(context, [*needed, *exposures.proxies])
        self._materiality = Materiality(spec.materiality, exposures, self._explanatory)
        raw = [self._raw[factor] for factor in needed]
        self.frequency = self._binding(raw, lambda series: coarseness(series.frequency)).frequency
        self._anchor = max(
            (series for series in raw if series.frequency == self.frequency),
            key=lambda series: (exposures.weights.get(series.factor, 0), series.days[-1]),
        )
        usable = (s for s in self._raw.values() if coarseness(s.frequency) <= coarseness(self.frequency))
        self._series = {series.factor: series for series in aligned(usable, self._anchor)}
        self._needed = [self._series[factor] for factor in needed if factor in self._series]
        # Small positions on coarser data, which move only when they are quoted.
        self._coarse = {s.factor: s.refined(self.frequency) for s in raw if s.factor not in self._series}
        self._youngest = self._binding(self._needed, lambda series: series.periods[0])
        self._stalest = self._binding(self._needed, lambda series: -series.periods[-1])

        self._fills = spec.gaps == "fill"
        self._calendar = Calendar(
            self._needed, self._series.values(), exposures.weights, self._proxies_of, eager=self._fills
        )
        self._most_dates = self._calendar.mostly_quoted([self._series[f] for f in self._explanatory])
        self._dates = self._most_dates if self._fills else self._calendar.shared()

    def window(self, window: int | UpTo | PeriodRange) -> Indices:
        """The dates of a window's returns, after the date that they start from."""
        if isinstance(window, PeriodRange):
            return self.within(window)
        if isinstance(window, UpTo):
            dates = self._latest(min(window.count, max(2, len(self._covered(self._end())) - 1)))
            self._report_late_start("window", dates, window.count / 2)
            return dates
        return self._latest(window)

    def returns_before(self, periods: PeriodRange) -> int:
        """How many there are for the whole portfolio, with proxies."""
        return len(self._covered(self._bounds(periods, 0)[0] - 1)) - 1

    def searched(self, count: int, until: int | UpTo | PeriodRange | None = None) -> Indices:
        """All dates up to the end of a window on which the portfolio can be valued: at least `count` returns."""
        dates = self._covered(self.within(until)[-1] if isinstance(until, PeriodRange) else self._end())
        if len(dates) <= count:
            wanted = f" for a `stress_window` of {count:,}" if until else ""
            raise self._outside(f"the data has {max(0, len(dates) - 1):,} returns, too few to search{wanted}")
        self._report_late_start("search", dates, math.inf)
        return dates

    def _report_late_start(self, what: str, dates: Indices, wanted: float) -> None:
        """About a young series that leaves far fewer dates than are `wanted`, and than a quarter of the rest has."""
        older = Materiality(0.75, self._exposures, self._explanatory).binding(
            self._needed, self._first_covered
        )
        starts = np.array([dates[0], self._first_covered(older) if older else dates[0]])
        possible = int(np.count_nonzero((self._dates >= starts[1]) & (self._dates <= dates[-1])))
        if min(wanted, possible) > _MUCH_LONGER * len(dates):
            start, earlier = period_texts(starts, self.frequency)
            late = self._binding(self._needed, self._first_covered).factor
            message = f"`{late}` starts the {what} in {start}, though other series go back to {earlier}"
            self._warn("W0863", message, "worse times may be missed; give the younger positions a `proxy`")

    def unquoted(self, dates: Indices) -> Flags:
        """Whether each date is in a halt that no proxy bridges, of a series that is not small."""
        halted = [self._series[factor] for factor in self._calendar.halts if not self._proxies_of(factor)]
        halts = [self._calendar.halts[s.factor] for s in halted if not self._materiality.is_small([s])]
        return np.isin(dates, np.concatenate([dates[:0], *halts]))

    def last_days(self, dates: Indices) -> list[str]:
        """The day on which each of some dates closes."""
        days = first_days(dates + 1, self.frequency) - 1
        if self.frequency == "weekly":
            quoted = np.isin(dates, self._anchor.periods)
            days[quoted] = self._anchor.days[self._anchor.periods.searchsorted(dates[quoted])]
        return period_texts(days, "daily")

    def _covered(self, end: int) -> Indices:
        start = self._first_covered(self._binding(self._needed, self._first_covered))
        return np.asarray(self._dates[(self._dates >= start) & (self._dates <= end)])

    def _first_covered(self, series: FactorHistory) -> int:
        """The first period of a series or of its proxies."""
        if series.periods[0] <= self._dates[0]:
            return int(series.periods[0])
        proxies = self._proxies_of(series.factor)
        return int(min(series.periods[0], max((proxy.periods[0] for proxy in proxies), default=math.inf)))

    def _binding(self, series: list[FactorHistory], demand: Callable[[FactorHistory], int]) -> FactorHistory:
        return self._materiality.binding(series, demand) or max(series, key=demand)

    def _latest(self, count: int) -> Indices:
        dates: Indices = self._dates[self._dates <= self._end()][-count - 1 :]
        if len(dates) <= count:
            raise self._outside(
                f"a window of {count:,} returns is longer than the data, which has {max(0, len(dates) - 1):,}"
            )
        self.report_early_end("window", dates, "update that series, or state the window as a range")
        return dates

    def report_early_end(self, what: str, dates: Indices, hint: str) -> None:
        """About a series that stops before the others, and ends some dates."""
        newest = max(series.periods[-1] for series in self._needed)
        if newest - dates[-1] > self._delay:
            ends, latest = period_texts(np.array([dates[-1], newest]), self.frequency)
            ending = min((s for s in self._needed if s.periods[-1] >= dates[-1]), key=lambda s: s.periods[-1])
            message = f"the {what} ends in {ends} with `{ending.factor}`, but others run to {latest}"
            self._warn("W0840", message, hint)

    @property
    def coarsened_by(self) -> Factor | None:
        """The series that sets the frequency, if others are finer."""
        mixed = any(self._raw[series.factor].frequency != self.frequency for series in self._needed)
        return self._anchor.factor if mixed else None

    def shared(self, more_than: int) -> Indices:
        """All the dates that the series share."""
        calendar = self._dates
        dates: Indices = calendar[
            (calendar >= self._youngest.periods[0]) & (calendar <= self._stalest.periods[-1])
        ]
        if len(dates) - 1 <= more_than:
            message = f"{max(0, len(dates) - 1):,} shared returns leave none after a window of {more_than:,}"
            if len(covered := self._covered(self._stalest.periods[-1])) - 1 > more_than:
                period = "..".join(period_texts(covered[[more_than + 1, -1]], self.frequency))
                hint = f"proxies stand in only within a stated period, such as `period = {period}`"
                raise error("E0801", message, self._span, hint)
            raise self._outside(message)
        return dates

    def within(self, periods: PeriodRange, lead: int = 0) -> Indices:
        """The dates of a range's returns, after a starting date and those of `lead` earlier returns."""
        first, last = self._bounds(periods, lead)
        # A series that misses an end of the range by no more than a holiday only trims it.
        starts = [
            s.periods[0] for s in self._needed if not lead and self._reaches(first - 1, s.periods[0] - 1)
        ]
        ends = [s.periods[-1] for s in self._needed if self._reaches(s.periods[-1], last)]
        if self._fills:
            ends = [end for end in ends if end >= self._calendar.usual_end()]
        known = self._series.values()
        has_start = any(self._reaches(first - 1, series.periods[0] - 1) for series in known)
        if not has_start or not any(self._reaches(series.periods[-1], last) for series in known):
            raise self._outside(f"{periods} reaches outside the data")
        dates: Indices = self._dates[self._dates <= min([last, *ends])]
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

    def _bounds(self, periods: PeriodRange, lead: int) -> tuple[int, int]:
        """An open start is the first return with `lead` before it, and an open end the last that is shared."""
        if periods.start:
            first = to_period(periods.start, self.frequency, end=False).ordinal
        else:
            first = self.shared(lead)[lead + 1]
        return first, to_period(periods.end, self.frequency).ordinal if periods.end else self.shared(0)[-1]

    def check(self, dates: Indices, horizon: int) -> None:
        """Reports on some dates that a quiet sample led to."""
        sample = self.sample(dates)
        self._context.warn_all(sample.holdings.valuation_findings(overlapping(sample.moves, horizon)))

    def sample(self, dates: Indices, *, quiet: bool = False) -> Sample:
        context = replace(self._context, warn=lambda _: None) if quiet else self._context
        mistakes, betas, held = Mistakes(), Betas(self._raw, context), self._held_flat(dates)
        holdings = self._holdings(dates, held, mistakes)
        moves = self._moves(holdings, dates, betas, mistakes)
        explanatory = {}
        for factor in self._explanatory:
            with mistakes.caught():
                explanatory[factor] = self._series[factor].steps(dates, self._move_of(factor))
        mistakes.raise_any()
        if self._spec.draw_order == "volatility":
            holdings.order_by_volatility(moves)
        if not quiet:
            self._report(holdings, dates, held)
            if problem := self._gap_problem(holdings, dates, moves, betas) or self._unseen(
                holdings, dates, moves
            ):
                self._warn("W0842", *problem)
        tables = {"proxies": betas.table(holdings.proxy_uses())} if holdings.proxied else {}
        return Sample(holdings, period_texts(dates[1:], self.frequency), moves, explanatory, tables)

    @property
    def _longest_step(self) -> int:
        return LONGEST_CLOSURE if self.frequency == "daily" else 1

    @property
    def _delay(self) -> int:
        return _LONGEST_DELAY_IN_DAYS if self.frequency == "daily" else _LONGEST_DELAY

    def _end(self) -> int:
        """Of a window that is counted back. Under `gaps = fill`, a few late series do not hold it back."""
        if not self._fills:
            return int(self._stalest.periods[-1])
        end = self._calendar.usual_end()
        stopped = [series for series in self._needed if series.periods[-1] < end]
        while stalest := self._materiality.binding(
            (s for s in stopped if self._stops_before(s, end) and not self._is_proxied(s, end)),
            lambda series: -series.periods[-1],
        ):
            end = stalest.periods[-1]
        return end

    def _stops_before(self, series: FactorHistory, end: int) -> bool:
        """Under `gaps = fill`, a price that is only a few days late is held at its last quote."""
        held = self._fills and self.frequency == "daily" and series.factor not in self._explanatory
        return bool(series.periods[-1] < end - self._delay * held)

    def _is_proxied(self, series: FactorHistory, end: int) -> bool:
        proxies = self._proxies_of(series.factor)
        return bool(proxies) and all(proxy.periods[-1] >= end for proxy in proxies)

    def _stand_ins(self, factor: Factor) -> dict[int, Source]:
        sources = stand_ins(self._exposures, factor, self._context.program)
        return {holder: source for holder, source in sources.items() if source.proxy in self._series}

    def _proxies_of(self, factor: Factor) -> list[FactorHistory]:
        """None, unless every position that depends on the factor has one."""
        sources = self._stand_ins(factor)
        if factor in self._explanatory or len(sources) < len(self._exposures.holders(factor)):
            return []
        return [self._series[proxy] for proxy in {source.proxy for source in sources.values()} if proxy]

    def _reaches(self, period: int, goal: int) -> bool:
        return period >= goal or (self.frequency == "daily" and weekdays_after(period, goal) <= 1)

    def _move_of(self, factor: Factor) -> Move:
        """A series that is named directly is a rate if positions use it as one, under whatever name."""
        book, program = self._exposures.book, self._context.program
        rates = np.setdiff1d(book.rows_read("change"), book.rows_read("growth"))
        is_rate = resolved(factor, program) in (resolved(book.factors[row], program) for row in rates)
        kind = kind_of(factor, program)
        return "change" if kind in ("rate", "level") or (kind is None and is_rate) else "growth"

    def _held_flat(self, dates: Indices) -> list[Factor]:
        """The small series that lack an end of some dates and have no proxy there."""
        late = [s for s in self._needed if s.periods[0] > dates[0] and self._first_covered(s) > dates[0]]
        stopped = [
            s for s in self._needed if self._stops_before(s, dates[-1]) and not self._is_proxied(s, dates[-1])
        ]
        small = [series for group in (late, stopped) if self._materiality.is_small(group) for series in group]
        return list(dict.fromkeys(series.factor for series in small))

    def _holdings(self, dates: Indices, held: list[Factor], mistakes: Mistakes) -> Holdings:
        """Where a series starts late, is halted or stops early, its positions take their proxies."""
        short = [
            s.factor for s in self._needed if s.periods[0] > dates[0] or self._stops_before(s, dates[-1])
        ]
        short = [factor for factor in short if factor not in held]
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
        halted = [factor for factor, halt in self._calendar.halts.items() if np.isin(halt, dates).any()]
        bridges = (
            item for factor in halted if factor not in held for item in self._stand_ins(factor).items()
        )
        return Holdings(self._exposures, with_sources(proxied, bridges))

    def _moves(self, holdings: Holdings, dates: Indices, betas: Betas, mistakes: Mistakes) -> Moves:
        moves = Moves(*np.zeros((2, len(holdings.sources), len(dates) - 1)))
        for move, rows in zip(MOVES, moves, strict=True):
            for row in fill_plain_moves(
                rows, holdings, move, self._series, lambda _: dates, cumulative=False
            ):
                with mistakes.caught():
                    rows[row] = self._returns(holdings.sources[row], move, dates, betas)
        return moves

    def _returns(self, source: Source, move: Move, dates: Indices, betas: Betas) -> Floats:
        own = self._series.get(source.factor) or self._coarse[source.factor]
        if source.proxy is None:
            return own.steps(dates, move, bool(own.periods[0] <= dates[0]) or dates[:-1] >= own.periods[0])
        known = (dates[:-1] >= own.periods[0]) & (dates[1:] <= own.periods[-1])
        proxy = self._series.get(source.proxy)
        if proxy is None or not self._covers(proxy, np.append(dates[:-1][~known], dates[1:][~known])):
            coarse = f"is {self._raw[source.proxy].frequency} and the returns are {self.frequency}"
            reason = "too lacks data" if proxy else coarse
            message = f"`{source.proxy}` cannot stand in for `{source.factor}`, since it {reason}"
            raise error("E0803", message, source.proxy.span, self._raw[source.proxy].extent)
        beta = betas.of(source, move)
        halts = self._calendar.halts.get(source.factor)
        if halts is not None and len(halt := np.intersect1d(halts, dates)):
            own = own.bridged(halt, proxy, beta, move)
        steps = beta * proxy.steps(dates, move, ~known) + own.steps(dates, move, known)
        return np.maximum(steps, -1) if move == "growth" else steps

    def _covers(self, proxy: FactorHistory, dates: Indices) -> bool:
        latest = np.searchsorted(proxy.periods, dates, side="right") - 1
        return bool((latest >= 0).all() and (dates - proxy.periods[latest] < self._longest_step).all())

    def _report(self, holdings: Holdings, dates: Indices, held: list[Factor]) -> None:
        if proxied := holdings.proxied:
            share, name = holdings.share_text(proxied), self._exposures.portfolio.name
            message = f"{share} of the gross value of `{name}` rests on proxies: {holdings.names(proxied)}"
            self._warn("W0841", message, "a proxy leaves out a position's own risk, so VaR is likely too low")
        if flat := self._exposures.affected(held):
            message = f"{holdings.share_text(flat)} of the gross value is held flat where it lacks history: "
            self._warn(
                "W0831", message + holdings.names(flat), "give these positions or their classes a `proxy`"
            )
        self._report_frequencies()
        if self.frequency != "daily" and (
            problem := asynchronous(self._needed, self._raw, self._anchor, dates)
        ):
            self._warn("W0855", *problem)
        days = first_days(dates[[0, -1]] + 1, self.frequency) - 1
        factors = [(factor, self._move_of(factor)) for factor in self._explanatory]
        for finding in check_quality(holdings, self._raw, days, factors):
            self._context.warn(finding)

    def _report_frequencies(self) -> None:
        if self._coarse:
            message = f"returns are {self.frequency}; small positions on coarser data move only when quoted: "
            self._warn("N0833", message + listed(map(str, self._coarse)))
        if self.coarsened_by is None:
            return
        coarse = [series for series in self._needed if self._raw[series.factor].frequency == self.frequency]
        message = f"all returns are {self.frequency}, since `{self.coarsened_by}` has no finer data"
        if Materiality(TINY, self._exposures, self._explanatory).is_small(coarse):
            hint = f"under {TINY:.0%} of the portfolio sets the period of its VaR; set `materiality = {TINY:.0%}`"
            self._warn("W0859", message, hint)
        else:
            self._warn("N0833", message)

    def _unseen(self, holdings: Holdings, dates: Indices, moves: Moves) -> Problem | None:
        """A fall on dates that were left out, as told by the series that are quoted on them."""
        calendars = {
            s.calendar for s in distinct_calendars(self._series.values()) if quotes_between(s, dates)
        }
        if not calendars:
            return None
        witnesses = [series for series in self._series.values() if series.calendar in calendars]
        absent = sorted(self._needed, key=lambda series: -self._exposures.weights.get(series.factor, 0))
        confidence = float(np.max(self._spec.confidence))
        return unseen_losses(witnesses, absent, dates, -holdings.total(moves), confidence)

    def _gap_problem(self, holdings: Holdings, dates: Indices, moves: Moves, betas: Betas) -> Problem | None:
        """The first that applies, since they all have one cause."""
        halts = {
            factor: inside
            for factor, halt in self._calendar.halts.items()
            if len(inside := halt[(halt > dates[0]) & (halt <= dates[-1])])
            and not (self._proxies_of(factor) and np.isin(inside, dates).any())
        }
        if problem := long_returns(self._needed, dates) or open_halts(halts, dates, self._anchor):
            return problem
        if self._fills:
            return held_often(self._needed, self._calendar.halts, dates)
        end = dates[-1]
        if isinstance(self._spec, Var) and not isinstance(self._spec.window, PeriodRange):
            end = usual if 0 < (usual := self._calendar.usual_end()) - end <= self._delay else end
        all_dates = self._most_dates[(self._most_dates >= dates[0]) & (self._most_dates <= end)]
        if len(all_dates) == len(dates):
            return None
        # A mistake on a date that the run leaves out must not stop it; that series then counts as still.
        all_moves = self._moves(holdings, all_dates, betas, Mistakes())
        confidence = float(np.max(self._spec.confidence))
        return hidden_losses(
            holdings, self._series | self._coarse, (dates, moves), (all_dates, all_moves), confidence
        )

    def _outside(self, message: str) -> SpecError:
        extents = dict.fromkeys(self._raw[series.factor].extent for series in (self._youngest, self._stalest))
        return error("E0801", message, self._span, "; ".join(extents))

    def _warn(self, code: str, message: str, hint: str | None = None) -> None:
        self._context.warn(Diagnostic(code, message, self._span, hint))
