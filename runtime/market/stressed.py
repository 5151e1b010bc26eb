"""Stressed VaR and ES: historical simulation on the stretch of history that is worst for this portfolio."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...compiler.ir.market import Var
from ..numerics.arrays import Floats, Indices
from . import historical
from .estimates import require_tail, tail_risks
from .holdings import CELLS, blocks_of
from .sample import MarketData, Sample


def stressed_risk(spec: Var, market: MarketData) -> pd.DataFrame:
    """For each confidence, the window with the highest VaR and the one with the highest ES."""
    if isinstance(spec.stress_window, int):
        dates, length = market.searched(spec.stress_window, until=spec.window), spec.stress_window
    else:
        length = len(dates := market.within(spec.stress_window)) - 1
    count = max(0, length - spec.horizon + 1)
    outcomes = "returns" if spec.horizon == 1 else f"stretches of {spec.horizon} periods"
    require_tail(max(spec.confidence), count, f"{outcomes} in the `stress_window`", spec.at("stress_window"))
    sample = market.sample(dates, quiet=True)
    losses, rows, firsts = _losses(sample, spec.horizon), [], set()
    for confidence in spec.confidence:
        risks = _rolling(losses, count, confidence)
        for measure, (own, other) in {"var": risks, "es": risks[::-1]}.items():
            firsts.add(first := _worst(own, other))
            ends = sample.periods[first], sample.periods[first + length - 1]
            rows.append((confidence, measure, *ends, *risks[:, first], sample.periods[0]))
    # A split or a proxy matters only in the windows that are chosen, so only those are checked.
    for first in sorted(firsts):
        market.check(dates[first : first + length + 1], spec.horizon)
    return pd.DataFrame(
        rows, columns=["confidence", "worst_by", "start", "end", "var", "es", "searched_from"]
    )


def _losses(sample: Sample, horizon: int) -> Floats:
    return -sample.holdings.total(historical.overlapping(sample.moves, horizon))


def _rolling(losses: Floats, count: int, confidence: float) -> Floats:
    """[2, window]: VaR and ES of each `count` losses in a row."""
    windows = sliding_window_view(losses, count)
    blocks = (windows[block] for block in blocks_of(len(windows), max(1, CELLS // count)))
    return np.hstack([tail_risks(some, np.full(len(some), count), confidence) for some in blocks])


def _worst(own: Floats, other: Floats) -> int:
    """Many windows hold the same few losses. The other measure decides, and then the middle one is taken."""
    tied: Indices = np.arange(len(own))
    for measure in (own, other):
        tied = tied[np.isclose(measure[tied], measure[tied].max(), rtol=1e-12, atol=0)]
    return int(tied[len(tied) // 2])
