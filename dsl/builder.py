"""Turns Lark's parse tree into the syntax tree, and checks literals on the way."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import Any

from lark import Token, Tree

from . import syntax
from .diagnostics import Mistakes, Span, suggest
from .layout import MAX_NESTING
from .source import Source
from .syntax import Declaration, Name, Outcome, Probability, Statement, Text, Value

_NUMBER = re.compile(r"([0-9_.]+(?:[eE][-+]?[0-9]+)?)(.*)")
_LARGEST = Decimal("1e100")

Body = tuple[Statement, ...]
Names = tuple[Name, ...]


def build(tree: Tree[Token], source: Source) -> Any:
    builder = _Builder(source)
    built: dict[int, Any] = {}
    for node in tree.iter_subtrees():  # children first, without recursion
        children = [built[id(child)] if isinstance(child, Tree) else child for child in node.children]
        span = source.span(getattr(node.meta, "start_pos", 0), getattr(node.meta, "end_pos", 0))
        built[id(node)] = getattr(builder, node.data)(span, *children)
    builder.mistakes.raise_any()
    return built[id(tree)]


class _Builder:
    """A method for each rule of the grammar, which takes the rule's span and its children."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.mistakes = Mistakes()

    def _sequence(self, _: Span, *children: Any) -> tuple[Any, ...]:
        return children

    start = body = names = outcomes = _sequence

    # Declarations

    def directive(self, span: Span, keyword: Token, value: syntax.Number | Text) -> syntax.Directive:
        return syntax.Directive(str(keyword), value, span)

    def data(self, span: Span, name: Name, label: Text | None, body: Body) -> Declaration:
        return Declaration("data", name, label, body, span)

    def curve(self, span: Span, name: Name, label: Text | None, body: Body) -> Declaration:
        return Declaration("curve", name, label, body, span)

    def variable(
        self, span: Span, name: Name, label: Text | None, value: Value, kind: Name, body: Body | None
    ) -> Declaration:
        return Declaration("variable", name, label, body or (), span, kind=kind, expression=value)

    def step(self, span: Span, *parts: Any) -> Declaration:
        keyword, name, label, _, kind, body = parts
        return Declaration(str(keyword), name, label, body, span, kind=kind)

    def scenario(
        self, span: Span, name: Name, label: Text | None, parent: Name | None, body: Body
    ) -> Declaration:
        return Declaration("scenario", name, label, body, span, parent=parent)

    def network(
        self, span: Span, name: Name, label: Text | None, parent: Name | None, body: Body
    ) -> Declaration:
        return Declaration("network", name, label, body, span, parent=parent)

    def portfolio(self, span: Span, name: Name, label: Text | None, body: Body) -> Declaration:
        return Declaration("portfolio", name, label, body, span)

    def accounts(self, span: Span, name: Name, label: Text | None, body: Body) -> Declaration:
        return Declaration("accounts", name, label, body, span)

    def entry(self, span: Span, *parts: Any) -> Declaration:
        keyword, name, label, _, formula, body = parts
        return Declaration(str(keyword), name, label, body or (), span, expression=formula)

    def position(self, span: Span, name: Name, label: Text | None, body: Body) -> Declaration:
        return Declaration("position", name, label, body, span)

    def asset_class(self, span: Span, name: Text, body: Body) -> Declaration:
        return Declaration("class", Name(*name), None, body, span)

    def event(self, span: Span, name: Name, label: Text | None, body: Body | None) -> Declaration:
        return Declaration("event", name, label, body or (), span)

    # Statements

    def option(self, span: Span, name: Name, value: Value) -> syntax.Option:
        return syntax.Option(name, value, span)

    def shock(
        self, span: Span, keyword: Token, names: Names, mode: Token, size: Value, *timing: syntax.Option
    ) -> syntax.Move:
        return syntax.Move(str(keyword), names, size, span, str(mode), timing)

    def timing(self, span: Span, keyword: Token, value: Value) -> syntax.Option:
        return syntax.Option(Name(str(keyword), span), value, span)

    def filter(self, span: Span, keyword: Token, _: Token, value: Value) -> syntax.Option:
        """The option `volatility`, whose name also starts a line of a scenario."""
        name = replace(span, end_column=span.column + len(keyword))
        return syntax.Option(Name(str(keyword), name), value, span)

    def volatility(self, span: Span, names: Names, size: Value) -> syntax.Move:
        return syntax.Move("volatility", names, size, span)

    def path(self, span: Span, names: Names, levels: Value) -> syntax.Move:
        return syntax.Move("path", names, levels, span)

    def follow(self, span: Span, data: Value, names: Names) -> syntax.Move:
        return syntax.Move("follow", names, data, span)

    def expectation(self, span: Span, *parts: Any) -> syntax.Expectation:
        keyword, targets, direction, _, drivers = parts
        return syntax.Expectation(str(keyword), targets, str(direction), drivers, span)

    def query(self, span: Span, name: Name, probability: Probability) -> syntax.Query:
        return syntax.Query(name, probability, span)

    def arrows(self, span: Span, *layers: Names) -> syntax.Arrows:
        return syntax.Arrows(layers, span)

    def order(self, _: Span, symbol: Token) -> str:
        return str(symbol)

    def stated(self, span: Span, probability: Probability, order: str, value: Value) -> syntax.Stated:
        return syntax.Stated(
            probability, None if order == "<=" else value, None if order == ">=" else value, span
        )

    def within(self, span: Span, probability: Probability, low: Value, high: Value) -> syntax.Stated:
        return syntax.Stated(probability, low, high, span)

    def comparison(
        self, span: Span, left: Probability, order: str, factor: Value | None, right: Probability
    ) -> syntax.Comparison:
        return syntax.Comparison(left, order, factor, right, span)

    def relation(self, span: Span, left: Outcome, keyword: Token, right: Outcome) -> syntax.Relation:
        return syntax.Relation(str(keyword), left, right, span)

    def when(self, span: Span, outcomes: tuple[Outcome, ...], body: Body) -> syntax.When:
        return syntax.When(outcomes, body, span)

    def probability(
        self, span: Span, of: tuple[Outcome, ...], given: tuple[Outcome, ...] | None
    ) -> Probability:
        return Probability(of, given or (), span)

    def outcome(self, _: Span, event: Name) -> Outcome:
        return Outcome(event, occurs=True)

    def negated(self, _: Span, event: Name) -> Outcome:
        return Outcome(event, occurs=False)

    # Values

    def name(self, span: Span, token: Token) -> Name:
        if not token.isidentifier():
            self.mistakes.add(
                "E0103", f"`{token}` is not a name", span, "a name has only letters, digits and `_`"
            )
        return Name(unicodedata.normalize("NFC", str(token)), span)

    def text(self, span: Span, token: Token) -> Text:
        return Text(token[1:-1].replace('""', '"'), span)

    def period(self, span: Span, token: Token) -> syntax.Period:
        return syntax.Period(token.upper().replace("-Q", "Q"), span)

    def number(self, span: Span, token: Token) -> syntax.Number:
        written, unit = _NUMBER.findall(token)[0]
        if unit and unit not in syntax.UNITS:
            is_month = re.fullmatch(r"[0-9]{4}M[0-9]{2}", token)
            hint = (
                f"write the month as `{token.replace('M', '-')}`" if is_month else suggest(unit, syntax.UNITS)
            )
            self.mistakes.add("E0108", f"`{unit}` is not a unit", span, hint)
        if re.search(r"[eE][-+]?[0-9]{4}", written) or Decimal(written) > _LARGEST:
            self.mistakes.add("E0108", "this number is out of range", span)
            written = "0"
        return syntax.Number(Decimal(written), unit, span)

    def dotted(self, span: Span, *names: Name) -> syntax.Dotted:
        return syntax.Dotted(names, span)

    def index(self, span: Span, base: Name, *keys: Value) -> syntax.Index:
        return syntax.Index(base, keys, span)

    def call(self, span: Span, function: Name, *arguments: Value) -> syntax.Call:
        self._refuse_decimal_commas(arguments)
        return syntax.Call(function, arguments, span)

    def group(self, span: Span, value: Value) -> Value:
        return value._replace(span=span)

    def range(self, span: Span, start: Value, end: Value) -> syntax.Range:
        return syntax.Range(start, end, span)

    def items(self, span: Span, *values: Value) -> syntax.Items:
        self._refuse_decimal_commas(values)
        return syntax.Items(values, span)

    def unary(self, span: Span, symbol: Token, operand: Value) -> Value:
        if isinstance(operand, syntax.Number):
            return syntax.Number(-operand.digits if symbol == "-" else operand.digits, operand.unit, span)
        return self._operator(span, symbol, (operand,))

    def negation(self, span: Span, symbol: Token, operand: Value) -> syntax.Operator:
        return self._operator(span, symbol, (operand,))

    def binary(self, span: Span, left: Value, symbol: Token, right: Value) -> syntax.Operator:
        return self._operator(span, symbol, (left, right))

    def _operator(self, span: Span, symbol: Token, operands: tuple[Value, ...]) -> syntax.Operator:
        depth = 1 + max(map(_depth, operands))
        if depth > MAX_NESTING:
            hint = "split it among several variables"
            self.mistakes.add(
                "E0102", f"this expression is more than {MAX_NESTING} operations deep", span, hint
            )
            self.mistakes.raise_any()
        return syntax.Operator(str(symbol), operands, depth, span)

    def _refuse_decimal_commas(self, values: Sequence[Value]) -> None:
        """`[4,5, 5,0]` and `[99,5%]` parse, but not as their writer meant. `[1,2,3]` is left alone."""
        neighbours = [(a, b) for a, b in pairwise(values) if a.span.line == b.span.line]
        gaps = [b.span.column - a.span.end_column for a, b in neighbours]
        for (left, right), gap in zip(neighbours, gaps, strict=True):
            whole = re.search(r"(?<![\w.])[0-9_]+$", syntax.written(left))
            rest = re.match(r"[0-9]+(%|[a-z]*)(?![\w.-])", syntax.written(right))
            if gap == 1 and whole and rest and (max(gaps) > 1 or rest[1] or re.match("0[0-9]", rest[0])):
                hint = (
                    f"write `{whole[0]}.{rest[0]}`, or put a space after the comma if these are two numbers"
                )
                self.mistakes.add(
                    "E0107",
                    f"`{whole[0]},{rest[0]}` looks like one number with a comma in it",
                    right.span,
                    hint,
                )


def _depth(value: Value) -> int:
    if isinstance(value, syntax.Call):
        return 1 + max(map(_depth, value.arguments), default=0)
    return value.depth if isinstance(value, syntax.Operator) else 0
