"""Diagnostics for an editor, and the quick fixes that their hints give."""

import re
from collections.abc import Iterator
from dataclasses import replace

from lsprotocol import types

from ..compiler.pipeline import Analysis
from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, Span
from .documents import Document, Project

_MOST = 500
_MEANT = re.compile(r"did you mean `([^`]+)`(?: for `([^`]+)`)?\?")


def problems(project: Project, document: Document) -> list[types.Diagnostic]:
    analysis = project.analysis(document.path)
    return [_problem(found, analysis, project, document) for found in analysis.diagnostics[:_MOST]]


def _problem(found: Diagnostic, analysis: Analysis, project: Project, document: Document) -> types.Diagnostic:
    message, span, related = (
        found.message + (f"\n{found.hint}" if found.hint else ""),
        found.span,
        found.elsewhere,
    )
    if span and span.file != str(document.path):
        message, related = f"in {span.file}: {message}", ((span, "here"), *related)
        span = _use_line(analysis, span.file)
    places = project.locations([place for place, _ in related])
    return types.Diagnostic(
        range=document.range(span or document.source.span(0, 0)),
        message=message,
        severity=types.DiagnosticSeverity.Error,
        code=found.code,
        source="shockspec",
        related_information=[
            types.DiagnosticRelatedInformation(place, caption)
            for place, (_, caption) in zip(places, related, strict=True)
        ],
    )


def _use_line(analysis: Analysis, file: str) -> Span | None:
    """The `use` line that brings a file in, directly or not."""
    found = None
    uses = [n for n in analysis.files[0].tree if isinstance(n, syntax.Directive) and n.keyword == "use"]
    # Files are listed as they are first met, so each follows the one that is used directly.
    for each in analysis.files[1:]:
        found = next((line.span for line in uses if each.named_at == line.value.span), found)
        if str(each.path) == file:
            break
    return found


def quick_fixes(project: Project, document: Document, asked: types.Range) -> Iterator[types.CodeAction]:
    analysis = project.analysis(document.path)
    for found in analysis.diagnostics:
        span, meant = found.span, _MEANT.match(found.hint or "")
        if not (span and meant and span.file == str(document.path)):
            continue
        shown = document.range(span)
        if (
            shown.start <= asked.end
            and asked.start <= shown.end
            and (wrong := _misspelt(found, span, meant[2]))
        ):
            (place,) = project.locations([wrong])
            yield types.CodeAction(
                title=f"Change to `{meant[1]}`",
                kind=types.CodeActionKind.QuickFix,
                diagnostics=[_problem(found, analysis, project, document)],
                edit=types.WorkspaceEdit(changes={place.uri: [types.TextEdit(place.range, meant[1])]}),
                is_preferred=True,
            )


def _misspelt(found: Diagnostic, span: Span, earlier_word: str | None) -> Span | None:
    """Where the wrong word is typed: in the span, before it, or in the `let` or list that it came from."""
    if earlier_word:
        start = span.text.rfind(earlier_word, 0, span.column)
        return (
            replace(span, column=start + 1, end_column=start + 1 + len(earlier_word)) if start >= 0 else None
        )
    quoted = re.search("`([^`]+)`", found.message)
    if quoted and found.code != "E0103" and quoted[1] in span.typed and "$" not in span.typed:
        start = span.column + span.typed.rindex(quoted[1])
        return replace(span, column=start, end_column=start + len(quoted[1]))
    return next(
        (s for s in (span, *(origin.span for origin in span.origins)) if s.typed == span.written), None
    )
