"""Matches brackets. If some have no partner, keywords and indentation tell which those are."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from .diagnostics import Diagnostic, error
from .source import Source
from .syntax import DECLARING, INNER, MAX_NESTING

_MARKS = re.compile(r"[][(){}\n]")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_INDENT = re.compile(r"[^\S\n]*")
# Two words that start a statement, and not a relation between events or a part of a formula.
_HEAD = re.compile(r"(\w+)[^\S\n]+(?!(?:implies|excludes|independent|and|or|for|in)\b)[\w$\[]")
_OPTION = re.compile(r"[\w.$]+[^\S\n]*=(?!=)|P\(")


@dataclass
class Brackets:
    """What matching found, as offsets."""

    joined: list[int] = field(default_factory=list)  # line ends inside `(…)` and `[…]`
    stray: list[int] = field(default_factory=list)  # closers of nothing
    faults: list[int] = field(default_factory=list)  # each `(` and `[` that is never closed
    unclosed: dict[int, int] = field(default_factory=dict)  # each such `{`, and where its block seems to end
    found: list[Diagnostic] = field(default_factory=list)


def match_brackets(source: Source, code: str) -> Brackets:
    """`code` is the source without its comments and quoted text."""
    return _matched(code) or _Mender(source, code).mended()


def _matched(code: str) -> Brackets | None:
    brackets, awaited = Brackets(), ["}"]
    for match in _MARKS.finditer(code):
        mark = match[0]
        if mark == "\n":
            if awaited[-1] != "}":
                brackets.joined.append(match.start())
        elif mark in _CLOSERS:
            if len(awaited) > MAX_NESTING or (mark == "{" and awaited[-1] != "}"):
                return None
            awaited.append(_CLOSERS[mark])
        elif awaited.pop() != mark or not awaited:
            return None
    return brackets if len(awaited) == 1 else None


class _Open(NamedTuple):
    bracket: str
    offset: int
    keyword: str  # the first word of its line
    indent: int  # of its line
    shows_extent: bool  # whether what it holds is set off by indentation, or starts on its own line


class _Mender:
    def __init__(self, source: Source, code: str) -> None:
        self.source = source
        self.code = code
        self.brackets = Brackets()
        self.open: list[_Open] = []
        self.lacking = code.count("{") - code.count("}")
        self.keyword, self.indent = "", 0  # of the line in hand
        self.code_end = 0  # of the last line that had any

    def mended(self) -> Brackets:
        start = 0
        for line in self.code.split("\n"):
            if line.strip():
                self._start_line(line)
            if start and self._joining:
                self.brackets.joined.append(start - 1)
            for match in _MARKS.finditer(line):
                self._meet(match[0], start + match.start(), line, match.end())
            if line.strip():
                self.code_end = start + len(line.rstrip())
            start += len(line) + 1
        while self.open:
            self._give_up()
        return self.brackets

    @property
    def _joining(self) -> bool:
        return bool(self.open) and self.open[-1].bracket != "{"

    def _start_line(self, line: str) -> None:
        text = line.lstrip()
        head, indent = _HEAD.match(text), len(line) - len(text)
        while self._joining and (head or _OPTION.match(text) or text[0] == "}"):
            self._give_up()
        if self._joining or text[0] == "{":
            return
        self.keyword, self.indent = head[1] if head else "", indent
        while self.open and self._has_ended(self.open[-1], closing=text[0] == "}"):
            self._give_up()
        if self.open and indent > self.open[-1].indent:
            self.open[-1] = self.open[-1]._replace(shows_extent=True)

    def _has_ended(self, block: _Open, closing: bool) -> bool:
        """Whether the line in hand cannot be part of a block."""
        if self.keyword in DECLARING and any(each.keyword != "for" for each in self.open):
            return True
        if self.keyword in INNER and block.keyword in INNER:
            return True
        return self.lacking > 0 and block.shows_extent and self.indent + closing <= block.indent

    def _meet(self, bracket: str, offset: int, line: str, after: int) -> None:
        while bracket in "{}" and self._joining:
            self._give_up()
        if bracket in _CLOSERS:
            if len(self.open) == MAX_NESTING:
                span = self.source.span(offset, offset)
                raise error("E0102", f"brackets nest more than {MAX_NESTING} deep", span)
            goes_on = _INDENT.fullmatch(line, after) is None
            self.open.append(_Open(bracket, offset, self.keyword, self.indent, goes_on))
        elif self.open and _CLOSERS[self.open[-1].bracket] == bracket:
            self.open.pop()
        elif self._joining:
            self._give_up()
        else:
            self.brackets.stray.append(offset)
            self._report(f"this `{bracket}` closes nothing", offset, "remove it")

    def _give_up(self) -> None:
        bracket, offset, *_ = self.open.pop()
        if bracket == "{":
            self.brackets.unclosed[offset] = self.code_end
            self.lacking -= 1
        else:
            self.brackets.faults.append(offset)
        self._report(
            f"this `{bracket}` is never closed", offset, f"add the `{_CLOSERS[bracket]}` that ends it"
        )

    def _report(self, message: str, offset: int, hint: str) -> None:
        self.brackets.found.append(Diagnostic("E0104", message, self.source.span(offset, offset), hint))
