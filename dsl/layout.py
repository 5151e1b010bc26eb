"""The pass before the grammar: finds comments, matches brackets and joins the lines inside them."""

import re
from dataclasses import dataclass

from .diagnostics import Mistakes
from .source import Source

MAX_NESTING = 100

_PIECES = re.compile(r'"[^"\n]*"?|#[^\n]*|[][(){}\n−\u200b\u2060\ufeff]|[“”„‟‘’«»\'][^\n"#]*')
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_DECLARATION = re.compile(r"\s*(?:data|variable|model|scenario|portfolio|network|accounts|run)\s+[^\W\d]")


@dataclass(frozen=True)
class Layout:
    code: str  # as long as the source, so that offsets agree
    comments: tuple[tuple[int, int], ...]  # start and end offsets


def lay_out(source: Source) -> Layout:
    mistakes = Mistakes()
    brackets = _Brackets(source, mistakes)
    comments = []

    def replace(match: re.Match[str]) -> str:
        piece = match.group()
        if piece[0] == "#":
            comments.append(match.span())
        elif piece[0] == '"':
            if len(piece) == 1 or piece[-1] != '"':
                hint = 'end it with a straight `"` on the same line'
                mistakes.add("E0105", "this text has no closing quote", source.span(*match.span()), hint)
            return piece
        elif piece in "()[]{}":
            brackets.meet(piece, match.start())
            return piece
        elif piece == "\n":
            return " " if brackets.joining else piece
        elif piece == "−":
            return "-"
        elif piece not in "\u200b\u2060\ufeff":
            span = source.span(match.start(), match.start() + 1)
            mistakes.add(
                "E0106", f"`{piece[0]}` does not quote text", span, 'type straight double quotes: "…"'
            )
        return " " * len(piece)

    code = _PIECES.sub(replace, source.text)
    brackets.finish()
    # A bad quote hides the rest of its line, and with it brackets that are really there.
    mistakes.found = [found for found in mistakes.found if found.code in ("E0105", "E0106")] or mistakes.found
    mistakes.raise_any()
    # A block's opening brace may stand on a line of its own.
    code = re.sub(r"\s+(\{)?", lambda gap: gap[0].replace("\n", " ") if gap[1] else gap[0], code)
    return Layout(code, tuple(comments))


class _Brackets:
    def __init__(self, source: Source, mistakes: Mistakes) -> None:
        self.source = source
        self.mistakes = mistakes
        self.open: list[tuple[str, int]] = []

    @property
    def joining(self) -> bool:
        return bool(self.open) and self.open[-1][0] != "{"

    def meet(self, bracket: str, offset: int) -> None:
        if bracket in "{}":
            while self.joining:
                self._give_up()
        if bracket in _CLOSERS:
            self._opened(bracket, offset)
        elif self.open and _CLOSERS[self.open[-1][0]] == bracket:
            self.open.pop()
        elif self.joining:
            self._give_up()
        else:
            self.mistakes.add(
                "E0104", f"this `{bracket}` closes nothing", self.source.span(offset, offset), "remove it"
            )

    def finish(self) -> None:
        while self.open:
            self._give_up()

    def _opened(self, bracket: str, offset: int) -> None:
        if bracket == "{" and self.open:
            # Blocks nest two deep at most and declarations never, which tells us which brace was left open.
            span = self.source.span(offset, offset)
            depth = (
                0
                if _DECLARATION.match(span.text) and self.source.span(self.open[0][1], 0).line < span.line
                else 1
            )
            while len(self.open) > depth:
                self._give_up()
        self.open.append((bracket, offset))
        if len(self.open) > MAX_NESTING:
            self.mistakes.add(
                "E0102", f"brackets nest more than {MAX_NESTING} deep", self.source.span(offset, offset)
            )
            self.mistakes.raise_any()

    def _give_up(self) -> None:
        bracket, offset = self.open.pop()
        span = self.source.span(offset, offset)
        self.mistakes.add(
            "E0104", f"this `{bracket}` is never closed", span, f"add the `{_CLOSERS[bracket]}` that ends it"
        )
