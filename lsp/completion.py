"""Offers what may stand at the cursor: keywords, options, values, declared names and columns."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from lsprotocol import types
from lsprotocol.types import CompletionItemKind as Kind

from ..compiler.acceptances import is_acceptable
from ..compiler.accounts import CLOCKS
from ..compiler.accounts import FUNCTIONS as ACCOUNTS_FUNCTIONS
from ..compiler.blocks import block_options
from ..compiler.expressions import PNL_FUNCTIONS, VARIABLE_FUNCTIONS
from ..compiler.pipeline import Analysis
from ..compiler.steps import KINDS
from ..compiler.symbols import SORTS, Symbol
from ..compiler.variables import KIND_DEFAULTS
from ..dsl.codes import catalogue
from ..dsl.diagnostics import quoted
from ..dsl.tables import tables
from .cursor import Block, Cursor, cursor_after
from .data import DataFiles
from .documents import Document
from .hover import block_help, option_help

_TABLE = re.compile(r"(\w+)\s*([.\[])\s*$")
_BOOK = re.compile(r"\b(?:value|paid)\(\s*(?:(\w+)\.)?$")
_OPTION = re.compile(r"\s*(\w+)(?:\.\S+)?\s*=")
_LINES = ("flow", "stock", "ratio", "breach")


class Offer(NamedTuple):
    label: str
    kind: Kind
    detail: str | None = None
    help: str | None = None
    text: str | None = None  # what is inserted, if that is not the label
    back: int = 0  # characters before the word that it replaces too


def completions(
    analysis: Analysis, document: Document, position: types.Position, data: DataFiles
) -> list[types.CompletionItem]:
    line, column = document.place(position)
    text, offset = document.source.text, document.source.offset(line, column)
    cursor = cursor_after(text[:offset])
    if cursor.in_comment or not analysis.files:
        return []
    # An editor types the closing quote along with the opening one.
    end = document.position(line, column + (cursor.word[:1] == text[offset : offset + 1] == '"'))
    offers = {offer.label: offer for offer in _Offers(analysis, cursor, data).all()}
    return [
        types.CompletionItem(
            label=offer.label,
            kind=offer.kind,
            detail=offer.detail,
            documentation=types.MarkupContent(types.MarkupKind.Markdown, offer.help) if offer.help else None,
            filter_text="." + offer.label if offer.back else offer.text,
            text_edit=types.TextEdit(
                types.Range(document.position(line, max(1, column - len(cursor.word) - offer.back)), end),
                offer.text or offer.label,
            ),
        )
        for offer in offers.values()
    ]


class _Offers:
    def __init__(self, analysis: Analysis, cursor: Cursor, data: DataFiles) -> None:
        self.analysis, self.symbols, self.cursor, self.data = analysis, analysis.symbols, cursor, data
        self.statement = cursor.statement
        blocks = cursor.blocks or [Block("", "", None)]
        self.block = blocks[-1]
        self.options = block_options(self.block.keyword, self.block.kind)
        self.inner = {
            k: v for block in blocks for k, v in self.symbols.inside(block.keyword, block.name).items()
        }

    def all(self) -> Iterable[Offer]:
        table = _TABLE.search(self.statement)
        if table and table[1] in self.symbols.declared["data"] and not _BOOK.search(self.statement):
            return self._columns(table[1], is_dotted=table[2] == ".")
        if self.cursor.word.startswith('"'):
            return ()
        if "$" in self.cursor.word:
            before = self.cursor.word.rpartition("$")[0]
            return (Offer(f"{before}${item}", Kind.Variable, "item") for item in self.cursor.items)
        expected = self.cursor.expected()
        words = {"for": "_LOOP", "not": "NEGATION"}.items()
        keywords = (
            word for word, each in (*tables().literals.items(), *words) if word.isalpha() and each in expected
        )
        return chain(
            (Offer(word, Kind.Keyword) for word in keywords), self._names() if "NAME" in expected else ()
        )

    def _columns(self, table: str, is_dotted: bool) -> Iterator[Offer]:
        for name in self.data.columns(self.analysis.program, table):
            if not is_dotted:
                yield Offer(name, Kind.Field, "column", text=quoted(name))
            elif name.isidentifier():
                yield Offer(name, Kind.Field, "column")
            else:
                yield Offer(name, Kind.Field, "column", text=f"[{quoted(name)}]", back=1)

    def _names(self) -> Iterable[Offer]:
        statement = self.statement.strip()
        first, last = (
            (re.findall(r"\w+|\S", statement) or [""])[0],
            (re.findall(r"\w+|\S", statement) or [""])[-1],
        )
        if not statement:
            return chain(self._option_names(), self._events())
        if book := _BOOK.search(self.statement):
            return (
                _named(self.symbols.inside("portfolio", book[1])) if book[1] else self._declared("portfolio")
            )
        if last == ".":
            return self._declared("scenario") if first == "limit" or self.block.keyword == "event" else ()
        if option := _OPTION.match(statement):
            return self._values(option[1])
        if re.search(r"\b(?:quantile|buffered)\($", statement):
            return self._declared("model")
        return self._in_statement(first, last)

    def _in_statement(self, first: str, last: str) -> Iterable[Offer]:
        match first, last:
            case "model" | "run", ":":
                return (
                    Offer(name, Kind.Class, first, block_help(kind)) for name, kind in KINDS[first].items()
                )
            case "variable", "as":
                return (Offer(kind, Kind.EnumMember) for kind in KIND_DEFAULTS)
            case "scenario" | "network", "extends":
                return self._declared(first)
            case "accept", "accept":
                codes = catalogue().items()
                return (Offer(c, Kind.Constant, e["title"], e["text"]) for c, e in codes if is_acceptable(c))
            case "accept", _:
                return self._declared(*SORTS)
            case "follow", "follow":
                return self._declared("data")
            case "follow", _:
                return self._declared("variable", "curve", "let")
            case "shock" | "vary", "by":
                return chain(self._declared("let"), _functions(("quantile", "buffered")))
            case "shock" | "vary" | "volatility" | "path" | "expect" | "require", _:
                is_size = re.search(r"\b(?:by|to)\b|=", self.statement)
                return self._declared("let") if is_size else self._declared("variable", "let")
            case "for", _:
                return self._declared("let") if last != "for" else ()
            case "let", _ if "=" in self.statement:
                return self._declared(*SORTS, "let")
        if first in ("variable", *_LINES) and "=" in self.statement:
            return self._formula(first)
        return self._events() if first != "event" and last != "query" else ()

    def _option_names(self) -> Iterator[Offer]:
        for name, field in self.options.items():
            text = option_help(field, self.block.keyword, self.block.kind, self.analysis.files[0].language)
            yield Offer(name, Kind.Property, field.reader.wanted, text, f"{name} = ")

    def _values(self, option: str) -> Iterator[Offer]:
        yield from self._declared("let")
        if not (field := self.options.get(option)):
            return
        yield from (Offer(word, Kind.EnumMember) for word in field.reader.words)
        yield from _functions(re.findall(r"`(\w+)\(", field.reader.wanted))
        wanted = field.reader.wanted
        if "formula" in wanted:
            yield from self._formula(self.block.keyword)
        elif "P&L" in wanted:
            yield from self._declared("run")
        elif "series" in wanted or "column" in wanted:
            yield from self._declared("data")
        for names in self.symbols.scopes_of(
            field, {k: v for k, v in self.inner.items() if v.keyword in _LINES}
        ):
            yield from _named(names)

    def _formula(self, keyword: str) -> Iterator[Offer]:
        yield from self._declared("variable", "let")
        if keyword in _LINES:
            yield from _named(self.inner)
            yield from _functions(ACCOUNTS_FUNCTIONS)
            yield from (Offer(word, Kind.Keyword) for word in CLOCKS)
        else:
            yield from self._declared("data")
            yield from _functions(VARIABLE_FUNCTIONS if keyword == "variable" else PNL_FUNCTIONS)

    def _events(self) -> Iterator[Offer]:
        is_place = self.block.keyword == "network" or self.statement.strip()
        return _named({k: v for k, v in self.inner.items() if v.keyword == "event" and is_place})

    def _declared(self, *sorts: str) -> Iterator[Offer]:
        return (offer for sort in sorts for offer in _named(self.symbols.declared[sort]))


def _named(symbols: Mapping[str, Symbol]) -> Iterator[Offer]:
    return (Offer(name, Kind.Variable, symbol.keyword) for name, symbol in symbols.items())


def _functions(names: Iterable[str]) -> Iterator[Offer]:
    return (Offer(name, Kind.Function) for name in names)
