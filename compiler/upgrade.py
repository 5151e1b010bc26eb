"""Moves a spec file to the latest language version. Versions differ only in defaults, so those are what changes."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, cast

from ..dsl import syntax
from ..dsl.diagnostics import Span
from ..dsl.formatter import format_source
from ..dsl.layout import lay_out
from ..dsl.parser import parse
from ..dsl.source import Source
from .ir.base import LANGUAGES, Keyword
from .ir.program import Program
from .options import options_of
from .pipeline import compile_spec
from .wording import option_text

_STATEMENT_PARTS = re.compile(r'"[^"\n]*"|[{};\n]|\Z')


class NewDefault(NamedTuple):
    """An option that a declaration leaves out, and whose default differs."""

    declaration: syntax.Declaration
    option: str
    before: str
    after: str


class Upgrade(NamedTuple):
    text: str
    defaults: list[NewDefault]


def upgrade(path: Path, source: Source, *, keep: bool) -> Upgrade:
    """With `keep`, the old defaults are written out, so that the spec means what it did.

    Raises `SpecError` if the spec has mistakes in either version.
    """
    before, tree = _compiled(path, source.text), parse(source)
    versions = (
        node.value for node in tree if isinstance(node, syntax.Directive) and node.keyword == "shockspec"
    )
    edits = [(*_offsets(source, version.span), str(LANGUAGES[-1])) for version in versions]
    defaults = list(_new_defaults(tree, before, _compiled(path, _edited(source.text, edits))))
    if keep:
        code, lines = lay_out(source).code, dict[syntax.Declaration, list[str]]()
        for default in defaults:
            lines.setdefault(default.declaration, []).append(f"{default.option} = {default.before}")
        edits += [_insertion(source, code, declaration, own) for declaration, own in lines.items()]
    text = _edited(source.text, edits)
    if (
        keep and format_source(source) == source.text
    ):  # a tidy file stays tidy, and any other is left as it is
        text = format_source(Source(source.name, text))
    if keep and any(_new_defaults(tree, before, _compiled(path, text))):
        raise AssertionError(f"upgrading would change the meaning of `{path}`, so it is left alone")
    return Upgrade(text, defaults)


def _compiled(path: Path, text: str) -> Program:
    return compile_spec(path, unsaved={path: text.encode()})


def _new_defaults(tree: syntax.File, before: Program, after: Program) -> Iterator[NewDefault]:
    for node in (node for node in tree if isinstance(node, syntax.Declaration)):
        old, new = (
            program.declared(cast(Keyword, node.keyword))[node.name.text] for program in (before, after)
        )
        for option, (attribute, _, _) in options_of(type(old)).items():
            if (was := getattr(old, attribute)) != (now := getattr(new, attribute)):
                yield NewDefault(
                    node, option, option_text(old, attribute, was), option_text(new, attribute, now)
                )


def _offsets(source: Source, span: Span) -> tuple[int, int]:
    start = source.offset(span.line, span.column)
    return start, start + span.end_column - span.column


def _insertion(
    source: Source, code: str, declaration: syntax.Declaration, lines: list[str]
) -> tuple[int, int, str]:
    """The edit that ends a declaration's block with these lines. `code` is the source without its comments."""
    start, depth = _offsets(source, declaration.span)[0], 0
    for part in _STATEMENT_PARTS.finditer(code, start):
        depth += {"{": 1, "}": -1}.get(part[0], 0)
        if depth == 0 and part[0] in ("}", ";", "\n", ""):
            break
    end = len(code[: part.start()].rstrip())  # after the last thing that is not a comment
    if part[0] != "}":
        return end, end, f" {{ {'; '.join(lines)} }}"
    line_start = source.text.rfind("\n", 0, part.start()) + 1
    if line_start > end:  # the brace has a line of its own
        return line_start, line_start, "".join(f"  {line}\n" for line in lines)
    return end, end, ";" * (code[end - 1] not in "{;") + f" {'; '.join(lines)}"


def _edited(text: str, edits: list[tuple[int, int, str]]) -> str:
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text
