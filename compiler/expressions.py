"""Lowers expressions, and checks that what they add together has one unit."""

from dataclasses import dataclass
from typing import cast

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, error, suggest
from . import literals
from .ir.base import Where
from .ir.expressions import (
    Column,
    Constant,
    Expression,
    Factor,
    Function,
    Operation,
    PositionValue,
    VariableRef,
)
from .scope import Scope
from .units import Unit, check_amount, combined

_MANY = 1_000
# The fewest and the most arguments.
_ANYWHERE = {"log": (1, 1), "exp": (1, 1), "min": (2, _MANY), "max": (2, _MANY), "mean": (2, _MANY)}
_IN_VARIABLES = _ANYWHERE | {"lag": (1, 2), "compound": (1, 1)}
_IN_PNL = _ANYWHERE | {"change": (1, 1), "growth": (1, 1)}
_UNITS = literals.PLAIN | literals.FRACTION | literals.POINTS
_OF_LITERAL: dict[str, Unit] = {"%": "percent", "bp": "points", "pp": "points"}


def factor(value: syntax.Value, scope: Scope) -> Factor:
    """A variable, or a series in a data file."""
    where = Where(value.span)
    match value:
        case syntax.Name():
            return VariableRef(name=scope.resolve(value, "variable"), where=where)
        case syntax.Dotted(names=(data, column)):
            return Column(data=scope.resolve(data, "data"), key=(column.text,), where=where)
        case syntax.Index(keys=(syntax.Number() as position,)) if literals.whole(position) >= 1:
            return Column(data=scope.resolve(value.base, "data"), key=literals.whole(position), where=where)
        case syntax.Index() if all(isinstance(key, syntax.Text) for key in value.keys):
            key = tuple(cast(syntax.Text, key).text for key in value.keys)
            return Column(data=scope.resolve(value.base, "data"), key=key, where=where)
    hint = 'a series is `data.Name`, `data["Any name"]`, or `data[2]` with columns counted from 1'
    raise literals.mismatch(value, "a variable or a series", hint)


def expression(value: syntax.Value, scope: Scope, *, in_pnl: bool) -> Expression:
    lowered, unit = _Lowering(scope, in_pnl).lower(value)
    if in_pnl:
        check_amount(value, unit)
    return lowered


@dataclass(frozen=True)
class _Lowering:
    scope: Scope
    in_pnl: bool

    def lower(self, value: syntax.Value) -> tuple[Expression, Unit]:
        where = Where(value.span)
        match value:
            case syntax.Number() if self.in_pnl and value.unit in syntax.SCALES:  # an amount
                return Constant(value=literals.scaled(value, _UNITS), where=where), "unknown"
            case syntax.Number():
                return Constant(value=literals.scaled(value, _UNITS), where=where), _OF_LITERAL.get(
                    value.unit, "plain"
                )
            case syntax.Period():
                hint = f"to subtract, put spaces around the minus: `{value.text.replace('-', ' - ')}`"
                message = f"`{value.text}` is a period, which has no place in arithmetic"
                raise error("E0205", message, value.span, hint if "-" in value.text else None)
            case syntax.Operator(symbol="+", operands=(operand,)):
                return self.lower(operand)
            case syntax.Operator():
                return self._operation(
                    "negate" if len(value.operands) == 1 else value.symbol, value.operands, value
                )
            case syntax.Call():
                return self._call(value)
            case syntax.Name(text="value") if self.in_pnl:
                return PositionValue(where=where), "unknown"
        series = factor(value, self.scope)
        if self.in_pnl:
            raise error(
                "E0205",
                f"a `pnl` is made from moves, not from the level of `{series}`",
                value.span,
                f"write `change({series})` or `growth({series})`",
            )
        return series, self._unit(series)

    def _unit(self, series: Factor) -> Unit:
        kind = self.scope.variable_kind(series.name) if isinstance(series, VariableRef) else None
        return "index" if kind == "index" else "rate" if kind == "rate" else "series"

    def _call(self, call: syntax.Call) -> tuple[Expression, Unit]:
        name, arguments = call.function.text, call.arguments
        known = _IN_PNL if self.in_pnl else _IN_VARIABLES
        if name not in known:
            place = "a `pnl`" if self.in_pnl else "a variable"
            raise error(
                "E0203",
                f"`{name}` is not a function that {place} can use",
                call.function.span,
                suggest(name, known),
            )
        fewest, most = known[name]
        if not fewest <= len(arguments) <= most:
            wanted = (
                "one argument"
                if most == 1
                else "one or two arguments"
                if most == 2
                else "two or more arguments"
            )
            raise error(
                "E0205",
                f"`{name}` takes {wanted}",
                call.span,
                "it works period by period" if fewest == 2 else None,
            )
        where = Where(call.span)
        if name in ("change", "growth"):
            series = factor(arguments[0], self.scope)
            move = Operation(function=cast(Function, name), arguments=(series,), where=where)
            return move, "growth" if name == "growth" else self._unit(series)
        if name in ("lag", "compound") and literals.is_constant(arguments[0]):
            raise literals.mismatch(arguments[0], "a series")
        if name == "lag":
            periods = literals.whole(arguments[1]) if len(arguments) == 2 else 1
            if not 1 <= periods <= 100_000:
                raise error(
                    "E0207",
                    "a lag is from 1 to 100,000 periods",
                    arguments[1].span,
                    "a variable cannot look ahead",
                )
            lagged, unit = self.lower(arguments[0])
            return Operation(function="lag", arguments=(lagged, Constant(value=periods)), where=where), unit
        return self._operation(name, arguments, call)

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
        node = Operation(function=cast(Function, name), arguments=arguments, where=Where(whole.span))
        return node, combined(name, units, whole, "unknown" if self.in_pnl else "series")
