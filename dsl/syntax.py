"""The syntax tree: what was written and where, with no names resolved.

Nodes are named tuples because those are the quickest classes to define, and `check` is mostly start-up.
"""

from decimal import Decimal
from typing import NamedTuple, TypeAlias

from .diagnostics import Span

SCALES = {"k": 3, "m": 6, "bn": 9}  # powers of ten
UNITS = ("%", "bp", "pp", *SCALES)


class Name(NamedTuple):
    text: str
    span: Span


class Text(NamedTuple):
    text: str
    span: Span


class Number(NamedTuple):
    digits: Decimal  # exact, so that 99.5% and 0.995 become the same float
    unit: str  # one of UNITS, or empty
    span: Span


class Period(NamedTuple):
    text: str
    span: Span


class Dotted(NamedTuple):
    names: tuple[Name, ...]
    span: Span


class Index(NamedTuple):
    base: Name
    keys: tuple["Value", ...]
    span: Span


class Call(NamedTuple):
    function: Name
    arguments: tuple["Value", ...]
    span: Span


class Operator(NamedTuple):
    symbol: str
    operands: tuple["Value", ...]  # one for a sign or `not`, else two
    depth: int
    span: Span


class Range(NamedTuple):
    start: "Value"
    end: "Value"
    span: Span


class Items(NamedTuple):
    values: tuple["Value", ...]
    span: Span


Value: TypeAlias = Name | Text | Number | Period | Dotted | Index | Call | Operator | Range | Items


class Option(NamedTuple):
    name: Name
    value: Value
    span: Span


class Move(NamedTuple):
    """A `shock`, `vary`, `volatility`, `path` or `follow` line."""

    keyword: str
    variables: tuple[Name, ...]
    value: Value
    span: Span
    mode: str = "by"
    timing: tuple[Option, ...] = ()  # `over` and `from`


class Expectation(NamedTuple):
    keyword: str
    targets: tuple[Name, ...]
    direction: str
    drivers: tuple[Name, ...]
    span: Span


class Outcome(NamedTuple):
    event: Name
    occurs: bool


class Probability(NamedTuple):
    of: tuple[Outcome, ...]
    given: tuple[Outcome, ...]
    span: Span


class Query(NamedTuple):
    name: Name
    probability: Probability
    span: Span


class Arrows(NamedTuple):
    layers: tuple[tuple[Name, ...], ...]  # each event points at all those in the next layer
    span: Span


class Stated(NamedTuple):
    probability: Probability
    low: Value | None
    high: Value | None
    span: Span


class Comparison(NamedTuple):
    left: Probability
    relation: str
    factor: Value | None
    right: Probability
    span: Span


class Relation(NamedTuple):
    keyword: str
    left: Outcome
    right: Outcome
    span: Span


class When(NamedTuple):
    outcomes: tuple[Outcome, ...]
    body: tuple["Statement", ...]
    span: Span


class Declaration(NamedTuple):
    keyword: str
    name: Name
    label: Text | None
    body: tuple["Statement", ...]
    span: Span
    kind: Name | None = None
    parent: Name | None = None
    expression: Value | None = None


class Directive(NamedTuple):
    """A `shockspec`, `title` or `use` line."""

    keyword: str
    value: Number | Text
    span: Span


Statement: TypeAlias = (
    Option | Move | Expectation | Query | Arrows | Stated | Comparison | Relation | When | Declaration
)
File: TypeAlias = tuple[Directive | Declaration, ...]


def written(node: Value | Statement) -> str:
    """A node as it was typed, up to the end of its first line."""
    return node.span.text[node.span.column - 1 : node.span.end_column - 1]
