"""The command line."""

import io
import os
import sys
from contextlib import redirect_stdout

from ..dsl.diagnostics import Diagnostic, SpecError, reason
from .console import Exit, show_diagnostics


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a terminal that lacks a character is no reason to fail
    # Printed last, so that a reader that stops early, such as `head`, cannot change the exit code.
    with redirect_stdout(io.StringIO()) as output:
        status = _command()
    try:
        print(output.getvalue(), end="", flush=True)
    except OSError as failure:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it exits
        if not isinstance(failure, BrokenPipeError):
            show_diagnostics([Diagnostic("E0903", f"cannot print the output: {reason(failure)}")])
            status = Exit.BAD_INPUT
    sys.exit(status)


def _command() -> str | int | None:
    try:
        from .app import app

        app(prog_name="shockspec")
    except SystemExit as stop:
        return stop.code
    except SpecError as failure:
        show_diagnostics(failure.diagnostics)
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except Exception:
        import traceback

        traceback.print_exc()
        print("\nThis is a bug in shockspec, not a mistake in your spec. Please report it.", file=sys.stderr)
        return Exit.BUG
    return Exit.DONE
