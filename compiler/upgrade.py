"""Moves a spec file to the latest language version. Versions differ only in defaults, so those are what changes."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, cast

from ..dsl import syntax
from ..dsl.diagnostics import Span, error
from ..dsl.formatter import format_source
from ..dsl.layout import lay_out
from ..dsl.source import Source
from .ir.base import LANGUAGES, Keyword
from .ir.program import Program
from .options import options_of
from .pipeline import analyse, compile_spec, flawless
from .wording import option_text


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
    analysis = flawless(analyse(path, unsaved={path: source.text.encode()}))
    before, tree = analysis.program, analysis.files[0].tree
    own = [node for node in analysis.expansion.declarations if node.span.file == str(path)]
    versions = (
        node.value for node in tree if isinstance(node, syntax.Directive) and node.keyword == "shockspec"
    )
    edits = [(*_offsets(source, version.span), str(LANGUAGES[-1])) for version in versions]
    defaults = list(_new_defaults(own, before, _compiled(path, _edited(source.text, edits))))
    if keep:
        code = lay_out(source).code
        edits += [_insertion(source, code, *each) for each in _lines_to_add(own, defaults)]
    text = _edited(source.text, edits)
    if (
        keep and format_source(source) == source.text
    ):  # a tidy file stays tidy, and any other is left as it is
        text = format_source(Source(source.name, text))
    if keep and any(_new_defaults(own, before, _compiled(path, text))):
        raise AssertionError(f"upgrading would change the meaning of `{path}`, so it is left alone")
    return Upgrade(text, defaults)


def _compiled(path: Path, text: str) -> Program:
    return compile_spec(path, unsaved={path: text.encode()})


def _new_defaults(own: list[syntax.Declaration], before: Program, after: Program) -> Iterator[NewDefault]:
    for node in own:
        old, new = (
            program.declared(cast(Keyword, node.keyword))[node.name.text] for program in (before, after)
        )
        for option, (attribute, _, _) in options_of(type(old)).items():
            if (was := getattr(old, attribute)) != (now := getattr(new, attribute)):
                yield NewDefault(
                    node, option, option_text(old, attribute, was), option_text(new, attribute, now)
                )


def _lines_to_add(
    own: list[syntax.Declaration], defaults: list[NewDefault]
) -> Iterator[tuple[Span, list[str]]]:
    """For each declaration as it is written, the old defaults. One in a loop stands for several."""
    lines: dict[Span, list[str]] = {node.span: [] for node in own}
    for default in defaults:
        lines[default.declaration.span].append(f"{default.option} = {default.before}")
    first: dict[tuple[int, int], Span] = {}
    for span, added in lines.items():
        if added != lines[first.setdefault(span.start, span)]:
            hint = "give each kind a loop of its own, or set those options yourself"
            raise error("E0209", "the items of this loop do not have the same old defaults", span, hint)
    return ((span, lines[span]) for span in first.values() if lines[span])


def _offsets(source: Source, span: Span) -> tuple[int, int]:
    return source.offset(*span.start), source.offset(*span.end)


def _insertion(source: Source, code: str, declaration: Span, lines: list[str]) -> tuple[int, int, str]:
    """The edit that ends a declaration's block with these lines. `code` is the source without its comments."""
    start, end = _offsets(source, declaration)
    if code[end - 1] != "}" or re.search(r"\$\{\w*\}$", code[start:end]):
        return end, end, f" {{ {'; '.join(lines)} }}"
    brace = end - 1
    end = start + len(code[start:brace].rstrip())  # after the last thing that is not a comment
    line_start = source.text.rfind("\n", 0, brace) + 1
    if line_start > end:  # the brace has a line of its own
        indent = source.text[line_start:brace] + "  "
        return line_start, line_start, "".join(f"{indent}{line}\n" for line in lines)
    return end, end, ";" * (code[end - 1] not in "{;") + f" {'; '.join(lines)}"


def _edited(text: str, edits: list[tuple[int, int, str]]) -> str:
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text
