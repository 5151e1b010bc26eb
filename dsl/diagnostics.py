"""Diagnostics as data. They are shown as text or as JSON, and `codes/` explains them."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, Literal, NamedTuple

from .text import printable, screen_width

Severity = Literal["error", "warning", "note"]
_SEVERITIES: dict[str, Severity] = {"E": "error", "W": "warning", "N": "note"}
_COLOURS = {"error": "1;31", "warning": "1;33", "note": "1;36"}
_WIDEST = 160  # characters of a source line that are shown
_TALLEST = 4  # lines of a span that are shown


class Origin(NamedTuple):
    """A place that the text of a span was taken from: an item of a loop, or the value of a `let`."""

    span: "Span"
    name: str
    item: str | None = None  # as it is spelt, for a loop

    @property
    def caption(self) -> str:
        return f"`{self.name}` is set here" if self.item is None else f"where `{self.name}` is `{self.item}`"


# Not frozen, which would treble the cost of the commonest object in the compiler.
@dataclass(slots=True, unsafe_hash=True)
class Span:
    """A stretch of a file. Lines and columns count from 1, and ends are exclusive."""

    file: str
    line: int
    column: int
    end_column: int  # on the first line
    text: str = ""  # the whole line, so that showing a span never reads the file again
    below: tuple[str, ...] = ()  # the further lines that it covers
    last_column: int = 0  # where it ends on the last of those
    reads: str | None = None  # what it stands for, if that is not what its first line shows
    origins: tuple[Origin, ...] = ()

    @property
    def start(self) -> tuple[int, int]:
        return self.line, self.column

    @property
    def end(self) -> tuple[int, int]:
        return self.line + len(self.below), self.last_column if self.below else self.end_column

    @property
    def typed(self) -> str:
        """What stands in the file, on the first line."""
        return self.text[self.column - 1 : self.end_column - 1]

    @property
    def written(self) -> str:
        """What it says, on one line, and with any `let` or `$` replaced."""
        if self.reads is None:
            return self.typed
        return re.sub(r"(?<=[(\[]) | (?=[)\]])", "", " ".join(self.reads.split()))


@dataclass(frozen=True)
class Diagnostic:
    """A mistake in the input (E), a doubt about the numbers (W) or something worth knowing (N)."""

    code: str
    message: str
    span: Span | None = None
    hint: str | None = None
    related: tuple[tuple[Span, str], ...] = ()  # other places, each with a caption
    subject: str | None = None  # the model or run that a finding is about
    accepted: str | None = None  # the reason that the spec gives, if it accepts this finding

    @property
    def severity(self) -> Severity:
        return _SEVERITIES[self.code[0]]

    @property
    def elsewhere(self) -> tuple[tuple[Span, str], ...]:
        """The related places, after the loop items and `let`s that the span came from."""
        origins = self.span.origins if self.span else ()
        return (*((origin.span, origin.caption) for origin in origins), *self.related)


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

    def in_order(self) -> list[Diagnostic]:
        """Each mistake once, by its place. One that a loop repeats is told for the first item."""
        alike: dict[object, list[Diagnostic]] = {}
        for found in dict.fromkeys(self.found):
            key = (found.code, _place(found)) if _items(found) else found
            alike.setdefault(key, []).append(found)
        return sorted((each for group in alike.values() for each in _told_once(group)), key=_place)


def _items(diagnostic: Diagnostic) -> str:
    origins = diagnostic.span.origins if diagnostic.span else ()
    return ", ".join(origin.item for origin in origins if origin.item is not None)


def _told_once(group: list[Diagnostic]) -> list[Diagnostic]:
    if not (first := _items(group[0])):
        return group
    others = dict.fromkeys(items for items in map(_items, group) if items != first)
    suffix = f" (for `{first}`, and likewise {listed(others, 5)})" if others else f" (for `{first}`)"
    return [replace(found, message=found.message + suffix) for found in group if _items(found) == first]


def _place(diagnostic: Diagnostic) -> tuple[str, int, int]:
    span = diagnostic.span
    return (span.file, span.line, span.column) if span else ("", 0, 0)


def by_cause(findings: Iterable[Diagnostic]) -> list[list[Diagnostic]]:
    """The findings of each code together: warnings, then notes, and then those that the spec accepts."""
    groups: dict[tuple[str, bool], list[Diagnostic]] = {}
    for finding in findings:
        groups.setdefault((finding.code, bool(finding.accepted)), []).append(finding)
    return sorted(groups.values(), key=lambda group: (bool(group[0].accepted), group[0].severity == "note"))


def in_brief(alike: Sequence[Diagnostic], colour: bool = False) -> str:
    """One line for the findings of one cause: the first of them, its place, and their count."""
    first = alike[0]
    place = f"{PurePath(first.span.file).name}:{first.span.line}" if first.span else ""
    aside = ", ".join(filter(None, (place, f"the first of {len(alike):,}" * (len(alike) > 1))))
    brief = replace(first, message=first.message + f" ({aside})" * bool(aside))
    reason = f"; reason: {printable(first.accepted)}" if first.accepted else ""
    return as_text(brief, colour).partition("\n")[0] + reason


def nearest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate that a name is most likely a slip for."""
    from difflib import get_close_matches

    by_folded = {candidate.casefold(): candidate for candidate in candidates}
    close = get_close_matches(name.casefold(), by_folded, n=10)
    # Swapped letters are the likeliest slip: `SKE` means `SEK`, not `SKK`.
    close.sort(key=lambda candidate: sorted(candidate) != sorted(name.casefold()))
    return by_folded[close[0]] if close else None


def suggest(name: str, candidates: Iterable[str]) -> str | None:
    """A hint that gives the nearest of `candidates` or, failing that, the first few."""
    names = {candidate.casefold(): candidate for candidate in candidates}.values()
    if close := nearest(name, names):
        return f"did you mean `{close}`?"
    return f"choose from {listed(names)}" if names else None


def reason(failure: OSError | ValueError) -> str:
    """Why the system refused a file, for the end of a message."""
    said = (getattr(failure, "strerror", None) or str(failure)).lower()
    may_be_held = sys.platform == "win32" and isinstance(failure, PermissionError)
    return said + " (is it open in Excel, or in another program?)" * may_be_held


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
        shade = _COLOURS["note" if diagnostic.accepted else diagnostic.severity]
        return f"\x1b[{shade}m{text}\x1b[0m" if colour else text

    subject = f"{diagnostic.subject}: " if diagnostic.subject else ""
    label = "accepted" if diagnostic.accepted else diagnostic.severity
    lines = [paint(f"{label}[{diagnostic.code}]") + f": {printable(subject + diagnostic.message)}"]
    if diagnostic.accepted:
        return f"{lines[0]}\n  reason: {printable(diagnostic.accepted)}"
    places = [*([(diagnostic.span, diagnostic.hint or "")] if diagnostic.span else []), *diagnostic.elsewhere]
    gutter = max((len(str(span.end[0])) for span, _ in places), default=0)
    for span, caption in places:
        lines.append(f"  {' ' * gutter}┌─ {printable(span.file)}:{span.line}:{span.column}")
        for row in _rows(span):
            shown, indent, width = _excerpt(row)
            lines.append(f"  {row.line:>{gutter}}│ {shown}".rstrip())
            lines.append(f"  {' ' * gutter}│ {' ' * indent}{paint('^' * width)}")
        lines[-1] = f"{lines[-1]} {printable(caption)}".rstrip()
    if diagnostic.hint and not diagnostic.span:
        lines.append(f"  hint: {printable(diagnostic.hint)}")
    return "\n".join(lines)


def _rows(span: Span) -> list[Span]:
    """A span's part of each line that it covers; of a tall one, only the first few and the last."""
    rows = [span]
    for line, text in enumerate(span.below, span.line + 1):
        end = span.last_column if line == span.end[0] else len(text.rstrip()) + 1
        if text.strip():
            rows.append(Span(span.file, line, len(text) - len(text.lstrip()) + 1, end, text))
    return rows if len(rows) <= _TALLEST else [*rows[: _TALLEST - 1], rows[-1]]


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
        "related": [{"message": caption, "span": _span_json(span)} for span, caption in diagnostic.elsewhere],
    } | ({"accepted": diagnostic.accepted} if diagnostic.accepted else {})


def _span_json(span: Span) -> dict[str, Any]:
    first = {"file": span.file, "line": span.line, "column": span.column, "end_column": span.end_column}
    return first | ({"end": {"line": span.end[0], "column": span.end[1]}} if span.below else {})
