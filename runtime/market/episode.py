"""The moves of a historical period, backfilled from proxies where history is missing."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...compiler.ir.base import PeriodRange
from ...compiler.ir.expressions import Constant, Expression, Factor, Operation, PositionValue, factors_in
from ...compiler.ir.market import Replay
from ...compiler.ir.portfolios import Position
from ...dsl.diagnostics import Diagnostic, Mistakes, error, listed
from ..context import Context
from ..data.periods import to_period
from ..numerics.arrays import Floats
from ..portfolio.pricers import Move
from ..portfolio.valuation import Moves
from ..results.tables import Tables
from .data_quality import check_quality
from .exposures import Exposures
from .history import MOVES, coarsest, load
from .holdings import Holdings
from .proxies import Betas, Source, assign, without_proxy
from .timeline import Timeline

_MISSING_COLUMNS = ["factor", "missing_share", "first", "last", "positions", "value", "versus_value", "proxy"]


class HistoricalScenario:
    """A period of history, for the portfolios of one replay."""

    def __init__(
        self, spec: Replay, period: PeriodRange, sides: Sequence[Exposures], context: Context
    ) -> None:
        self._spec, self._period, self._sides, self._context = spec, period, sides, context
        self._held = list(dict.fromkeys(factor for side in sides for factor in side.factors))
        self._series = load(context, [*self._held, *(proxy for side in sides for proxy in side.proxies)])
        self._timeline = Timeline(period, self._series, self._held, context.program)
        self._betas = Betas(self._series, context)
        self._check_period()
        availability = self._timeline.availability
        self._missing = dict.fromkeys(f for f in self._held if availability[f].incomplete(spec.missing_limit))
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
        for side, (holdings, _) in zip(self._sides, stressed, strict=True):
            self._report(holdings)
            for finding in check_quality(side, self._series, self._timeline.days):
                self._context.warn(finding)
        self._report_frequencies([holdings for holdings, _ in stressed])
        return stressed

    def tables(self, holdings: Sequence[Holdings]) -> Tables:
        uses = [use for held in holdings for use in held.proxy_uses()]
        return {"missing": self._missing_table(uses), "proxies": self._betas.table(uses)}

    def _check_period(self) -> None:
        availabilities = self._timeline.availability.values()
        has_start = any(availability.quoted[0] for availability in availabilities)
        if has_start and not all(availability.lacks_end for availability in availabilities):
            return
        extents = "; ".join(series.extent for series in list(self._series.values())[:3])
        end = to_period(self._period.end, "daily").ordinal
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
            if _size(positions[holder]) >= threshold:
                for factor in factors:
                    stranded[factor].append(positions[holder])
        return Holdings(side, proxied, uncovered)

    def _moves(self, holdings: Holdings, mistakes: Mistakes) -> Moves:
        moves = Moves(*np.zeros((2, len(holdings.sources), len(self.periods))))
        for move, rows in zip(MOVES, (moves.growth, moves.change), strict=True):
            for row in holdings.read[move]:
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
        needed, cover = (
            timeline.spread(factor, timeline.availability[factor].unknown),
            timeline.availability[proxy],
        )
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
        if move == "change":
            return np.cumsum(steps, dtype=float)
        return np.asarray(np.cumprod(np.maximum(1 + steps, 0)) - 1)  # no beta takes a price below zero

    def _advice(self, factor: Factor, positions: Sequence[Position]) -> str:
        if not self._timeline.availability[factor].incomplete(1.0):
            return "raise `missing_limit`"
        sized = all(math.isfinite(_size(position)) for position in positions)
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
            message = f"{holdings.share(proxied):.1%} of the gross value of `{name}` rests on proxies: "
            hint = (
                "a proxy leaves out a position's own risk; the tables `missing` and `proxies` have the detail"
            )
            self._context.warn(Diagnostic("N0830", message + holdings.names(proxied), span, hint))
        if flat := holdings.flat:
            message = (
                f"{holdings.share(flat):.1%} of the gross value of `{name}` lacks history and is held flat: "
            )
            hint = "give these positions or their classes a `proxy` to stress them too"
            self._context.warn(
                Diagnostic("W0831", message + holdings.names(flat), self._spec.at("materiality"), hint)
            )

    def _report_frequencies(self, holdings: Sequence[Holdings]) -> None:
        proxies = [source.proxy for held in holdings for source in held.sources if source.proxy]
        series = [self._series[factor] for factor in dict.fromkeys([*self._held, *proxies])]
        if len({one.frequency for one in series}) > 1:
            frequency = coarsest(series)
            names = listed(str(one.factor) for one in series if one.frequency == frequency)
            message = (
                f"{names}: {frequency} data moves by whole periods, so its dates differ from the others'"
            )
            self._context.warn(Diagnostic("N0833", message, self._spec.at("period")))

    def _missing_table(self, uses: Sequence[tuple[str, str, Source]]) -> pd.DataFrame:
        """Each missing factor once, with the gross value that depends on it."""
        proxies: dict[Factor, dict[str, None]] = defaultdict(dict)
        for _, _, source in uses:
            proxies[source.factor][str(source.proxy)] = None
        rows = []
        for factor in self._missing:
            series, share = self._series[factor], self._timeline.availability[factor].missing_share
            sizes = [
                [abs(side.portfolio.positions[i].value) for i in side.holders(factor)] for side in self._sides
            ]
            totals = (sum(map(len, sizes)), float(sum(sizes[0])), float(sum(sizes[-1])))
            rows.append((str(factor), share, *series.ends, *totals, ", ".join(proxies[factor]) or None))
        table = pd.DataFrame(rows, columns=_MISSING_COLUMNS)
        table = table.sort_values("value", ascending=False, kind="stable", ignore_index=True)
        return table if self._spec.versus else table.drop(columns="versus_value")


def _size(position: Position) -> float:
    """For `materiality`. A swap or an option may be worth nothing today, so its value is no measure of it."""
    if position.pnl and any(factors_in(position.pnl)) and not _scales_with_value(position.pnl):
        return math.inf
    return abs(position.value) * max(1.0, abs(position.beta))


def _scales_with_value(formula: Expression) -> bool:
    if not isinstance(formula, Operation):
        return isinstance(formula, PositionValue) or (isinstance(formula, Constant) and formula.value == 0)
    parts = [_scales_with_value(part) for part in formula.arguments]
    return parts[0] if formula.function == "/" else any(parts) if formula.function == "*" else all(parts)
