"""Times the product beside a peer in one run. Each benchmark module has `measure() -> Iterator[Figure]`."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

# A child's peak memory counts its parent's at the fork, so a small process in between starts the command.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


@dataclass(frozen=True)
class Figure:
    name: str
    value: float  # a ratio or a rate, as `name` says
    detail: str = ""  # the measurements behind it
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        too_high = self.at_most is not None and self.value > self.at_most
        return not (too_low or too_high)

    def __str__(self) -> str:
        goals = [
            f"{sign} {goal:g}"
            for sign, goal in ((">=", self.at_least), ("<=", self.at_most))
            if goal is not None
        ]
        verdict = f"  [goal {' and '.join(goals)}: {'met' if self.met else 'MISSED'}]" if goals else ""
        return f"{self.name}: {self.value:,.4g}{verdict}" + (f"\n    {self.detail}" if self.detail else "")


def given_folder() -> Path:
    """Where real data and specs for it are sought. They are not part of the project."""
    return Path(os.environ.get("SHOCKSPEC_BENCH_SPECS") or Path(__file__).parents[2] / "shared").resolve()


def seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def best_times(*tasks: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each task's shortest time. The tasks take turns, so that a busy moment does not fall on one alone."""
    rounds = [[seconds(task) for task in tasks] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def whole_command(spec: Path, *flags: str) -> tuple[float, float]:
    """Seconds and peak gigabytes of `shockspec run`, with its output folder and its cache beside the spec."""
    command = [sys.executable, "-m", "shockspec", "run", spec.name, *flags]
    environment = os.environ | {"SHOCKSPEC_CACHE": str(spec.parent / "cache")}
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", _PEAK, *command], cwd=spec.parent, env=environment)
    return time.perf_counter() - start, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9
