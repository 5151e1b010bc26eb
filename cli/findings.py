"""Findings in brief: a line for each cause."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

from ..dsl.diagnostics import Diagnostic, as_text, by_cause
from .console import in_colour


def show_findings(findings: Sequence[Diagnostic]) -> int:
    """Returns how many lines that took."""
    lines = list(_lines(findings))
    for line in lines:
        print(line, file=sys.stderr)
    return len(lines)


def _lines(findings: Sequence[Diagnostic]) -> Iterator[str]:
    for first, *others in by_cause(findings):
        place = f"{PurePath(first.span.file).name}:{first.span.line}" if first.span else ""
        aside = ", ".join(filter(None, (place, f"the first of {len(others) + 1:,}" * bool(others))))
        brief = replace(first, message=first.message + f" ({aside})" * bool(aside))
        yield as_text(brief, in_colour()).partition("\n")[0]
    if findings:
        yield "`--verbose` shows each finding with a hint, and the models' fits."
        yield ""
