"""Settings of the whole process, which a command may make and a library may not. No figure depends on them."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_TURN = 0.0002  # seconds that a thread waits for the interpreter; Python's own 0.005 outlasts most kernels


def tune_for_long_work() -> None:
    """Collect garbage seldom, since that searches all that the libraries have imported, and change threads often."""
    gc.set_threshold(1_000_000, gc.get_threshold()[1], 200)
    sys.setswitchinterval(_TURN)


@contextmanager
def quick_exit() -> Iterator[None]:
    """After `sys.exit` in the block, end without taking the libraries apart, which takes a quarter of a second.

    Python still waits for threads, and calls the exit handlers that were registered in the block.
    """
    status: list[int] = []
    atexit.register(_leave, status)
    try:
        yield
    except SystemExit as stop:
        if not isinstance(stop.code, str):  # Python has yet to print that
            status.append(stop.code or 0)
        raise


def _leave(status: list[int]) -> None:
    if status:
        for stream in (sys.stdout, sys.stderr):
            if stream and not stream.closed:
                stream.flush()
        os._exit(status[0])
