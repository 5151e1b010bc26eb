"""What the VaR methods share: their result, its split among positions, and the size that a tail needs."""

from dataclasses import dataclass

import numpy as np

from ...dsl.diagnostics import Span, error
from ..numerics.arrays import Floats, Indices
from ..portfolio.risk import cases_beyond


@dataclass(frozen=True)
class RiskEstimate:
    """One method's VaR and ES at one confidence level."""

    confidence: float
    var: float
    es: float
    contributions: Floats  # [position, 2]: to VaR and to ES, which they sum to
    var_error: float = np.nan  # Monte Carlo standard errors
    es_error: float = np.nan


def var_weights(losses: Floats, var: float, neighbours: int = 0) -> Floats:
    """[outcome]: weights that sum to 1, under which the mean loss is VaR.

    How one simulated outcome splits among positions is mostly chance, so `neighbours` on each side join in.
    """
    worst_first = np.argsort(-losses, kind="stable")
    above, below = worst_first[losses[worst_first] > var], worst_first[losses[worst_first] < var]
    count, tied = min(neighbours, len(above), len(below)), losses == var
    if count == 0 or tied.sum() > count:
        return np.asarray(tied / tied.sum())
    above, below = above[-count:], below[:count]
    share = (var - losses[below].mean()) / (losses[above].mean() - losses[below].mean())
    weights = np.zeros(len(losses))
    weights[above], weights[below] = share / count, (1 - share) / count
    return weights


def tail_risks(losses: Floats, counts: Indices, confidence: float) -> Floats:
    """[2, row]: `tail_risk`'s VaR and ES for each row of losses, which has `counts` of them and else -inf."""
    sizes, which = np.unique(counts, return_inverse=True)
    ranks = np.array([cases_beyond(confidence, size) for size in sizes.tolist()])[which]
    worst = -np.sort(np.partition(-losses, ranks.max())[:, : ranks.max() + 1])
    var = worst[np.arange(len(worst)), ranks]
    excess = np.maximum(worst - var[:, None], 0).sum(axis=1)
    return np.array([var, var + excess / (counts * (1 - confidence))])


def require_tail(confidence: float, count: int, outcomes: str, span: Span | None) -> None:
    """With no outcome beyond it, VaR is merely the worst outcome, whatever the confidence."""
    if cases_beyond(confidence, count) == 0:
        needed = round(1 / (1 - confidence))
        needed += cases_beyond(confidence, needed) == 0
        message = f"{count:,} {outcomes} are too few for a confidence of {percent(confidence)}"
        raise error("E0806", message, span, f"it takes at least {needed:,}, or a lower confidence")


def percent(confidence: float) -> str:
    return f"{confidence * 100:.10g}%"
