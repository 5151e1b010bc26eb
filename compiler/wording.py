"""Pieces of the IR, written as a spec would write them, and scenarios in plain sentences."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, TypeAlias, get_args

from ..dsl.diagnostics import quoted
from .ir.accounts import AccountLine
from .ir.base import Node, Refers, Value, Written
from .ir.data import Variable
from .ir.expressions import Constant, Expression, formula_text
from .ir.models import Expectation
from .ir.networks import Arrow, Comparison, Interaction, Query, Relation, Stated, Statement
from .ir.program import Program
from .ir.scenarios import Amount, Follow, FollowCurve, Move, Path, Scenario, Shock, TailSize, Volatility
from .ir.simulation import Axis, ScenarioLimit

Line: TypeAlias = (
    Move
    | FollowCurve
    | Volatility
    | Expectation
    | Axis
    | Arrow
    | Statement
    | Interaction
    | Query
    | ScenarioLimit
)

_LEVELS_SPOKEN = 6  # a longer path is told by its ends


# Values


def size_text(shock: Shock, kind: str) -> str:
    """`+200bp`, `-25%`, `7%` or `buffered(homes, 50)`, for a variable of this kind."""
    size = shock.size
    if isinstance(size, TailSize):
        return str(size)
    if shock.mode == "to":
        return f"{size.value:.12g}" + ("%" if kind == "rate" else "")
    if size.relative or kind == "rate":
        return f"{size.value * 100:+.12g}" + ("%" if size.relative else "bp")
    return f"{size.value:+.12g}"


def _number_text(number: float, power: int = 0) -> str:
    """The exact digits of `number` × 10^`power`."""
    digits = Decimal(repr(number)).scaleb(power).normalize()
    if not -7 < digits.adjusted() < 18:
        return f"{digits:e}"
    return f"{digits:,f}".replace(",", "_") if abs(digits) >= 10_000 else f"{digits:f}"


def _percent_text(fraction: float) -> str:
    return _number_text(fraction, 2) + "%"


def _money_text(amount: float) -> str:
    for unit, power in (("bn", 9), ("m", 6)):
        if abs(amount) >= 10**power and amount % 10 ** (power - 3) == 0:
            return _number_text(amount, -power) + unit
    return _number_text(amount)


def _level_text(level: float, kind: str) -> str:
    return _number_text(level) + "%" * (kind == "rate")


def _list_text(texts: Iterable[str]) -> str:
    return f"[{', '.join(texts)}]"


# Options


def option_text(node: Node, attribute: str, value: Any) -> str:
    """What stands right of `=` for a value of one of `node`'s fields, or for one item of its list."""
    if isinstance(value, tuple):
        return _list_text(option_text(node, attribute, item) for item in value)
    if isinstance(node, AccountLine) and isinstance(value, Expression):
        return written_formula(value)
    if isinstance(value, Value):
        return str(value)
    if isinstance(value, bool):
        return str(value).lower()
    field = type(node).model_fields[attribute]
    marks = [*field.metadata, *_parts(field.annotation)]
    if isinstance(value, str):
        is_bare = value in marks or any(type(mark) in (Refers, Written) for mark in marks)
        return value if is_bare else quoted(value)
    if Written("money") in marks or (Written("size") in marks and value > 1):
        return _money_text(value)
    if Written("fraction") in marks or Written("size") in marks:
        return _percent_text(value)
    if Written("points") in marks:
        return _number_text(value, 2) + "bp"
    if Written("level") in marks:
        return _level_text(value, getattr(node, "kind", ""))
    return _number_text(value)


def written_formula(formula: Expression) -> str:
    """A formula of accounts, with its numbers in the units that they were typed in: `7%`, not `0.07`."""

    def leaf(part: Expression) -> str:
        span = part.span if isinstance(part, Constant) else None
        typed = span.written.strip("() ") if span else ""
        return typed if re.fullmatch(r"-?[0-9.][\w.%+-]*", typed) else str(part)

    return formula_text(formula, leaf)


def _parts(annotation: Any) -> list[Any]:
    """All that a type is made of: its members, their marks and the words of its literals."""
    return [part for member in get_args(annotation) for part in (member, *_parts(member))]


# Statements


def line_text(line: Line, program: Program) -> str:
    """A statement of a block, such as `shock tbill by +300bp over 4` or `P(B | D) = 50%`."""
    match line:
        case Shock():
            size = size_text(line, program.variables[line.variable].kind)
            return f"shock {line.variable} {line.mode} {size}{_timing_text(line)}"
        case Path():
            kind = program.variables[line.variable].kind
            return f"path {line.variable} = {_list_text(_level_text(level, kind) for level in line.levels)}"
        case Follow():
            return f"follow {line.data} for {line.variable}"
        case ScenarioLimit():
            return f"limit.{line.scenario} = {_money_text(line.amount)}"
        case FollowCurve():
            return f"follow {line.column or line.data} for {line.curve}"
        case Volatility():
            return f"volatility {line.variable} by {volatility_text(line)}"
        case Expectation():
            verb = "require" if line.required else "expect"
            return f"{verb} {line.target} {line.direction} with {line.driver}"
        case Axis():
            return _axis_text(line, program)
        case Arrow():
            return f"{line.parent} -> {line.child}"
        case Interaction():
            return f"when {', '.join(map(str, line.when))} {{ pnl = {option_text(line, 'pnl', line.pnl)} }}"
        case Query():
            return f"query {line.name} = {line.probability}"
    return statement_text(line)


def statement_text(statement: Statement) -> str:
    """What a network says about probabilities."""
    match statement:
        case Relation():
            return f"{statement.left} {statement.statement} {statement.right}"
        case Comparison():
            factor = "" if statement.factor == 1 else f"{_number_text(statement.factor)} * "
            return f"{statement.left} {statement.relation} {factor}{statement.right}"
    return f"{statement.probability} {bounds_text(statement)}"


def volatility_text(volatility: Volatility) -> str:
    return f"{round((volatility.scale - 1) * 100, 10):+.12g}%"


def bounds_text(stated: Stated) -> str:
    low, high = _percent_text(stated.low), _percent_text(stated.high)
    if stated.low == stated.high:
        return f"= {low}"
    if stated.high == 1:
        return f">= {low}"
    return f"<= {high}" if stated.low == 0 else f"in {low}..{high}"


def _timing_text(shock: Shock) -> str:
    return f" over {shock.over}" * (shock.over > 1) + f" from {shock.start}" * (shock.start > 1)


def _axis_text(axis: Axis, program: Program) -> str:
    first = axis.points[0][0]
    names = first.variable if len(axis.variables) == 1 else _list_text(axis.variables)
    sizes = _list_text(size_text(point[0], program.variables[first.variable].kind) for point in axis.points)
    return f"vary {names} {first.mode} {sizes}{_timing_text(first)}"


# Sentences


def scenario_in_words(
    scenario: Scenario, program: Program, *, from_mean: bool = False, period: str = "period"
) -> list[str]:
    """A sentence with no full stop for each thing that a scenario does. Labels keep their case.

    `from_mean` says that shocks to undifferenced variables count from their mean, and not from their level.
    `period` is the word for one step, such as "quarter".
    """
    followed: dict[str, list[str]] = {}
    sentences = []
    for move in scenario.moves:
        variable = program.variables[move.variable]
        if isinstance(move, Follow):
            followed.setdefault(program.data[move.data].title, []).append(variable.title)
        elif isinstance(move, Path):
            sentences.append(f"{variable.title} {_path_in_words(move, variable, period)}")
        else:
            sentences.append(
                f"{variable.title} {_shock_in_words(move, variable, program, from_mean, period)}"
            )
    for table, titles in followed.items():
        verb = _verb("follow", titles[0]) if len(titles) == 1 else "follow"
        sentences.append(f"{_joined(titles)} {verb} the table {table}")
    for pinned in scenario.curves:
        source = pinned.column or f"the table {program.data[pinned.data].title}"
        sentences.append(f"The curve {program.curves[pinned.curve].title} follows {source}")
    for change in scenario.volatilities:
        size = volatility_text(change)[1:]
        what = (
            "is unchanged" if change.scale == 1 else f"{'rises' if change.scale > 1 else 'falls'} by {size}"
        )
        sentences.append(f"The volatility of {program.variables[change.variable].title} {what}")
    if scenario.propagate and scenario.moves:
        sentences.append("The other drivers move with the shocked ones")
    return sentences or ["Nothing is shocked"]


def _shock_in_words(shock: Shock, variable: Variable, program: Program, from_mean: bool, period: str) -> str:
    from_mean = from_mean and not variable.differenced
    size, text = shock.size, size_text(shock, variable.kind)
    if not isinstance(size, Amount):
        model = program.models[size.model]
        source = f"“{model.label}”" if model.label else model.name
        buffer = ", with its model-risk buffer," if size.function == "buffered" else ""
        verb, rest = "make", f"the 1-in-{size.odds:,.12g} adverse move of the model {source}{buffer}"
    elif shock.mode == "to":
        verb, rest = "move", f"to {text}"
    elif size.value == 0:
        verb, rest = "stay", "at its recent average" if from_mean else "level"
    elif from_mean:
        verb, rest = "move", f"to {text[1:]} {'above' if size.value > 0 else 'below'} its recent average"
    else:
        share = " of its level" if size.relative and variable.kind == "rate" else ""
        verb, rest = "rise" if size.value > 0 else "fall", f"by {text[1:]}{share}"
    if shock.over == 1:
        when = f"in the first {period}" if shock.start == 1 else f"in {period} {shock.start}"
    else:
        when = f"over {shock.over} {period}s" + f", from {period} {shock.start}" * (shock.start > 1)
    return f"{_verb(verb, variable.title)} {rest} {when}"


def _path_in_words(path: Path, variable: Variable, period: str) -> str:
    levels = [_level_text(level, variable.kind).replace("_", ",") for level in path.levels]
    if len(levels) <= _LEVELS_SPOKEN:
        return f"{_verb('move', variable.title)} to {', then '.join(levels)}"
    verb = _verb("follow", variable.title)
    return f"{verb} a set path from {levels[0]} to {levels[-1]} over {len(levels)} {period}s"


def _verb(stem: str, subject: str) -> str:
    """`rise` after "House prices" and `rises` after "Mortgage rate", going by the subject's ending.

    An abbreviation, such as `cs` or `cmbs`, is no plural.
    """
    head = re.split(r",| \(| (?:of|in|on|for) ", subject)[0]
    word = re.split(r"[\s_]", head)[-1]
    is_plural = re.search(r"\w\w[a-z](?<![siu])s$", word) and re.search("[aeiouy]", word.lower())
    return stem if is_plural else stem + "s"


def _joined(titles: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(titles[:-1]), titles[-1])))
