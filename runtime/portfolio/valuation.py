"""A portfolio's P&L under given moves of its risk factors: the one valuation that every kind of run uses.

The local pricers and those of cash flows give P&L in each position's own currency. The currency's return
compounds with that, and `pnl` formulas are added last.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import TypeVar

import numpy as np

from ...compiler.ir.expressions import Factor, VariableRef
from ...compiler.ir.portfolios import Position
from ..numerics.arrays import Floats
from .cashflows import CashflowPricer, Schedule
from .curves import YieldCurve
from .formulas import FormulaPricer
from .pricers import (
    LOCAL_PRICERS,
    NO_ROW,
    Array,
    CurrencyPricer,
    Indices,
    LocalPricer,
    Move,
    Moves,
    Pricer,
    YieldPricer,
)

__all__ = ["Book", "Indices", "Moves", "factor_key", "factor_moves"]

P = TypeVar("P", bound=Pricer)


def factor_key(factor: Factor) -> Hashable:
    """Equal for equal factors, and many times quicker to hash and compare."""
    return factor.name if factor.node == "variable" else (factor.data, factor.key)


@dataclass(frozen=True, eq=False)
class Book:
    """Positions as arrays.

    `xp` is `numpy`, or `jax.numpy` for use under `jit` and `grad`. `years` is the time that the moves take.
    """

    factors: tuple[Factor, ...]  # the rows of `Moves`
    names: tuple[str, ...]  # [position]
    classes: tuple[str, ...]
    values: Floats
    local: Sequence[LocalPricer]
    cashflows: Sequence[CashflowPricer]
    currency: CurrencyPricer
    formulas: Sequence[FormulaPricer]

    @classmethod
    def of(cls, positions: Sequence[Position], schedules: Mapping[str, Schedule] | None = None) -> "Book":
        """`schedules` holds, by name, those of the positions with cash flows."""
        rows: dict[Hashable, int] = {}
        factors: list[Factor] = []

        def numbered(factor: Factor) -> int:
            row = rows.setdefault(factor_key(factor), len(factors))
            if row == len(factors):
                factors.append(factor)
            return row

        # Tables list the factors by position, not by pricer. A file's positions share their factors' objects.
        named = {id(f): f for p in positions for f in (p.price, p.fx, *p.yields) if f is not None}
        by_identity = {identity: numbered(factor) for identity, factor in named.items()}

        def row_of(factor: Factor) -> int:
            return numbered(factor) if (row := by_identity.get(id(factor))) is None else row

        local = [pricer.of(positions, row_of) for pricer in LOCAL_PRICERS]
        cashflows = CashflowPricer.for_each_curve(positions, schedules or {}, row_of)
        positions = valued(positions, cashflows)
        currency = CurrencyPricer.of(positions, row_of)
        formulas = FormulaPricer.for_each_shape(positions, row_of)
        return cls(
            factors=tuple(factors),
            names=tuple(p.name for p in positions),
            classes=tuple(p.asset_class for p in positions),
            values=np.array([p.value for p in positions], float),
            local=_in_use(local),
            cashflows=cashflows,
            currency=currency,
            formulas=formulas,
        )

    def rerouted(
        self, added: Sequence[Factor], routes: Mapping[int, Mapping[int, int]], flat: Collection[int]
    ) -> "Book":
        """With more rows, which by `routes` some positions read in place of others. `flat` ones read none."""
        return replace(
            self,
            factors=(*self.factors, *added),
            local=_in_use([pricer.rerouted(routes, flat) for pricer in self.local]),
            cashflows=_in_use([pricer.rerouted(routes, flat) for pricer in self.cashflows]),
            currency=self.currency.rerouted(routes, flat),
            formulas=_in_use([pricer.rerouted(routes, flat) for pricer in self.formulas]),
        )

    def following(self, curves: Mapping[str, YieldCurve]) -> "Book":
        """With some curves pinned to those of a scenario. Today's values stay, so the step is part of any P&L."""
        return replace(self, cashflows=[replace(p, pinned=curves.get(p.curve.name)) for p in self.cashflows])

    def total_pnl(self, moves: Moves, xp: ModuleType = np, years: Array = 0.0) -> Array:
        """[outcome]. Positions are netted first, so the cost follows the factors and formulas alone."""
        local = xp.zeros((1 + len(self.currency.underlyings[0]), moves.growth.shape[1]))
        for pricer, legs in zip(self.local, self._netted, strict=True):
            for sizes, unit in zip(legs, pricer.unit_pnl(moves, years, xp), strict=True):
                if sizes.any():
                    local = local + xp.matmul(sizes, unit)
        for flows, netted in zip(self.cashflows, self._netted_flows, strict=True):
            local = local + flows.total_pnl(netted, moves, years, xp)
        total = local[0]
        if len(self.currency.holders):
            total = total + self.currency.total_pnl(local[1:], moves)
        for formulas in self.formulas:
            total = total + formulas.pnl(moves, xp).sum(axis=0)
        return total

    def position_pnl(self, moves: Moves, xp: ModuleType = np, years: Array = 0.0) -> Array:
        """[position, outcome]"""
        pnl = xp.zeros((len(self.names), moves.growth.shape[1]))
        for pricer in self.local:
            for size, unit in zip(pricer.sizes(), pricer.unit_pnl(moves, years, xp), strict=True):
                if size.any():
                    pnl = _add(pnl, pricer.holders, size[:, None] * unit[pricer.underlyings[1]])
        for flows in self.cashflows:
            pnl = _add(pnl, flows.holders, flows.pnl(moves, years, xp))
        if len(self.currency.holders):
            pnl = _add(pnl, self.currency.holders, self.currency.pnl(pnl, moves))
        for formulas in self.formulas:
            pnl = _add(pnl, formulas.holders, formulas.pnl(moves, xp))
        return pnl

    def paid(
        self, after_years: Array, to_years: Array, xp: ModuleType = np, moves: Moves | None = None
    ) -> Array:
        """The total of the cash flows due after some years and up to some more, signed as in their tables.

        With `moves` it is [outcome], at the moved exchange rates, as the P&L counts it.
        """
        local = xp.zeros(1 + len(self.currency.underlyings[0]))
        for flows, netted in zip(self.cashflows, self._netted_flows, strict=True):
            local = local + flows.paid(netted, after_years, to_years, xp)
        if moves is None:
            return local[0]
        return local[0] + xp.matmul(local[1:], moves.growth[self.currency.underlyings[0][:, 0]])

    def slopes(self) -> Moves:
        """[factor] each: the total's derivatives at no move, leaving out what needs `rows_to_bump`."""
        totals = Moves(*np.zeros((2, len(self.factors))))
        for pricer in self._pricers:
            if (slopes := pricer.slopes()) is not None:
                read, total = pricer.rows != NO_ROW, getattr(totals, pricer.reads)
                total += np.bincount(pricer.rows[read], slopes[read], len(self.factors))
        return totals

    def rows_read(self, move: Move, kind: type[Pricer] = Pricer) -> Indices:
        """The rows of that half of `Moves` on which some position depends, through that kind of pricer."""
        return _union([pricer.rows_read(move) for pricer in self._pricers if isinstance(pricer, kind)])

    @property
    def curves(self) -> list[str]:
        """The curves on which some position has cash flows."""
        return [pricer.curve.name for pricer in self.cashflows]

    def rows_to_bump(self, move: Move) -> Indices:
        """The rows that are read by a pricer which does not know its derivatives."""
        return _union([pricer.rows_read(move) for pricer in self._pricers if pricer.slopes() is None])

    def links(self) -> tuple[Indices, Indices]:
        """Each row that a position reads, and that position: by row, then by position, each pair once."""
        count = max(1, len(self.names))
        codes = [(p.rows * count + p.holders[:, None])[p.rows != NO_ROW] for p in self._pricers]
        return np.divmod(_union(codes), count)

    @property
    def with_formulas(self) -> list[int]:
        """The positions that have a `pnl`."""
        return list(_union([formulas.holders for formulas in self.formulas]).tolist())

    def past_turning_point(self, moves: Moves) -> list[int]:
        """The positions whose yield rises so far that convexity would have them gain from a further rise."""
        turned = [p.past_turning_point(moves) for p in self.local if isinstance(p, YieldPricer)]
        return list(_union(turned).tolist())

    def beyond_value(self, moves: Moves) -> list[int]:
        """The positions that some move takes through zero: an asset to a debt, or a debt to an asset."""
        sign, lowest = np.sign(self.values), np.abs(self.values)
        for pricer in self.local:  # each leg at its worst, which clears nearly all positions cheaply
            for size, ends in zip(pricer.sizes(), pricer.unit_ranges(moves), strict=True):
                gains = sign[pricer.holders] * size * ends[:, pricer.underlyings[1]]
                lowest[pricer.holders] += gains.min(axis=0)
        lowest[self.with_formulas] = 0  # a formula may be there to set the limit
        if not (suspects := np.flatnonzero(lowest < 0).tolist()):
            return []
        legs = [
            (pricer, sign[pricer.holders] * size, unit)
            for pricer in self.local
            for size, unit in zip(pricer.sizes(), pricer.unit_pnl(moves, 0.0, np), strict=True)
        ]

        def crosses(position: int) -> bool:
            left = abs(self.values[position]) * (1 + 1e-9)
            for pricer, size, unit in legs:
                for at in np.flatnonzero(pricer.holders == position):
                    left = left + size[at] * unit[pricer.underlyings[1][at]]
            return bool(np.min(left) < 0)

        return list(filter(crosses, suspects))

    @property
    def _pricers(self) -> list[Pricer]:
        return [*self.local, *self.cashflows, self.currency, *self.formulas]

    @cached_property
    def _netted(self) -> list[list[Floats]]:
        return [self.currency.netted(pricer, len(self.names)) for pricer in self.local]

    @cached_property
    def _netted_flows(self) -> list[list[Floats]]:
        shares = self.currency.shares(len(self.names))
        return [pricer.netted(shares) for pricer in self.cashflows]


def factor_moves(book: Book, variables: Sequence[str], start: Floats, final: Array) -> Moves:
    """How a book's factors moved, from the `start` [variable] and `final` [variable, path] levels of `variables`."""
    rows = np.array(
        [variables.index(f.name) for f in book.factors if isinstance(f, VariableRef)], dtype=np.intp
    )
    before = start[rows, None]
    change = final[rows] - before
    # A level of zero has no growth. A run refuses a position that needs it.
    return Moves(growth=change / np.where(before == 0, 1, before), change=change)


def valued(positions: Sequence[Position], pricers: Sequence[CashflowPricer]) -> tuple[Position, ...]:
    """The positions, with the present value of those that have cash flows."""
    found = list(positions)
    for pricer in pricers:
        for holder, value in zip(pricer.holders.tolist(), pricer.values().tolist(), strict=True):
            found[holder] = found[holder].model_copy(update={"worth": value})
    return tuple(found)


def _in_use(pricers: list[P]) -> list[P]:
    return [pricer for pricer in pricers if len(pricer.holders)]


def _union(parts: Sequence[Indices]) -> Indices:
    ordered = np.sort(
        np.concatenate([np.empty(0, np.intp), *parts])
    )  # several times quicker than `np.unique`
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]


def _add(pnl: Array, holders: Indices, amounts: Array) -> Array:
    if not isinstance(pnl, np.ndarray):
        return pnl.at[holders].add(amounts)
    pnl[holders] += amounts
    return pnl
