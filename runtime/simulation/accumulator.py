"""Sums up any number of paths in bounded memory, with tails that are exact over all of them."""

import numpy as np

from ...compiler.ir.simulation import Simulate
from ..numerics.arrays import Floats, Mask
from ..portfolio.risk import TailRisk, WorstLosses, cases_needed
from ..portfolio.valuation import Book, Moves, factor_moves
from .blocks import Batch
from .inputs import ProjectionInputs
from .paths import Plan

_PROBED = 500  # paths on which valuation is checked, so that one freak among millions is no finding
_VALUED_AT_ONCE = 4_000_000  # positions × paths


class Accumulator:
    """One model's paths under one scenario."""

    def __init__(self, run: Simulate, plan: Plan, inputs: ProjectionInputs, kept: int) -> None:
        self.variables = variables = plan.variables
        self.paths = 0
        self.non_finite = 0
        self.sums = np.zeros((inputs.horizon, len(variables)))
        self.levels = np.empty((inputs.horizon, len(variables), kept))  # of the first paths
        self.adverse = np.array([1 if inputs.history.variables[v].adverse == "up" else -1 for v in variables])
        self.extremes = [WorstLosses(_tail_size(run)) for _ in variables]  # of adverse × final level
        self._modelled = len(plan.modelled)  # a derived variable is undefined only where its formula is

    def add(self, batch: Batch, valued: list[Mask]) -> None:
        """`valued` says for each portfolio on which of the batch's paths its P&L is finite."""
        self.levels[:, :, self.paths : self.paths + batch.levels.shape[2]] = batch.levels
        self.sums += batch.sums
        for worst, sign, final in zip(self.extremes, self.adverse, batch.final, strict=True):
            worst.add(sign * final)
        finite = np.all([*np.isfinite(batch.final[: self._modelled]), *valued], axis=0)
        self.paths += finite.size
        self.non_finite += int((~finite).sum())


class Valuation:
    """One portfolio's P&L on those paths. With none `kept`, it has no contributions either."""

    def __init__(self, run: Simulate, plan: Plan, inputs: ProjectionInputs, book: Book, kept: int) -> None:
        self.paths = 0
        self.pnl = np.empty(kept)  # of the first paths
        self.losses = WorstLosses(_tail_size(run))  # with final levels as details
        self.turned: list[int] = []  # positions whose convexity outweighs their duration on many paths
        self.overdrawn: list[int] = []  # those that `beta` or `duration` takes through a value of zero
        self._book, self._years = book, inputs.years
        self._variables, self._start = plan.variables, inputs.start(plan.variables)
        self._pnl_moments = np.zeros(2)  # the mean, and the sum of squares about it

    def add(self, final: Floats) -> Mask:
        """From levels [variable, path] at the horizon. Gives the paths on which the P&L is finite."""
        moves = self._moves(final)
        pnl = self._book.total_pnl(moves, np, self._years)
        if not self.paths:
            few = Moves(*(half[:, :_PROBED] for half in moves))
            self.turned = self._book.past_turning_point(few)
            self.overdrawn = self._book.beyond_value(few)
        room = self.pnl[self.paths : self.paths + len(pnl)]
        room[:] = pnl[: len(room)]
        finite: Mask = np.isfinite(pnl)
        self.losses.add(np.where(finite, 0 - pnl, np.inf), final if len(self.pnl) else None)
        self._add_moments(pnl)
        self.paths += len(pnl)
        return finite

    @property
    def mean_pnl(self) -> tuple[float, float]:
        """The mean P&L and its standard error."""
        mean, squares = self._pnl_moments
        return float(mean), float(np.sqrt(squares / (self.paths - 1) / self.paths))

    def contributions(self, risk: TailRisk) -> Floats:
        """[position]: each one's mean loss over the paths that make up ES."""
        final, step = self.losses.details, max(1, _VALUED_AT_ONCE // len(self._book.names))
        total = np.zeros(len(self._book.names))
        for part in (slice(first, first + step) for first in range(0, final.shape[1], step)):
            pnl = self._book.position_pnl(self._moves(final[:, part]), np, self._years)
            total -= (pnl * risk.weights[part]).sum(axis=1)
        return total

    def _moves(self, final: Floats) -> Moves:
        return factor_moves(self._book, self._variables, self._start, final)

    def _add_moments(self, pnl: Floats) -> None:
        share = len(pnl) / (self.paths + len(pnl))
        gap = pnl.mean() - self._pnl_moments[0]
        self._pnl_moments += (gap * share, pnl.var() * len(pnl) + gap**2 * self.paths * share)


def _tail_size(run: Simulate) -> int:
    return max(cases_needed(confidence, run.paths) for confidence in run.confidence)
