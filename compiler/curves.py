"""Lowers curves, and checks the options of the tables that they are read from."""

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes
from .ir.curves import Curve
from .ir.data import Data
from .options import declare, require_companions
from .readers import OptionContext
from .scope import Scope
from .units import require_kind

_COMPANIONS = {"at": "moves", "last_liquid": "ultimate", "ultimate": "last_liquid", "alpha": "last_liquid"}
_FOR_DATES = ("table", "section", "date_format", "first_period", "frequency", "key", "value")


def lower_curve(node: syntax.Declaration, scope: Scope) -> Curve:
    curve, mistakes = declare(Curve, node, node.body, OptionContext(scope)), Mistakes()
    require_companions(curve, _COMPANIONS, mistakes)
    require_kind("moves", curve.moves, "rate", scope, mistakes, "declare it `as rate`, in percent")
    moves, maturities = len(curve.moves), len(curve.maturities)
    if moves and moves != (maturities or 1):
        message = f"`moves` names {moves}, so `at` needs as many maturities, but it has {maturities}"
        mistakes.add(
            "E0209", message, curve.at("at"), "give each its maturity in years, as in `at = [2, 10]`"
        )
    if curve.last_liquid and curve.maturities:
        # The first beyond the last liquid point still sets the slope of the moves up to it.
        outer = sorted((at, str(move)) for at, move in zip(curve.maturities, curve.moves, strict=False))
        for _, name in [each for each in outer if each[0] >= curve.last_liquid][1:]:
            message = f"`{name}` would have no effect, since the curve is extrapolated beyond `last_liquid`"
            mistakes.add("E0209", message, curve.at("moves", name), "remove it from `moves` and `at`")
    mistakes.raise_any()
    return curve


def check_table(data: Data) -> None:
    """A table by years has no dates for some options to act on."""
    mistakes = Mistakes()
    for name in _FOR_DATES if data.by == "years" else ():
        if name in data.where.parts:
            mistakes.add("E0209", f"`{name}` does not apply with `by = years`", data.at(name), "remove it")
    if data.by == "years" and len(data.date) > 1:
        mistakes.add("E0209", "with `by = years`, `date` names the one column of maturities", data.at("date"))
    mistakes.raise_any()
