import numpy as np
import pandas as pd
import pytest

from support import run_errors, run_spec

HEAD = """
data d { file = "prices.csv" }
variable market = d.market as index
variable usd = d.usd as index
variable rate = d.rate as rate
variable spread = d.spread as rate
"""


class Desk:
    """Simulated daily prices for 2019 to 2021, which a test may change before it runs a spec on them."""

    def __init__(self, folder):
        random, days = np.random.default_rng(3), pd.bdate_range("2019-01-01", "2021-12-31", name="date")
        market, a, b, c, usd, rate, spread = 0.007 * random.standard_t(5, (7, len(days)))
        returns = {
            "market": market,
            "a": market + a,
            "b": 0.5 * market + b,
            "c": 1.5 * market + c,
            "usd": usd,
        }
        self.folder = folder
        self.prices = 100 * (1 + pd.DataFrame(returns, days)).cumprod()
        self.prices["rate"] = 1 + (3 * rate + market).cumsum()
        self.prices["spread"] = 2 + (2 * spread + rate).cumsum()

    def write(self, name, table):
        table.to_csv(self.folder / name)

    def run(self, text, language=1):
        self.write("prices.csv", self.prices)
        return run_spec(self.folder, HEAD + text, language)

    def errors(self, text):
        self.write("prices.csv", self.prices)
        return run_errors(self.folder, HEAD + text)

    def growth(self, column, start, end):
        return self.prices[column][:end].dropna().iloc[-1] / self.prices[column][:start].dropna().iloc[-1] - 1

    @staticmethod
    def summary(tables):
        return tables["summary"].set_index("name")["value"]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)
