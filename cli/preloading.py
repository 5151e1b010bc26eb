"""Loads the report's libraries during a run, since Python has little else to do while XLA compiles."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module

# The one module through which a run reaches Matplotlib. A run that gets there early waits for it. Two threads that
# entered a library by different doors could each find the other's half done.
_REPORT = "..runtime.output.report.files"


def preloading_report(progress: Callable[[str, int, int], None] | None) -> Callable[[str, int, int], None]:
    """`progress`, which also starts the loading when long work first begins. Until then Python itself is busy."""
    start = cache(threading.Thread(target=_load).start)

    def show(label: str, done: int, total: int) -> None:
        start()
        if progress:
            progress(label, done, total)

    return show


def _load() -> None:
    with suppress(Exception):  # the run will meet it again, and say so
        import_module(_REPORT, __package__)
