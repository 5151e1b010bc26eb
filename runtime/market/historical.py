"""VaR by revaluing today's positions under each of history's moves."""

import numpy as np

from ..numerics.arrays import Floats
from ..portfolio.risk import tail_risk
from ..portfolio.valuation import Moves
from .estimates import RiskEstimate, var_weights
from .holdings import Holdings


def overlapping(moves: Moves, horizon: int) -> Moves:
    """The moves over each run of `horizon` returns in a row."""
    if horizon == 1:
        return moves
    log_growth = np.log(np.maximum(1 + moves.growth, 1e-300))
    return Moves(np.expm1(_rolling_sum(log_growth, horizon)), _rolling_sum(moves.change, horizon))


def _rolling_sum(steps: Floats, count: int) -> Floats:
    sums = np.pad(steps, ((0, 0), (1, 0))).cumsum(axis=1)
    return np.asarray(sums[:, count:] - sums[:, :-count])


def estimate(holdings: Holdings, moves: Moves, pnl: Floats, levels: tuple[float, ...]) -> list[RiskEstimate]:
    estimates = []
    for confidence in levels:
        risk = tail_risk(-pnl, confidence)
        weights = np.column_stack([var_weights(-pnl, risk.var), risk.weights])
        tail = np.flatnonzero(weights.any(axis=1))
        estimates.append(
            RiskEstimate(confidence, risk.var, risk.es, -holdings.weighted(moves.take(tail), weights[tail]))
        )
    return estimates
