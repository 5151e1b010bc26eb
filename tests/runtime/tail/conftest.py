import numpy as np
import pandas as pd
import pytest

from shockspec.compiler.ir.tail import Tail
from shockspec.runtime.execution.work import Work
from shockspec.runtime.tail.curves import QuantileCurves
from shockspec.runtime.tail.estimation import estimate
from shockspec.runtime.tail.process import LevelSeries


@pytest.fixture
def curves_of():
    """Curves for the changes of a variable whose falls are adverse, by default as a random walk."""

    def make(moves, horizon=1, paths=100_000, work=None, **options):
        spec = Tail(**{"name": "m", "variable": "x", "process": "random_walk"} | options)
        series, work = LevelSeries(np.cumsum(np.r_[0, moves]), differenced=True), work or Work()
        return QuantileCurves(estimate(spec, series, -1, work), horizon, paths, 0, work)

    return make


@pytest.fixture
def data_of(tmp_path):
    """Writes columns to a file, and returns the declaration that reads it as `d`."""

    def write(frequency="Y", periods=None, **columns):
        table = pd.DataFrame(columns)
        periods = pd.period_range("1940", periods=len(table), freq=frequency) if periods is None else periods
        table.insert(0, "period", periods.astype(str))
        table.to_csv(tmp_path / "series.csv", index=False)
        return 'data d { file = "series.csv" }\n'

    return write


@pytest.fixture
def growth():
    """71 simulated log changes with heavy tails."""
    return 0.03 + 0.04 * np.random.default_rng(11).standard_t(5, 71)


@pytest.fixture
def prices(growth):
    return 100 * np.exp(np.cumsum(np.r_[0, growth]))
