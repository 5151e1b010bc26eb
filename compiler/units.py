"""The units of expressions, as far as they can be known, and the combinations that are refused."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, error
from .ir.expressions import COMPARISONS, LOGIC, Factor
from .scope import Scope

# Literals are "plain", "percent" or "points". A rate is in points, and a growth is a fraction; "scaled" ones
# have been multiplied by a plain number. A "series" is any other in a variable, and "unknown" in a `pnl`.
Unit: TypeAlias = Literal[
    "plain",
    "percent",
    "points",
    "index",
    "rate",
    "growth",
    "scaled rate",
    "scaled growth",
    "series",
    "unknown",
]
_LITERALS = ("plain", "percent", "points")
_SCALED: dict[Unit, Unit] = {
    "rate": "scaled rate",
    "scaled rate": "scaled rate",
    "growth": "scaled growth",
    "scaled growth": "scaled growth",
}

_HUNDREDTH = "`%` is a hundredth here, while rates are in percent: write `2pp` for two points, or `0.02`"
_FRACTION = "`growth` is a fraction, so compare it with `%`"
# Units that cannot be added or compared, and what to write instead.
_CLASHES = {
    ("percent", "rate"): _HUNDREDTH,
    ("percent", "scaled rate"): _HUNDREDTH,
    ("percent", "series"): _HUNDREDTH,
    ("index", "percent"): "to scale an index, multiply it, as in `x * (1 + 5%)`",
    ("index", "points"): "`bp` and `pp` are for rates",
    ("growth", "points"): _FRACTION,
    ("scaled growth", "points"): _FRACTION,
    ("index", "rate"): "an index and a rate are in different units",
    ("growth", "rate"): "`growth` is a fraction, while a rate's `change` is in points: divide that by 100",
}


def combined(function: str, units: Sequence[Unit], whole: syntax.Value, other: Unit) -> Unit:
    """The unit of an operation's result, or `other` where nothing more is known."""
    if function in (*COMPARISONS, *LOGIC):
        return other
    units = units[1:] if function == "if" else units
    varying = [unit for unit in units if unit not in _LITERALS]
    literal: Unit = "points" if "points" in units else "percent" if "percent" in units else "plain"
    if function in ("+", "-", "min", "max", "mean", "negate", "abs", "if"):
        for pair, hint in _CLASHES.items():
            if set(pair) <= set(units):
                raise error("E0206", f"`{syntax.written(whole)}` mixes units", whole.span, hint)
        if varying:
            return varying[0]
        return "plain" if literal == "percent" and "plain" in units else literal
    if function == "*" and varying and literal == "points":
        message = "`bp` and `pp` are points of a rate, so as a multiplier `50bp` would be a half"
        raise error("E0206", message, whole.span, "write a share as a percentage: `0.5%`")
    if function == "*" and literal == "plain" and len(varying) == 1:
        return _SCALED.get(varying[0], other)
    if varying:
        return other
    return literal if function == "*" or (function == "/" and units[1] == "plain") else "plain"


def check_amount(formula: syntax.Value, unit: Unit) -> None:
    """A `pnl` is money: `-10%` alone would lose a tenth of one unit of currency."""
    if unit in ("percent", "points", "growth", "rate"):
        message = f"`{syntax.written(formula)}` is a move, not an amount of money"
        raise error("E0206", message, formula.span, "multiply it by `value`, or by an amount")


def require_kind(
    option: str,
    factors: Sequence[Factor | None],
    kind: str,
    scope: Scope,
    mistakes: Mistakes,
    hint: str = "for any other exposure, write a `pnl` formula",
) -> None:
    for variable in (factor for factor in factors if factor is not None and factor.node == "variable"):
        if (actual := scope.variable_kind(variable.name)) != kind and actual in ("index", "rate", "level"):
            message = f"`{option}` needs a variable of kind `{kind}`, but `{variable}` is of kind `{actual}`"
            mistakes.add("E0206", message, variable.span, hint)
