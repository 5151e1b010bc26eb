"""Exit codes, and diagnostics on the terminal."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum

from ..dsl.diagnostics import Diagnostic, SpecError, as_json, as_text, by_cause, in_brief
from .streams import shows_colour

_MOST_SHOWN = 50


class Exit(IntEnum):
    DONE = 0
    BAD_INPUT = 1
    USAGE = 2
    GATE = 3  # a limit was broken, `--strict` met a warning, or a difference was found
    BUG = 70
    INTERRUPTED = 130


def show_diagnostics(diagnostics: Sequence[Diagnostic]) -> None:
    for diagnostic in diagnostics[:_MOST_SHOWN]:
        print(as_text(diagnostic, shows_colour()), end="\n\n", file=sys.stderr)
    if len(diagnostics) > _MOST_SHOWN:
        print(f"… and {len(diagnostics) - _MOST_SHOWN} more; `--json` lists them all", file=sys.stderr)


def show_interrupted() -> None:
    print("\ninterrupted", file=sys.stderr, flush=True)


def show_in_brief(findings: Sequence[Diagnostic]) -> int:
    """A line for each cause. Returns how many lines that took in all."""
    if not findings:
        return 0
    lines = [in_brief(alike, shows_colour()) for alike in by_cause(findings)]
    lines += ["`--verbose` shows each finding with a hint, and the models' fits.", ""]
    print(*lines, sep="\n", file=sys.stderr)
    return len(lines)


def print_diagnostics_json(diagnostics: Iterable[Diagnostic]) -> None:
    print(json.dumps({"format": 1, "diagnostics": [as_json(found) for found in diagnostics]}, indent=2))


@contextmanager
def failures_as_json(wanted: bool) -> Iterator[None]:
    """With `--json`, a failure is JSON on stdout as well as text on stderr."""
    try:
        yield
    except SpecError as failure:
        if wanted:
            print_diagnostics_json(failure.diagnostics)
        raise
