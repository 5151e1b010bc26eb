"""VaR for a portfolio taken to be linear in normal moves of zero mean."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..numerics.arrays import Floats
from ..portfolio.valuation import Moves
from .covariance import Covariance
from .estimates import RiskEstimate
from .history import MOVES
from .holdings import BUMP, Holdings, blocks_of


@dataclass(frozen=True)
class DeltaApproximation:
    """A portfolio's P&L to first order."""

    at_rest: float  # with no move at all; only a `pnl` formula makes this other than zero
    sensitivities: Floats  # [variable]

    @classmethod
    def of(cls, holdings: Holdings) -> "DeltaApproximation":
        slopes = holdings.stacked(holdings.book.slopes())
        count, unknown = len(slopes), [holdings.book.rows_to_bump(move) for move in MOVES]
        bumped = np.flatnonzero(np.concatenate(list(map(np.isin, holdings.read.values(), unknown))))
        for block in blocks_of(len(bumped), holdings.block):
            bumps = BUMP * (np.arange(count)[:, None] == bumped[block])
            up, down = (holdings.total(holdings.unstacked(bump)) for bump in (bumps, -bumps))
            slopes[bumped[block]] = (up - down) / (2 * BUMP)
        return cls(float(holdings.total(holdings.unstacked(np.zeros((count, 1))))[0]), slopes)

    def volatility(self, covariance: Covariance) -> float:
        return math.sqrt(covariance.variance(self.sensitivities))


def multipliers(confidence: float) -> Floats:
    """VaR and ES of a standard normal loss."""
    quantile = NormalDist().inv_cdf(confidence)
    return np.array([quantile, NormalDist().pdf(quantile) / (1 - confidence)])


def estimate(
    holdings: Holdings,
    linear: DeltaApproximation,
    covariance: Covariance,
    horizon: int,
    levels: tuple[float, ...],
) -> list[RiskEstimate]:
    volatility = linear.volatility(covariance)
    at_rest, shares = _shares(holdings, covariance.times(linear.sensitivities))
    estimates = []
    for confidence in levels:
        sizes = multipliers(confidence) * volatility * math.sqrt(horizon)
        var, es = sizes - linear.at_rest
        estimates.append(RiskEstimate(confidence, var, es, np.outer(shares, sizes) - at_rest[:, None]))
    return estimates


def tail_moves(
    holdings: Holdings, linear: DeltaApproximation, covariance: Covariance, horizon: int, confidence: float
) -> Moves:
    """The mean moves beyond VaR, with no floor under prices, since the method has none."""
    scale = -multipliers(confidence)[1] * math.sqrt(horizon) / (linear.volatility(covariance) or math.inf)
    return holdings.unstacked(scale * covariance.times(linear.sensitivities)[:, None], floor=-math.inf)


def _shares(holdings: Holdings, direction: Floats) -> tuple[Floats, Floats]:
    """[position]: P&L at rest, and the share of variance: P&L along the moves' covariance with the total."""
    bump = BUMP * direction / (np.abs(direction).max() or 1)
    moves = holdings.unstacked(np.outer(bump, [0, 1, -1]))
    at_rest, up, down = holdings.book.position_pnl(moves).T
    return at_rest, (up - down) / ((up - down).sum() or 1)
