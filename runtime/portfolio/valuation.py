"""A portfolio's P&L under given moves of its risk factors: the one valuation that every kind of run uses.

A position's own return is beta × the growth of `price`, plus -duration × dy + convexity × dy² / 2.
The growth of `fx` compounds with that on the unhedged share, and a `pnl` formula is added last.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from types import ModuleType
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.expressions import Constant, Expression, Factor, Operation, PositionValue, factors_in
from ...compiler.ir.portfolios import Position
from ..numerics.arrays import Floats

Array: TypeAlias = Any  # of NumPy or of JAX
Indices: TypeAlias = NDArray[np.intp]
RowOf: TypeAlias = Callable[[Factor], int]
# A formula without its particulars: (function, *arguments), with leaves such as ("number", slot).
Shape: TypeAlias = tuple[Any, ...]

_NONE = -1  # in place of a row of `Moves`
_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


class Moves(NamedTuple):
    """How the risk factors moved. An entry that no position uses may be NaN or infinite."""

    growth: Array  # [factor, case]: the simple return
    change: Array  # [factor, case]: in the factor's own unit, so percentage points for a rate


@dataclass(frozen=True, eq=False)
class _Leg:
    """One way of depending on the market. Positions that follow the same thing share a source."""

    sources: Indices  # [source, part]: rows of `Moves`. Only a yield has several parts.
    holders: Indices  # [holder]: positions
    source: Indices  # [holder]: among `sources`
    size: Floats  # [holder]

    @classmethod
    def of(cls, rows: Indices, sizes: Floats) -> "_Leg":
        """`rows` is [position, part] and `sizes` is [position]."""
        holders = np.flatnonzero(rows[:, 0] != _NONE)
        source = np.zeros(len(holders), np.intp)
        for part in rows[holders].T:  # far quicker than `np.unique` on whole rows
            code = source * (part.max(initial=0) + 2) + part
            _, firsts, source = np.unique(code, return_index=True, return_inverse=True)
        return cls(rows[holders[firsts]], holders, source, sizes[holders])

    def netted(self, fx: "_Leg", positions: int) -> Floats:
        """[1 + currency, source]: the summed sizes of all positions, then as exposed to each currency."""
        currency, unhedged = np.zeros(positions, np.intp), np.zeros(positions)
        currency[fx.holders], unhedged[fx.holders] = 1 + fx.source, fx.size
        sums = np.zeros((1 + len(fx.sources), len(self.sources)))
        np.add.at(sums[0], self.source, self.size)
        np.add.at(sums, (currency[self.holders], self.source), self.size * unhedged[self.holders])
        return sums


@dataclass(frozen=True, eq=False)
class _Formulas:
    """The `pnl` formulas of one shape, evaluated together."""

    shape: Shape
    holders: Indices  # [holder]
    numbers: Floats  # [holder, slot]
    rows: Indices  # [holder, slot]

    def pnl(self, moves: Moves, xp: ModuleType) -> Array:
        """[holder, case]. Where a formula is undefined the result is not finite, for the caller to report."""
        with np.errstate(all="ignore"):
            pnl = self._evaluate(self.shape, moves, xp)
        return xp.broadcast_to(pnl, (len(self.holders), moves.growth.shape[1]))

    def _evaluate(self, shape: Shape, moves: Moves, xp: ModuleType) -> Array:
        function, *parts = shape
        if function == "number":
            numbers = self.numbers[:, parts[0], None]
            return numbers[0, 0] if (numbers == numbers[0]).all() else numbers
        if function in ("growth", "change"):
            return getattr(moves, function)[self.rows[:, parts[0]]]
        arguments = [self._evaluate(part, moves, xp) for part in parts]
        if function in _OPERATORS:
            return reduce(_OPERATORS[function], arguments)
        if function == "mean":
            return sum(arguments) / len(arguments)
        if function in ("min", "max"):
            return reduce(xp.minimum if function == "min" else xp.maximum, arguments)
        return -arguments[0] if function == "negate" else getattr(xp, function)(arguments[0])


def _shape(formula: Expression, value: float, numbers: list[float], factors: list[Factor]) -> Shape:
    """The shape of a formula. Its numbers and factors are appended to the lists, slot by slot."""
    if isinstance(formula, Constant | PositionValue):
        numbers.append(formula.value if isinstance(formula, Constant) else value)
        return ("number", len(numbers) - 1)
    assert isinstance(formula, Operation), "the compiler admits a factor only inside `change` or `growth`"
    if formula.function in ("growth", "change"):
        factors.extend(factors_in(formula))
        return (formula.function, len(factors) - 1)
    return (formula.function, *(_shape(part, value, numbers, factors) for part in formula.arguments))


def _slots(shape: Shape, function: str) -> list[int]:
    """The slots whose `growth`, or whose `change`, a formula reads."""
    if shape[0] == function:
        return [shape[1]]
    return [slot for part in shape[1:] if isinstance(part, tuple) for slot in _slots(part, function)]


def _formulas(positions: Sequence[Position], row_of: RowOf) -> list[_Formulas]:
    groups: dict[Shape, list[tuple[int, list[float], list[int]]]] = defaultdict(list)
    for holder, position in enumerate(positions):
        if position.pnl is not None:
            numbers: list[float] = []
            factors: list[Factor] = []
            shape = _shape(position.pnl, position.value, numbers, factors)
            groups[shape].append((holder, numbers, [row_of(factor) for factor in factors]))
    columns = {shape: list(zip(*members, strict=True)) for shape, members in groups.items()}
    return [
        _Formulas(shape, np.array(holders, np.intp), np.array(numbers, float), np.array(rows, np.intp))
        for shape, (holders, numbers, rows) in columns.items()
    ]


@dataclass(frozen=True, eq=False)
class _Terms:
    """What the positions state. Arrays are [position], or [position, part] for rows of `Moves`."""

    names: tuple[str, ...]
    classes: tuple[str, ...]
    values: Floats
    beta: Floats
    duration: Floats
    convexity: Floats
    hedged: Floats
    rows: Indices  # the price, the currency, then the parts of the yield
    formulas: list[_Formulas]

    @classmethod
    def of(cls, positions: Sequence[Position], row_of: RowOf) -> "_Terms":
        width = 2 + max([1, *(len(p.yields) for p in positions)])
        rows = [_NONE] * (len(positions) * width)
        for start, p in zip(range(0, len(rows), width), positions, strict=True):
            for place, factor in enumerate((p.price, p.fx, *p.yields), start):
                if factor is not None:
                    rows[place] = row_of(factor)
        return cls(
            names=tuple(p.name for p in positions),
            classes=tuple(p.asset_class for p in positions),
            values=np.array([p.value for p in positions], float),
            beta=np.array([p.beta for p in positions], float),
            duration=np.array([p.duration or 0.0 for p in positions], float),
            convexity=np.array([p.convexity for p in positions], float),
            hedged=np.array([p.hedged for p in positions], float),
            rows=np.array(rows, np.intp).reshape(-1, width),
            formulas=_formulas(positions, row_of),
        )


def factor_key(factor: Factor) -> Hashable:
    """Equal for equal factors, and many times quicker to hash and compare."""
    return factor.name if factor.node == "variable" else (factor.data, factor.key)


class Book:
    """Positions as arrays. `xp` is `numpy`, or `jax.numpy` for use under `jit` and `grad`."""

    def __init__(self, terms: _Terms, factors: Sequence[Factor]) -> None:
        self.factors = tuple(factors)  # the rows of `Moves`
        self.names, self.classes, self.values = terms.names, terms.classes, terms.values
        self._terms, self._formulas = terms, terms.formulas
        prices, currencies, rates = np.hsplit(terms.rows, [1, 2])
        self._legs = (
            _Leg.of(prices, terms.values * terms.beta),
            _Leg.of(rates, -terms.values * terms.duration),
            _Leg.of(rates, terms.values * terms.convexity / 2),
        )
        self._fx = _Leg.of(currencies, 1 - terms.hedged)
        self._netted = [leg.netted(self._fx, len(self.names)) for leg in self._legs]
        unhedged = self._fx.size * self.values[self._fx.holders]
        self._foreign = np.bincount(self._fx.source, unhedged, len(self._fx.sources))  # [currency]
        self.prices = self._legs[0].sources[:, 0]  # the rows that are some position's `price`
        self.currencies = self._fx.sources[:, 0]  # the rows that are some position's `fx`
        # [yield, part]. A yield with fewer parts than the others repeats its first, at a weight of zero.
        yields = self._legs[1].sources
        self.rates = np.where(yields == _NONE, yields[:, :1], yields)
        self._rate_weights = np.where(yields == _NONE, 0.0, 0.01)

    @classmethod
    def of(cls, positions: Sequence[Position]) -> "Book":
        rows: dict[Hashable, int] = {}
        factors: list[Factor] = []

        def row_of(factor: Factor) -> int:
            row = rows.setdefault(factor_key(factor), len(factors))
            if row == len(factors):
                factors.append(factor)
            return row

        return cls(_Terms.of(positions, row_of), factors)

    def rerouted(
        self, added: Sequence[Factor], routes: Mapping[int, Mapping[int, int]], flat: Collection[int]
    ) -> "Book":
        """With more rows, which by `routes` some positions read in place of others. `flat` ones read none."""

        def reroute(rows: Indices, holders: Indices) -> Indices:
            rows = rows.copy()
            for at in np.flatnonzero(np.isin(holders, list(routes))).tolist():
                rows[at] = [routes[int(holders[at])].get(row, row) for row in rows[at].tolist()]
            return rows

        rows, formulas = reroute(self._terms.rows, np.arange(len(self.names))), []
        rows[list(flat)] = _NONE
        for group in self._formulas:
            if (moving := ~np.isin(group.holders, list(flat))).any():
                holders, numbers = group.holders[moving], group.numbers[moving]
                formulas.append(
                    _Formulas(group.shape, holders, numbers, reroute(group.rows[moving], holders))
                )
        return Book(replace(self._terms, rows=rows, formulas=formulas), [*self.factors, *added])

    def links(self) -> tuple[Indices, Indices]:
        """Each row that a position reads, and that position: by row, then by position, each pair once."""
        count = max(1, len(self.names))
        tables = [
            (self._terms.rows, np.arange(len(self.names))),
            *((f.rows, f.holders) for f in self._formulas),
        ]
        codes = [(rows * count + holders[:, None])[rows != _NONE] for rows, holders in tables]
        return np.divmod(np.unique(np.concatenate(codes)), count)

    @property
    def with_formulas(self) -> list[int]:
        """The positions that have a `pnl`."""
        return sorted(holder for group in self._formulas for holder in group.holders.tolist())

    def rows_read(self, move: Literal["growth", "change"]) -> Indices:
        """The rows of that half of `Moves` on which some position depends."""
        direct = [self.prices, self.currencies] if move == "growth" else [self.rates.ravel()]
        return np.unique(np.concatenate([*direct, self.rows_in_formulas(move)]))

    def rows_in_formulas(self, move: Literal["growth", "change"]) -> Indices:
        rows = [formulas.rows[:, _slots(formulas.shape, move)].ravel() for formulas in self._formulas]
        return np.unique(np.concatenate([np.empty(0, np.intp), *rows]))

    def slopes(self) -> Moves:
        """[factor] each: the total's derivatives at no move, leaving out `pnl` formulas."""
        slopes = Moves(*np.zeros((2, len(self.factors))))
        slopes.growth[self.prices] += self._netted[0][0]
        slopes.growth[self.currencies] += self._foreign
        np.add.at(slopes.change, self.rates, self._netted[1][0][:, None] * self._rate_weights)
        return slopes

    def past_turning_point(self, moves: Moves) -> list[int]:
        """The positions whose yield rises so far that convexity would have them gain from a further rise."""
        if not len(self.rates):
            return []
        leg, terms = self._legs[1], self._terms
        rise = self._leg_moves(moves)[1].max(axis=1)[leg.source]
        duration, convexity = terms.duration[leg.holders], terms.convexity[leg.holders]
        return list(leg.holders[(duration > 0) & (convexity > 0) & (convexity * rise > duration)].tolist())

    def total_pnl(self, moves: Moves, xp: ModuleType = np) -> Array:
        """[case]. Positions are netted first, so the cost follows the factors and formulas alone."""
        own = xp.zeros((1 + len(self.currencies), moves.growth.shape[1]))
        for netted, move in zip(self._netted, self._leg_moves(moves), strict=True):
            if netted.any():
                own = own + xp.matmul(netted, move)
        total = own[0]
        if len(self.currencies):
            total = total + (moves.growth[self.currencies] * (self._foreign[:, None] + own[1:])).sum(axis=0)
        for formulas in self._formulas:
            total = total + formulas.pnl(moves, xp).sum(axis=0)
        return total

    def position_pnl(self, moves: Moves, xp: ModuleType = np) -> Array:
        """[position, case]"""
        pnl = xp.zeros((len(self.names), moves.growth.shape[1]))
        for leg, move in zip(self._legs, self._leg_moves(moves), strict=True):
            if leg.size.any():
                pnl = _add(pnl, leg.holders, leg.size[:, None] * move[leg.source])
        if len(holders := self._fx.holders):
            growth = self._fx.size[:, None] * moves.growth[self.currencies[self._fx.source]]
            pnl = _add(pnl, holders, (self.values[holders, None] + pnl[holders]) * growth)
        for formulas in self._formulas:
            pnl = _add(pnl, formulas.holders, formulas.pnl(moves, xp))
        return pnl

    def _leg_moves(self, moves: Moves) -> tuple[Array, Array, Array]:
        """[source, case] for each leg: price growth, dy as a fraction, and dy²."""
        growth = moves.growth[self.prices]
        if not len(self.rates):
            return growth, None, None
        parts = zip(self.rates.T, self._rate_weights.T, strict=True)
        dy = reduce(operator.add, (weights[:, None] * moves.change[rows] for rows, weights in parts))
        return growth, dy, dy * dy if self._legs[2].size.any() else None


def _add(pnl: Array, holders: Indices, amounts: Array) -> Array:
    if not isinstance(pnl, np.ndarray):
        return pnl.at[holders].add(amounts)
    pnl[holders] += amounts
    return pnl
