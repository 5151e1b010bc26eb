"""The two things that `entropy.nearest` tilts: one event's table, and the whole distribution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Floats
from .cells import Factor, Mask, log, normalise
from .distribution import Distribution

_STEEP_FALL = np.log(1e3)


@dataclass(frozen=True)
class TableTilt:
    """An event's table, while the probabilities of its parents' states stay as they are."""

    weights: Floats  # [parents' state]
    features: Floats  # [feature, parents' state, event]
    log_table: Floats  # [parents' state, event]

    @classmethod
    def even(cls, weights: Floats, features: Floats, exact: Sequence[bool]) -> "TableTilt":
        """Even odds, except where a constraint alone rules an outcome out."""
        allowed = np.ones(features.shape[1:], dtype=bool)
        while True:
            banned = np.zeros_like(allowed)
            for feature, is_exact in zip(features, exact, strict=True):
                banned |= ruled_out(feature, allowed & (weights > 0)[:, None], is_exact)
            banned &= (allowed & ~banned).any(axis=1, keepdims=True)
            if not banned.any():
                return cls(weights, features, normalise(log(allowed))[0])
            allowed &= ~banned

    def tilted(self, multipliers: Floats) -> "TableTilt":
        shift = np.einsum("f,fsx->sx", multipliers, self.features)
        return replace(self, log_table=normalise(self.log_table - shift)[0])

    def moments(self) -> tuple[Floats, Floats]:
        joint = self.weights[:, None] * np.exp(self.log_table)
        return np.einsum("fsx,sx->f", self.features, joint), np.einsum(
            "fsx,sx->f", np.abs(self.features), joint
        )

    def covariance(self) -> Floats:
        gap = self.features[..., 1] - self.features[..., 0]
        return np.asarray((gap * (self.weights * np.exp(self.log_table.sum(axis=1)))) @ gap.T)

    def least(self, direction: Floats) -> float:
        values = np.einsum("f,fsx->sx", direction, self.features)
        return float(self.weights @ np.where(np.isfinite(self.log_table), values, np.inf).min(axis=1))

    def without_vanishing(self, earlier: "TableTilt") -> "TableTilt":
        return replace(self, log_table=_without_vanishing(self.log_table, earlier.log_table))


@dataclass(frozen=True)
class JointTilt:
    distribution: Distribution
    features: Sequence[Factor]

    def tilted(self, multipliers: Floats) -> "JointTilt":
        return replace(self, distribution=self.distribution.tilted(self._mixed(-multipliers))[0])

    def moments(self) -> tuple[Floats, Floats]:
        marginals = {
            scope: self.distribution.marginal(scope) for scope in {scope for scope, _ in self.features}
        }
        terms = [table * marginals[scope] for scope, table in self.features]
        return np.array([term.sum() for term in terms]), np.array([np.abs(term).sum() for term in terms])

    def covariance(self) -> Floats:
        return self.distribution.covariance(self.features)

    def least(self, direction: Floats) -> float:
        return -self.distribution.regrets(self._mixed(-direction), weight=0.0)[1]

    def without_vanishing(self, earlier: "JointTilt") -> "JointTilt":
        now, before = self.distribution.log_tables, earlier.distribution.log_tables
        tables = {event: _without_vanishing(now[event], before[event]) for event in now}
        return replace(self, distribution=Distribution(self.distribution.tree, tables))

    def _mixed(self, amounts: Floats) -> list[Factor]:
        pairs = zip(self.features, amounts, strict=True)
        return [(scope, amount * table) for (scope, table), amount in pairs if amount]


def ruled_out(feature: Floats, allowed: Mask, exact: bool) -> Mask:
    """The allowed states that must have no chance, since nothing in the constraint could offset them."""
    above, below = allowed & (feature > 0), allowed & (feature < 0)
    if not below.any():
        return above
    return below if exact and not above.any() else np.zeros_like(allowed)


def _without_vanishing(log_table: Floats, earlier: Floats) -> Floats:
    return normalise(np.where(log_table < earlier - _STEEP_FALL, -np.inf, log_table))[0]
