"""From text to a syntax tree, reporting every statement that does not parse."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from lark import Lark, Token, Tree, UnexpectedInput
from lark.lark import PostLex

from . import syntax
from .builder import build
from .diagnostics import Mistakes, SpecError
from .layout import lay_out
from .source import Source
from .syntax_errors import syntax_error

_MOST_ERRORS = 20


class _WholeWords(PostLex):
    """Lets the lexer match a name in every state, so that `datafile` is never read as `data file`."""

    always_accept = ("NAME",)

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        return stream


@cache
def grammar() -> Lark:
    text = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return Lark(
        text, parser="lalr", start=["start", "value"], propagate_positions=True, postlex=_WholeWords()
    )


def parse(source: Source) -> syntax.File:
    code = lay_out(source).code
    mistakes = Mistakes()
    while len(mistakes.found) < _MOST_ERRORS:
        try:
            tree = grammar().parse(code, start="start")
        except UnexpectedInput as failure:
            mistake, offset = syntax_error(failure, source, code, grammar())
            mistakes.found.append(mistake)
            if code == (code := _without_statement(code, offset)):
                break
        else:
            with mistakes.caught():
                file: syntax.File = build(tree, source)
            break
    mistakes.raise_any()
    return file


def parse_value(source: Source) -> syntax.Value:
    """What may stand to the right of `=`, on its own: for `--set` and the cells of a positions file."""
    code = lay_out(source).code
    try:
        tree: Tree[Token] = grammar().parse(code, start="value")
    except UnexpectedInput as failure:
        raise SpecError(syntax_error(failure, source, code, grammar())[0]) from None
    value: syntax.Value = build(tree, source)
    return value


def _without_statement(code: str, offset: int) -> str:
    """Blank out the statement at `offset`, with its block if it has one, so that parsing can go on."""
    masked = re.sub(r'"[^"\n]*"', lambda text: "_" * len(text[0]), code)
    start = max(masked.rfind(boundary, 0, offset) for boundary in "\n;{") + 1
    if "}" in masked[start:offset]:  # something trails a block: keep the block
        start = masked.rfind("}", 0, offset) + 1
    depth, end = 0, len(code)
    for mark in re.compile(r"[\n;{}]").finditer(masked, offset):
        depth += {"{": 1, "}": -1}.get(mark[0], 0)
        if depth < 0 or (depth == 0 and mark[0] in "\n;"):
            end = mark.start()
            break
    return code[:start] + " " * (end - start) + code[end:]
