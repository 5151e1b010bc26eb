"""A simulated VARX with known coefficients, for the tests of models and of the runs that use them."""

import numpy as np
import pandas as pd

from shockspec.compiler.ir.varx import Varx
from shockspec.runtime.execution.work import Work
from shockspec.runtime.models.interface import Sample
from shockspec.runtime.models.varx.kind import VARX

DECLARATIONS = """
data d { file = "history.csv" }
variable a = d.a as index
variable b = d.b as level
variable x = d.x as rate
variable z = d.z as level
"""


def simulated(rows=200, seed=0):
    """Quarterly targets `a` (differenced) and `b`, with two lags, on drivers `x` (differenced) and `z`."""
    random = np.random.default_rng(seed)
    drivers = random.normal(size=(rows, 2)) @ [[1, 0.5], [0, 1]] + [0, 2]
    targets = random.normal(size=(rows, 2)) @ [[1, 0.4], [0, 0.8]] + drivers @ [[-0.8, 0.3], [0.5, 0.6]] - 0.7
    for row in range(2, rows):
        targets[row] += targets[row - 1] @ [[0.5, 0.2], [-0.1, 0.3]] + targets[row - 2] @ [
            [-0.3, 0],
            [0.1, 0.25],
        ]
    return Sample(targets * [0.01, 1], drivers, (True, False, True, False), 4)


def fit(sample, **options):
    targets, drivers = "abc"[: sample.targets.shape[1]], "xzwv"[: sample.drivers.shape[1]]
    spec = Varx(name="m", targets=tuple(targets), drivers=tuple(drivers), **options)
    return VARX.restore(spec, sample, VARX.estimate(spec, sample, Work()))


def write_history(folder, sample):
    """The levels behind a sample, for `DECLARATIONS`. The transformed rows start in 1970Q1."""
    a, b, x, z = np.pad(np.hstack([sample.targets, sample.drivers]), ((1, 0), (0, 0))).T
    periods = pd.period_range("1969Q4", periods=len(a), freq="Q", name="period")
    levels = pd.DataFrame({"a": 100 * np.exp(a.cumsum()), "b": b, "x": 5 + x.cumsum(), "z": z}, index=periods)
    levels.to_csv(folder / "history.csv")
    return levels
