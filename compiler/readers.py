"""Reads an option's value according to its type in the IR."""

import types
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, error, suggest
from . import expressions, literals
from .ir.base import Form, PeriodRange, Refers, Where, Written
from .ir.expressions import Column, Expression, Operation, TermColumn, VariableRef
from .ir.networks import RunPnl
from .ir.tail import StatedMove
from .scope import Scope, repeated


class OptionContext(NamedTuple):
    scope: Scope
    variable_kind: str | None = None  # of the variable whose options are being read
    formula: Callable[[syntax.Value], Expression] | None = None  # lowers one that is not a `pnl`


class Reader(NamedTuple):
    wanted: str  # what to write, for messages and the reference
    fits: Callable[[syntax.Value], bool]  # by shape alone; picks among the members of a union
    convert: Callable[[Any, OptionContext], Any]
    words: tuple[str, ...] = ()

    def read(self, value: syntax.Value, context: OptionContext) -> Any:
        if value.span.origins and value.span.typed in self.words:  # an option's own word wins over a `let`
            value = syntax.Name(value.span.typed, value.span)
        if self.fits(value):
            return self.convert(value, context)
        hint = None
        if isinstance(value, syntax.Name) and self.words:
            hint = suggest(value.text, self.words)
        elif isinstance(value, syntax.Name | syntax.Dotted) and self.fits(syntax.Text("", value.span)):
            hint = f'put it in quotes: `"{syntax.written(value)}"`'
        elif isinstance(value, syntax.Text) and self.fits(syntax.Name(value.text, value.span)):
            hint = "leave out the quotes"
        elif isinstance(value, syntax.Items) and self.wanted == "a portfolio":
            hint = "only `simulate`, `var` and `replay` compare a list; to sum them, `include` them in a portfolio"
        raise literals.mismatch(value, self.wanted, hint)


def reader_for(annotation: Any, marks: Iterable[Any] = ()) -> Reader:
    origin, members = get_origin(annotation), get_args(annotation)
    for mark in marks:
        if isinstance(mark, Refers):
            return _name_of(mark.to)
        if isinstance(mark, Written):
            return _WRITTEN[mark.form]
    if origin is Annotated:
        return reader_for(members[0], members[1:])
    if origin is Literal:
        return _words({word: word for word in members})
    if origin is tuple:
        return _list_of(reader_for(members[0]))
    if origin in (Union, types.UnionType):
        if Operation in members:
            return _FORMULA
        others = [
            reader_for(member) for member in members if member not in (types.NoneType, VariableRef, Column)
        ]
        return _either(others + [_FACTOR] * (Column in members))
    return _form(annotation) if issubclass(annotation, Form) else _BY_CLASS[annotation]


def _is(*shapes: type) -> Callable[[syntax.Value], bool]:
    return lambda value: isinstance(value, shapes)


def _name_of(keyword: str) -> Reader:
    if keyword == "data":
        return Reader("a data", _is(syntax.Name), lambda name, context: context.scope.table(name, "dates"))
    return Reader(
        keyword if keyword == "accounts" else f"a {keyword}",
        _is(syntax.Name),
        lambda name, context: context.scope.resolve(name, keyword),
    )


def _words(meanings: dict[str, Any]) -> Reader:
    return Reader(
        " or ".join(f"`{word}`" for word in meanings),
        lambda value: isinstance(value, syntax.Name) and value.text in meanings,
        lambda name, _: meanings[name.text],
        tuple(meanings),
    )


def _number(wanted: str, units: dict[str, int]) -> Reader:
    return Reader(wanted, literals.is_constant, lambda value, _: literals.number(value, units, wanted))


def _either(readers: list[Reader]) -> Reader:
    return Reader(
        " or ".join(reader.wanted for reader in readers),
        lambda value: any(reader.fits(value) for reader in readers),
        lambda value, context: next(r for r in readers if r.fits(value)).convert(value, context),
        tuple(word for reader in readers for word in reader.words),
    )


def _list_of(item: Reader) -> Reader:
    def convert(value: syntax.Value, context: OptionContext) -> tuple[Any, ...]:
        mistakes = Mistakes()
        seen: dict[Any, tuple[Any, syntax.Value]] = {}
        for each in literals.items(value):
            with mistakes.caught():
                read = item.read(each, context)
                key = tuple(read.items()) if isinstance(read, dict) else read  # a form's fields
                if (first := seen.setdefault(key, (read, each))[1]) is not each:
                    mistakes.found.append(
                        repeated(f"`{syntax.written(each)}` is listed twice", each.span, first.span)
                    )
        mistakes.raise_any()
        return tuple(read for read, _ in seen.values())

    return Reader(
        f"a list ({item.wanted})",
        lambda v: isinstance(v, syntax.Items) or item.fits(v),
        convert,
        item.words,
    )


def _form(form: type[Form]) -> Reader:
    (_, name_field), *fields = form.model_fields.items()
    names = get_args(name_field.annotation)

    def fits(value: syntax.Value) -> bool:
        return (
            isinstance(value, syntax.Call)
            and value.function.text in names
            and len(value.arguments) == len(fields)
        )

    def convert(call: syntax.Call, context: OptionContext) -> dict[str, Any]:
        read = (reader_for(field.annotation, field.metadata).read for _, field in fields)
        arguments = (each(value, context) for each, value in zip(read, call.arguments, strict=True))
        return dict(zip(form.model_fields, (call.function.text, *arguments), strict=True))

    return Reader(form.example.replace(", ", " or "), fits, convert)


def _period_range(value: syntax.Range, _: OptionContext) -> PeriodRange:
    start, end = (literals.period(side) if side else None for side in (value.start, value.end))
    if start and end and literals.days(start)[0] > literals.days(end)[1]:
        raise error("E0207", "this range ends before it starts", value.span, f"write `{end}..{start}`")
    return PeriodRange(start=start, end=end)


def _run_pnl(value: syntax.Name | syntax.Dotted, _: OptionContext) -> RunPnl:
    """The names are resolved once the runs are known."""
    run, *rest = (name.text for name in (value.names if isinstance(value, syntax.Dotted) else (value,)))
    if len(rest) > 2:
        raise literals.mismatch(value, "`run`, `run.scenario` or `run.model.scenario`")
    model, scenario = (None, None, *rest)[-2:]
    return RunPnl(run=run, model=model, scenario=scenario, where=Where(value.span))


def _stated_move(value: syntax.Number, _: OptionContext) -> StatedMove:
    """Whether the unit suits the variable is checked once the model is known."""
    size = literals.number(value, literals.PLAIN | literals.FRACTION | literals.POINTS, "`%`, `bp` or `pp`")
    return StatedMove(
        value=size, unit="%" if value.unit == "%" else "bp" if value.unit in literals.POINTS else ""
    )


def _formula(value: syntax.Value, context: OptionContext) -> Expression:
    return (
        context.formula(value)
        if context.formula
        else expressions.expression(value, context.scope, in_pnl=True)
    )


_FORMULA = Reader("a formula", lambda _: True, _formula)
_FACTOR = Reader(
    "a variable or a series",
    _is(syntax.Name, syntax.Dotted, syntax.Index),
    lambda value, context: expressions.factor(value, context.scope),
)
_WRITTEN = {
    "fraction": _number("a percentage or a fraction", literals.FRACTION),
    "money": _number("an amount, such as `40bn`", literals.PLAIN),
    "size": _number("an amount or a share, such as `10m` or `1%`", literals.PLAIN | literals.FRACTION),
    "level": Reader(
        "a level", literals.is_constant, lambda value, context: literals.level(value, context.variable_kind)
    ),
    "name": Reader("a name", _is(syntax.Name), lambda name, _: name.text),
    "points": Reader("a rate, such as `80bp`", literals.is_constant, lambda value, _: literals.points(value)),
    "period": Reader("a period", _is(syntax.Period, syntax.Number), lambda value, _: literals.period(value)),
}
_BY_CLASS = {
    int: Reader("a whole number", literals.is_constant, lambda value, _: literals.whole(value)),
    float: _number("a plain number", literals.PLAIN),
    bool: _words({"true": True, "false": False}),
    str: Reader("quoted text", _is(syntax.Text), lambda value, _: value.text),
    PeriodRange: Reader("a range of periods", _is(syntax.Range), _period_range),
    StatedMove: Reader("a move, such as `-25%` or `+200bp`", _is(syntax.Number), _stated_move),
    TermColumn: Reader(
        "a column by years",
        lambda _: True,
        lambda value, context: expressions.term_column(value, context.scope),
    ),
    RunPnl: Reader("a run's P&L", _is(syntax.Name, syntax.Dotted), _run_pnl),
}
