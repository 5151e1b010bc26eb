"""Where each name is declared and used. It is worked out from the syntax, so mistakes elsewhere hide nothing."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, get_args

from ..dsl import syntax
from ..dsl.diagnostics import Span
from . import literals
from .blocks import block_options
from .expansion import Expansion
from .ir.base import Keyword, Written
from .ir.references import refers_to
from .ir.report import Note, Report
from .loader import SpecFile
from .options import OptionField, options_of
from .substitution import placeholders

SORTS: tuple[str, ...] = get_args(Keyword)
_MODEL_FUNCTIONS, _BOOK_FUNCTIONS = ("quantile", "buffered"), ("value", "paid")


class Symbol(NamedTuple):
    keyword: str  # `for` for the item of a loop
    name: str
    span: Span  # of its name, where it is declared


class Mention(NamedTuple):
    """A place that declares or uses a symbol. In a loop, one place may mention several."""

    span: Span
    symbol: Symbol


Names = Mapping[str, Symbol]


class Symbols:
    def __init__(self, files: Sequence[SpecFile], expansion: Expansion) -> None:
        self.declared: dict[str, dict[str, Symbol]] = {sort: {} for sort in SORTS}
        self.declared["let"] = {
            name: Symbol("let", name, let.name.span) for name, let in expansion.lets.items()
        }
        self.nodes = {(node.keyword, node.name.text): node for node in expansion.declarations}
        self.mentions: list[Mention] = []
        self.options: list[tuple[syntax.Option, str, str | None]] = []  # with its block's keyword and kind
        self._words: set[tuple[str, int, int]] = set()  # where an option's own word stands
        for node in expansion.declarations:
            self.declared[node.keyword][node.name.text] = _symbol(node)
        for node in expansion.declarations:
            self._declaration(node, self.inside(node.keyword, node.name.text))
        if expansion.report:
            self.nodes["report", ""] = expansion.report
            self._declaration(expansion.report, self.inside("report", ""))
        for line in expansion.accepts:
            for name in line.subjects or ():
                self._use(name, self._among("run", "model", "scenario", *SORTS))
        lets = self.declared["let"]
        self.mentions += [Mention(symbol.span, symbol) for symbol in lets.values()]
        for use in expansion.let_uses:
            if (use.span.file, *use.span.start) not in self._words:
                self._use(use, [lets])
        for file in files:
            self.mentions += _item_mentions(file.tree)

    def at(self, file: str, line: int, column: int) -> list[Mention]:
        """The mentions that touch a place, the narrowest first."""
        found = (
            m for m in self.mentions if m.span.file == file and m.span.start <= (line, column) <= m.span.end
        )
        return sorted(dict.fromkeys(found), key=lambda m: (len(m.span.typed), m.span.typed != m.symbol.name))

    def inside(self, keyword: str, name: str) -> dict[str, Symbol]:
        """The positions, events or lines that a declaration has, inherits, or reaches through its options."""
        found: dict[str, Symbol] = {}
        waiting = [(keyword, name)]
        for key in waiting:
            if node := self.nodes.get(key):
                inner = (line for line in node.body if isinstance(line, syntax.Declaration))
                found = {line.name.text: _symbol(line) for line in inner if line.keyword != "class"} | found
                waiting += [other for other in _owners(node) if other not in waiting]
        return found

    def _among(self, *sorts: str) -> list[Names]:
        return [self.declared[sort] for sort in sorts]

    def _use(self, name: syntax.Name, scopes: Iterable[Names]) -> None:
        if symbol := next((names[name.text] for names in scopes if name.text in names), None):
            # A name that came through a `let` is mentioned where that has it.
            lets = (origin.span for origin in name.span.origins if origin.item is None)
            self.mentions.append(Mention([name.span, *lets][-1], symbol))

    def _declaration(self, node: syntax.Declaration, inner: Names) -> None:
        if node.keyword not in ("class", "report"):
            self.mentions.append(Mention(node.name.span, _symbol(node)))
        if node.parent:
            self._use(node.parent, self._among(node.keyword))
        lines = {
            name: symbol for name, symbol in inner.items() if symbol.keyword not in ("position", "event")
        }
        if node.expression:
            self._value(node.expression, [lines, *self._among("variable")])
        for line in node.body:
            if isinstance(line, syntax.Option):
                self._option(line, node.keyword, node.kind.text if node.kind else None, lines)
            elif isinstance(line, syntax.Declaration):
                self._declaration(line, inner)
            else:
                self._statement(line, inner)

    def _statement(self, line: syntax.Statement, events: Names) -> None:
        match line:
            case syntax.Move():
                for name in line.variables:
                    self._use(name, self._among("variable", "curve"))
                self._value(line.value, self._among("data") if line.keyword == "follow" else [])
            case syntax.Expectation():
                for name in (*line.targets, *line.drivers):
                    self._use(name, self._among("variable"))
            case syntax.Arrows():
                for name in (name for layer in line.layers for name in layer):
                    self._use(name, [events])
        for part in syntax.nodes(line):
            if isinstance(part, syntax.Outcome):
                self._use(part.event, [events])
            elif isinstance(part, syntax.Option) and isinstance(line, syntax.When):
                self._option(part, "when", None, {})

    def _option(self, line: syntax.Option, keyword: str, kind: str | None, lines: Names) -> None:
        self.options.append((line, keyword, kind))
        if line.key:
            self._use(line.key, self._among("scenario"))
        if not (field := block_options(keyword, kind).get(line.name.text)):
            return
        is_word = line.value.span.typed in field.reader.words
        for value in (line.value,) if is_word else literals.items(line.value):
            if value.span.typed in field.reader.words:
                self._words.add((value.span.file, *value.span.start))
            elif keyword in ("event", "when") and isinstance(value, syntax.Name | syntax.Dotted):
                names = value.names if isinstance(value, syntax.Dotted) else (value,)
                sorts = ("run", *("model", "scenario")[3 - len(names) :]) if len(names) <= 3 else ()
                for name, sort in zip(names, sorts, strict=False):
                    self._use(name, self._among(sort))
            else:
                self._value(value, self.scopes_of(field, lines))

    def scopes_of(self, field: OptionField, lines: Names) -> list[Names]:
        """Where the names in an option's value are sought."""
        if sort := refers_to(*field.info.metadata, field.info.annotation):
            return self._among(sort)
        if field in (options_of(Report)["sections"], options_of(Note)["about"]):
            notes = [self.inside("report", "")] * (field.attribute == "sections")
            return [*self._among("run", "model"), *notes]
        if Written("name") in field.info.metadata or "a name" in field.reader.wanted:
            return [lines]
        takes_series = any(word in field.reader.wanted for word in ("formula", "series"))
        return [lines, *self._among("variable")] if takes_series else []

    def _value(self, value: syntax.Value, scopes: list[Names]) -> None:
        match value:
            case syntax.Name():
                self._use(value, scopes)
            case syntax.Dotted(names=(table, *_)) | syntax.Index(base=table):
                self._use(table, self._among("data"))
            case syntax.Call(function=function, arguments=(first, *_)) if function.text in _MODEL_FUNCTIONS:
                self._value(first, self._among("model"))
            case syntax.Call(function=function, arguments=(first, *_)) if function.text in _BOOK_FUNCTIONS:
                self._holding(first)
            case syntax.Call(arguments=parts) | syntax.Operator(operands=parts) | syntax.Items(values=parts):
                for part in parts:
                    self._value(part, scopes)

    def _holding(self, value: syntax.Value) -> None:
        match value:
            case syntax.Dotted(names=(book, position)):
                self._use(book, self._among("portfolio"))
                self._use(position, [self.inside("portfolio", book.text), self._members(book.text)])
            case (syntax.Name() as book) | syntax.Index(base=book):
                self._use(book, self._among("portfolio"))

    def _members(self, group: str) -> Names:
        node, books = self.nodes.get(("portfolio", group)), self.declared["portfolio"]
        names = (name for _, name in _named_in(node, "include")) if node else ()
        return {name: books[name] for name in names if name in books}


def _symbol(node: syntax.Declaration) -> Symbol:
    return Symbol(node.keyword, node.name.text, node.name.span)


def _owners(node: syntax.Declaration) -> Iterator[tuple[str, str]]:
    if node.parent:
        yield node.keyword, node.parent.text
    yield from _named_in(node, "network", "accounts")


def _named_in(node: syntax.Declaration, *options: str) -> Iterator[tuple[str, str]]:
    """Each name in the value of one of these options, after the option's own."""
    for line in node.body:
        if isinstance(line, syntax.Option) and line.name.text in options:
            names = (part for part in syntax.nodes(line.value) if isinstance(part, syntax.Name))
            yield from ((line.name.text, name.text) for name in names)


def _item_mentions(tree: syntax.File) -> Iterator[Mention]:
    """Each loop's item, and each `$` that stands for it."""
    waiting: list[tuple[object, dict[str, Symbol]]] = [(tree, {})]
    while waiting:
        node, items = waiting.pop()
        if isinstance(node, syntax.Loop | syntax.Comprehension):
            symbol = Symbol("for", node.item.text, node.item.span)
            yield Mention(symbol.span, symbol)
            body = node.body if isinstance(node, syntax.Loop) else node.element
            waiting += [(node.items, items), (body, items | {symbol.name: symbol})]
        elif isinstance(node, syntax.Name | syntax.Text):
            span = node.span
            for name, start, end in placeholders(span.typed, items) if items else ():
                yield Mention(
                    Span(span.file, span.line, span.column + start, span.column + end, span.text), items[name]
                )
        elif isinstance(node, tuple):
            waiting += [(part, items) for part in node]
