"""The moves of a historical period, backfilled from proxies where history is missing."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...compiler.ir.base import PeriodRange
from ...compiler.ir.expressions import Factor
from ...compiler.ir.market import Replay
from ...compiler.ir.portfolios import Position
from ...dsl.diagnostics import Diagnostic, Mistakes, error, listed
from ..context import Context
from ..data.periods import to_period
from ..numerics.arrays import Floats
from ..portfolio.pricers import Move
from ..portfolio.valuation import Moves
from ..results.tables import Tables
from .between_quotes import Guided, guided
from .data_quality import check_quality
from .exposures import Exposures, size_of
from .history import MOVES, Flags, coarsest, load, period_texts
from .holdings import Holdings
from .materiality import TINY, Materiality
from .proxies import Betas, Source, assign, stand_ins, with_sources, without_proxy
from .returns import fill_plain_moves
from .timeline import Timeline

_MISSED_MOVE = {"growth": 0.05, "change": 0.25}  # a return, and points
_LAGGED_MOVE = {"growth": 0.01, "change": 0.05}
_MISSING_COLUMNS = ["factor", "missing_share", "first", "last", "positions", "value", "versus_value", "proxy"]


class HistoricalScenario:
    """A period of history, for the portfolios of one replay."""

    def __init__(
        self, spec: Replay, period: PeriodRange, sides: Sequence[Exposures], context: Context
    ) -> None:
        self._spec, self._sides, self._context = spec, sides, context
        self._held = list(dict.fromkeys(factor for side in sides for factor in side.factors))
        self._series = load(context, [*self._held, *(proxy for side in sides for proxy in side.proxies)])
        self._period = period
        self._start, self._end = self._ends()
        self._guided = self._guides()
        followed = {
            factor: each.daily for factor, each in self._guided.items() if spec.between_quotes == "follow"
        }
        self._timeline = Timeline(
            self._start,
            self._end,
            self._series | followed,
            self._held,
            context.program,
            whole=spec.whole_periods,
        )
        self.days = self._timeline.days
        self._betas = Betas(self._series, context)
        self._check_period()
        availability = self._timeline.availability
        self._missing = dict.fromkeys(f for f in self._held if availability[f].incomplete(spec.missing_limit))
        self._old = [f for f in self._held if f not in self._missing and availability[f].old_quotes]
        self.periods: Sequence[str | None] = self._timeline.labels()

    def stress(self) -> list[tuple[Holdings, Moves]]:
        """Each portfolio, with its moves from the start to each day."""
        mistakes, stressed = Mistakes(), []
        stranded: dict[Factor, list[Position]] = defaultdict(list)
        for side in self._sides:
            holdings = self._holdings(side, stranded, mistakes)
            stressed.append((holdings, self._moves(holdings, mistakes)))
        for factor, positions in stranded.items():
            advice = self._advice(factor, positions)
            mistakes.found.append(without_proxy(factor, positions, self._lack(factor), advice))
        mistakes.raise_any()
        for holdings, _ in stressed:
            self._report(holdings)
            self._report_old_quotes(holdings)
            for finding in check_quality(holdings, self._series, self._timeline.days):
                self._context.warn(finding)
        self._report_first_day()
        self._report_frequencies([holdings for holdings, _ in stressed])
        return stressed

    def tables(self, holdings: Sequence[Holdings]) -> Tables:
        uses = [use for held in holdings for use in held.proxy_uses()]
        return {"missing": self._missing_table(uses), "proxies": self._betas.table(uses)}

    def _guides(self) -> dict[Factor, Guided]:
        if len({series.frequency for series in self._series.values()}) == 1:
            return {}
        moves: dict[Factor, Move] = {
            side.factors[row]: move
            for move in MOVES[::-1]
            for side in self._sides
            for row in side.book.rows_read(move)
        }
        for factor in [factor for factor in moves if self._series[factor].frequency != "daily"]:
            sources = (
                s for side in self._sides for s in stand_ins(side, factor, self._context.program).values()
            )
            moves = {source.proxy: moves[factor] for source in sources if source.proxy} | moves
        return guided(self._series, moves)

    def _ends(self) -> tuple[str, str]:
        """An open end lies as far off as all those series reach that have a move in the range."""
        start, end = self._period.start, self._period.end
        if start and end:
            return start, end
        given = start or end or ""
        first, last = (to_period(given, "daily", end=side).ordinal for side in (False, True))
        held = [self._series[factor].by_day() for factor in self._held]
        reaching = [one for one in held if (one.days[-1] > last if start else one.days[0] < first)]
        if not reaching:
            extents = "; ".join(series.extent for series in held[:3]) or None
            raise error(
                "E0801",
                f"the period {self._period} reaches outside the data",
                self._spec.at("period"),
                extents,
            )
        if start:
            return start, min(reaching, key=lambda one: one.days[-1]).ends[1]
        return max(reaching, key=lambda one: one.days[0]).ends[0], given

    def _check_period(self) -> None:
        availabilities = self._timeline.availability.values()
        has_start = any(availability.quoted[0] for availability in availabilities)
        if has_start and not all(availability.lacks_end for availability in availabilities):
            return
        extents = "; ".join(series.extent for series in list(self._series.values())[:3])
        end = to_period(self._end, "daily").ordinal
        runs_on = any(series.days[-1] > end for series in self._series.values())
        single = all(len(availability.quoted) == 1 for availability in availabilities)
        if has_start and (single or (runs_on and len(self._timeline.days) == 1)):
            message, hint = (
                "holds no move",
                "it starts from the observation at its start, so begin one earlier",
            )
        else:
            message, hint = "reaches outside the data", extents
        raise error("E0801", f"the period {self._period} {message}", self._spec.at("period"), hint)

    def _holdings(
        self, side: Exposures, stranded: dict[Factor, list[Position]], mistakes: Mistakes
    ) -> Holdings:
        """Positions that lack history and have no proxy are held flat; the material ones are `stranded`."""
        positions, threshold = side.portfolio.positions, self._spec.materiality
        if threshold <= 1:
            threshold *= sum(abs(position.value) for position in positions)
        proxied, uncovered = assign(side, self._missing, self._context.program, mistakes)
        for holder, factors in uncovered.items():
            if side.sizes[holder] >= threshold:
                for factor in factors:
                    stranded[factor].append(positions[holder])
        bridges = (
            (holder, source)
            for factor in self._old
            for holder, source in stand_ins(side, factor, self._context.program).items()
            if holder not in uncovered and self._is_fresher(source)
        )
        return Holdings(side, with_sources(proxied, bridges), uncovered)

    def _is_fresher(self, source: Source) -> bool:
        """Whether the proxy has daily quotes at both ends of the period."""
        assert source.proxy is not None
        cover = self._timeline.availability[source.proxy]
        return self._series[source.proxy].frequency == "daily" and not (
            cover.old_quotes or cover.incomplete(1.0)
        )

    def _moves(self, holdings: Holdings, mistakes: Mistakes) -> Moves:
        moves = Moves(*np.zeros((2, len(holdings.sources), len(self.periods))))
        for move, rows in zip(MOVES, (moves.growth, moves.change), strict=True):
            for row in fill_plain_moves(
                rows[:, 1:], holdings, move, self._timeline.series, self._timeline.periods, cumulative=True
            ):
                source = holdings.sources[row]
                with mistakes.caught():
                    rows[row, 1:] = (
                        self._backfill(source, move) if source.proxy else self._own(source.factor, move)
                    )
        return moves

    def _own(self, factor: Factor, move: Move) -> Floats:
        series, periods = self._timeline.series[factor], self._timeline.periods(factor)
        levels = series.as_of(periods)
        if move == "change":
            return np.asarray(levels[1:] - levels[0])
        if levels.min() <= 0:
            failed = np.logical_and.accumulate(levels[::-1] == 0)[::-1]  # a price may fall to zero for good
            failed[0] = False
            if (wrong := (levels <= 0) & ~failed).any():
                raise series.not_positive(periods[wrong.argmax()])
        return np.asarray(levels[1:] / levels[0] - 1)

    def _backfill(self, source: Source, move: Move) -> Floats:
        factor, proxy, timeline = source.factor, source.proxy, self._timeline
        assert proxy is not None
        own, cover = timeline.availability[factor], timeline.availability[proxy]
        own = own.without_old_quotes() if self._is_fresher(source) else own
        outside = timeline.spread(factor, own.outside)
        needed = timeline.spread(factor, own.unknown) if factor in self._missing else outside
        patchy = (needed & timeline.spread(proxy, cover.unknown)).mean() > self._spec.missing_limit
        if (needed & timeline.spread(proxy, cover.outside)).any() or (
            patchy and cover.missing_share > self._spec.missing_limit
        ):
            message = f"`{proxy}` cannot stand in for `{factor}`, since it too {self._lack(proxy)}"
            raise error("E0803", message, proxy.span, "choose a proxy with a longer history")
        steps = self._betas.of(source, move) * timeline.series[proxy].steps(
            timeline.periods(proxy), move, needed
        )
        steps += timeline.series[factor].steps(timeline.periods(factor), move, ~needed)
        filled, caught_up = (
            _compounded(steps, move),
            _compounded(self._caught_up(factor, move, steps, needed & ~outside), move),
        )
        if self._spec.catch_up:
            return caught_up
        if abs(caught_up[-1] - filled[-1]) > _MISSED_MOVE[move]:
            ends = [
                f"{path[-1]:+.1%}" if move == "growth" else f"{path[-1]:+.3g}" for path in (filled, caught_up)
            ]
            message = (
                f"`{factor}` moves {ends[0]} with `{proxy}` in its gaps, but {ends[1]} by its own quotes"
            )
            hint = "set `catch_up = true`, which keeps its own move across a gap"
            self._context.warn(Diagnostic("W0858", message, self._spec.at("period"), hint))
        return filled

    def _caught_up(self, factor: Factor, move: Move, steps: Floats, gaps: Flags) -> Floats:
        """With the last step of each gap set so that the series arrives at its own next quote."""
        levels, steps = self._timeline.series[factor].as_of(self._timeline.periods(factor)), steps.copy()
        for first, last in np.flatnonzero(np.diff(gaps, prepend=False, append=False)).reshape(-1, 2).tolist():
            borrowed = _compounded(np.append(0, steps[first : last - 1]), move)[-1]
            if move == "change":
                steps[last - 1] = levels[last] - levels[first] - borrowed
            elif (reached := levels[first] * (1 + borrowed)) > 0:
                steps[last - 1] = levels[last] / reached - 1
        return steps

    def _advice(self, factor: Factor, positions: Sequence[Position]) -> str:
        if not self._timeline.availability[factor].incomplete(1.0):
            return "raise `missing_limit`"
        sized = all(math.isfinite(size_of(position)) for position in positions)
        return "raise `materiality`" if sized else "choose another period"

    def _lack(self, factor: Factor) -> str:
        availability, series = self._timeline.availability[factor], self._series[factor]
        if availability.missing_share > self._spec.missing_limit:
            part = "all" if availability.missing_share == 1 else f"{availability.missing_share:.1%}"
        else:
            part = "the end" if availability.quoted[0] else "the start"
        first, last = series.ends
        return f"lacks {part} of {self._period} (its {series.frequency} data runs from {first} to {last})"

    def _report(self, holdings: Holdings) -> None:
        span, name = self._spec.at("period"), holdings.portfolio.name
        if proxied := holdings.proxied:
            message = f"{holdings.share_text(proxied)} of the gross value of `{name}` rests on proxies: "
            hint = (
                "a proxy leaves out a position's own risk; the tables `missing` and `proxies` have the detail"
            )
            self._context.warn(Diagnostic("N0830", message + holdings.names(proxied), span, hint))
        if flat := holdings.flat:
            message = (
                f"{holdings.share_text(flat)} of the gross value of `{name}` lacks history and is held flat: "
            )
            hint = "give these positions or their classes a `proxy` to stress them too"
            self._context.warn(
                Diagnostic("W0831", message + holdings.names(flat), self._spec.at("materiality"), hint)
            )

    def _report_old_quotes(self, holdings: Holdings) -> None:
        """About the series that are valued at a quote from before the start or the end, for want of a proxy."""
        read = {holdings.sources[row] for rows in holdings.read.values() for row in rows} if self._old else ()
        if old := [factor for factor in self._old if Source(factor) in read]:
            days = " and ".join(
                period_texts(np.array(self._timeline.availability[old[0]].old_quotes), "daily")
            )
            others = f"; so do {listed(map(str, old[1:]))}" if old[1:] else ""
            message = f"`{old[0]}` lacks an end of {self._period}, and takes its quote of {days}{others}"
            hint = "the moves in between are misplaced; give its positions a `proxy`, or shift the period"
            self._context.warn(Diagnostic("W0856", message, self._spec.at("period"), hint))

    def _report_first_day(self) -> None:
        day = self._timeline.days[0]
        daily = [one for factor in self._held if (one := self._timeline.series[factor]).frequency == "daily"]
        if self._timeline.drops_first_day and any(
            np.ptp(one.as_of(np.array([day - 1, day]))) > 0 for one in daily
        ):
            message = f"{self._period} starts from the close of {self.periods[0]}, and so leaves out that day's move"
            hint = "set `whole_periods = true`, or write the start as a date"
            self._context.warn(Diagnostic("W0857", message, self._spec.at("period"), hint))

    def _report_frequencies(self, holdings: Sequence[Holdings]) -> None:
        proxies = [source.proxy for held in holdings for source in held.sources if source.proxy]
        series = [self._series[factor] for factor in dict.fromkeys([*self._held, *proxies])]
        if len({one.frequency for one in series}) == 1:
            return
        span, guides = self._spec.at("period"), {f: self._guided[f] for f in self._held if f in self._guided}
        if self._spec.between_quotes == "follow" and guides:
            message = f"between their quotes, {listed(map(str, guides))} follow "
            message += listed(dict.fromkeys(str(each.guide) for each in guides.values()))
            self._context.warn(Diagnostic("N0833", message, span))
            series = [one for one in series if one.factor not in guides]
        elif lagging := self._lagging(guides):
            message = (
                f"`{lagging}` keeps its last quote while `{guides[lagging].guide}`, which it tracks, moves on"
            )
            hint = "a hedge then shows a false gain or loss; set `between_quotes = follow`"
            self._context.warn(Diagnostic("W0860", message, span, hint))
            return
        if series and (frequency := coarsest(series)) != "daily":
            names = listed(str(one.factor) for one in series if one.frequency == frequency)
            message = (
                f"{names}: {frequency} data moves by whole periods, so its dates differ from the others'"
            )
            self._context.warn(Diagnostic("N0833", message, span))

    def _lagging(self, guides: Mapping[Factor, Guided]) -> Factor | None:
        """A series of some size whose last quotes give another path than its guide would."""
        small = Materiality(TINY, self._sides[0])
        for factor, (daily, _, move) in guides.items():
            if factor in self._missing or small.is_small([daily]):
                continue
            levels = daily.as_of(self.days)
            path = levels[1:] / levels[0] - 1 if move == "growth" else levels[1:] - levels[0]
            if (np.abs(path - self._own(factor, move)) > _LAGGED_MOVE[move]).any():
                return factor
        return None

    def _missing_table(self, uses: Sequence[tuple[str, str, Source]]) -> pd.DataFrame:
        """Each missing factor once, with the gross value that depends on it."""
        proxies: dict[Factor, dict[str, None]] = defaultdict(dict)
        for _, _, source in uses:
            proxies[source.factor][str(source.proxy)] = None
        rows = []
        for factor in [*self._missing, *self._old]:
            series, share = self._series[factor], self._timeline.availability[factor].missing_share
            sizes = [
                [abs(side.portfolio.positions[i].value) for i in side.holders(factor)] for side in self._sides
            ]
            totals = (sum(map(len, sizes)), float(sum(sizes[0])), float(sum(sizes[-1])))
            rows.append((str(factor), share, *series.ends, *totals, ", ".join(proxies[factor]) or None))
        table = pd.DataFrame(rows, columns=_MISSING_COLUMNS)
        table = table.sort_values("value", ascending=False, kind="stable", ignore_index=True)
        return table if self._spec.versus else table.drop(columns="versus_value")


def _compounded(steps: Floats, move: Move) -> Floats:
    """The move from the start to the end of each step. No beta takes a price below zero."""
    return np.asarray(np.cumsum(steps) if move == "change" else np.cumprod(np.maximum(1 + steps, 0)) - 1)
