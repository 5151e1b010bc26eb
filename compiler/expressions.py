"""Lowers expressions, and checks that what they add together has one unit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, cast

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, error, suggest
from . import literals
from .dimensions import Dimensions, is_percentage, of_variable
from .ir.base import Where
from .ir.expressions import (
    COMPARISONS,
    LOGIC,
    Column,
    Constant,
    Expression,
    Factor,
    Function,
    Operation,
    PositionValue,
    TermColumn,
    VariableRef,
)
from .scope import Scope
from .units import Unit, check_amount, combined

_MANY = 1_000
# The fewest and the most arguments.
ANYWHERE = {
    **dict.fromkeys(("log", "exp", "sqrt", "abs"), (1, 1)),
    **dict.fromkeys(("min", "max", "mean"), (2, _MANY)),
    "if": (3, 3),
}
VARIABLE_FUNCTIONS = ANYWHERE | {"lag": (1, 2), "compound": (1, 1)}
PNL_FUNCTIONS = ANYWHERE | {"change": (1, 1), "growth": (1, 1)}
_ARGUMENTS = {
    (1, 1): ("one argument", None),
    (1, 2): ("one or two arguments", None),
    (2, _MANY): ("two or more arguments", "it works period by period"),
    (3, 3): ("three arguments", "write `if(condition, value, otherwise)`"),
}
_UNITS = literals.PLAIN | literals.FRACTION | literals.POINTS
_OF_LITERAL: dict[str, Unit] = {"%": "percent", "bp": "points", "pp": "points"}


def factor(value: syntax.Value, scope: Scope) -> Factor:
    """A variable, or a series in a data file."""
    if isinstance(value, syntax.Name):
        return VariableRef(name=scope.resolve(value, "variable"), where=Where(value.span))
    data, key = _column(value, "a variable or a series")
    return Column(data=scope.table(data, "dates"), key=key, where=Where(value.span))


def term_column(value: syntax.Value, scope: Scope) -> TermColumn:
    """Rates or cash flows, in a table by years."""
    data, key = _column(value, "a column of a table with `by = years`")
    return TermColumn(data=scope.table(data, "years"), key=key, where=Where(value.span))


def _column(value: syntax.Value, wanted: str) -> tuple[syntax.Name, int | tuple[str, ...]]:
    match value:
        case syntax.Dotted(names=(data, column)):
            return data, (column.text,)
        case syntax.Index(keys=(syntax.Number() as position,)) if literals.whole(position) >= 1:
            return value.base, literals.whole(position)
        case syntax.Index(keys=(_, *_)) if all(isinstance(key, syntax.Text) for key in value.keys):
            return value.base, tuple(cast(syntax.Text, key).text for key in value.keys)
    hint = 'a series is `data.Name`, `data["Any name"]`, or `data[2]` with columns counted from 1'
    raise literals.mismatch(value, wanted, hint)


def expression(value: syntax.Value, scope: Scope, *, in_pnl: bool) -> Expression:
    lowered, unit = (_InPnl if in_pnl else _InVariable)(scope).lower(value)
    if in_pnl:
        check_amount(value, unit)
    return lowered


@dataclass(frozen=True)
class Lowering(ABC):
    """What formulas share. Each place where one can stand has its own names and functions."""

    scope: Scope

    place: ClassVar[str]
    functions: ClassVar[Mapping[str, tuple[int, int]]]

    @abstractmethod
    def leaf(self, value: syntax.Value) -> tuple[Expression, Unit]:
        """A name, or whatever else is no number, operator or call."""

    @abstractmethod
    def unit(self, function: str, units: tuple[Unit, ...], whole: syntax.Value) -> Unit:
        """The unit of an operation's result."""

    @property
    def dimensions(self) -> Dimensions:
        return Dimensions(lambda name: of_variable(name, self.scope))

    def lower(self, value: syntax.Value) -> tuple[Expression, Unit]:
        match value:
            case syntax.Number():
                number = Constant(value=literals.scaled(value, _UNITS), where=Where(value.span))
                return number, _OF_LITERAL.get(value.unit, "plain")
            case syntax.Period():
                hint = f"to subtract, put spaces around the minus: `{value.text.replace('-', ' - ')}`"
                message = f"`{value.text}` is a period, which has no place in arithmetic"
                raise error("E0205", message, value.span, hint if "-" in value.text else None)
            case syntax.Operator(symbol="+", operands=(operand,)):
                return self.lower(operand)
            case syntax.Operator(symbol="-", operands=(_,)):
                return self._operation("negate", value.operands, value)
            case syntax.Operator():
                return self._operation(value.symbol, value.operands, value)
            case syntax.Call():
                self._check_signature(value)
                return self.call(value)
        return self.leaf(value)

    def call(self, call: syntax.Call) -> tuple[Expression, Unit]:
        return self._operation(call.function.text, call.arguments, call)

    def require_condition(self, value: syntax.Value, taker: str) -> None:
        if self.dimensions.of(value) != "condition":
            message = f"{taker} needs a condition, but `{syntax.written(value)}` is a number"
            raise error("E0205", message, value.span, "compare it with something, as in `x < 0`")

    def in_percent(self, percentage: syntax.Value) -> Constant:
        """Beside a rate, `8%` is 8."""
        return Constant(value=literals.level(percentage, "rate"), where=Where(percentage.span))

    def _check_signature(self, call: syntax.Call) -> None:
        name = call.function.text
        if name not in self.functions:
            message = f"`{name}` is not a function that {self.place} can use"
            raise error("E0203", message, call.function.span, suggest(name, self.functions))
        fewest, most = self.functions[name]
        if not fewest <= len(call.arguments) <= most:
            wanted, hint = _ARGUMENTS[fewest, most]
            raise error("E0205", f"`{name}` takes {wanted}", call.span, hint)

    def _operation(
        self, name: str, operands: tuple[syntax.Value, ...], whole: syntax.Value
    ) -> tuple[Expression, Unit]:
        mistakes = Mistakes()
        lowered = []
        for operand in operands:
            with mistakes.caught():
                lowered.append(self.lower(operand))
        mistakes.raise_any()
        arguments, units = zip(*lowered, strict=True)
        for condition in operands if name in LOGIC else operands[:1] if name == "if" else ():
            self.require_condition(condition, f"`{name}`")
        if name in COMPARISONS:
            self.dimensions.of(whole)
            if "rate" in map(self.dimensions.of, operands):
                sides = zip(operands, arguments, strict=True)
                arguments = tuple(
                    self.in_percent(side) if is_percentage(side) else as_is for side, as_is in sides
                )
        node = Operation(function=cast(Function, name), arguments=arguments, where=Where(whole.span))
        return node, self.unit(name, units, whole)

    def _unit_of(self, series: Factor) -> Unit:
        return (
            cast(Unit, of_variable(series.name, self.scope)) if isinstance(series, VariableRef) else "series"
        )


class _InVariable(Lowering):
    place = "a variable"
    functions = VARIABLE_FUNCTIONS

    def leaf(self, value: syntax.Value) -> tuple[Expression, Unit]:
        series = factor(value, self.scope)
        return series, self._unit_of(series)

    def unit(self, function: str, units: tuple[Unit, ...], whole: syntax.Value) -> Unit:
        return combined(function, units, whole, "series")

    def call(self, call: syntax.Call) -> tuple[Expression, Unit]:
        name, arguments = call.function.text, call.arguments
        if name in ("lag", "compound") and literals.is_constant(arguments[0]):
            raise literals.mismatch(arguments[0], "a series")
        if name != "lag":
            return super().call(call)
        periods = literals.whole(arguments[1]) if len(arguments) == 2 else 1
        if not 1 <= periods <= 100_000:
            message = "a lag is from 1 to 100,000 periods"
            raise error("E0207", message, arguments[1].span, "a variable cannot look ahead")
        lagged, unit = self.lower(arguments[0])
        where = Where(call.span)
        return Operation(function="lag", arguments=(lagged, Constant(value=periods)), where=where), unit


class _InPnl(Lowering):
    place = "a `pnl`"
    functions = PNL_FUNCTIONS

    def lower(self, value: syntax.Value) -> tuple[Expression, Unit]:
        lowered, unit = super().lower(value)
        is_amount = isinstance(value, syntax.Number) and value.unit in syntax.SCALES
        return lowered, "unknown" if is_amount else unit

    def leaf(self, value: syntax.Value) -> tuple[Expression, Unit]:
        if isinstance(value, syntax.Name) and value.text == "value":
            return PositionValue(where=Where(value.span)), "unknown"
        series = factor(value, self.scope)
        message = f"a `pnl` is made from moves, not from the level of `{series}`"
        raise error("E0205", message, value.span, f"write `change({series})` or `growth({series})`")

    def unit(self, function: str, units: tuple[Unit, ...], whole: syntax.Value) -> Unit:
        return combined(function, units, whole, "unknown")

    @property
    def dimensions(self) -> Dimensions:
        return Dimensions(lambda name: "money" if name == "value" else of_variable(name, self.scope))

    def call(self, call: syntax.Call) -> tuple[Expression, Unit]:
        if (name := call.function.text) not in ("change", "growth"):
            return super().call(call)
        series = factor(call.arguments[0], self.scope)
        move = Operation(function=cast(Function, name), arguments=(series,), where=Where(call.span))
        return move, "growth" if name == "growth" else self._unit_of(series)
