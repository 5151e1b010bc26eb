"""The pass before the grammar: finds comments, matches brackets and joins the lines inside them.

Where quotes or brackets do not match, it says so and mends the text, so that the rest can still be parsed.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from .brackets import match_brackets
from .diagnostics import Diagnostic, Mistakes
from .source import Source

_PIECES = re.compile(r'"[^"\n]*"?|#[^\n]*|[−\u200b\u2060\ufeff]|[“”„‟‘’«»\'][^\n"#]*')
_WITHOUT_BRACKETS = re.compile(r'"[^"\n]*"|\$\{\w*\}')
_BRACE_BELOW = re.compile(r"\n\s*(\{)?")


class Layout(NamedTuple):
    code: str  # as long as the source, so that offsets agree
    comments: list[tuple[int, int]]  # start and end offsets
    diagnostics: list[Diagnostic]
    faults: list[int]  # offsets in the statements that those diagnostics have spoilt
    unclosed: dict[int, int]  # for the offset of each `{` that is never closed, where its block seems to end


def lay_out(source: Source) -> Layout:
    """Raises `SpecError` only if brackets nest too deep."""
    mistakes = Mistakes()
    comments, faults = [], []

    def replace(match: re.Match[str]) -> str:
        piece = match.group()
        if piece[0] == '"' and piece[-1] == '"' and len(piece) > 1:
            return piece
        if piece == "−":
            return "-"
        if piece[0] == "#":
            comments.append(match.span())
        elif piece not in "\u200b\u2060\ufeff":
            mistakes.found.append(_bad_quote(match, source))
            faults.append(match.start())
            # The brackets that end its line are most likely meant as such.
            text = piece.rstrip("{})] \t")
            return "?" * len(text) + piece[len(text) :]
        return " " * len(piece)

    code = _PIECES.sub(replace, source.text)
    bare = _WITHOUT_BRACKETS.sub(lambda text: "_" * len(text[0]), code)
    brackets = match_brackets(source, bare)
    # A bad quote hides the rest of its line, and with it brackets that are really there.
    spoilt = {found.span.line for found in mistakes.found if found.span}
    mistakes.found += [found for found in brackets.found if found.span and found.span.line not in spoilt]
    code = _blanked(code, brackets.joined + brackets.stray)
    # A block's opening brace may stand on a line of its own.
    code = _BRACE_BELOW.sub(lambda gap: gap[0].replace("\n", " ") if gap[1] else gap[0], code)
    return Layout(code, comments, mistakes.found, sorted(faults + brackets.faults), brackets.unclosed)


def _bad_quote(match: re.Match[str], source: Source) -> Diagnostic:
    if (quote := match[0][0]) == '"':
        hint = 'end it with a straight `"` on the same line'
        return Diagnostic("E0105", "this text has no closing quote", source.span(*match.span()), hint)
    span = source.span(match.start(), match.start() + 1)
    return Diagnostic("E0106", f"`{quote}` does not quote text", span, 'type straight double quotes: "…"')


def _blanked(code: str, offsets: list[int]) -> str:
    edges = [-1, *sorted(offsets), len(code)]
    return " ".join(code[start + 1 : end] for start, end in pairwise(edges))
