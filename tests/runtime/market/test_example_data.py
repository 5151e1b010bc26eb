from importlib.resources import files

import pandas as pd

from shockspec.specs.simulate_markets import simulate


def test_the_example_prices_are_what_the_generator_makes():
    shipped = pd.read_csv(files("shockspec.specs") / "data" / "simulated_markets.csv", index_col="date")
    pd.testing.assert_frame_equal(shipped.reset_index(drop=True), simulate().reset_index(drop=True))
