"""Accounts as a recurrence: their opening, and one step forward. Pure JAX: it can be jitted and differentiated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ...compiler.graphs import in_dependency_order
from ...compiler.ir.accounts import Breach, Entry, Flow, lines_read
from ...compiler.ir.expressions import Clock, Constant, Expression, Holding, LineRef, Operation, VariableRef
from ...compiler.ir.references import parts
from ..numerics.arrays import Floats
from ..numerics.gradients import shielded
from ..numerics.operations import apply, is_tied
from ..portfolio.valuation import Book, factor_moves

Array: TypeAlias = Any  # of NumPy or JAX, [path] or a scalar
Values: TypeAlias = dict[str, Array]  # of lines, by name
State = TypeVar("State")
Seen = TypeVar("Seen")


@dataclass(frozen=True)
class Ledger:
    """Some lines, bound to a run's variables and calendar. Ledgers with one `digest` share a compiled kernel."""

    digest: str  # of all the rest
    lines: tuple[Entry, ...] = field(compare=False)
    variables: tuple[str, ...] = field(compare=False)  # the rows of the levels that it is given
    start: Floats = field(compare=False)  # [variable], at the origin
    per_year: int = field(compare=False)  # steps
    books: Mapping[Holding, Book] = field(compare=False)

    @cached_property
    def opening(self) -> dict[str, float]:
        """Each line at step 0, where a flow is NaN and so meets no condition."""
        values: Values = {}
        nothing = dict.fromkeys((line.name for line in self.lines), np.nan)
        origin = self.start[:, None]
        step = _Step(self, 0, origin, origin * np.nan, values, nothing, values, np)
        with np.errstate(all="ignore"):
            for line in self._in_order(lambda line: line.opening):
                value = np.nan if isinstance(line, Flow) else step.of(line.opening)
                values[line.name] = 1.0 * (value == 1) if isinstance(line, Breach) else value
        return {line.name: float(np.ravel(values[line.name])[0]) for line in self.lines}

    def scan(
        self, levels: jax.Array, watch: Callable[[State, Values], tuple[State, Seen]], state: State
    ) -> tuple[State, Seen]:
        """Rolls the lines along `levels` [step, variable, path], and shows `watch` each step's values [path]."""
        paths = levels.shape[2:]
        earlier = jnp.concatenate([jnp.broadcast_to(self.start[:, None], levels[:1].shape), levels[:-1]])

        def advance(carry: tuple[Values, State], at: tuple[jax.Array, ...]) -> tuple[Any, Seen]:
            values: Values = {}
            number, now, before = at
            step = _Step(self, number, now, before, values, carry[0], self.opening, jnp)
            for line in self._in_order(lambda line: line.expression):
                value = step.of(line.expression)
                if isinstance(line, Breach):
                    value = apply("or", [carry[0][line.name], value], jnp)
                values[line.name] = jnp.broadcast_to(jnp.asarray(value, float), paths)
            later, seen = watch(carry[1], values)
            return ({name: values[name] for name in carry[0]}, later), seen

        carried = {name: jnp.full(paths, self.opening[name], float) for name in self._remembered}
        numbers = jnp.arange(1.0, len(levels) + 1)
        (_, state), seen = jax.lax.scan(advance, (carried, state), (numbers, levels, earlier))
        return state, seen

    def roll(self, levels: jax.Array) -> Values:
        """Each line [step, path], from step 0."""
        _, values = self.scan(levels, lambda state, values: (state, values), None)
        return {
            name: jnp.concatenate([jnp.full_like(later[:1], self.opening[name]), later])
            for name, later in values.items()
        }

    def _in_order(self, formula: Callable[[Entry], Expression]) -> Sequence[Entry]:
        by_name = {line.name: line for line in self.lines}
        order, _ = in_dependency_order({line.name: lines_read(formula(line)) for line in self.lines})
        return [by_name[name] for name in order]

    @property
    def _remembered(self) -> list[str]:
        """The lines whose last value the next step needs."""
        lags = (part for part in parts(self.lines) if isinstance(part, Operation) and part.function == "lag")
        lagged = {lag.arguments[0].name for lag in lags if isinstance(lag.arguments[0], LineRef)}
        return [line.name for line in self.lines if line.name in lagged or isinstance(line, Breach)]


class _Step(NamedTuple):
    """What formulas can read in one step."""

    ledger: Ledger
    number: Array  # a plain 0 at the opening
    levels: Array  # [variable, path]
    levels_before: Array
    values: Values  # of the lines that are done
    values_before: Values
    opening: Values
    xp: ModuleType

    def of(self, formula: Expression) -> Array:
        match formula:
            case Constant():
                return formula.value
            case Clock():
                return self.number if formula.name == "step" else 1 / self.ledger.per_year
            case Holding():
                return self._held(formula)
            case Operation(function="lag", arguments=(level,)):
                return self._read(level, self.values_before, self.levels_before)
            case Operation(function="change" | "growth", arguments=(level,)):
                now, first = self.of(level), self._read(level, self.opening, self.ledger.start)
                change = self.xp.where(is_tied(now, first, self.xp), 0.0, now - first)
                return change if formula.function == "change" else self._divided(change, first)
            case Operation(function="accrual", arguments=(rate,)):
                return self.of(rate) / (100 * self.ledger.per_year)
            case Operation(function="/", arguments=(amount, divisor)):
                return self._divided(self.of(amount), self.of(divisor))
            case Operation():
                return apply(formula.function, list(map(self.of, formula.arguments)), self.xp)
        return self._read(formula, self.values, self.levels)

    def _read(self, name: Expression, of_lines: Values, of_variables: Array) -> Array:
        assert isinstance(name, LineRef | VariableRef), "the compiler admits no other name in accounts"
        is_line = isinstance(name, LineRef)
        value = of_lines[name.name] if is_line else of_variables[self.ledger.variables.index(name.name)]
        return shielded(value, self.xp)

    def _divided(self, amount: Array, divisor: Array) -> Array:
        """A division by zero is NaN, which reaches its line. An infinity could vanish unseen in a `min`."""
        return self.xp.divide(amount, self.xp.where(divisor == 0, np.nan, divisor))

    def _held(self, holding: Holding) -> Array:
        ledger, xp = self.ledger, self.xp
        book, years = ledger.books[holding], self.number / ledger.per_year
        if isinstance(self.number, int):  # at the opening, a scenario has not yet set its curves
            return book.values.sum() if holding.measure == "value" else 0.0
        moves = factor_moves(book, ledger.variables, ledger.start, self.levels)
        if holding.measure == "paid":
            return book.paid((self.number - 1) / ledger.per_year, years, xp, moves)
        return book.values.sum() + book.total_pnl(moves, xp, years) - book.paid(0.0, years, xp, moves)
