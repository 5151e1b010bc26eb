"""Numbers with units, and periods."""

import calendar
import datetime
import operator
from collections.abc import Callable
from decimal import Decimal

from ..dsl import syntax
from ..dsl.diagnostics import SpecError, error

# The power of ten that each unit stands for, by the way in which a value is read.
PLAIN = {"": 0, **syntax.SCALES}
FRACTION = {"": 0, "%": -2}
POINTS = {"bp": -2, "pp": 0}
RATE_LEVEL = {"": 0, "%": 0, **POINTS}

_ARITHMETIC: dict[str, Callable[[Decimal, Decimal], Decimal]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


def scaled(number: syntax.Number, units: dict[str, int]) -> float:
    return float(number.digits.scaleb(units[number.unit])) + 0.0  # adding zero turns -0.0 into 0.0


def is_constant(value: syntax.Value) -> bool:
    if isinstance(value, syntax.Operator):
        return value.symbol in _ARITHMETIC and all(map(is_constant, value.operands))
    return isinstance(value, syntax.Number)


def number(value: syntax.Value, units: dict[str, int], wanted: str) -> float:
    """A number in one of `units`, or arithmetic on plain numbers, such as `0.4 * 50bn`."""
    if isinstance(value, syntax.Number):
        if value.unit not in units:
            raise error(
                "E0206", f"`{syntax.written(value)}` has the wrong unit", value.span, f"write {wanted}"
            )
        return scaled(value, units)
    if not is_constant(value) or "" not in units:
        raise mismatch(value, wanted)
    # Beside a rate's level, `%` could mean a point or a hundredth.
    inner = PLAIN if units is RATE_LEVEL else PLAIN | FRACTION
    try:
        result = _fold(value, inner, wanted)
    except ArithmeticError:
        result = Decimal("Infinity")
    if not abs(result) < Decimal("1e100"):
        raise error("E0207", f"`{syntax.written(value)}` is not a usable number", value.span)
    return float(result)


def _fold(value: syntax.Value, units: dict[str, int], wanted: str) -> Decimal:
    if not isinstance(value, syntax.Operator):
        return Decimal(repr(number(value, units, wanted)))
    operands = [_fold(operand, units, wanted) for operand in value.operands]
    return _ARITHMETIC[value.symbol](*([Decimal(0)] * (2 - len(operands)) + operands))


def as_one_number(value: syntax.Value) -> syntax.Value:
    """A multiple or sum of sizes in one unit, such as `2 * 100bp`, worked out. Any other value is left as it is."""
    if not isinstance(value, syntax.Operator):
        return value
    match value.symbol, [as_one_number(operand) for operand in value.operands]:
        case "+" | "-", [syntax.Number() as left, syntax.Number() as right] if left.unit == right.unit:
            pass
        case "*", [syntax.Number() as left, syntax.Number() as right] if not (left.unit and right.unit):
            pass
        case "/", [syntax.Number() as left, syntax.Number(unit="") as right] if right.digits:
            pass
        case _:
            return value
    digits = _ARITHMETIC[value.symbol](left.digits, right.digits)
    return syntax.Number(digits, left.unit or right.unit, value.span) if abs(digits) < 1e100 else value


def whole(value: syntax.Value, wanted: str = "a whole number") -> int:
    found = number(value, PLAIN, wanted)
    if not found.is_integer():
        raise mismatch(value, wanted)
    return int(found)


def level(value: syntax.Value, kind: str | None) -> float:
    """A level of a variable of this kind, in the variable's own unit."""
    if kind == "rate":
        return number(value, RATE_LEVEL, "a rate, such as `4.5%`")
    return number(value, PLAIN, "a plain number, in the variable's own unit")


def points(value: syntax.Value) -> float:
    """Percentage points. A bare 0.8 or 80 could be in any of three units, so only zero may go without one."""
    is_zero = isinstance(value, syntax.Number) and not value.digits
    return number(
        value, RATE_LEVEL if is_zero else {"%": 0, **POINTS}, "a rate with its unit, such as `80bp` or `0.8%`"
    )


def period(value: syntax.Value) -> str:
    is_year = (
        isinstance(value, syntax.Number)
        and len(syntax.written(value)) == 4
        and syntax.written(value).isdigit()
    )
    if not (is_year or isinstance(value, syntax.Period)):
        raise mismatch(value, "a period such as `2018`, `2018Q4`, `2018-12` or `2018-12-31`")
    text = value.text if isinstance(value, syntax.Period) else syntax.written(value)
    try:
        days(text)
    except ValueError:
        raise error("E0207", f"`{text}` is not in the calendar", value.span) from None
    return text


def days(literal: str) -> tuple[datetime.date, datetime.date]:
    """The first and last day of a period."""
    year, *rest = map(int, literal.replace("Q", "-").split("-"))
    if year < 1000:
        raise ValueError(literal)
    if len(rest) == 2:
        return (datetime.date(year, *rest),) * 2
    first, last = (1, 12) if not rest else (3 * rest[0] - 2, 3 * rest[0]) if "Q" in literal else rest * 2
    return datetime.date(year, first, 1), datetime.date(year, last, calendar.monthrange(year, last)[1])


def items(value: syntax.Value) -> tuple[syntax.Value, ...]:
    """A list's values. One value may stand for a list of one."""
    return value.values if isinstance(value, syntax.Items) else (value,)


def percent_hint(value: syntax.Value) -> str | None:
    """For a fraction that is out of range, if it would be in range as a percentage."""
    if isinstance(value, syntax.Number) and not value.unit and 1 < value.digits <= 100:
        return f"for a percentage, write `{syntax.written(value)}%`"
    return None


def mismatch(value: syntax.Value, wanted: str, hint: str | None = None) -> SpecError:
    return error("E0205", f"expected {wanted}, but found `{syntax.written(value)}`", value.span, hint)
