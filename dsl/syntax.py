"""The syntax tree: what was written and where, with no names resolved.

Nodes are named tuples because those are the quickest classes to define, and `check` is mostly start-up.
"""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

from .diagnostics import Span

SCALES = {"k": 3, "m": 6, "bn": 9}  # powers of ten
UNITS = ("%", "bp", "pp", *SCALES)
MAX_NESTING = 100
# The keywords that give a name to something: in a file, and inside a block.
DECLARING = (
    "data",
    "curve",
    "variable",
    "model",
    "scenario",
    "portfolio",
    "network",
    "accounts",
    "run",
    "let",
)
INNER = ("position", "class", "event", "flow", "stock", "ratio", "breach", "note")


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
    start: "Value | None"  # none at an open end
    end: "Value | None"
    span: Span


class Items(NamedTuple):
    values: tuple["Value", ...]
    span: Span


class Comprehension(NamedTuple):
    """`[element for item in items]`"""

    element: "Value"
    item: Name
    items: "Value"
    span: Span


Value: TypeAlias = (
    Name | Text | Number | Period | Dotted | Index | Call | Operator | Range | Items | Comprehension
)


class Option(NamedTuple):
    name: Name  # the whole of `limit.severe`
    value: Value
    span: Span
    key: Name | None = None  # the part after the point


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


class Let(NamedTuple):
    name: Name
    value: Value
    span: Span


class Accept(NamedTuple):
    code: Name
    subjects: tuple[Name, ...] | None
    reason: Text
    span: Span


class Loop(NamedTuple):
    item: Name
    items: Value
    body: tuple["Statement", ...]
    span: Span


class Broken(NamedTuple):
    """What is known of a statement that has a mistake."""

    keyword: str  # its first word
    names: tuple[Name, ...]  # those that it seems to declare
    span: Span


Statement: TypeAlias = (
    Option | Move | Expectation | Query | Arrows | Stated | Comparison | Relation | When | Declaration
    | Directive | Let | Accept | Loop | Broken
)  # fmt: skip
File: TypeAlias = tuple[Statement, ...]


def written(node: Value | Statement) -> str:
    """A node as it was typed, on one line."""
    return node.span.written


def statements(body: Iterable[Statement]) -> Iterator[Statement]:
    """Some statements, and all that are in their blocks."""
    for statement in body:
        yield statement
        if isinstance(statement, Declaration | When | Loop):
            yield from statements(statement.body)


def nodes(node: object) -> Iterator[Any]:
    """A node, or a tuple of them, and every node within."""
    waiting = [node]
    while waiting:
        if isinstance(part := waiting.pop(), tuple):
            waiting += reversed(part)
            if type(part) is not tuple:
                yield part


def depth(value: Value) -> int:
    """How many operations deep a value is."""
    if isinstance(value, Call):
        return 1 + max(map(depth, value.arguments), default=0)
    return value.depth if isinstance(value, Operator) else 0
