"""VaR and ES, defined once for every kind of run.

VaR at level a is the smallest loss x with P(loss <= x) >= a. ES is VaR + E[(loss - VaR)+] / (1 - a).
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...compiler.ir.base import Node
from ...dsl.diagnostics import Diagnostic, Span
from ..numerics.arrays import Floats, Mask

LIMIT_BROKEN = "W0510"


@dataclass(frozen=True)
class TailRisk:
    """VaR and ES at one confidence level."""

    var: float
    es: float
    var_error: float  # Monte Carlo standard errors
    es_error: float
    weights: Floats  # [outcome]: ES is the sum of weights × losses, which makes contributions add up


def cases_beyond(confidence: float, count: int) -> int:
    """How many of `count` equally likely outcomes rank worse than VaR. In fractions, since 0.07 × 100 > 7 in floats."""
    return count - math.ceil(Fraction(str(float(confidence))) * count)


def _rank_error(confidence: float, count: int) -> float:
    return math.sqrt(count * confidence * (1 - confidence))


def cases_needed(confidence: float, count: int) -> int:
    """How many of the worst outcomes `tail_risk` looks at."""
    return min(count, cases_beyond(confidence, count) + math.ceil(2 * _rank_error(confidence, count)) + 1)


def tail_risk(losses: Floats, confidence: float, count: int | None = None) -> TailRisk:
    """Risk over `count` equally likely outcomes, of which `losses` holds all, or at least the worst `cases_needed`."""
    count = len(losses) if count is None else count
    rank, last = cases_beyond(confidence, count), cases_needed(confidence, count) - 1
    worst_first = np.sort(losses)[::-1]
    var = float(worst_first[rank])

    share = 1 / (count * (1 - confidence))
    beyond, tied = losses > var, losses == var
    weights = beyond * share + tied * ((1 - share * beyond.sum()) / tied.sum())

    # The rank of the true quantile is binomial, and nearby order statistics turn ranks into losses.
    first = max(0, 2 * rank - last)
    slope = (worst_first[first] - worst_first[last]) / max(1, last - first)
    excess = worst_first[:rank] - var
    excess_variance = np.maximum(0.0, np.square(excess).sum() / count - (excess.sum() / count) ** 2)
    return TailRisk(
        var=var,
        es=var + float(excess.sum()) * share,
        var_error=float(slope) * _rank_error(confidence, count),
        es_error=math.sqrt(excess_variance / count) / (1 - confidence),
        weights=weights,
    )


def limit_finding(run: Node, subject: str, confidence: float, var: float, limit: float) -> Diagnostic:
    """The finding that makes the command exit with 3."""
    message = f"{subject}: VaR at {confidence * 100:g}% is {var:,.0f}, above the limit of {limit:,.0f}"
    return Diagnostic(LIMIT_BROKEN, message, run.at("limit"), "reduce the risk, or agree on a new limit")


def is_rounding(amounts: Floats | float, values: Floats) -> Mask:
    """Whether amounts are no more than what rounding leaves of positions that cancel."""
    return np.asarray(np.abs(amounts) <= 1e-12 * np.abs(values).sum())


def negative_var_finding(run: Node, subject: str, confidence: float, var: float) -> Diagnostic:
    message = f"{subject}: VaR at {confidence * 100:g}% is negative, a gain of {-var:,.0f}"
    hint = "look for a `pnl` that is not 0 when nothing moves, or for a trend that outweighs the risk"
    return Diagnostic("W0827", message, run.span, hint)


def beyond_value_finding(positions: str, span: Span | None) -> Diagnostic:
    """For the positions that `Book.beyond_value` gives."""
    message = f"a move takes the value of {positions} through zero"
    hint = "`beta` and `duration` hold only for smaller moves; unless it is leveraged, use a `pnl` formula"
    return Diagnostic("W0828", message, span, hint)


def convexity_finding(positions: str, span: Span | None) -> Diagnostic:
    message = f"yields rise so far that `convexity` turns the price of {positions} up again"
    hint = "duration and convexity hold only for smaller moves; value the bond with a `pnl` formula"
    return Diagnostic("W0829", message, span, hint)


class WorstLosses:
    """The `size` largest values so far, each with a column of details. NaN counts as the worst of all."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._parts: list[Floats] = []  # each [1 + detail, outcome]
        self._held = 0
        self._threshold = -np.inf

    def add(self, values: Floats, details: Floats | None = None) -> None:
        chosen = np.flatnonzero(
            ~(values <= self._threshold) if self._held >= self._size else np.ones_like(values, bool)
        )
        picked = np.where(np.isnan(values[chosen]), np.inf, values[chosen])[None]
        self._parts.append(picked if details is None else np.vstack([picked, details[:, chosen]]))
        self._held += len(chosen)
        if self._held > 1.5 * self._size:
            self._threshold = self.losses.min()

    def risk(self, confidence: float, count: int) -> TailRisk:
        with np.errstate(invalid="ignore", over="ignore"):
            return tail_risk(self.losses, confidence, count)

    @property
    def losses(self) -> Floats:
        return np.asarray(self._trimmed()[0])

    @property
    def details(self) -> Floats:
        """In the order of `losses`, and of the weights that `risk` gives."""
        return self._trimmed()[1:]

    def _trimmed(self) -> Floats:
        kept = np.hstack(self._parts)
        if self._held > self._size:
            kept = kept[:, np.argpartition(kept[0], -self._size)[-self._size :]]
        self._parts, self._held = [kept], kept.shape[1]
        return kept
