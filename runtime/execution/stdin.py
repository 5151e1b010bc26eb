"""Standard input for a process that waits on it in one thread while it imports in another."""

import os
from typing import BinaryIO


def take_stdin() -> BinaryIO:
    """Standard input as a stream of the caller's own. Everything else in the process then finds it empty.

    On Windows, SciPy's libraries examine standard input as they load, and that waits for any read of it to end.
    """
    taken = os.fdopen(os.dup(0), "rb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return taken
