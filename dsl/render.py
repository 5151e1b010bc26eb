"""The two renderings of a diagnostic: text for people and JSON for programs."""

import unicodedata
from typing import Any

from .diagnostics import Diagnostic, Span

_WIDEST = 160
_COLOURS = {"error": "1;31", "warning": "1;33", "note": "1;36"}


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that it cannot act on a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def as_text(diagnostic: Diagnostic, colour: bool = False) -> str:
    def paint(text: str) -> str:
        return f"\x1b[{_COLOURS[diagnostic.severity]}m{text}\x1b[0m" if colour else text

    subject = f"{diagnostic.subject}: " if diagnostic.subject else ""
    lines = [
        paint(f"{diagnostic.severity}[{diagnostic.code}]") + f": {printable(subject + diagnostic.message)}"
    ]
    places = [*([(diagnostic.span, diagnostic.hint or "")] if diagnostic.span else []), *diagnostic.related]
    gutter = max((len(str(span.line)) for span, _ in places), default=0)
    for span, caption in places:
        shown, indent, width = _excerpt(span)
        lines += [
            f"  {' ' * gutter}┌─ {printable(span.file)}:{span.line}:{span.column}",
            f"  {span.line:>{gutter}}│ {shown}".rstrip(),
            f"  {' ' * gutter}│ {' ' * indent}{paint('^' * width)} {printable(caption)}".rstrip(),
        ]
    if diagnostic.hint and not diagnostic.span:
        lines.append(f"  hint: {printable(diagnostic.hint)}")
    return "\n".join(lines)


def _excerpt(span: Span) -> tuple[str, int, int]:
    """The line, shortened around the span if it is long; the screen columns before the span; and those in it."""
    start = span.column - 1
    first = start - _WIDEST // 4 if len(span.text) > _WIDEST and start > _WIDEST // 2 else 0
    last = first + _WIDEST
    before = "…" * bool(first) + printable(span.text[first:start])
    inside = printable(span.text[start : min(span.end_column - 1, last)])
    after = printable(span.text[span.end_column - 1 : last]) + "…" * (len(span.text) > last)
    return before + inside + after, screen_width(before), max(1, screen_width(inside))


def screen_width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def as_json(diagnostic: Diagnostic) -> dict[str, Any]:
    return {
        "code": diagnostic.code,
        "severity": diagnostic.severity,
        "subject": diagnostic.subject,
        "message": diagnostic.message,
        "hint": diagnostic.hint,
        "span": diagnostic.span and _span_json(diagnostic.span),
        "related": [{"message": caption, "span": _span_json(span)} for span, caption in diagnostic.related],
    }


def _span_json(span: Span) -> dict[str, Any]:
    return {"file": span.file, "line": span.line, "column": span.column, "end_column": span.end_column}
