"""The command line."""

import io
import sys
from contextlib import redirect_stdout

from ..dsl.diagnostics import Diagnostic, SpecError, reason
from .console import Exit, show_diagnostics, show_interrupted
from .process import quick_exit
from .streams import abandon, is_closed_pipe, safe_streams


def launch() -> None:
    """`main`, in a process that has nothing else to do."""
    with quick_exit():
        main()


def main() -> None:
    with safe_streams():
        sys.exit(_printed_command())


def _printed_command() -> str | int | None:
    # Printed last, so that a reader that stops early, such as `head`, cannot change the exit code.
    with redirect_stdout(io.StringIO()) as output:
        status = _command()
    if status == Exit.INTERRUPTED:
        show_interrupted()
    try:
        print(output.getvalue(), end="", flush=True)
    except OSError as failure:
        abandon(sys.stdout)
        if not is_closed_pipe(failure):
            show_diagnostics([Diagnostic("E0903", f"cannot print the output: {reason(failure)}")])
            status = Exit.BAD_INPUT
    return status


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
