"""A spec as the formatter sees it: statements, blocks and brackets, with every token and comment as typed."""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from .layout import lay_out
from .parser import tokens
from .source import Source

COMMENT = "comment"
_SEPARATOR, _END = "_SEP", "end"


class Piece(NamedTuple):
    """A token or a comment."""

    kind: str  # the grammar's terminal, which tells a keyword from a name spelt like it
    text: str
    line: int
    gap: int = 0  # line ends since the piece before; 0 for a comment that follows code on its line


@dataclass
class Brackets:
    """`(…)` or `[…]`, split at its commas. Comments stand among the parts."""

    opener: str
    closer: str = ""
    items: list[list["Part"]] = field(default_factory=list)


Part: TypeAlias = Piece | Brackets


@dataclass
class Block:
    entries: list["Entry"]
    remark: str | None = None  # the comment after `{`
    on_one_line: bool = False


@dataclass
class Entry:
    """A statement, or with no `head` a comment on a line of its own."""

    head: list[Part]
    block: Block | None = None
    remark: str | None = None  # the comment that ends its line
    after_blank: bool = False


def outline(source: Source) -> list[Entry]:
    """The entries of a spec that is known to parse."""
    return _entries(deque(_pieces(source)))


def is_comment(part: Part) -> bool:
    return isinstance(part, Piece) and part.kind == COMMENT


def _pieces(source: Source) -> list[Piece]:
    found = [(start, kind, text) for kind, text, start, _ in tokens(source)]
    found += [(start, COMMENT, source.text[start:end].rstrip()) for start, end in lay_out(source).comments]
    line_ends = [offset for offset, character in enumerate(source.text) if character == "\n"]
    pieces, last_line = [], -1
    for offset, kind, text in sorted(found):
        line = bisect_left(line_ends, offset)
        pieces.append(Piece(kind, text, line, line - last_line))
        last_line = last_line if kind == _SEPARATOR else line
    return [*pieces, Piece(_END, "}", last_line)]


def _entries(pieces: deque[Piece]) -> list[Entry]:
    entries: list[Entry] = []
    while (piece := pieces[0]).text != "}":
        if piece.kind == _SEPARATOR:
            pieces.popleft()
        elif piece.kind != COMMENT:
            entries.append(_statement(pieces))
        elif piece.gap == 0 and entries and not entries[-1].remark:
            entries[-1].remark = pieces.popleft().text
        else:
            entries.append(Entry([], remark=pieces.popleft().text, after_blank=piece.gap > 1))
    return entries


def _statement(pieces: deque[Piece]) -> Entry:
    entry = Entry([], after_blank=pieces[0].gap > 1)
    comments: list[Piece] = []
    while pieces[0].kind != _SEPARATOR and pieces[0].text not in ("{", "}"):
        if pieces[0].kind == COMMENT:
            comments.append(pieces.popleft())
        else:
            entry.head.append(_part(pieces))
    if pieces[0].text == "{":
        entry.block = _block(pieces, comments)
    else:
        pieces.extendleft(reversed(comments))
    return entry


def _block(pieces: deque[Piece], before_brace: list[Piece]) -> Block:
    opener = pieces.popleft()
    while pieces[0].kind == _SEPARATOR:
        pieces.popleft()
    pieces.extendleft(reversed(before_brace))  # the brace moves up, and these move inside
    remark = pieces.popleft().text if pieces[0].kind == COMMENT and pieces[0].gap == 0 else None
    entries = _entries(pieces)
    closer = pieces.popleft()
    return Block(entries, remark, on_one_line=closer.line == opener.line and not before_brace)


def _part(pieces: deque[Piece]) -> Part:
    piece = pieces.popleft()
    if piece.text not in ("(", "["):
        return piece
    brackets = Brackets(piece.text, items=[[]])
    while pieces[0].text not in (")", "]"):
        if pieces[0].text != ",":
            brackets.items[-1].append(_part(pieces))
            continue
        pieces.popleft()
        while pieces[0].kind == COMMENT:
            brackets.items[-1].append(pieces.popleft())
        brackets.items.append([])
    brackets.closer = pieces.popleft().text
    brackets.items = list(filter(None, brackets.items))
    return brackets
