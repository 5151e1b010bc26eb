"""Builds the syntax tree's nodes as the parser finds them, and checks literals on the way."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import Any

from . import syntax
from .diagnostics import Mistakes, Span, error, nearest, suggest
from .layout import Layout
from .source import Source
from .syntax import MAX_NESTING, Declaration, Name, Outcome, Probability, Statement, Text, Value

PLACEHOLDER = re.compile(r"\$\{(\w*)\}|\$(\w*)")

_NUMBER = re.compile(r"([0-9_.]+(?:[eE][-+]?[0-9]+)?)(.*)")
_HUGE_EXPONENT = re.compile(r"[eE][-+]?[0-9]{4}")
_LARGEST = Decimal("1e100")
_HEAD = re.compile(r"(?:^|[\n;{])[^\S\n]*(\w+)[^\S\n]+((?:\$\{\w*\}|[\w$])+)")

Body = tuple[Statement, ...]
Names = tuple[Name, ...]


class Builder:
    """A method for each rule of the grammar, which takes the rule's span and its children."""

    def __init__(self, source: Source, layout: Layout, mistakes: Mistakes) -> None:
        self.source = source
        self.layout = layout
        self.mistakes = mistakes
        self.is_plain = True
        self._faults: list[tuple[int, int]] = []  # where the refused literals are, until their block ends

    def build(self, rule: str, start: int, end: int, children: list[Any]) -> Any:
        span = self.source.span(start, end)
        if span.below:
            span.reads = self.layout.code[start:end]  # without comments
        return getattr(self, rule)(span, *children)

    def _sequence(self, _: Span, *children: Any) -> tuple[Any, ...]:
        return children

    names = outcomes = _sequence

    def start(self, span: Span, *statements: Statement) -> Body:
        inside = []
        while self._faults and self._faults[-1] >= span.start:
            inside.append(self._faults.pop())
        if not inside:
            return statements
        starts = [statement.span.start for statement in statements]
        spoilt = {bisect_right(starts, fault) - 1 for fault in inside}
        return tuple(self.broken(s.span) if place in spoilt else s for place, s in enumerate(statements))

    def body(self, span: Span, *statements: Statement) -> Body:
        is_unclosed = self.layout.unclosed and self.source.offset(*span.start) in self.layout.unclosed
        return self.start(span, *statements) + ((syntax.Broken("", (), span),) if is_unclosed else ())

    def broken(self, span: Span, *_: str) -> syntax.Broken:
        start = self.source.offset(*span.start)
        text = self.layout.code[start : self.source.offset(*span.end)]
        names = (
            Name(
                unicodedata.normalize("NFC", head[2]),
                self.source.span(start + head.start(2), start + head.end(2)),
            )
            for head in _HEAD.finditer(text)
            if _may_declare(head[1])
        )
        return syntax.Broken(re.split(r"\W", text, maxsplit=1)[0], tuple(names), span)

    def _refuse(self, code: str, message: str, span: Span, hint: str | None = None) -> None:
        self.mistakes.add(code, message, span, hint)
        self._faults.append(span.start)

    # Saying things once

    def let(self, span: Span, name: Name, value: Value) -> syntax.Let:
        return syntax.Let(self._fixed(name), value, span)

    def loop(self, span: Span, item: Name, items: Value, body: Body) -> syntax.Loop:
        self.is_plain = False
        return syntax.Loop(self._fixed(item), items, body, span)

    def comprehension(self, span: Span, element: Value, item: Name, items: Value) -> syntax.Comprehension:
        self.is_plain = False
        return syntax.Comprehension(element, self._fixed(item), items, span)

    def repeated_names(self, span: Span, *parts: Any) -> tuple[syntax.Comprehension]:
        return (self.comprehension(span, *parts),)

    def _fixed(self, name: Name) -> Name:
        if "$" in name.text:
            self._refuse("E0103", "this name cannot have a `$` in it", name.span, "leave it out")
        return name

    def accept(self, span: Span, code: Name, subjects: Names | None, reason: Text) -> syntax.Accept:
        return syntax.Accept(code, subjects, reason, span)

    # Declarations

    def directive(self, span: Span, keyword: str, value: syntax.Number | Text) -> syntax.Directive:
        return syntax.Directive(keyword, value, span)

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
        return Declaration(keyword, name, label, body, span, kind=kind)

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

    def report(self, span: Span, keyword: str, body: Body) -> Declaration:
        """It has no name but its keyword."""
        return Declaration(keyword, self._first_word(keyword, span), None, body, span)

    def note(self, span: Span, name: Name, label: Text | None, body: Body) -> Declaration:
        return Declaration("note", name, label, body, span)

    def entry(self, span: Span, *parts: Any) -> Declaration:
        keyword, name, label, _, formula, body = parts
        return Declaration(keyword, name, label, body or (), span, expression=formula)

    def position(self, span: Span, name: Name, label: Text | None, body: Body) -> Declaration:
        return Declaration("position", name, label, body, span)

    def asset_class(self, span: Span, name: Text, body: Body) -> Declaration:
        return Declaration("class", Name(*name), None, body, span)

    def event(self, span: Span, name: Name, label: Text | None, body: Body | None) -> Declaration:
        return Declaration("event", name, label, body or (), span)

    # Statements

    def option(self, span: Span, name: Name, key: Name | None, value: Value) -> syntax.Option:
        if key:
            whole = self.source.span(self.source.offset(*span.start), self.source.offset(*key.span.end))
            name = Name(f"{name.text}.{key.text}", whole)
        return syntax.Option(name, value, span, key)

    def shock(
        self, span: Span, keyword: str, names: Names, mode: str, size: Value, *timing: syntax.Option
    ) -> syntax.Move:
        return syntax.Move(keyword, names, size, span, mode, timing)

    def timing(self, span: Span, keyword: str, value: Value) -> syntax.Option:
        return syntax.Option(Name(keyword, span), value, span)

    def filter(self, span: Span, keyword: str, _: str, value: Value) -> syntax.Option:
        """The option `volatility`, whose name also starts a line of a scenario."""
        return syntax.Option(self._first_word(keyword, span), value, span)

    def _first_word(self, word: str, span: Span) -> Name:
        start = self.source.offset(*span.start)
        return Name(word, self.source.span(start, start + len(word)))

    def volatility(self, span: Span, names: Names, size: Value) -> syntax.Move:
        return syntax.Move("volatility", names, size, span)

    def path(self, span: Span, names: Names, levels: Value) -> syntax.Move:
        return syntax.Move("path", names, levels, span)

    def follow(self, span: Span, data: Value, names: Names) -> syntax.Move:
        return syntax.Move("follow", names, data, span)

    def expectation(self, span: Span, *parts: Any) -> syntax.Expectation:
        keyword, targets, direction, _, drivers = parts
        return syntax.Expectation(keyword, targets, direction, drivers, span)

    def query(self, span: Span, name: Name, probability: Probability) -> syntax.Query:
        return syntax.Query(name, probability, span)

    def arrows(self, span: Span, *layers: Names) -> syntax.Arrows:
        return syntax.Arrows(layers, span)

    def order(self, _: Span, symbol: str) -> str:
        return symbol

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

    def relation(self, span: Span, left: Outcome, keyword: str, right: Outcome) -> syntax.Relation:
        return syntax.Relation(keyword, left, right, span)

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

    def name(self, span: Span, token: str) -> Name:
        if token.isascii() and token.isidentifier():
            return Name(token, span)
        self.is_plain &= "$" not in token
        if not PLACEHOLDER.sub("_", token).isidentifier():
            self._refuse("E0103", f"`{token}` is not a name", span, "a name has only letters, digits and `_`")
        return Name(unicodedata.normalize("NFC", token), span)

    def text(self, span: Span, token: str) -> Text:
        return Text(token[1:-1].replace('""', '"'), span)

    def period(self, span: Span, token: str) -> syntax.Period:
        return syntax.Period(token.upper().replace("-Q", "Q"), span)

    def number(self, span: Span, token: str) -> syntax.Number:
        written, unit = _NUMBER.findall(token)[0]
        if unit and unit not in syntax.UNITS:
            is_month = re.fullmatch(r"[0-9]{4}M[0-9]{2}", token)
            hint = (
                f"write the month as `{token.replace('M', '-')}`" if is_month else suggest(unit, syntax.UNITS)
            )
            self._refuse("E0108", f"`{unit}` is not a unit", span, hint)
        if _HUGE_EXPONENT.search(written) or Decimal(written) > _LARGEST:
            self._refuse("E0108", "this number is out of range", span)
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

    def range(self, span: Span, start: Value, end: Value | None) -> syntax.Range:
        return syntax.Range(start, end, span)

    def range_until(self, span: Span, end: Value) -> syntax.Range:
        return syntax.Range(None, end, span)

    def items(self, span: Span, *values: Value) -> syntax.Items:
        self._refuse_decimal_commas(values)
        return syntax.Items(values, span)

    def unary(self, span: Span, symbol: str, operand: Value) -> Value:
        if isinstance(operand, syntax.Number):
            return syntax.Number(-operand.digits if symbol == "-" else operand.digits, operand.unit, span)
        return self._operator(span, symbol, (operand,))

    def negation(self, span: Span, symbol: str, operand: Value) -> syntax.Operator:
        return self._operator(span, symbol, (operand,))

    def binary(self, span: Span, left: Value, symbol: str, right: Value) -> syntax.Operator:
        return self._operator(span, symbol, (left, right))

    def _operator(self, span: Span, symbol: str, operands: tuple[Value, ...]) -> syntax.Operator:
        depth = 1 + max(map(syntax.depth, operands))
        if depth > MAX_NESTING:
            message = f"this expression is more than {MAX_NESTING} operations deep"
            raise error("E0102", message, span, "split it among several variables")
        return syntax.Operator(symbol, operands, depth, span)

    def _refuse_decimal_commas(self, values: Sequence[Value]) -> None:
        """`[4,5, 5,0]` and `[99,5%]` parse, but not as their writer meant. `[1,2,3]` is left alone."""
        neighbours = [(a, b) for a, b in pairwise(values) if a.span.line == b.span.line]
        gaps = [b.span.column - a.span.end_column for a, b in neighbours]
        is_spaced = any(gap > 1 for gap in gaps)
        for (left, right), gap in zip(neighbours, gaps, strict=True):
            if gap != 1:
                continue
            whole = re.search(r"(?<![\w.])[0-9_]+$", syntax.written(left))
            rest = re.match(r"[0-9]+(%|[a-z]*)(?![\w.-])", syntax.written(right))
            if whole and rest and (is_spaced or rest[1] or re.match("0[0-9]", rest[0])):
                hint = (
                    f"write `{whole[0]}.{rest[0]}`, or put a space after the comma if these are two numbers"
                )
                self._refuse(
                    "E0107",
                    f"`{whole[0]},{rest[0]}` looks like one number with a comma in it",
                    right.span,
                    hint,
                )


@lru_cache(maxsize=256)
def _may_declare(word: str) -> bool:
    """Whether a word is a keyword that declares a name, perhaps misspelt."""
    return nearest(word, (*syntax.DECLARING, *syntax.INNER)) is not None
