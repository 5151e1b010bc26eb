"""A scenario's shocks, applied directly to the latest levels with no model in between."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...compiler.ir.data import Variable
from ...compiler.ir.expressions import Column, Factor, VariableRef
from ...compiler.ir.market import Replay
from ...compiler.ir.scenarios import Follow, Move, Path, Scenario, Shock
from ...dsl.diagnostics import Diagnostic, Mistakes, error, listed
from ..context import Context
from ..curves.findings import about_unused_curves
from ..curves.loading import pinned_curves
from ..numerics.arrays import Floats
from ..portfolio.pricers import YieldPricer
from ..portfolio.valuation import Moves
from ..results.tables import Tables
from ..scenarios.sizes import shocked_level
from .data_quality import Stretch, check_jumps, check_units
from .exposures import Exposures
from .history import MOVES, coarsest, ingredients, load, period_texts
from .holdings import Holdings
from .proxies import backfilled


class HypotheticalScenario:
    """A scenario, for the portfolios of one replay. A variable whose moves are over stays where it is."""

    def __init__(
        self, spec: Replay, scenario: Scenario, sides: Sequence[Exposures], context: Context
    ) -> None:
        self._spec, self._scenario, self._sides, self._context = spec, scenario, sides, context
        self._curves = pinned_curves(scenario, {name for side in sides for name in side.book.curves}, context)
        self._held = list(dict.fromkeys(factor for side in sides for factor in side.factors))
        self._shocked = self._factors_shocked()
        self._moved = {factor: self._shocked[factor] for factor in self._held if factor in self._shocked}
        used = {move.variable: move for move in self._moved.values()}
        self._series = load(context, [VariableRef(name=name) for name in used])
        mistakes = Mistakes()
        self._levels: dict[str, Floats] = {}  # [step], from the latest observation at step 0
        for name, move in used.items():
            with mistakes.caught():
                self._levels[name] = self._path(move)
        mistakes.raise_any()
        self.periods: Sequence[str | None] = [None] * max(map(len, self._levels.values()), default=2)

    def stress(self) -> list[tuple[Holdings, Moves]]:
        """Each portfolio, with its moves from today to each step."""
        self._report()
        self._check_latest_levels()
        sides = (Holdings(side, curves=self._curves) for side in self._sides)
        return [(holdings, self._moves(holdings)) for holdings in sides]

    def tables(self, holdings: Sequence[Holdings]) -> Tables:
        return {}

    def _factors_shocked(self) -> dict[Factor, Move]:
        """A shock to a variable also moves positions that name its series directly."""
        moves: dict[Factor, Move] = {}
        for move in self._scenario.moves:
            moves[VariableRef(name=move.variable)] = move
            column = self._context.program.variables[move.variable].expression
            first = moves.setdefault(column, move) if isinstance(column, Column) else move
            if first is not move and column in self._held:
                message = (
                    f"`{column}` is both `{first.variable}` and `{move.variable}`, and moves as the first"
                )
                hint = "write the position on one of the two variables"
                self._context.warn(Diagnostic("W0839", message, move.span, hint))
        return moves

    def _moves(self, holdings: Holdings) -> Moves:
        moves = Moves(*np.zeros((2, len(holdings.sources), len(self.periods))))
        for row, source in enumerate(holdings.sources):
            if not (move := self._moved.get(source.factor)):
                continue
            levels = self._levels[move.variable]
            levels = np.pad(levels, (0, len(self.periods) - len(levels)), mode="edge")
            moves.change[row] = levels - levels[0]
            if row in holdings.read["growth"]:
                if levels[0] <= 0:
                    series = self._series[VariableRef(name=move.variable)]
                    raise series.not_positive(series.periods[-1])
                moves.growth[row] = levels / levels[0] - 1
        return moves

    def _path(self, move: Move) -> Floats:
        variable = self._context.program.variables[move.variable]
        today = float(self._series[VariableRef(name=move.variable)].levels[-1])
        if isinstance(move, Path):
            return np.array([today, *move.levels])
        if isinstance(move, Follow):
            return self._followed(move)
        levels = _shocked(variable, today, shocked_level(move, today, None, self._context), move)
        if variable.floor is not None and levels[-1] < variable.floor:
            message = f"the shock would take `{variable.name}` to {levels[-1]:g}; it stops at its floor"
            self._context.warn(Diagnostic("N0836", message, move.span))
            return np.maximum(levels, min(today, variable.floor))
        return levels

    def _followed(self, move: Follow) -> Floats:
        frequency = coarsest(self._series.values())
        history = self._series[VariableRef(name=move.variable)].coarsened(frequency)
        table = self._context.data.followed(move.variable, move.data, frequency, move.span).dropna()
        ahead = table[table.index.asi8 > history.periods[-1]]
        if ahead.empty:
            [last] = period_texts(history.periods[-1:], frequency)
            message = f"`{move.data}` has no value of `{move.variable}` after {last}, where its history ends"
            raise error("E0801", message, move.span, "a followed table must lie ahead of the history")
        return np.array([history.levels[-1], *ahead])

    def _check_latest_levels(self) -> None:
        """A move to a stated level is measured from the last quote, so that must be sound and in the same unit."""
        latest, yields = [], {}
        for book in (side.book for side in self._sides):
            for kind in MOVES:
                for row in book.rows_read(kind):
                    move = self._moved.get(book.factors[row])
                    if move and not (isinstance(move, Shock) and move.mode == "by"):
                        series = self._series[VariableRef(name=move.variable)]
                        latest.append(Stretch(series, kind, series.days[-1] - 1, series.days[-1]))
                        if row in book.rows_read(kind, YieldPricer):
                            yields[series.factor] = series
        for finding in (*check_jumps(latest), *check_units(yields.values())):
            self._context.warn(finding)

    def _report(self) -> None:
        scenario, span, warn = self._scenario, self._spec.at("scenario"), self._context.warn
        if scenario.volatilities or scenario.propagate:
            message = (
                f"a replay draws nothing, so `volatility` and `propagate` in `{scenario.name}` have no effect"
            )
            warn(Diagnostic("W0834", message, span, "use a `simulate` run for these"))
        if self._moved:
            self._context.warn_all(about_unused_curves(scenario, self._curves))
        books = [side.book.following(self._curves) for side in self._sides]
        live = {book.factors[row] for book in books for kind in MOVES for row in book.rows_read(kind)}
        unmoved = [factor for factor in self._held if factor in live and factor not in self._moved]
        hint = (
            "shock the variables that the positions name, or pass the shocks through a model with `simulate`"
        )
        if not (self._moved or self._curves):
            message = f"`{scenario.name}` moves nothing that the positions depend on"
            warn(Diagnostic("W0834", message, span, hint))
        elif unmoved:
            own = self._sides[0]
            share = Holdings(own).share(own.affected(unmoved))
            message = (
                f"`{scenario.name}` leaves {listed(map(str, unmoved))} unchanged, "
                f"which bears on {share:.1%} of the gross value of `{own.portfolio.name}`"
            )
            warn(Diagnostic("N0835", message, span, hint))
            self._report_ties(unmoved)

    def _report_ties(self, unmoved: Sequence[Factor]) -> None:
        """The spec says that these move with a shocked variable, so a reader may well think that they did."""
        tied: dict[str, list[str]] = defaultdict(list)
        for factor in unmoved:
            if leader := next(filter(self._shocked.__contains__, self._leaders(factor)), None):
                tied[self._shocked[leader].variable].append(str(factor))
        for variable, names in tied.items():
            message = (
                f"`{self._scenario.name}` moves `{variable}` but not what is tied to it: {listed(names)}"
            )
            hint = "a replay passes no shock through a proxy or a formula; shock these too, if only by 0"
            self._context.warn(Diagnostic("W0839", message, self._spec.at("scenario"), hint))

    def _leaders(self, factor: Factor) -> Iterator[Factor]:
        """What a factor is computed from, and its proxies."""
        program = self._context.program
        yield from ingredients(factor, program)
        for side in self._sides:
            for holder in side.holders(factor):
                source = backfilled(side.portfolio.positions[holder], factor, program)
                if source and source.proxy:
                    yield source.proxy


def _shocked(variable: Variable, today: float, target: float, shock: Shock) -> Floats:
    """Levels from step 0 until the shock has its full size, in equal steps of the transformed variable."""
    done = np.clip((np.arange(shock.start + shock.over) - shock.start + 1) / shock.over, 0, 1)
    first, last = today + variable.shift, target + variable.shift
    if variable.logged and first > 0 and last > 0:
        return np.asarray(first * (last / first) ** done - variable.shift)
    return today + done * (target - today)
