"""Diagnostics as data. They are shown as text or as JSON, and `codes/` explains them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

from .text import printable, screen_width

Severity = Literal["error", "warning", "note"]
_SEVERITIES: dict[str, Severity] = {"E": "error", "W": "warning", "N": "note"}
_COLOURS = {"error": "1;31", "warning": "1;33", "note": "1;36"}
_WIDEST = 160  # characters of a source line that are shown


@dataclass(frozen=True)
class Span:
    """A stretch of one line of a file. Lines and columns count from 1, and `end_column` is exclusive."""

    file: str
    line: int
    column: int
    end_column: int
    text: str = ""  # the whole line, so that showing a span never reads the file again


@dataclass(frozen=True)
class Diagnostic:
    """A mistake in the input (E), a doubt about the numbers (W) or something worth knowing (N)."""

    code: str
    message: str
    span: Span | None = None
    hint: str | None = None
    related: tuple[tuple[Span, str], ...] = ()  # other places, each with a caption
    subject: str | None = None  # the model or run that a finding is about

    @property
    def severity(self) -> Severity:
        return _SEVERITIES[self.code[0]]


class SpecError(Exception):
    """The spec or its data is at fault. Any other exception is a bug in shockspec."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(as_text, self.diagnostics))


def error(code: str, message: str, span: Span | None = None, hint: str | None = None) -> SpecError:
    """An exception that carries one diagnostic, for `raise error(...)`."""
    return SpecError(Diagnostic(code, message, span, hint))


@dataclass
class Mistakes:
    """Gathers errors, so that one pass reports them all."""

    found: list[Diagnostic] = field(default_factory=list)

    def add(self, code: str, message: str, span: Span | None = None, hint: str | None = None) -> None:
        self.found.append(Diagnostic(code, message, span, hint))

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Record a `SpecError` from the block, and carry on after it."""
        try:
            yield
        except SpecError as failure:
            self.found.extend(failure.diagnostics)

    def raise_any(self) -> None:
        if self.found:
            raise SpecError(*sorted(dict.fromkeys(self.found), key=_place))


def _place(diagnostic: Diagnostic) -> tuple[str, int, int]:
    span = diagnostic.span
    return (span.file, span.line, span.column) if span else ("", 0, 0)


def suggest(name: str, candidates: Iterable[str]) -> str | None:
    """A hint that gives the nearest of `candidates` or, failing that, the first few."""
    from difflib import get_close_matches

    by_folded = {candidate.casefold(): candidate for candidate in candidates}
    close = get_close_matches(name.casefold(), by_folded, n=10)
    # Swapped letters are the likeliest slip: `SKE` means `SEK`, not `SKK`.
    if nearest := sorted(close, key=lambda candidate: sorted(candidate) != sorted(name.casefold())):
        return f"did you mean `{by_folded[nearest[0]]}`?"
    return f"choose from {listed(by_folded.values())}" if by_folded else None


def reason(failure: OSError | ValueError) -> str:
    """Why the system refused a file, for the end of a message."""
    return (getattr(failure, "strerror", None) or str(failure)).lower()


def quoted(text: str) -> str:
    """Text as a spec writes it."""
    return '"' + " ".join(text.splitlines()).replace('"', '""') + '"'


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names in backticks for a message, cut short after `most`."""
    quoted = [f"`{name}`" for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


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
