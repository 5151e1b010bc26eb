"""`shockspec lsp`."""

import os
from importlib.util import find_spec
from typing import Annotated

import typer

from ..dsl.diagnostics import error
from .options import DataDirs


def lsp(
    data_dirs: DataDirs = None,
    _: Annotated[bool, typer.Option("--stdio", hidden=True)] = True,  # which some editors add by themselves
) -> None:
    """Serve an editor, by the Language Server Protocol on stdin and stdout."""
    if not find_spec("pygls"):
        raise error("E0111", "the language server needs pygls", hint="install shockspec with its extra `lsp`")
    from ..lsp.server import serve
    from ..runtime.execution.stdin import take_stdin

    # A stream of its own, since `sys.stdout` is held back until the command ends, and the server closes this.
    serve(take_stdin(), os.fdopen(os.dup(1), "wb"), data_dirs or ())
