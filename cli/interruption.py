"""Lets Ctrl-C stop a command at once, even while JAX is compiling or a solver is running."""

import os
import sys
import threading
from collections.abc import Callable
from typing import NoReturn, TypeVar

from .console import Exit, show_interrupted
from .progress import progress_bar

T = TypeVar("T")

_TIME_TO_TIDY = 3.0  # seconds


def interruptibly(
    work: Callable[[Callable[[str, int, int], None] | None], T], tidy: Callable[[], None] = lambda: None
) -> T:
    """`work(progress)`, under a progress bar. Ctrl-C skips every `finally`, so it calls `tidy` instead."""
    try:
        with progress_bar() as progress:
            return _in_background(lambda: work(progress))
    except KeyboardInterrupt:
        _stop(tidy)


def _in_background(work: Callable[[], T]) -> T:
    """Python sees a signal only in its main thread and between instructions, so that thread just waits."""
    done: list[T] = []
    failed: list[BaseException] = []

    def attempt() -> None:
        try:
            done.append(work())
        except BaseException as failure:
            failed.append(failure)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)  # an endless wait cannot be interrupted on Windows
    if failed:
        raise failed[0]
    return done[0]


def _stop(tidy: Callable[[], None]) -> NoReturn:
    """Leave without waiting for threads. What is on disk would be safe even from a kill."""
    try:
        if folder := sys.modules.get("shockspec.runtime.output.folder"):
            folder.WRITING.acquire(timeout=_TIME_TO_TIDY)
        tidy()
        show_interrupted()
    finally:
        os._exit(Exit.INTERRUPTED)
