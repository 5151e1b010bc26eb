"""Simulated histories with known dynamics, for the tests of scenarios and their findings."""

import numpy as np
import pandas as pd


def autoregression(random, rows, phi, deviation=1.0):
    values = deviation * random.normal(size=rows)
    for row in range(1, rows):
        values[row] += phi * values[row - 1]
    return values


def write_levels(folder, name="d.csv", frequency="Q", end="2024-12", **columns):
    rows = len(next(iter(columns.values())))
    last = pd.Period(end, "M")
    if frequency == "B":
        dates = pd.bdate_range(end=last.end_time.normalize(), periods=rows).strftime("%Y-%m-%d")
    else:
        dates = pd.period_range(end=last.asfreq(frequency), periods=rows)
    table = pd.DataFrame(columns, index=pd.Index(dates, name="date"))
    table.to_csv(folder / name)
    return table


def write_economy(folder, rows=800, seed=0, frequency="Q"):
    """`rate` has momentum 0.6; `jobs` follows it a period later; `homes` has momentum 0.7 and falls with it."""
    random = np.random.default_rng(seed)
    rate = autoregression(random, rows, 0.6, 0.2)
    jobs = 0.8 * np.append(0, rate[:-1]) + 0.1 * random.normal(size=rows)
    homes = 0.004 * random.normal(size=rows) - 0.01 * rate
    for row in range(1, rows):
        homes[row] += 0.7 * homes[row - 1]
    return write_levels(
        folder,
        frequency=frequency,
        rate=rate.cumsum() - rate.sum() + 4,
        jobs=jobs.cumsum() - jobs.sum() + 6,
        homes=100 * np.exp(homes.cumsum() - homes.sum()),
        growth=2 + autoregression(random, rows, 0.9, 0.3),
    )


ECONOMY = """
data d { file = "d.csv" }
variable rate = d.rate as rate
variable jobs = d.jobs as rate
variable homes = d.homes as index
variable growth = d.growth as level
portfolio book { position flats { value = 100m; price = homes } }
"""


def path(result, scenario, variable, column="p50"):
    outcomes = result["outcomes"]
    return outcomes[(outcomes.scenario == scenario) & (outcomes.variable == variable)][column].to_numpy()


def spread(result, scenario, variable, logged=False):
    """At each step, the standard deviation that the 90% band implies."""
    low, high = (path(result, scenario, variable, column) for column in ("p5", "p95"))
    return (np.log(high / low) if logged else high - low) / 3.2897
