"""The cost of many cash-flow positions on one curve, against one. All data is simulated."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import shockspec

from .harness import Figure, best_times

POSITIONS, YEARS = 1_000, 60
SPEC = """shockspec 2
data history {{ file = "history.csv" }}
data terms {{ file = "{count}.csv"; by = years }}
variable short = history.short as rate
variable long = history.long as rate
curve base {{ rates = terms.rate; moves = [short, long]; at = [2, 10]; last_liquid = 20; ultimate = 3.3% }}
model link: varx {{ targets = long; drivers = short }}
portfolio book {{
{positions}
}}
run year: simulate {{ models = link; portfolio = book; paths = 1m }}
"""


def _spec(folder: Path, count: int) -> Path:
    years, rng = np.arange(1, YEARS + 1), np.random.default_rng(count)
    flows = {f"p{k}": rng.integers(1, 1_000_000, YEARS) for k in range(count)}
    terms = pd.DataFrame({"year": years, "rate": 3 - np.exp(-years / 5), **flows})
    terms.to_csv(folder / f"{count}.csv", index=False)
    positions = "\n".join(f"position {name} {{ cashflows = terms.{name}; curve = base }}" for name in flows)
    path = folder / f"{count}.shock"
    path.write_text(SPEC.format(count=count, positions=positions), encoding="utf-8")
    return path


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        levels = 3 + np.random.default_rng(0).normal(0, 0.2, (160, 2)).cumsum(axis=0)
        periods = pd.period_range("1985Q1", periods=len(levels), freq="Q", name="period")
        pd.DataFrame(levels, periods, ["short", "long"]).to_csv(folder / "history.csv")
        runs = [partial(shockspec.run, _spec(folder, count), cache=False) for count in (1, POSITIONS)]
        one, many = best_times(*runs, repeats=3)
    detail = f"{many:.2f} s against {one:.2f} s, from the spec's text to the tables of a million paths"
    yield Figure(f"{POSITIONS:,} cash-flow positions on one curve, times one", many / one, detail, at_most=2)
