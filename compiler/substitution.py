"""Writes out loops, and puts values in place of `let`s and `$` items.

Each span of the result says where its text came from, so a later diagnostic can name the item.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from ..dsl import syntax
from ..dsl.builder import PLACEHOLDER
from ..dsl.diagnostics import Diagnostic, Mistakes, Origin, Span, SpecError, error, listed, quoted, suggest
from ..dsl.syntax import MAX_NESTING, Name, Statement, Value
from .graphs import arrows

Word = TypeVar("Word", Name, syntax.Text)

MAX_EXPANSION = 500_000  # names, values and statements that loops and `let`s may add
_LONGEST = 10_000  # characters of a name or text with items in it
_QUARTER = re.compile("[0-9]{4}[Qq][0-9]")

# The fields that hold a name of something else, and so may hold a `let`; and those that hold lists of them.
_ONE_NAME = ("base", "parent", "event")
_MANY_NAMES = ("variables", "targets", "drivers", "subjects")
_VALUES = ("value", "expression", "low", "high", "factor", "start", "end")


class TooLarge(Exception):
    """Ends the expansion. Unlike a `SpecError`, it is not met again for each statement."""

    def __init__(self, message: str, span: Span) -> None:
        self.diagnostic = Diagnostic("E0102", message, span, "shorten the lists, or split the spec")


class _Loops(NamedTuple):
    """The loops around a piece of text."""

    items: Mapping[str, Value] = {}
    origins: tuple[Origin, ...] = ()
    repeats: int = 1  # the product of their lengths


class Expander:
    def __init__(self, lets: Mapping[str, syntax.Let], lost: Collection[str], mistakes: Mistakes) -> None:
        self._lets, self._mistakes = lets, mistakes
        self._failed = set(lost)  # `let`s whose mistake is already told
        self._known: dict[str, tuple[Value, int]] = {}  # each `let`'s value, and its size
        self._chain: list[str] = []
        self.let_uses: list[Name] = []
        self.items: set[Span] = set()
        self._spent = self._depth = 0

    def check_lets(self) -> None:
        """Even those that nothing uses."""
        for name in self._lets:
            with self._mistakes.caught():
                self._let(self._lets[name].name)

    def block(self, body: Iterable[Statement], loops: _Loops = _Loops()) -> tuple[Statement, ...]:  # noqa: B008
        written: list[Statement] = []
        for node in body:
            try:
                if isinstance(node, syntax.Loop):
                    for inner in self._turns(node, node.body, loops):
                        written += self.block(node.body, inner)
                elif not isinstance(node, syntax.Let):
                    written.append(node if isinstance(node, syntax.Broken) else self._node(node, loops))
            except SpecError as failure:
                self._mistakes.found += failure.diagnostics
                inside = syntax.statements([node])
                names = tuple(each.name for each in inside if isinstance(each, syntax.Declaration))
                written.append(syntax.Broken("", names, node.span))
        return tuple(written)

    def _node(self, node: Any, loops: _Loops) -> Any:
        return type(node)(
            *[self._field(name, part, loops) for name, part in zip(node._fields, node, strict=True)]
        )

    def _field(self, name: str, part: Any, loops: _Loops) -> Any:
        if not isinstance(part, tuple):
            return _within(part, loops) if isinstance(part, Span) else part
        if name in _VALUES:
            return self._value(part, loops)  # type: ignore[arg-type]
        if name in _ONE_NAME:
            return self._one_name(part, loops)  # type: ignore[arg-type]
        if name in _MANY_NAMES:
            return self._names(part, loops)
        if name == "body":
            return self.block(part, loops)
        if name == "layers":
            return tuple(self._names(layer, loops) for layer in part)
        if isinstance(part, Name | syntax.Text):
            return _spelt(part, loops)  # type: ignore[type-var]
        return (
            tuple(self._node(each, loops) for each in part)
            if type(part) is tuple
            else self._node(part, loops)
        )

    # Values

    def _value(self, value: Value, loops: _Loops) -> Value:
        self._depth += 1
        try:
            if self._depth > 2 * MAX_NESTING:
                raise TooLarge(f"values and `let`s nest more than {2 * MAX_NESTING} deep", value.span)
            return self._expanded(value, loops)
        finally:
            self._depth -= 1

    def _expanded(self, value: Value, loops: _Loops) -> Value:
        match value:
            case Name():
                return self._resolved(_item_or_name(value, loops))
            case syntax.Text():
                return _spelt(value, loops)
            case syntax.Items() | syntax.Comprehension():
                items = tuple(map(self._resolved, self._items(value, loops)))
                return syntax.Items(items, _within(value.span, loops))
            case syntax.Operator():
                operands = tuple([self._value(operand, loops) for operand in value.operands])
                return _operation(value.symbol, operands, _within(value.span, loops))
            case syntax.Call() | syntax.Index():
                head = (
                    _spelt(value[0], loops)
                    if isinstance(value, syntax.Call)
                    else self._one_name(value[0], loops)
                )
                parts = (part for each in value[1] for part in _spread(self._value(each, loops)))
                return _shallow(type(value)(head, tuple(parts), _within(value.span, loops)))
            case syntax.Dotted(names=(head, *rest)):
                names = (self._one_name(head, loops), *(_spelt(name, loops) for name in rest))
                span = _within(value.span, loops)
                return syntax.Dotted(names, replace(span, reads=".".join(name.text for name in names)))
        expanded: Value = self._node(value, loops)
        return expanded

    def _items(self, value: Value, loops: _Loops) -> list[Value]:
        """A list's items, with the lists within it spread out. A `let` of one value is still its name."""
        if isinstance(value, syntax.Items):
            return [item for each in value.values for item in self._items(each, loops)]
        if isinstance(value, syntax.Comprehension):
            turns = self._turns(value, value.element, loops)
            return [item for inner in turns for item in self._items(value.element, inner)]
        item = _item_or_name(value, loops) if isinstance(value, Name) else self._value(value, loops)
        whole = self._resolved(item)
        return list(whole.values) if isinstance(whole, syntax.Items) else [item]

    def _names(self, names: tuple[Value, ...], loops: _Loops) -> tuple[Name, ...]:
        items = [item for name in names for item in self._items(name, loops)]
        if not items:
            message = f"`{syntax.written(names[0])}` is empty, so this line would say nothing"
            raise error("E0260", message, _within(names[0].span, loops))
        return tuple(_as_name(self._resolved(item)) for item in items)

    def _one_name(self, name: Name, loops: _Loops) -> Name:
        return _as_name(self._resolved(_spelt(name, loops)))

    # Loops

    def _turns(
        self, loop: syntax.Loop | syntax.Comprehension, body: object, loops: _Loops
    ) -> Iterator[_Loops]:
        name = loop.item.text
        if name in loops.items:
            raise error("E0260", f"a loop around this one already has `{name}`", loop.item.span, "rename one")
        items = [each for item in self._items(loop.items, loops) for each in self._counted(item)]
        if isinstance(loop.items, Name) and "$" not in loop.items.text and loop.items.text not in self._lets:
            hint = suggest(loop.items.text, self._lets) or f"add `let {loop.items.text} = […]`"
            raise error("E0260", f"no `let` is named `{loop.items.text}`", loop.items.span, hint)
        size = len(items) * (1 + sum(1 for _ in syntax.nodes(body)))
        # Nested loops are refused at their first turn, and not when their last would pass the limit.
        self._spend(size, loop.items.span, ahead=size * loops.repeats)
        for item in items:
            origin = Origin(replace(item.span, origins=()), name, _spelling(item) or syntax.written(item))
            self.items.add(origin.span)
            yield _Loops({**loops.items, name: item}, (*loops.origins, origin), loops.repeats * len(items))

    def _counted(self, item: Value) -> list[Value]:
        """The numbers of a range such as `1..5`; any other item as it is."""
        if not isinstance(whole := self._resolved(item), syntax.Range):
            return [item]
        ends = [
            int(end.digits)
            for end in (whole.start, whole.end)
            if isinstance(end, syntax.Number) and not end.unit and end.digits == int(end.digits)
        ]
        if len(ends) < 2 or ends[0] > ends[1]:
            message = f"a loop cannot count through `{syntax.written(whole)}`"
            raise error("E0260", message, whole.span, "write rising whole numbers, such as `1..5`, or a list")
        self._spend(ends[1] - ends[0], whole.span)
        numbers = range(ends[0], ends[1] + 1)
        return [syntax.Number(Decimal(n), "", replace(whole.span, reads=str(n))) for n in numbers]

    def _spend(self, size: int, span: Span, ahead: int = 0) -> None:
        self._spent += size
        if max(self._spent, ahead) > MAX_EXPANSION:
            raise TooLarge(
                f"loops and `let`s add more than {MAX_EXPANSION:,} names, values and statements", span
            )

    # Lets

    def _resolved(self, value: Value) -> Value:
        """The value of a `let`, in the place of its name; any other value as it is."""
        if not isinstance(value, Name) or (value.text not in self._lets and value.text not in self._failed):
            return value
        self.let_uses.append(value)
        found, size = self._let(value)
        self._spend(size, value.span)
        origin = Origin(replace(found.span, origins=()), value.text)
        span = replace(
            value.span, reads=found.span.written, origins=(*value.span.origins, origin, *found.span.origins)
        )
        return found._replace(span=span)

    def _let(self, use: Name) -> tuple[Value, int]:
        name = use.text
        if name in self._failed:
            raise SpecError
        if name in self._chain:
            cycle = arrows([*self._chain[self._chain.index(name) :], name])
            raise error(
                "E0210", f"`let`s are defined in a cycle: {cycle}", use.span, "give one of them a value"
            )
        if name not in self._known:
            written, before = self._lets[name].value, self._spent
            self._chain.append(name)
            try:
                value = self._value(written, _Loops())
            except SpecError:
                self._failed.add(name)
                raise
            finally:
                self._chain.pop()
            self._known[name] = value, sum(1 for _ in syntax.nodes(written)) + self._spent - before
        return self._known[name]


def _within(span: Span, loops: _Loops, reads: str | None = None) -> Span:
    if not loops.origins:
        return span
    return Span(
        span.file, span.line, span.column, span.end_column, span.text, span.below, span.last_column,
        reads or span.reads, loops.origins,
    )  # fmt: skip


def _item_or_name(name: Name, loops: _Loops) -> Value:
    """`$c` alone is the item itself, which may be any value. `${year}Q4` is a period."""
    whole = PLACEHOLDER.fullmatch(name.text)
    if whole and (item := loops.items.get(whole[1] or whole[2])):
        return item._replace(span=_within(name.span, loops, item.span.written))
    if whole is None and "$" in name.text:
        text = _spelt(syntax.Text(*name), loops).text
        if _QUARTER.fullmatch(text):
            return syntax.Period(text.upper(), _within(name.span, loops, text))
    return _spelt(name, loops)


def _spelt(word: Word, loops: _Loops) -> Word:
    """A name or text with the items written into it. In text, a `$` that names no item stays."""
    if "$" not in word.text:
        return type(word)(word.text, _within(word.span, loops))
    span, is_name = _within(word.span, loops), isinstance(word, Name)

    def item(match: re.Match[str]) -> str:
        name, rest = _item_named(match, loops.items)
        if name is None:
            if is_name:
                raise _no_item(match[0], loops, span)
            return match[0]
        if (spelling := _spelling(loops.items[name])) is None:
            raise error(
                "E0260", f"`{syntax.written(loops.items[name])}` cannot be part of a name or text", span
            )
        return (spelling.removeprefix("+") if is_name else spelling) + rest

    text = PLACEHOLDER.sub(item, word.text)
    if len(text) > _LONGEST and text != word.text:
        raise TooLarge(f"with its items, this is more than {_LONGEST:,} characters long", span)
    if not is_name:
        return type(word)(text, _within(word.span, loops, quoted(text)))
    text = unicodedata.normalize("NFC", text)
    if not all(part.isidentifier() for part in text.split(".", word.text.count("."))):  # as in `limit.$c`
        raise error("E0260", f"`{text}` is not a name", span, "a name has only letters, digits and `_`")
    return type(word)(text, _within(word.span, loops, text))


def placeholders(text: str, items: Collection[str]) -> Iterator[tuple[str, int, int]]:
    """Each loop's name that follows a `$` in a text, with its start and end."""
    for match in PLACEHOLDER.finditer(text):
        name, rest = _item_named(match, items)
        if name:
            start, end = match.span(match.lastindex or 0)
            yield name, start, end - len(rest)


def _item_named(match: re.Match[str], items: Collection[str]) -> tuple[str | None, str]:
    """The loop that a placeholder names, and the rest of its word: `$c_low` is `$c` and `_low`."""
    word = unicodedata.normalize("NFC", match[1] or match[2] or "")
    if match[1] is not None:
        return (word if word in items else None), ""
    fitting = (name for name in items if word.startswith(name) and not word[len(name) :][:1].isalpha())
    name = max(fitting, key=len, default=None)
    return name, word[len(name or "") :]


def _no_item(placeholder: str, loops: _Loops, span: Span) -> SpecError:
    if not loops.items:
        hint = "a `let` is used by its name alone, without `$`"
        return error("E0260", f"`{placeholder}` stands outside any loop", span, hint)
    hint = f"the items here are {listed(f'${name}' for name in loops.items)}"
    for name in loops.items:
        if placeholder.startswith(f"${name}"):
            hint = f"before a letter, write `${{{name}}}`"
    return error("E0260", f"`{placeholder}` is not the item of a loop", span, hint)


def _spelling(item: Value) -> str | None:
    if isinstance(item, Name | syntax.Text | syntax.Period):
        return item.text
    return syntax.written(item) if isinstance(item, syntax.Number) else None


def _as_name(value: Value) -> Name:
    if not isinstance(value, Name):
        raise error("E0260", f"a name is needed here, but this is `{syntax.written(value)}`", value.span)
    return value


def _spread(value: Value) -> tuple[Value, ...]:
    return value.values if isinstance(value, syntax.Items) else (value,)


def _operation(symbol: str, operands: tuple[Value, ...], span: Span) -> Value:
    match symbol, operands:
        case "+" | "-", (syntax.Number(digits, unit) as number,):
            digits = -digits if symbol == "-" else digits
            written = syntax.written(number).lstrip("+-")
            return syntax.Number(digits, unit, replace(span, reads="-" * (digits < 0) + written))
    return _shallow(syntax.Operator(symbol, operands, 1 + max(map(syntax.depth, operands)), span))


def _shallow(value: Value) -> Value:
    if syntax.depth(value) > MAX_NESTING:
        message = f"with its `let`s, this expression is more than {MAX_NESTING} operations deep"
        raise error("E0102", message, value.span, "split it among several variables")
    return value
