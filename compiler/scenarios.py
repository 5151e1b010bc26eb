"""Lowers scenarios and the `vary` lines of a sweep, checking each size's unit against its variable."""

from typing import Literal, cast

from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, Mistakes, error
from . import literals
from .expressions import term_column
from .ir.base import Node, Where
from .ir.limits import MAX_HORIZON
from .ir.scenarios import Amount, Follow, FollowCurve, Move, Path, Scenario, Shock, TailSize, Volatility
from .ir.simulation import Axis
from .options import declare
from .readers import OptionContext
from .scope import Scope, repeated

_PERCENT = {"%": -2}
# For each kind of variable and mode: the units of an absolute size, whether `%` is relative, and what to write.
_SIZES: dict[tuple[str, str], tuple[dict[str, int], bool, str]] = {
    ("index", "by"): ({}, True, "a percentage, such as `by -25%`"),
    ("index", "to"): (literals.PLAIN, False, "a level, such as `to 250`"),
    ("rate", "by"): (literals.POINTS, True, "`by +200bp`, `by +2pp`, or `by +50%` of the rate itself"),
    ("rate", "to"): ({"%": 0, **literals.POINTS}, False, "a rate, such as `to 7%`"),
    ("level", "by"): (literals.PLAIN, False, "a plain number in its own unit, such as `by -2`"),
    ("level", "to"): (literals.PLAIN, False, "a plain number in its own unit, such as `to -2`"),
}


def lower_scenario(node: syntax.Declaration, scope: Scope, parent: Scenario | None) -> Scenario:
    mistakes = Mistakes()
    moves: dict[str, Move] = {}
    volatilities: dict[str, Volatility] = {}
    curves: dict[str, FollowCurve] = {}
    others = []
    for line in node.body:
        if not isinstance(line, syntax.Move) or line.keyword == "vary":
            others.append(line)
            continue
        for name in line.variables:
            with mistakes.caught():
                if line.keyword == "volatility":
                    new: Node = _volatility(line, name, scope)
                    first: Node = volatilities.setdefault(name.text, cast(Volatility, new))
                elif line.keyword == "follow" and _is_for_curve(line, name, scope):
                    new = _follow_curve(line, name, scope)
                    first = curves.setdefault(name.text, new)
                else:
                    new = _move(line, name, scope)
                    first = moves.setdefault(name.text, new)
                if first is not new:
                    mistakes.found.append(overlap(name, first))
    with mistakes.caught():
        inherited = parent or Scenario(name="")
        moves = {move.variable: move for move in inherited.moves} | moves
        volatilities = {change.variable: change for change in inherited.volatilities} | volatilities
        curves = {each.curve: each for each in inherited.curves} | curves
        scenario = declare(
            Scenario,
            node,
            others,
            OptionContext(scope),
            moves=tuple(moves[name] for name in sorted(moves)),
            volatilities=tuple(volatilities[name] for name in sorted(volatilities)),
            curves=tuple(curves[name] for name in sorted(curves)),
            propagate=inherited.propagate,
        )
    mistakes.raise_any()
    return scenario


def lower_axis(line: syntax.Move, scope: Scope) -> Axis:
    mistakes = Mistakes()
    points = []
    for size in literals.items(line.value):
        with mistakes.caught():
            points.append(tuple(_shock(line._replace(value=size), name, scope) for name in line.variables))
    mistakes.raise_any()
    if not points:
        raise error("E0207", "`vary` needs at least one size", line.value.span)
    return Axis(
        variables=tuple(name.text for name in line.variables), points=tuple(points), where=Where(line.span)
    )


def overlap(name: syntax.Name, first: Node) -> Diagnostic:
    what = "volatility is changed" if isinstance(first, Volatility) else "path is set"
    return repeated(f"`{name.text}`'s {what} twice in one block", name.span, first.span, code="E0212")


def _is_for_curve(line: syntax.Move, name: syntax.Name, scope: Scope) -> bool:
    """Where a variable and a curve share a name, the table tells which is meant."""
    if name.text in scope.kinds["curve"] and name.text in scope.kinds["variable"]:
        return not isinstance(line.value, syntax.Name) or scope.kinds["data"].get(line.value.text) == "years"
    return name.text in scope.kinds["curve"]


def _follow_curve(line: syntax.Move, name: syntax.Name, scope: Scope) -> FollowCurve:
    if isinstance(line.value, syntax.Name):
        return FollowCurve(curve=name.text, data=scope.table(line.value, "years"), where=Where(name.span))
    column = term_column(line.value, scope)
    return FollowCurve(curve=name.text, data=column.data, column=column, where=Where(name.span))


def _move(line: syntax.Move, name: syntax.Name, scope: Scope) -> Move:
    if line.keyword == "shock":
        return _shock(line, name, scope)
    variable, where = scope.resolve(name, "variable"), Where(name.span)
    if line.keyword == "follow":
        if not isinstance(line.value, syntax.Name):
            raise literals.mismatch(
                line.value, "a data table", "a variable finds its own columns in the table"
            )
        return Follow(variable=variable, data=scope.table(line.value, "dates"), where=where)
    kind = scope.variable_kind(variable)
    levels = tuple(literals.level(value, kind) for value in literals.items(line.value))
    if not levels or (kind == "index" and min(levels) <= 0):
        raise error("E0207", "a path needs levels, and an index's are above zero", line.value.span)
    return Path(variable=variable, levels=levels, where=where)


def _shock(line: syntax.Move, name: syntax.Name, scope: Scope) -> Shock:
    variable = scope.resolve(name, "variable")
    steps: dict[str, int] = {}
    for clause in line.timing:
        word = clause.name.text
        if word in steps:
            raise error("E0202", f"`{word}` is given twice", clause.span, "remove one")
        steps[word] = literals.whole(clause.value, "a number of periods")
        if not 1 <= steps[word] <= MAX_HORIZON:
            hint = "steps count from 1, the first period after the origin"
            raise error("E0207", f"`{word}` must be from 1 to {MAX_HORIZON:,}", clause.value.span, hint)
    is_tail = isinstance(line.value, syntax.Call)
    return Shock(
        variable=variable,
        mode=cast(Literal["by", "to"], line.mode),
        size=_tail_size(line, scope) if is_tail else _amount(line, variable, scope.variable_kind(variable)),
        over=steps.get("over", 1),
        start=steps.get("from", 1),
        where=Where(name.span, {"size": line.value.span}),
    )


def _amount(line: syntax.Move, variable: str, kind: str | None) -> Amount:
    size = literals.as_one_number(line.value)
    if (kind or "", line.mode) not in _SIZES:  # the variable's own declaration is at fault
        return Amount(value=0)
    units, may_be_relative, wanted = _SIZES[kind or "", line.mode]
    if not isinstance(size, syntax.Number):
        raise literals.mismatch(size, "a size", f"write {wanted}")
    if may_be_relative and size.unit == "%":
        amount = Amount(value=literals.scaled(size, _PERCENT), relative=True)
    elif size.unit in units:
        amount = Amount(value=literals.scaled(size, units))
    else:
        article = "an" if kind == "index" else "a"
        message = (
            f"`{variable}` is {article} {kind}, which cannot be shocked {line.mode} `{syntax.written(size)}`"
        )
        raise error("E0206", message, size.span, f"write {wanted}")
    if kind == "index" and amount.value <= (-1 if amount.relative else 0):
        raise error("E0207", f"this would take the index `{variable}` to zero or below", size.span)
    return amount


def _tail_size(line: syntax.Move, scope: Scope) -> TailSize:
    match line.value:
        case syntax.Call(
            function=syntax.Name(text="quantile" | "buffered" as function),
            arguments=(syntax.Name() as model, odds),
        ):
            if line.mode == "to":
                raise error(
                    "E0206",
                    f"`{function}` gives the size of a move, not a level",
                    line.value.span,
                    "write `by`",
                )
            one_in = literals.number(odds, literals.PLAIN, "the N of 1 in N, such as `50`")
            if one_in <= 1:
                raise error("E0207", "odds must be above 1", odds.span, "write `50` for 1 in 50")
            return TailSize(
                function=function,
                model=scope.resolve(model, "model"),
                odds=one_in,
                where=Where(line.value.span),
            )
    raise literals.mismatch(line.value, "a size, `quantile(model, odds)` or `buffered(model, odds)`")


def _volatility(line: syntax.Move, name: syntax.Name, scope: Scope) -> Volatility:
    variable = scope.resolve(name, "variable")
    change = literals.number(
        literals.as_one_number(line.value), _PERCENT, "a percentage, such as `+100%` to double it"
    )
    if change < -1:
        raise error("E0207", "volatility cannot fall by more than 100%", line.value.span)
    return Volatility(variable=variable, scale=1 + change, where=Where(name.span))
