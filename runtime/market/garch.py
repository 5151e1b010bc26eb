"""GJR-GARCH(1, 1) by normal quasi-likelihood, fitted to many series at once.

JAX gives every series' likelihood with its derivatives, and Newton's method climbs them side by side.
Coefficients are [series, 4], in the order of `volatility.Recursion`: constant, rise, fall, memory.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..execution.precision import double_precision
from ..numerics.arrays import Floats, Indices

_START = np.array([0.04, 0.04, 0.12, 0.88])  # usual for daily returns with a mean square of 1
# Feasible coefficients have `_LIMITS @ x >= _BOUNDS`: none is negative, and shocks die out.
_LIMITS = np.vstack([np.eye(4), [0, -0.5, -0.5, -1]])
_BOUNDS = np.array([1e-6, 0, 0, 0, -1])
_CONVERGED, _MOST_STEPS, _MOST_PIVOTS = 1e-9, 80, 8  # the first is a gain in log likelihood
_LANES, _LENGTH_STEP = 32, 250  # arrays come in few shapes, since each shape is compiled


class _Surface(NamedTuple):
    """Minus the log likelihood around some coefficients."""

    height: Floats  # [series]
    slope: Floats  # [series, 4]
    curvature: Floats  # [series, 4, 4], positive definite


class _State(NamedTuple):
    """The variance recursion with its derivatives. The variance is linear in all but `memory`."""

    variance: jax.Array  # [series]
    slopes: jax.Array  # [4, series]
    bends: jax.Array  # [4, series]: the slopes' derivatives by `memory`, the last of them halved
    sums: list[jax.Array]


def fit(returns: Floats, counts: Indices, first: Floats) -> Floats:
    """The coefficients for the leading `counts` of `returns` [series, return], which have a mean square of 1.

    `first` is the variance taken for the period before them. No series' result depends on the others.
    """
    returns = np.pad(returns, ((0, 0), (0, -returns.shape[1] % _LENGTH_STEP)))
    best = np.tile(_START, (len(returns), 1))
    trial, heights, active = best.copy(), np.full(len(best), np.inf), np.arange(len(best))
    for _ in range(_MOST_STEPS):
        surface = _surface(trial[active], returns[active], counts[active], first[active])
        better = surface.height < heights[active]
        moved, overshot = active[better], active[~better]
        best[moved], heights[moved] = trial[moved], surface.height[better]
        step = _newton_step(best[moved], surface.slope[better], surface.curvature[better])
        trial[moved] = _feasible(best[moved] + step)
        trial[overshot] = best[overshot] + (trial[overshot] - best[overshot]) / 3
        going = np.abs(trial[active] - best[active]).max(axis=1) > _CONVERGED
        going[better] &= np.abs((surface.slope[better] * step).sum(axis=1)) > _CONVERGED
        if not len(active := active[going]):
            break
    return best


def _newton_step(at: Floats, slope: Floats, curvature: Floats) -> Floats:
    """The lowest point of each quadratic within the limits, by pivoting on the limits that bind."""
    inverse = np.linalg.inv(curvature)
    free = -(inverse @ slope[..., None])[..., 0]
    room, coupling = (at + free) @ _LIMITS.T - _BOUNDS, _LIMITS @ inverse @ _LIMITS.T
    binding, forces = room < 0, np.zeros_like(room)
    for _ in range(_MOST_PIVOTS):
        system = np.where(
            binding[:, None] & binding[..., None], coupling * (1 + 1e-12 * np.eye(5)), np.eye(5)
        )
        forces = np.linalg.solve(system, (-room * binding)[..., None])[..., 0]
        wrong = np.where(binding, forces < 0, room + (coupling @ forces[..., None])[..., 0] < -1e-12)
        if not wrong.any():
            break
        binding ^= wrong & (wrong.cumsum(axis=1) == 1)  # one at a time, which cannot cycle
    return np.asarray(free + (inverse @ (forces @ _LIMITS)[..., None])[..., 0])


def _feasible(coefficients: Floats) -> Floats:
    inside = np.maximum(coefficients, _BOUNDS[:4])
    inside[:, 1:] /= np.maximum(1, -inside @ _LIMITS[4])[:, None]
    return np.asarray(inside)


@double_precision
def _surface(coefficients: Floats, returns: Floats, counts: Indices, first: Floats) -> _Surface:
    """With the Hessian where that curves upwards, and with Fisher's information elsewhere."""
    count = len(returns)
    lanes = np.minimum(np.arange(count + -count % _LANES), count - 1).reshape(-1, _LANES)
    parts = [_sums(coefficients[some].T, returns[some].T, counts[some], first[some]) for some in lanes]
    height, slope, hessian, information = (
        np.moveaxis(np.concatenate(sums, axis=-1), -1, 0)[:count] for sums in zip(*parts, strict=True)
    )
    convex = np.linalg.eigvalsh(hessian - 0.05 * information)[:, 0] > 0
    curvature = np.where(convex[:, None, None], hessian, information)
    return _Surface(height, slope, curvature * (1 + 1e-9 * np.eye(4)) + 1e-9 * np.eye(4))


@jax.jit
def _sums(
    coefficients: jax.Array, returns: jax.Array, counts: jax.Array, first: jax.Array
) -> list[jax.Array]:
    """The height, its slope, the Hessian and the information, each with the series as its last axis."""
    constant, rise, fall, memory = coefficients
    one = jnp.ones_like(first)

    def add(state: _State, day: tuple[jax.Array, jax.Array]) -> tuple[_State, None]:
        (variance, slopes, bends, sums), (move, number) = state, day
        weight, square, inverse = (number < counts) / 2, move * move, 1 / variance
        ratio, outer = square * inverse, slopes[:, None] * slopes
        pull, information = weight * (1 - ratio) * inverse, weight * inverse * inverse
        terms = (
            weight * (jnp.log(variance) + ratio),
            pull * slopes,
            pull * bends,
            (2 * ratio - 1) * information * outer,
            information * outer,
        )
        up, down = jnp.where(move > 0, square, 0), jnp.where(move < 0, square, 0)
        return _State(
            constant + rise * up + fall * down + memory * variance,
            jnp.stack([one, up, down, variance]) + memory * slopes,
            slopes + memory * bends,
            [total + term for total, term in zip(sums, terms, strict=True)],
        ), None

    start = _State(
        constant + ((rise + fall) / 2 + memory) * first,
        jnp.stack([one, first / 2, first / 2, first]),
        jnp.zeros((4, len(first))),
        [jnp.zeros((*shape, len(first))) for shape in ((), (4,), (4,), (4, 4), (4, 4))],
    )
    end, _ = jax.lax.scan(add, start, (returns, jnp.arange(len(returns))))
    height, slope, bend, hessian, information = end.sums
    return [height, slope, hessian.at[3].add(bend).at[:, 3].add(bend), information]
