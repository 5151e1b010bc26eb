"""Sizes past which a spec is refused before anything is allocated."""

MAX_PATHS = 100_000_000
MAX_HORIZON = 1_200
MAX_LAGS = 60
MAX_ENSEMBLE = 1_000
MAX_HIDDEN = 256
MAX_ITERATIONS = 100_000
MAX_EVENTS = 500
MAX_SWEEP_POINTS = 1_000
MAX_SEED = 2**32 - 1
MAX_YEARS = 1_000  # of a maturity; a larger number is a calendar year
