"""The command line."""

import os
import sys

from ..dsl.diagnostics import SpecError
from .console import Exit, show_diagnostics


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a terminal that lacks a character is no reason to fail
    try:
        from .app import app

        app(prog_name="shockspec")
    except SpecError as failure:
        show_diagnostics(failure.diagnostics)
        sys.exit(Exit.BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(Exit.INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception:
        import traceback

        traceback.print_exc()
        print("\nThis is a bug in shockspec, not a mistake in your spec. Please report it.", file=sys.stderr)
        sys.exit(Exit.BUG)
