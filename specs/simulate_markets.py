"""Writes data/simulated_markets.csv. The prices are simulated, and no real market made these moves.

Run it with `python -m shockspec.specs.simulate_markets`.
"""

from pathlib import Path

import numpy as np
import pandas as pd

CRASH = slice("2022-09-01", "2022-12-15")
LISTED = {"fintech": "2023-03-01", "startup": "2024-01-02"}  # too young to have seen the crash
# A share's beta to the market, and the daily volatility of its own news.
SHARES = {
    "bank": (1.4, 0.010),
    "industrial": (1.0, 0.009),
    "utility": (0.5, 0.007),
    "us_tech": (1.2, 0.012),
    "fintech": (1.6, 0.018),
    "startup": (1.3, 0.025),
}


def simulate(seed: int = 7) -> pd.DataFrame:
    """Daily prices, rates in percent and euros per dollar, with fat tails and one crash."""
    random, days = np.random.default_rng(seed), pd.bdate_range("2021-01-04", "2024-12-31", name="date")
    in_crash = pd.Series(0.0, days)
    in_crash[CRASH] = 1.0

    def noise(volatility: float) -> pd.Series:
        return volatility * (1 + 1.2 * in_crash) * random.standard_t(5, len(days)) * np.sqrt(3 / 5)

    market = 0.0005 - 0.005 * in_crash + noise(0.008)
    returns = {"market": market} | {name: beta * market + noise(own) for name, (beta, own) in SHARES.items()}
    prices = 100 * (1 + pd.DataFrame(returns)).cumprod()
    for name, first_day in LISTED.items():
        prices.loc[prices.index < first_day, name] = np.nan
    return prices.round(2).assign(
        government=(3.0 + (1.5 * market + noise(0.025)).cumsum()).round(3),
        spread=(1.2 * np.exp((-1.2 * market + noise(0.008)).cumsum())).round(3),
        dollar=(0.9 * (1 - 0.15 * market + noise(0.004)).cumprod()).round(4),
    )


if __name__ == "__main__":
    simulate().to_csv(Path(__file__).parent / "data" / "simulated_markets.csv", lineterminator="\n")
