"""`python phases.py FILE ARGUMENT…` runs a shockspec command, and writes where its time went to FILE.

It samples every thread's stack. Each stretch of time is shared among the threads that were not waiting.
"""

import json
import sys
import threading
import time
from collections import Counter
from pathlib import Path
from traceback import walk_stack
from types import FrameType

# The first phase that has one of its files anywhere in a stack gets that stack.
PHASES = {
    "imports": ("<frozen importlib",),
    "compiling": ("jax/_src/compiler.py", "jax/_src/interpreters/"),
    "report": ("output/report/files.py",),
    "reading": ("runtime/data/", "compiler/pipeline.py"),
    "fitting": ("models/fitting.py", "models/dynamic.py", "rnn/training.py"),
    "simulating": ("runtime/simulation/",),
    "writing": ("runtime/output/", "execution.py"),
}
_WAITING = ("/threading.py", "/futures/thread.py")
_INTERVAL = 0.002  # seconds


def _phase(frame: FrameType) -> str | None:
    files = [each.f_code.co_filename.replace("\\", "/") for each, _ in walk_stack(frame)]
    if files[0].endswith(_WAITING):
        return None
    stack = " ".join(files)
    return next((name for name, marks in PHASES.items() if any(mark in stack for mark in marks)), "other")


def _sample(spent: Counter[str]) -> None:
    last = time.perf_counter()
    while True:
        time.sleep(_INTERVAL)
        frames = sys._current_frames()
        del frames[threading.get_ident()]
        busy = list(filter(None, map(_phase, frames.values()))) or ["other"]
        now = time.perf_counter()
        for phase in busy:
            spent[phase] += (now - last) / len(busy)
        last = now


if __name__ == "__main__":
    destination, spent = Path(sys.argv.pop(1)), Counter[str]()
    threading.Thread(target=_sample, args=(spent,), daemon=True).start()
    try:
        from shockspec.cli import main

        main()
    finally:
        destination.write_text(json.dumps(dict(spent)))
