"""The pricer of cash flows. Those on one curve are summed before they are discounted."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ...compiler.ir.expressions import Factor
from ...compiler.ir.portfolios import Position
from ..numerics.arrays import Floats
from .curves import YieldCurve
from .pools import Pool, pools_of
from .pricers import NO_ROW, Array, Indices, Move, Moves, Pricer, RowOf

INSTANT = 1e-6  # years, or half a minute: 3 × (1 / 12) must reach a flow at 0.25, however each was rounded
_CELLS = 60_000  # times × outcomes that NumPy discounts at once, which then stay in the processor's cache
_BUMP = 1e-6


class Schedule(NamedTuple):
    """What one position is due after today, and how that is discounted."""

    years: Floats  # distinct
    amounts: Floats
    curve: YieldCurve
    moves: Sequence[Factor]  # those of the curve
    spread: float  # today's, in percentage points


@dataclass(frozen=True, eq=False)
class CashflowPricer(Pricer):
    """The cash flows on one curve: what is still due, discounted, plus what was paid, less today's value.

    A holder's terms are its spread today and the number of its schedule.
    """

    curve: YieldCurve
    schedules: Sequence[Schedule]
    pinned: YieldCurve | None = None  # what a scenario puts in place of the curve and its moves

    reads = "change"

    @classmethod
    def for_each_curve(
        cls, positions: Sequence[Position], schedules: Mapping[str, Schedule], row_of: RowOf
    ) -> list["CashflowPricer"]:
        groups: dict[str, list[int]] = defaultdict(list)
        for holder, position in enumerate(positions):
            if position.curve:
                groups[position.curve].append(holder)
        pricers = []
        for holders in groups.values():
            own = [schedules[positions[holder].name] for holder in holders]
            of_curve = list(map(row_of, own[0].moves))
            spreads = (positions[holder].moving_spread for holder in holders)
            rows = np.array([[*of_curve, row_of(each) if each else NO_ROW] for each in spreads], np.intp)
            terms = np.array([(each.spread / 100, number) for number, each in enumerate(own)], float)
            pricers.append(cls(np.array(holders, np.intp), rows, terms, own[0].curve, own))
        return pricers

    @property
    def own_schedules(self) -> list[Schedule]:
        """[holder]"""
        return [self.schedules[int(number)] for number in self.terms[:, 1]]

    def rates(self, years: Array, rows: Indices, changes: Array, xp: ModuleType = np) -> Array:
        """[time, outcome]: the moved curve, without any spread, for a holder that reads `rows` of `changes`."""
        curve, rows = (self.pinned, rows[:0]) if self.pinned else (self.curve, rows[:-1])
        return curve.rates(years, changes[rows], xp)

    def rows_read(self, move: Move) -> Indices:
        rows = self.rows[:, -1:] if self.pinned else self.rows
        return np.unique(rows[(rows != NO_ROW) & (move == self.reads)])

    def values(self, *, gross: bool = False) -> Floats:
        """[holder], today. `gross` counts every flow as if it were received."""
        values = np.empty(len(self.holders))
        for pool, today in self._pools:
            values[pool.members] = (
                (today @ (abs(pool.flows) if gross else pool.flows).T) * pool.weights
            ).sum(axis=0)
        return values

    def sensitivities(self) -> Floats:
        """[holder, 2]: the fall in value for each unit that all discount rates rise, and that the liquid ones do."""
        found = np.empty((len(self.holders), 2))
        up, down = (replace(self.curve, zero_rates=self.curve.zero_rates + by) for by in (_BUMP, -_BUMP))
        for pool, _ in self._pools:
            rates = self.curve.today(pool.years) + self.terms[pool.members, :1]
            falls = pool.flows * pool.years * _discount(rates, pool.years + 1, np)
            passed_on = (up.today(pool.years) - down.today(pool.years)) / (2 * _BUMP)
            found[pool.members] = np.column_stack([falls.sum(axis=1), falls @ passed_on])
        return found

    def netted(self, shares: Floats) -> list[Floats]:
        """[node, sum, time] for each pool, from each position's share [sum, position] in some sums."""
        return [
            (pool.weights[:, None] * shares[:, self.holders[pool.members]]) @ pool.flows
            for pool, _ in self._pools
        ]

    def total_pnl(self, netted: Sequence[Floats], moves: Moves, years: Array, xp: ModuleType) -> Array:
        """[sum, outcome]"""
        pools = zip(self._pools, netted, strict=True)
        return sum(self._pnl(pool, today, flows, moves, years, xp) for (pool, today), flows in pools)

    def pnl(self, moves: Moves, years: Array, xp: ModuleType) -> Array:
        """[holder, outcome]"""
        parts = [
            self._pnl(pool, today, pool.weights[:, :, None] * pool.flows, moves, years, xp)
            for pool, today in self._pools
        ]
        return xp.concatenate(parts)[np.argsort(np.concatenate([pool.members for pool, _ in self._pools]))]

    def paid(self, netted: Sequence[Floats], after: Array, until: Array, xp: ModuleType) -> Array:
        """[sum]"""
        return sum(
            xp.matmul(flows.sum(axis=0), 1.0 * (_is_due(pool.years, after) & ~_is_due(pool.years, until)))
            for (pool, _), flows in zip(self._pools, netted, strict=True)
        )

    def numbers(self) -> list[object]:
        """All that the P&L depends on and that the positions' IR does not hold, as a cache key."""
        pools = [list(pool) for pool, _ in self._pools]
        return [self.curve.numbers(), self.pinned and self.pinned.numbers(), pools]

    def _pnl(
        self, pool: Pool, today: Floats, flows: Floats, moves: Moves, years: Array, xp: ModuleType
    ) -> Array:
        """[row, outcome], for flows [node, row, time]."""
        rows = self.rows[pool.members[0]]
        # A flow that has been paid has no time left, and so stays worth its amount.
        left = xp.where(_is_due(pool.years, years), pool.years - years, 0.0)

        def of_block(changes: Array) -> Array:
            rates = self.rates(left, rows, changes, xp)
            rates = rates if rows[-1] == NO_ROW else rates + changes[rows[-1]] / 100
            return sum(
                xp.matmul(own, _discount(rates + spread, left[:, None], xp) - before[:, None])
                for own, spread, before in zip(flows, pool.spreads, today, strict=True)
            )

        count, size = moves.change.shape[1], max(1, _CELLS // max(1, len(pool.years)))
        with np.errstate(all="ignore"):  # a rate below -100% has no discount factor, for the caller to report
            if xp is not np or count <= size:
                return of_block(moves.change)
            return np.hstack([of_block(moves.change[:, at : at + size]) for at in range(0, count, size)])

    @cached_property
    def _pools(self) -> list[tuple[Pool, Floats]]:
        """Each with today's discount factors [node, time]."""
        (underlyings, followed), schedules = self.underlyings, self.own_schedules
        pools = []
        for members in (np.flatnonzero(followed == number) for number in range(len(underlyings))):
            flows = [(schedules[member].years, schedules[member].amounts) for member in members]
            pools += pools_of(members, self.terms[members, 0], flows)
        with np.errstate(all="ignore"):
            return [
                (p, _discount(self.curve.today(p.years) + p.spreads[:, None], p.years, np)) for p in pools
            ]


def _is_due(times: Floats, years: Array) -> Array:
    """Whether each flow is still to come. One that is due at this very time has been paid."""
    return times > years + INSTANT


def _discount(rates: Array, years: Array, xp: ModuleType) -> Array:
    return xp.exp(-years * xp.log1p(rates))
