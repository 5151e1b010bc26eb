"""Where the cursor stands, judged from the text before it alone, since what follows may be half typed."""

import re
from typing import NamedTuple

from ..dsl.parser import following
from ..dsl.source import Source

_PIECES = re.compile(r'"[^"\n]*"?|#[^\n]*|\$\{\w*\}?|[][(){};\n]')
_WORD = re.compile(r"(?:\$\{\w*\}?|[\w$]|[^\x00-\x7f\s])*")
_HEADING = re.compile(r'\s*(\w+)\s*([^\s:"]*)(?:.*(?::|\bas\s)\s*(\w+)\s*$)?', re.DOTALL)


class Block(NamedTuple):
    keyword: str
    name: str
    kind: str | None


class Cursor(NamedTuple):
    headings: list[str]  # the text before each `{` that is open
    statement: str  # up to the word in hand
    word: str  # as far as it is typed; in quoted text, all from the quote
    in_comment: bool

    @property
    def blocks(self) -> list[Block]:
        """From the outermost, without loops."""
        found = (_HEADING.match(heading) for heading in self.headings)
        return [Block(head[1], head[2], head[3]) for head in found if head and head[1] != "for"]

    @property
    def items(self) -> list[str]:
        """The names of the loops around it."""
        return [found[1] for heading in self.headings if (found := re.match(r"\s*for\s+(\w+)", heading))]

    def expected(self) -> list[str]:
        """The terminals that the grammar allows in place of the word."""
        for first in range(len(self.headings) + 1):  # an earlier block may have been left open
            text = "".join(f"{heading}{{" for heading in self.headings[first:]) + self.statement
            if terminals := following(Source("", text)):
                return terminals
        return []


def cursor_after(text: str) -> Cursor:
    headings: list[str] = []
    statement, previous, depth, end, last = "", "", 0, 0, ""
    for piece in _PIECES.finditer(text):
        statement += text[end : piece.start()]
        last, end = piece[0], piece.end()
        if last in "{};" or (last == "\n" and not (depth and _goes_on(statement))):
            if last == "{":
                headings.append(statement if statement.strip() else previous)
            elif last == "}":
                del headings[-1:]
            statement, previous, depth = "", statement if statement.strip() else previous, 0
        elif last[0] != "#":
            depth = max(0, depth + (last in "([") - (last in ")]"))
            statement += last.replace("\n", " ")
    statement += text[end:]
    last = last if end == len(text) else ""
    is_quoting = last[:1] == '"' and last.count('"') == 1
    word = last if is_quoting else _last_word(statement)
    return Cursor(headings, statement[: len(statement) - len(word)], word, last[:1] == "#")


def _goes_on(statement: str) -> bool:
    """Whether a line inside brackets is unfinished, and not one whose bracket was left open."""
    return statement.rstrip()[-1:] in ",[(+-*/"


def _last_word(statement: str) -> str:
    return next((word[0] for word in _WORD.finditer(statement) if word.end() == len(statement)), "")
