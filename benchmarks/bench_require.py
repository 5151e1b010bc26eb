"""What one `require` adds to a whole command, for a VARX with 30 targets and 30 drivers of simulated data."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .harness import Figure, whole_command

COUNT, MONTHS = 30, 300


def write_spec(folder: Path, version: int, requirement: str) -> Path:
    """Each target rises with the driver of its number, and follows its own last move and its neighbour's."""
    drivers, targets = np.random.default_rng(0).normal(0, 0.01, (2, MONTHS, COUNT))
    targets += 0.5 * drivers
    for month in range(1, MONTHS):
        targets[month] += 0.4 * targets[month - 1] + 0.2 * np.roll(targets[month - 1], 1)
    names = [f"{role}{number}" for role in "td" for number in range(COUNT)]
    months = pd.period_range("2000-01", periods=MONTHS, freq="M", name="month")
    levels = 100 * np.exp(np.hstack([targets, drivers]).cumsum(axis=0))
    pd.DataFrame(levels, months, names).to_csv(folder / "simulated.csv")
    lines = [
        f'shockspec {version}; data d {{ file = "simulated.csv" }}',
        *(f"variable {name} = d.{name} as index" for name in names),
        f"model m: varx {{ targets = [{', '.join(names[:COUNT])}]; drivers = [{', '.join(names[COUNT:])}]",
        f"{requirement} }}",
        "run r: simulate { models = m; paths = 20_000 }",
    ]
    (folder / "bench.shock").write_text("\n".join(lines))
    return folder / "bench.shock"


def measure() -> Iterator[Figure]:
    for version in (1, 2):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            without, required = (
                whole_command(write_spec(folder, version, line), "--no-report", "--no-cache")
                for line in ("", "require t0 falls with d0")
            )
            results = json.loads((folder / "bench.out" / "results.json").read_text("utf-8"))
        found = {finding["code"] for finding in results["findings"]}
        assert "N0418" in found, "the requirement should bind, and its search converge"
        detail = " and ".join(f"{seconds:.1f} s in {peak:.2f} GB" for seconds, peak in (required, without))
        ratio = required[0] / without[0]
        yield Figure(f"version {version}, with a `require` over without", ratio, detail, at_most=3)
