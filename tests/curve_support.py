"""Small invented tables for the tests of curves, and valuation by the textbook's formulas."""

import numpy as np
import pandas as pd

MATURITIES = [0.5, 1, 2, 3, 5, 7, 10, 15, 20]
RATES = [2.0, 2.2, 2.5, 2.7, 2.9, 3.0, 3.1, 3.05, 2.95]
UP = [rate + 1.5 - 0.03 * years for rate, years in zip(RATES, MATURITIES, strict=True)]
BOND = {0.25: 2.0, 0.5: 3.0, 1: 4.0, 4: 5.0, 12.5: 105.0}
OWED = {1: -10.0, 8: -20.0, 20: -30.0, 35: -40.0, 70: -50.0}
DATA = """
data history { file = "history.csv" }
data zeros { file = "zeros.csv"; by = years }
data flows { file = "flows.csv"; by = years }
variable short = history.short as rate
variable long = history.long as rate
variable credit = history.credit as rate
variable yen = history.yen as index
"""
CURVE = """
curve base {
  rates = zeros.base; moves = [long, short]; at = [10, 2]; last_liquid = 20; ultimate = 3.5%; alpha = 0.12
}
"""
BOOK = """
portfolio book {
  position owed { cashflows = flows.owed; curve = base }
  position fixed { cashflows = flows.bond; curve = base; spread = 80bp; scale = 2 }
  position foreign { cashflows = flows.bond; curve = base; spread = credit; fx = yen; hedged = 25% }
}
"""


def write_tables(folder):
    """Returns the history, which is simulated."""
    steps = np.random.default_rng(3).normal(size=(160, 4)) * [0.1, 0.1, 0.03, 2]
    periods = pd.period_range("1985Q1", periods=160, freq="Q", name="period")
    history = pd.DataFrame(steps.cumsum(axis=0), periods, ["short", "long", "credit", "yen"])
    history += np.array([3, 4, 1.5, 100])
    history.to_csv(folder / "history.csv")
    pd.DataFrame({"maturity": MATURITIES, "base": RATES, "up": UP}).to_csv(folder / "zeros.csv", index=False)
    pd.DataFrame({"bond": BOND, "owed": OWED}).sort_index().to_csv(folder / "flows.csv", index_label="year")
    return history


def smith_wilson(maturities, rates, ultimate, alpha):
    """The discount function, from the full system of Wilson functions. Rates are fractions."""
    nodes, omega = np.array(maturities, float), np.log(1 + ultimate)

    def wilson(t, u):
        low, high = np.minimum(t, u), np.maximum(t, u)
        return np.exp(-omega * (t + u)) * (alpha * low - np.exp(-alpha * high) * np.sinh(alpha * low))

    prices = (1 + np.array(rates)) ** -nodes
    zeta = np.linalg.solve(wilson(nodes[:, None], nodes), prices - np.exp(-omega * nodes))
    return lambda t: np.exp(-omega * t) + wilson(t, nodes) @ zeta


def zero_rate(t, short=0.0, long=0.0, rates=RATES):
    """Of `CURVE`, as a fraction, after changes in percentage points."""

    def liquid(at):
        return (np.interp(at, MATURITIES, rates) + np.interp(at, [2, 10], [short, long])) / 100

    return (
        liquid(t) if t <= 20 else smith_wilson(MATURITIES, liquid(MATURITIES), 0.035, 0.12)(t) ** (-1 / t) - 1
    )


def worth(flows, years=0.0, spread=0.0, **curve):
    """What is still due after some years, plus what was paid."""
    total = 0.0
    for due, amount in flows.items():
        left = due - years
        total += amount if left <= 0 else amount / (1 + zero_rate(left, **curve) + spread / 100) ** left
    return total


def book_values(history):
    return np.array([worth(OWED), 2 * worth(BOND, spread=0.8), worth(BOND, spread=history.credit.iloc[-1])])


def book_pnl(history, years=0.0, credit=0.0, yen=0.0, **curve):
    """[position] of `BOOK`. `yen` is a growth."""
    spread = history.credit.iloc[-1] + credit
    foreign = worth(BOND, years, spread, **curve) * (1 + 0.75 * yen)
    later = [worth(OWED, years, **curve), 2 * worth(BOND, years, 0.8, **curve), foreign]
    return np.array(later) - book_values(history)
