"""The pricer of `pnl` formulas. Those that differ only in their numbers and factors are valued together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from ...compiler.ir.expressions import Constant, Expression, Factor, Operation, PositionValue, factors_in
from ...compiler.ir.portfolios import Position
from ..numerics.gradients import shielded
from ..numerics.operations import apply
from .pricers import Array, Indices, Move, Moves, Pricer, RowOf, as_arrays

# A formula without its particulars: (function, *arguments), with leaves such as ("number", slot).
Shape: TypeAlias = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class FormulaPricer(Pricer):
    """The `pnl` formulas of one shape, in the portfolio's currency."""

    shape: Shape

    @classmethod
    def for_each_shape(cls, positions: Sequence[Position], row_of: RowOf) -> list["FormulaPricer"]:
        groups: dict[Shape, list[tuple[int, list[int], list[float]]]] = defaultdict(list)
        for holder, position in enumerate(positions):
            if position.pnl is not None:
                numbers: list[float] = []
                factors: list[Factor] = []
                shape = _shape(position.pnl, position.value, numbers, factors)
                groups[shape].append((holder, list(map(row_of, factors)), numbers))
        return [cls(*as_arrays(held, terms=len(held[0][2])), shape) for shape, held in groups.items()]

    def rows_read(self, move: Move) -> Indices:
        return np.unique(self.rows[:, _slots(self.shape, move)])

    def pnl(self, moves: Moves, xp: ModuleType) -> Array:
        """[holder, outcome]. Where a formula is undefined the result is not finite, for the caller to report."""
        with np.errstate(all="ignore"):
            pnl = self._evaluate(self.shape, moves, xp)
        return xp.broadcast_to(pnl, (len(self.holders), moves.growth.shape[1]))

    def _evaluate(self, shape: Shape, moves: Moves, xp: ModuleType, in_branch: bool = False) -> Array:
        function, *parts = shape
        if function == "number":
            numbers = self.terms[:, parts[0], None]
            return numbers[0, 0] if (numbers == numbers[0]).all() else numbers
        if function in ("growth", "change"):
            move = getattr(moves, function)[self.rows[:, parts[0]]]
            return shielded(move, xp) if in_branch else move
        in_branch = in_branch or function == "if"
        return apply(function, [self._evaluate(part, moves, xp, in_branch) for part in parts], xp)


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
