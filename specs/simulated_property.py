"""Generates `data/simulated_property.csv`: a SIMULATED monthly history from a VARX with known coefficients.

Run `python -m shockspec.specs.simulated_property` to write the file again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

TARGETS = ("homes", "offices", "spread")
DRIVERS = ("mortgage", "unemployment", "equity")
LOGGED = ("homes", "offices", "equity")  # these move by log changes, and the rates by changes in points

# The true model: each target's coefficient on each term.
COEFFICIENTS = pd.DataFrame(
    [
        # const, mortgage, unemployment, equity, homes[-1], offices[-1], spread[-1]
        [0.0012, -0.010, -0.012, 0.03, 0.55, 0.00, 0.000],
        [0.0005, -0.014, -0.020, 0.10, 0.30, 0.35, -0.008],
        [0.0080, 0.040, 0.120, -0.70, -1.00, 0.00, 0.200],
    ],
    index=TARGETS,
    columns=["const", *DRIVERS, *(f"{target}[-1]" for target in TARGETS)],
)
RESIDUAL_SD = np.array([0.004, 0.009, 0.05])
_START = np.array([100, 100, 3.0, 4.0, 7.0, 100])


def simulate(months: int = 360, seed: int = 11) -> pd.DataFrame:
    """Levels of the targets and drivers."""
    random = np.random.default_rng(seed)
    correlation = np.array([[1.0, -0.1, -0.1], [-0.1, 1.0, -0.3], [-0.1, -0.3, 1.0]])
    drivers = random.standard_normal((months, 3)) @ np.linalg.cholesky(correlation).T
    drivers = drivers * [0.16, 0.12, 0.04] + [0, 0, 0.005]
    targets = random.standard_normal((months, 3)) * RESIDUAL_SD
    for month in range(1, months):
        targets[month] += COEFFICIENTS.to_numpy() @ np.r_[1, drivers[month], targets[month - 1]]
    moves = np.hstack([targets, drivers]).cumsum(axis=0)
    names = TARGETS + DRIVERS
    levels = np.where([name in LOGGED for name in names], _START * np.exp(moves), _START + moves)
    return pd.DataFrame(levels, pd.period_range("1995-01", periods=months, freq="M", name="month"), names)


def csv_text() -> str:
    table = simulate().to_csv(float_format="%.3f", lineterminator="\n")
    return f"SIMULATED data for the shockspec demo. It describes no real market.\n{table}"


if __name__ == "__main__":
    (Path(__file__).parent / "data" / "simulated_property.csv").write_text(csv_text(), encoding="utf-8")
