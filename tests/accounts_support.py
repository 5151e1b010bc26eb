"""A random walk of known variance, and accounts on it."""

import numpy as np
import pandas as pd

from support import run_spec

_MOVES = np.random.default_rng(0).normal(0, [0.05, 0.3], (81, 2))
HISTORY = pd.DataFrame(
    {"price": 100 * np.exp(_MOVES[:, 0].cumsum()), "short": 5 + _MOVES[:, 1].cumsum() - _MOVES[:, 1].sum()},
    pd.period_range("2000Q4", periods=81, freq="Q", name="quarter"),
)
DEVIATION = HISTORY.short.diff().std()  # of the rate's change in a step, which is drawn independently

BASE = """
data d { file = "history.csv" }
variable price = d.price as index
variable short = d.short as rate
model m: varx { targets = price; drivers = short }
"""


def run_accounts(folder, lines, options="", more="", paths=10_000, horizon=4, **others):
    """Results with the `simulate` run `r` of the accounts `a`."""
    HISTORY.to_csv(folder / "history.csv")
    options += f"; horizon = {horizon}; paths = {paths}"
    run = f"run r: simulate {{ models = m; accounts = a; window = 80; {options} }}"
    return run_spec(folder, f"{BASE}accounts a {{\n{lines}\n}}\n{run}\n{more}", **others)


def warnings_of(results):
    return [finding for finding in results.findings if finding.severity == "warning"]
