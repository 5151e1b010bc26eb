"""The pricer of cash flows. Those on one curve at one spread are summed before they are discounted."""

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


class _Pool(NamedTuple):
    """The holders whose flows share their discount factors."""

    members: Indices  # among the pricer's holders
    rows: Indices  # of `Moves`: the curve's, then the spread's or `NO_ROW`
    spread: float  # a fraction
    years: Floats  # [time], at which any of them has a flow
    flows: Floats  # [member, time]
    today: Floats  # [time]: discount factors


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

    def values(self) -> Floats:
        """[holder], today."""
        values = np.empty(len(self.holders))
        for pool in self._pools:
            values[pool.members] = pool.flows @ pool.today
        return values

    def sensitivities(self) -> Floats:
        """[holder, 2]: the fall in value for each unit that all discount rates rise, and that the liquid ones do."""
        found = np.empty((len(self.holders), 2))
        up, down = (replace(self.curve, zero_rates=self.curve.zero_rates + by) for by in (_BUMP, -_BUMP))
        for pool in self._pools:
            fall = pool.years * pool.today / (1 + self.curve.today(pool.years) + pool.spread)
            passed_on = (up.today(pool.years) - down.today(pool.years)) / (2 * _BUMP)
            found[pool.members] = pool.flows @ np.column_stack([fall, fall * passed_on])
        return found

    def netted(self, shares: Floats) -> list[Floats]:
        """[sum, time] for each pool, from each position's share [sum, position] in some sums."""
        return [shares[:, self.holders[pool.members]] @ pool.flows for pool in self._pools]

    def total_pnl(self, netted: Sequence[Floats], moves: Moves, years: Array, xp: ModuleType) -> Array:
        """[sum, outcome]"""
        pools = zip(self._pools, netted, strict=True)
        return sum(self._pnl(pool, flows, moves, years, xp) for pool, flows in pools)

    def pnl(self, moves: Moves, years: Array, xp: ModuleType) -> Array:
        """[holder, outcome]"""
        parts = [self._pnl(pool, pool.flows, moves, years, xp) for pool in self._pools]
        return xp.concatenate(parts)[np.argsort(np.concatenate([pool.members for pool in self._pools]))]

    def paid(self, netted: Sequence[Floats], after: Array, until: Array, xp: ModuleType) -> Array:
        """[sum]"""
        return sum(
            xp.matmul(flows, 1.0 * (_is_due(pool.years, after) & ~_is_due(pool.years, until)))
            for pool, flows in zip(self._pools, netted, strict=True)
        )

    def numbers(self) -> list[object]:
        """All that the P&L depends on and that the positions' IR does not hold, as a cache key."""
        pools = [list(pool) for pool in self._pools]
        return [self.curve.numbers(), self.pinned and self.pinned.numbers(), pools]

    def _pnl(self, pool: _Pool, flows: Floats, moves: Moves, years: Array, xp: ModuleType) -> Array:
        """[row, outcome], for flows [row, time]."""
        count = moves.change.shape[1]
        size = max(1, _CELLS // max(1, len(pool.years)))
        blocks = [slice(None)]
        if xp is np and count > size:
            blocks = [slice(start, start + size) for start in range(0, count, size)]
        with np.errstate(all="ignore"):  # a rate below -100% has no discount factor, for the caller to report
            gains = (self._worth(pool, moves.change[:, b], years, xp) - pool.today[:, None] for b in blocks)
            return xp.concatenate([xp.matmul(flows, gain) for gain in gains], axis=1)

    def _worth(self, pool: _Pool, changes: Array, years: Array, xp: ModuleType) -> Array:
        """[time, outcome]: what 1 at each time is worth after `years`. Once paid, it stays 1."""
        left = xp.where(_is_due(pool.years, years), pool.years - years, 0.0)
        spread = pool.spread if pool.rows[-1] == NO_ROW else pool.spread + changes[pool.rows[-1]] / 100
        return _discount(self.rates(left, pool.rows, changes, xp) + spread, left[:, None], xp)

    @cached_property
    def _pools(self) -> list[_Pool]:
        alike: dict[tuple[int, float], list[int]] = defaultdict(list)
        for member, key in enumerate(
            zip(self.underlyings[1].tolist(), self.terms[:, 0].tolist(), strict=True)
        ):
            alike[key].append(member)
        return [self._pool(np.array(members, np.intp), spread) for (_, spread), members in alike.items()]

    def _pool(self, members: Indices, spread: float) -> _Pool:
        own = [self.schedules[int(number)] for number in self.terms[members, 1]]
        years, columns = np.unique(np.concatenate([each.years for each in own]), return_inverse=True)
        flows = np.zeros((len(own), len(years)))
        rows = np.repeat(np.arange(len(own)), [len(each.years) for each in own])
        flows[rows, columns] = np.concatenate([each.amounts for each in own])
        with np.errstate(all="ignore"):
            today = _discount(self.curve.today(years) + spread, years, np)
        return _Pool(members, self.rows[members[0]], spread, years, flows, today)


def _is_due(times: Floats, years: Array) -> Array:
    """Whether each flow is still to come. One that is due at this very time has been paid."""
    return times > years + INSTANT


def _discount(rates: Array, years: Array, xp: ModuleType) -> Array:
    return xp.exp(-years * xp.log1p(rates))
