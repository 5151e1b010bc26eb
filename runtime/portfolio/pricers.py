"""Pricers: one for each way in which a position can depend on the market.

A new instrument is a subclass of `LocalPricer`, listed in `LOCAL_PRICERS`.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from types import ModuleType
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.expressions import Factor
from ...compiler.ir.portfolios import Position
from ..numerics.arrays import Floats

Array: TypeAlias = Any  # of NumPy or of JAX
Indices: TypeAlias = NDArray[np.intp]
Move: TypeAlias = Literal["growth", "change"]
RowOf: TypeAlias = Callable[[Factor], int]

NO_ROW = -1  # pads the rows of a holder that reads fewer than others


class Moves(NamedTuple):
    """How the risk factors moved. An entry that no position uses may be NaN or infinite."""

    growth: Array  # [factor, outcome]: the simple return
    change: Array  # [factor, outcome]: in the factor's own unit, so percentage points for a rate

    def take(self, outcomes: slice | Indices) -> "Moves":
        return Moves(self.growth[:, outcomes], self.change[:, outcomes])


@dataclass(frozen=True, eq=False)
class Pricer(ABC):
    """Values one part of all the positions that have it, which are its holders."""

    holders: Indices  # [holder]: positions
    rows: Indices  # [holder, slot]: the rows of `Moves` that each reads
    terms: Floats  # [holder, term]: its amounts and other numbers

    reads: ClassVar[Move]

    def rows_read(self, move: Move) -> Indices:
        """The rows of that half of `Moves` on which some holder depends."""
        return np.unique(self.rows[(self.rows != NO_ROW) & (move == self.reads)])

    def slopes(self) -> Floats | None:
        """[holder, slot]: the P&L's derivatives at no move, or None if they must be found by bumping."""
        return None

    def rerouted(self, routes: Mapping[int, Mapping[int, int]], flat: Collection[int]) -> Self:
        """Without the `flat` positions, and with some rows read in place of others, by position."""
        kept = ~np.isin(self.holders, list(flat))
        holders, rows = self.holders[kept], self.rows[kept]
        for at in np.flatnonzero(np.isin(holders, list(routes))).tolist():
            rows[at] = [routes[int(holders[at])].get(row, row) for row in rows[at].tolist()]
        return replace(self, holders=holders, rows=rows, terms=self.terms[kept])

    @cached_property
    def underlyings(self) -> tuple[Indices, Indices]:
        """[underlying, slot]: the distinct sets of rows. [holder]: which of them each follows."""
        followed = firsts = np.zeros(len(self.holders), np.intp)
        for slot in self.rows.T:  # far quicker than `np.unique` on whole rows
            codes = followed * (slot.max(initial=0) + 2) + slot
            _, firsts, followed = np.unique(codes, return_index=True, return_inverse=True)
        return self.rows[firsts], followed


class LocalPricer(Pricer):
    """P&L in a position's own currency, as a sum of legs: each a holder's size × its underlying's move.

    Holders of one underlying are netted before they are valued. An instrument that cannot be netted gives
    each holder an underlying of its own.
    """

    @classmethod
    @abstractmethod
    def of(cls, positions: Sequence[Position], row_of: RowOf) -> Self:
        """The pricer for those of the positions that have this part."""

    @abstractmethod
    def sizes(self) -> Sequence[Floats]:
        """[holder] for each leg."""

    @abstractmethod
    def unit_pnl(self, moves: Moves, years: float, xp: ModuleType) -> Iterator[Array]:
        """[underlying, outcome] for each leg: the P&L of a size of 1, while `years` pass."""

    def unit_ranges(self, moves: Moves) -> Iterator[Floats]:
        """[2, underlying] for each leg: the lowest and the highest of its `unit_pnl`."""
        return map(_ends, self.unit_pnl(moves, 0.0, np))


def _ends(rows: Floats) -> Floats:
    return np.array([rows.min(axis=1), rows.max(axis=1)])


class PricePricer(LocalPricer):
    """value × `beta` × the return of `price`"""

    reads = "growth"

    @classmethod
    def of(cls, positions: Sequence[Position], row_of: RowOf) -> Self:
        held = ((k, [row_of(p.price)], [p.value * p.beta]) for k, p in enumerate(positions) if p.price)
        return cls(*as_arrays(held, terms=1))

    def sizes(self) -> Sequence[Floats]:
        return [self.terms[:, 0]]

    def unit_pnl(self, moves: Moves, years: float, xp: ModuleType) -> Iterator[Array]:
        yield moves.growth[self.underlyings[0][:, 0]]

    def unit_ranges(self, moves: Moves) -> Iterator[Floats]:
        yield _ends(moves.growth)[:, self.underlyings[0][:, 0]]  # with no copy of the moves

    def slopes(self) -> Floats:
        return self.terms


class YieldPricer(LocalPricer):
    """value × (-`duration` × dy + `convexity` × dy² / 2), where dy sums the changes of the `yield`'s rates"""

    reads = "change"

    @classmethod
    def of(cls, positions: Sequence[Position], row_of: RowOf) -> Self:
        held = (
            (k, list(map(row_of, p.yields)), [p.value, p.duration or 0.0, p.convexity])
            for k, p in enumerate(positions)
            if p.yields
        )
        return cls(*as_arrays(held, terms=3))

    def sizes(self) -> Sequence[Floats]:
        value, duration, convexity = self.terms.T
        return [-value * duration, value * convexity / 2] if convexity.any() else [-value * duration]

    def unit_pnl(self, moves: Moves, years: float, xp: ModuleType) -> Iterator[Array]:
        yield (dy := self._dy(moves))
        if self.terms[:, 2].any():
            yield dy * dy

    def slopes(self) -> Floats:
        return self.sizes()[0][:, None] * _rate_weights(self.rows)

    def past_turning_point(self, moves: Moves) -> Indices:
        """The holders whose yield rises so far that convexity would have them gain from a further rise."""
        _, duration, convexity = self.terms.T
        rise = self._dy(moves).max(axis=1)[self.underlyings[1]]
        turned: Indices = self.holders[(duration > 0) & (convexity > 0) & (convexity * rise > duration)]
        return turned

    def _dy(self, moves: Moves) -> Array:
        """[underlying, outcome], as a fraction. A short yield repeats its first rate, at a weight of zero."""
        rates = self.underlyings[0]
        parts = zip(np.where(rates == NO_ROW, rates[:, :1], rates).T, _rate_weights(rates).T, strict=True)
        return reduce(operator.add, (weights[:, None] * moves.change[rows] for rows, weights in parts))


def _rate_weights(rows: Indices) -> Floats:
    return np.where(rows == NO_ROW, 0.0, 0.01)  # rates are in percent


LOCAL_PRICERS: tuple[type[LocalPricer], ...] = (PricePricer, YieldPricer)


class CurrencyPricer(Pricer):
    """(value + local P&L) × (1 - `hedged`) × the return of `fx`"""

    reads = "growth"

    @classmethod
    def of(cls, positions: Sequence[Position], row_of: RowOf) -> Self:
        held = ((k, [row_of(p.fx)], [p.value, 1 - p.hedged]) for k, p in enumerate(positions) if p.fx)
        return cls(*as_arrays(held, terms=2))

    def slopes(self) -> Floats:
        return self.terms[:, :1] * self.terms[:, 1:]

    def pnl(self, local: Array, moves: Moves) -> Array:
        """[holder, outcome], from the local P&L of all positions."""
        value, unhedged = np.hsplit(self.terms, 2)
        return (value + local[self.holders]) * (unhedged * moves.growth[self.rows[:, 0]])

    def netted(self, pricer: LocalPricer, positions: int) -> list[Floats]:
        """[1 + currency, underlying] for each leg: the summed sizes, then as exposed to each currency."""
        (currencies, held), (underlyings, followed) = self.underlyings, pricer.underlyings
        currency, unhedged = np.zeros(positions, np.intp), np.zeros(positions)
        currency[self.holders], unhedged[self.holders] = 1 + held, self.terms[:, 1]
        legs = []
        for size in pricer.sizes():
            legs.append(sums := np.zeros((1 + len(currencies), len(underlyings))))
            np.add.at(sums[0], followed, size)
            np.add.at(sums, (currency[pricer.holders], followed), size * unhedged[pricer.holders])
        return legs

    def shares(self, positions: int) -> Floats:
        """[1 + currency, position]: ones, then the share of each position that is exposed to each currency."""
        shares = np.zeros((1 + len(self.underlyings[0]), positions))
        shares[0], shares[1 + self.underlyings[1], self.holders] = 1, self.terms[:, 1]
        return shares

    def total_pnl(self, local: Array, moves: Moves) -> Array:
        """[outcome], from the local P&L that is exposed to each currency."""
        return (moves.growth[self.underlyings[0][:, 0]] * (self._exposed[:, None] + local)).sum(axis=0)

    @cached_property
    def _exposed(self) -> Floats:
        """[currency]: the unhedged value."""
        return np.asarray(np.bincount(self.underlyings[1], self.slopes()[:, 0]), float)


def as_arrays(
    held: Iterable[tuple[int, list[int], list[float]]], terms: int
) -> tuple[Indices, Indices, Floats]:
    """A pricer's fields, from each holder's position, rows and terms.

    Only flat lists are kept: thousands of small ones would set off full collections of garbage.
    """
    holders, counts = list[int](), list[int]()
    all_rows, numbers = list[int](), list[float]()
    for holder, rows, own in held:
        holders.append(holder)
        counts.append(len(rows))
        all_rows += rows
        numbers += own
    padded = np.full((len(holders), max([1, *counts])), NO_ROW, np.intp)
    padded[np.arange(padded.shape[1]) < np.array(counts, np.intp)[:, None]] = all_rows
    return np.array(holders, np.intp), padded, np.array(numbers, float).reshape(len(holders), terms)
