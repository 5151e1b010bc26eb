"""Loading every series of a clean table, beside `pandas.read_csv`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from shockspec.compiler.ir.data import Data
from shockspec.compiler.ir.expressions import Column
from shockspec.compiler.ir.program import Program
from shockspec.runtime.data.store import DataStore

from .harness import Figure, best_times

ROWS, COLUMNS = 5_000, 2_000


def write_prices(path: Path, rows: int, columns: int) -> Path:
    """Simulated daily prices with four decimals."""
    returns = np.random.default_rng(0).normal(0, 0.01, (rows, columns))
    layout = ",%.4f" * columns + "\n"
    with path.open("w") as file:
        file.write("date," + ",".join(f"s{column}" for column in range(columns)) + "\n")
        days = pd.bdate_range("2000-01-03", periods=rows).strftime("%Y-%m-%d")
        for day, prices in zip(days, 100 * np.exp(returns.cumsum(axis=0)), strict=True):
            file.write(day + layout % tuple(prices.tolist()))
    return path


def load(path: Path, columns: int) -> list[pd.Series]:
    """Reads and hashes the file, detects its layout, and checks and returns each series."""
    store = DataStore(Program(data={"d": Data(name="d", file=path.name)}), [path.parent], print)
    return [store.observations(Column(data="d", key=(f"s{column}",))) for column in range(columns)]


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        whole = write_prices(Path(folder, "whole.csv"), ROWS, COLUMNS)
        quarter = write_prices(Path(folder, "quarter.csv"), ROWS // 2, COLUMNS // 2)
        ours, peer, small, few = best_times(
            lambda: load(whole, COLUMNS),
            lambda: pd.read_csv(whole),
            lambda: load(quarter, COLUMNS // 2),
            lambda: load(whole, 10),
        )
    table = f"{ROWS:,} by {COLUMNS:,} table"
    yield Figure(
        f"time to load a {table} / pandas.read_csv", ours / peer, f"{ours:.2f} s, {peer:.2f} s", at_most=3
    )
    yield Figure("time to load 10 of its series / pandas.read_csv", few / peer, f"{few:.2f} s")
    yield Figure("time to load it / a table of a quarter the size", ours / small, f"{small:.2f} s", at_most=5)
