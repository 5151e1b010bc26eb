"""Infers whether a formula is money, a fraction or a rate in percent, and refuses what mixes them.

Accounts are checked whole. Elsewhere only comparisons are, as `units.py` has the rules for arithmetic on series.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import Literal, NamedTuple, TypeAlias

from ..dsl import syntax
from ..dsl.diagnostics import SpecError, error
from ..dsl.syntax import written
from . import literals
from .ir.expressions import COMPARISONS, LOGIC
from .scope import Scope

# A "ratio" is known to be shown in percent, and a "fraction" is any other pure number. A "rate" is in percent.
# A "series" is a column or a `level`, which may be in any unit. A "number" is made of literals with no unit,
# so it may stand for anything. A "scalar", such as `years`, leaves the unit of what it multiplies as it was.
Sort: TypeAlias = Literal[
    "money", "ratio", "fraction", "rate", "index", "series", "condition", "number", "scalar", "unknown"
]

_WORDS: dict[Sort, str] = {"money": "money", "ratio": "a ratio", "fraction": "a ratio", "rate": "in percent"}
_TELLING: tuple[Sort, ...] = (
    "money",
    "rate",
    "ratio",
    "fraction",
    "index",
    "series",
    "unknown",
    "scalar",
)  # most first
_PURE: tuple[Sort, ...] = ("ratio", "fraction")
_OF_LITERAL: dict[str, Sort] = {"": "number", "%": "fraction", "bp": "rate", "pp": "rate"}
_OF_FUNCTION: dict[str, Sort] = {"growth": "ratio", "accrual": "fraction", "value": "money", "paid": "money"}
_ALIKE = ("+", "-", "min", "max", "mean", "abs", "change")  # their arguments share a unit with the result
_LARGEST_BARE_RATIO = 2  # beside a ratio, `1.5` is 150%, but `4.5` is far likelier a slip than 450%
_LEAST_BARE_RATE = 0.1  # beside a rate, `0.08` is far likelier to mean 8% than 8 basis points


class _Factor(NamedTuple):
    value: syntax.Value
    sort: Sort
    power: int  # 1, or -1 for a divisor


def of_variable(name: str, scope: Scope) -> Sort:
    kind = scope.variable_kind(name)
    return "index" if kind == "index" else "rate" if kind == "rate" else "series"


def is_percentage(value: syntax.Value) -> bool:
    return isinstance(value, syntax.Number) and value.unit == "%"


@dataclass(frozen=True)
class Dimensions:
    """The sorts of formulas, given those of their names."""

    of_name: Callable[[str], Sort]
    is_amount: Callable[[str], bool] = lambda _: False  # whether a name with no unit is taken for money
    constant_of: Callable[[str], syntax.Value | None] = lambda _: None  # a line's formula, if all literals

    def of(self, value: syntax.Value) -> Sort:
        match value:
            case syntax.Number():
                return _OF_LITERAL.get(value.unit, "money")
            case syntax.Name():
                return self.of_name(value.text)
            case syntax.Operator(symbol="*" | "/"):
                return self._product(value)
            case syntax.Operator():
                return self._applied(value.symbol, value.operands, value)
            case syntax.Call(arguments=(_, *_)):
                return self._applied(value.function.text, value.arguments, value)
        return "series"

    def check_alike(self, operands: Sequence[syntax.Value], whole: syntax.Value) -> None:
        _shared(operands, list(map(self.of, operands)), whole)

    def _applied(self, function: str, operands: Sequence[syntax.Value], whole: syntax.Value) -> Sort:
        if function in COMPARISONS:
            self._compared(operands, whole)
            return "condition"
        sorts = [self.of(operand) for operand in operands]
        if function in _ALIKE:
            for number in self._terms(*operands) if "ratio" in sorts else ():
                check_bare_ratio(number)
            return _shared(operands, sorts, whole)
        if function == "if":
            both = set(sorts[1:]) == {"condition"}
            return "condition" if both else _shared(operands[1:], sorts[1:], whole)
        if function == "accrual":
            _check_accrued(operands[0], sorts[0])
            self._check_bare(operands[0], "rate")
        if function == "lag" or (function == "^" and sorts[0] in ("rate", "fraction", "number")):
            return sorts[0]
        return "condition" if function in LOGIC else _OF_FUNCTION.get(function, "unknown")

    def _compared(self, sides: Sequence[syntax.Value], whole: syntax.Value) -> None:
        sorts = [self.of(side) for side in sides]
        if sorts[0] == "condition" and sorts[1] != "condition" and isinstance(sides[0], syntax.Operator):
            message = f"`{written(whole)}` compares a condition with a number"
            raise error("E0205", message, whole.span, "join two comparisons with `and`: `a < b and b < c`")
        for side, other in zip(sides, reversed(sorts), strict=True):
            if is_percentage(side) and other == "rate":
                return
            if is_percentage(side) and other in ("index", "series"):
                hint = (
                    "write a plain number in the unit of the series, or compare a variable that is a `rate`"
                )
                raise error("E0206", f"`{written(whole)}` mixes units", side.span, hint)
            self._check_bare(side, other)
        _shared(sides, sorts, whole)

    def _check_bare(self, value: syntax.Value, sort: Sort) -> None:
        """Refuses plain numbers in `value` that are a hundred times off for the `sort` that it stands for."""
        for number in self._terms(value):
            if sort == "ratio":
                check_bare_ratio(number)
            elif sort == "rate" and self.of(value) == "number":
                _check_bare_rate(number)

    def _terms(self, *values: syntax.Value) -> Iterator[syntax.Value]:
        """What `values` add up or choose among, and so is in their own unit."""
        for value in values:
            match value:
                case syntax.Operator(symbol="+" | "-"):
                    yield from self._terms(*value.operands)
                case syntax.Call() if value.function.text == "if":
                    yield from self._terms(*value.arguments[1:])
                case syntax.Name() if constant := self.constant_of(value.text):
                    yield from self._terms(constant)
                case _:
                    yield value

    def _factors(self, value: syntax.Value, power: int = 1) -> Iterator[_Factor]:
        if isinstance(value, syntax.Operator) and value.symbol in ("*", "/"):
            yield from self._factors(value.operands[0], power)
            yield from self._factors(value.operands[1], power if value.symbol == "*" else -power)
        elif isinstance(value, syntax.Operator) and value.symbol == "-" and len(value.operands) == 1:
            yield from self._factors(value.operands[0], power)
        else:
            yield _Factor(value, self.of(value), power)

    def _product(self, whole: syntax.Value) -> Sort:
        """All factors are taken together, since in `loans * tbill / 100` only the last puts the first two right."""
        factors = list(self._factors(whole))
        _check_accrued_once(factors, whole)
        money, percent, index = (
            sum(factor.power for factor in factors if factor.sort == sort)
            for sort in ("money", "rate", "index")
        )
        percent -= percent > 0 and _takes_a_hundredth(factors)
        if percent > 0 and not _is_sensitivity(factors):
            amounts = any(isinstance(f.value, syntax.Name) and self.is_amount(f.value.text) for f in factors)
            if money > 0 or amounts:
                raise _still_in_percent(next(f.value for f in factors if f.sort == "rate" and f.power > 0))
        if money:
            # A divisor with no stated unit may be money itself.
            divided = index < 0 or any(
                f.power < 0
                and f.sort in ("series", "unknown", "number")
                and not literals.is_constant(f.value)
                for f in factors
            )
            return "money" if money == 1 and not divided else "unknown"
        if index or any(factor.sort in ("series", "unknown") for factor in factors):
            varying = [factor for factor in factors if not literals.is_constant(factor.value)]
            is_rescaled = len(varying) == 1 and varying[0].power > 0 and not _takes_a_hundredth(factors)
            return varying[0].sort if is_rescaled else "unknown"
        if percent:
            return "rate" if percent == 1 else "unknown"
        return _pure_product(factors)


def _shared(operands: Sequence[syntax.Value], sorts: Sequence[Sort], whole: syntax.Value) -> Sort:
    """The sort of things that are added, compared or chosen among."""
    known = {_WORDS[sort]: operand for operand, sort in zip(operands, sorts, strict=True) if sort in _WORDS}
    if len(known) > 1:
        raise _mixed(known, whole)
    return next((sort for sort in _TELLING if sort in sorts), "number")


def _pure_product(factors: Sequence[_Factor]) -> Sort:
    """A product in which all units cancel."""
    if all(factor.sort in ("number", "condition", "scalar") for factor in factors):
        return "number"
    if _constant(factors) == 100 and any(factor.sort == "money" for factor in factors):
        return "rate"
    # `5% * loans` is money if `loans` is, though it was written as a plain number.
    unstated = any(f.sort == "number" and not _is_coefficient(f) for f in factors)
    return "unknown" if unstated else "fraction"


def _is_coefficient(factor: _Factor) -> bool:
    return isinstance(factor.value, syntax.Number) and (factor.power < 0 or abs(factor.value.digits) < 100)


def _constant(factors: Sequence[_Factor]) -> float:
    """The size of the product of the literals that are pure numbers."""
    return prod(
        abs(literals.scaled(f.value, literals.FRACTION)) ** f.power
        for f in factors
        if isinstance(f.value, syntax.Number) and f.value.unit in literals.FRACTION and f.value.digits
    )


def _takes_a_hundredth(factors: Sequence[_Factor]) -> bool:
    divisors = [factor for factor in factors if factor.power < 0]
    return min(_constant(factors), _constant(divisors)) <= 0.010_000_1


def _is_sensitivity(factors: Sequence[_Factor]) -> bool:
    """`50m * change(tbill)` is an amount for each point, as in a `pnl`."""
    return all(
        isinstance(f.value, syntax.Call) and f.value.function.text == "change"
        for f in factors
        if f.sort == "rate"
    ) and all(literals.is_constant(f.value) for f in factors if f.sort == "money")


def check_bare_ratio(value: syntax.Value) -> None:
    """Refuses `4.5` where a ratio's `4.5%` is meant."""
    if isinstance(value, syntax.Number) and not value.unit and abs(value.digits) > _LARGEST_BARE_RATIO:
        meant = f"{value.digits * 100:,f}".removesuffix(".0").replace(",", "_")
        message = f"a ratio is a fraction, so `{value.digits}` here is {meant.replace('_', ',')}%"
        raise error("E0206", message, value.span, f"write `{value.digits}%`, or `{meant}%` if that is meant")


def _check_bare_rate(value: syntax.Value) -> None:
    if isinstance(value, syntax.Number) and not value.unit and 0 < abs(value.digits) < _LEAST_BARE_RATE:
        size = float(value.digits)
        hint = f"write `{100 * size:g}%`, or `{100 * size:g}bp` if that is meant"
        raise error("E0206", f"a rate is in percent, so `{size:g}` here is {size:g}%", value.span, hint)


def _check_accrued_once(factors: Sequence[_Factor], whole: syntax.Value) -> None:
    above = [factor.value for factor in factors if factor.power > 0]
    accrues = any(isinstance(each, syntax.Call) and each.function.text == "accrual" for each in above)
    if accrues and any(isinstance(each, syntax.Name) and each.text == "years" for each in above):
        message = f"`{written(whole)}` counts the step's length twice"
        raise error("E0206", message, whole.span, "`accrual` is already for one step: leave out `years`")


def _check_accrued(rate: syntax.Value, sort: Sort) -> None:
    if sort in ("money", "index", *_PURE) and not is_percentage(rate):
        hint = "a fraction accrues as `x * years`" if sort in _PURE else None
        raise error(
            "E0206", f"`accrual` takes a rate in percent, and `{written(rate)}` is none", rate.span, hint
        )


def _mixed(known: dict[str, syntax.Value], whole: syntax.Value) -> SpecError:
    parts = " and ".join(f"`{written(operand)}` is {word}" for word, operand in known.items())
    if "money" in known:
        hint = "multiply that by an amount, or divide the money by one"
    elif literals.is_constant(known["in percent"]):
        hint = "a ratio is a fraction, so write `50bp` as `0.5%`"
    elif literals.is_constant(known["a ratio"]):
        hint = "`%` is a hundredth here: write `2pp` for two points of a rate"
    else:
        hint = "divide the rate by 100, or take its `accrual`"
    return error("E0206", f"units are mixed: {parts}", whole.span, hint)


def _still_in_percent(rate: syntax.Value) -> SpecError:
    text = written(rate)
    hint = (
        "write a share as a percentage: `0.5%` for `50bp`"
        if literals.is_constant(rate)
        else "use `accrual(…)` for a step's interest, `/ 100` for a fraction, or `/ 1pp` for an amount per point"
    )
    message = f"`{text}` is in percent, so money times it is a hundred times too large"
    return error("E0206", message, rate.span, hint)
