"""The operators and functions that all formulas share, for `numpy` or `jax.numpy`.

A condition is 1 or 0, and NaN where what it compares is undefined. `and`, `or` and `if` are undefined only where
the answer depends on an undefined part, so a condition can guard a division.
"""

from functools import reduce
from types import ModuleType
from typing import Any

_NAMES = {
    "+": "add",
    "-": "subtract",
    "*": "multiply",
    "/": "divide",
    "^": "power",
    "min": "minimum",
    "max": "maximum",
}
_COMPARISONS = {
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
    "==": "equal",
    "!=": "not_equal",
}
_ROUNDING = 1e-12


def is_tied(first: Any, second: Any, xp: ModuleType) -> Any:
    """Whether two numbers differ by rounding alone, as a rate that is led to 8% step by step may from 8."""
    return xp.abs(first - second) <= _ROUNDING * xp.minimum(xp.abs(first), xp.abs(second))


def apply(function: str, arguments: list[Any], xp: ModuleType) -> Any:
    first, last = arguments[0], arguments[-1]
    if function in _NAMES:
        return reduce(getattr(xp, _NAMES[function]), arguments)
    if function in _COMPARISONS:
        holds = getattr(xp, _COMPARISONS[function])(first, xp.where(is_tied(first, last, xp), first, last))
        return xp.where(xp.isnan(first) | xp.isnan(last), xp.nan, xp.where(holds, 1.0, 0.0))
    match function:
        case "mean":
            return sum(arguments) / len(arguments)
        case "negate":
            return -first
        case "not":
            return 1 - first
        case "and":
            return xp.where((first == 0) | (last == 0), 0.0, first * last)
        case "or":
            return xp.where((first == 1) | (last == 1), 1.0, first + last)
        case "if":
            return xp.where(first == 1, arguments[1], xp.where(first == 0, last, xp.nan))
    return getattr(xp, function)(first)
