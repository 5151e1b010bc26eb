"""A yield curve as arrays. Rates are fractions here, compounded annually, and times are in years."""

from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType

import numpy as np

from ..numerics.arrays import Floats
from .pricers import Array

# The weight of a liquid rate in the extrapolation shrinks by more than half with each maturity further
# from the last, so earlier ones change no digit.
_MOST_NODES = 48
_LEAST_DISCOUNT = 1e-100
# EIOPA's rule: the least alpha, and how near the forward rate must come to the ultimate one.
LEAST_ALPHA, _NEAR = 0.05, 1e-4
_MOST_ALPHA = 5.0


@dataclass(frozen=True, eq=False)
class SmithWilson:
    """Smith and Wilson's extrapolation, beyond the last of some maturities.

    Write a discount factor as exp(-ωt) (1 + h(t)), for the ultimate intensity ω. Beyond the last maturity u,
    Wilson's functions sum to h(t) = h(u) + c (1 - exp(-α (t - u))), with c linear in h at the maturities. So one
    solve serves every path.
    """

    nodes: Floats  # the liquid maturities, rising
    ultimate: float
    alpha: float

    @classmethod
    def beyond(cls, last_liquid: float, maturities: Floats, ultimate: float, alpha: float) -> "SmithWilson":
        liquid = maturities[(maturities > 0) & (maturities < last_liquid - 1e-6)]
        return cls(np.append(liquid, last_liquid)[-_MOST_NODES:], ultimate, alpha)

    def rates(self, years: Array, liquid: Array, xp: ModuleType) -> Array:
        """[time, outcome] at times from the last node on, through the `liquid` rates [node, outcome].

        Very high forward rates take the discount factor through zero, where it is held.
        """
        last, reach = self._ends(liquid, xp)
        factor = last - reach * xp.expm1(-self.alpha * (years - self.nodes[-1]))[:, None]
        return (1 + self.ultimate) * xp.exp(-xp.log(xp.maximum(factor, _LEAST_DISCOUNT)) / years[:, None]) - 1

    def stays_positive(self, liquid: Floats) -> bool:
        """Whether the discount factors of the `liquid` rates [node] stay above zero for ever."""
        (last,), (reach,) = self._ends(liquid[:, None], np)
        return bool(last + reach > 0)

    def converging(self, liquid: Floats) -> "SmithWilson | None":
        """With the least alpha that meets EIOPA's rule for the `liquid` rates [node], if any does."""
        low = high = LEAST_ALPHA
        while not replace(self, alpha=high)._converges(liquid):
            low, high = high, high * 1.05
            if high > _MOST_ALPHA:
                return None
        while high - low > 1e-9:
            middle = (low + high) / 2
            low, high = (low, middle) if replace(self, alpha=middle)._converges(liquid) else (middle, high)
        return replace(self, alpha=high)

    def _converges(self, liquid: Floats) -> bool:
        (last,), (reach,) = self._ends(liquid[:, None], np)
        left = reach * np.exp(-self.alpha * max(40, 60 - self.nodes[-1]))
        return bool(self.alpha * abs(left) <= _NEAR * (last + reach - left))

    def _ends(self, liquid: Array, xp: ModuleType) -> tuple[Array, Array]:
        """[outcome] each: 1 + h(u), and c."""
        h = xp.expm1(self.nodes[:, None] * (np.log1p(self.ultimate) - xp.log1p(liquid)))
        return 1 + h[-1], xp.matmul(self._weights, h)

    @cached_property
    def _weights(self) -> Floats:
        at = self.alpha * self.nodes
        low, high = np.minimum.outer(at, at), np.maximum.outer(at, at)
        decaying = -np.exp(low - high) * np.expm1(-2 * low) / 2  # exp(-high) sinh(low), without overflow
        return np.asarray(np.linalg.solve(low - decaying, decaying[-1]), float)


@dataclass(frozen=True, eq=False)
class YieldCurve:
    """Zero rates, linear between maturities and flat outside, as are the changes that move them."""

    name: str
    maturities: Floats  # rising
    zero_rates: Floats  # [maturity]
    moved_at: Floats  # [move]: the maturity of each, in any order
    extrapolation: SmithWilson | None = None

    def rates(self, years: Array, changes: Array, xp: ModuleType = np) -> Array:
        """[time, outcome], after `changes` [move, outcome] in percentage points."""
        rates = self.interpolated(years, changes, xp)
        if (far := self.extrapolation) is None:
            return rates
        last = far.nodes[-1]
        if xp is not np:  # times may be traced, so both parts are computed for all
            extended = far.rates(xp.maximum(years, last), self.interpolated(far.nodes, changes, xp), xp)
            return xp.where((years > last)[:, None], extended, rates)
        if (beyond := years > last).any():
            rates[beyond] = far.rates(years[beyond], self.interpolated(far.nodes, changes, xp), xp)
        return rates

    def today(self, years: Floats) -> Floats:
        """[time]"""
        return np.asarray(self.rates(years, np.zeros((len(self.moved_at), 1)))[:, 0], float)

    def interpolated(self, years: Array, changes: Array, xp: ModuleType = np) -> Array:
        """[time, outcome], without the extrapolation."""
        rates = xp.interp(years, self.maturities, self.zero_rates)[:, None]
        if not len(self.moved_at):
            return rates + xp.zeros(changes.shape[1])
        order = np.argsort(self.moved_at)
        shares = [xp.interp(years, self.moved_at[order], 0.01 * (order == k)) for k in range(len(order))]
        return rates + xp.matmul(xp.stack(shares, axis=1), changes)

    def numbers(self) -> list[object]:
        """All that its rates depend on, as a cache key."""
        far = self.extrapolation
        return [self.maturities, self.zero_rates, self.moved_at, far and [far.nodes, far.ultimate, far.alpha]]
