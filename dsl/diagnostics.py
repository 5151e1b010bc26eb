"""Diagnostics as data. `render` shows them, and `codes/` explains them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

Severity = Literal["error", "warning", "note"]
_SEVERITIES: dict[str, Severity] = {"E": "error", "W": "warning", "N": "note"}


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
        from .render import as_text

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


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names in backticks for a message, cut short after `most`."""
    quoted = [f"`{name}`" for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
