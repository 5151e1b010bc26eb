"""The shortest vectors of innovations at which a loss is reached. A point is a column [innovation, start]."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..numerics.arrays import Floats

# Points -> the loss at each [start], and what the loss depends on [factor, start].
Outcome: TypeAlias = Callable[[jax.Array], tuple[jax.Array, jax.Array]]

FURTHEST = 50.0  # standard deviations
_STARTS = 32
_BATCHES = 4  # of directions, among which the starts are chosen
_ITERATIONS = 300
_SETTLED = 1e-8  # a step this short ends the descent
_RADII = np.geomspace(0.25, FURTHEST, 16)
_NEAR_ONE = np.concatenate([np.linspace(0.1, 0.9, 5), 1 + np.geomspace(1e-6, 1, 10)])
_BISECTIONS = 40
_OPTIMISER = optax.sgd(optax.cosine_decay_schedule(0.7, _ITERATIONS))


@dataclass(frozen=True)
class Found:
    points: Floats  # [innovation, rank], each the nearest of its own region; none if the loss was not reached
    greatest_loss: float  # that the search met


def nearest_points(outcome: Outcome, size: int, loss: float, most: int) -> Found:
    """Up to `most` distinct local solutions of: least |u| such that the loss at u reaches `loss`."""
    surface = _Surface(outcome, loss)
    origin = np.zeros((size, 1))
    if surface.reached(origin)[0]:
        return Found(origin, surface.greatest_loss)
    if size == 0:
        return Found(origin[:, :0], surface.greatest_loss)
    points = _descend(surface, _starts(surface, _directions(outcome, size)))
    return Found(_distinct(surface, points, most), surface.greatest_loss)


class _Surface:
    """The loss over the space of innovations. One compiled function gives all values and gradients."""

    def __init__(self, outcome: Outcome, loss: float) -> None:
        def with_gradients(points: jax.Array) -> tuple[jax.Array, jax.Array]:
            losses, pull_back = jax.vjp(lambda points: outcome(points)[0], points)
            return losses, pull_back(jnp.ones_like(losses))[0]

        self._compiled = jax.jit(with_gradients)
        self._loss = loss
        self.greatest_loss = -np.inf

    def excess(self, points: Floats) -> tuple[Floats, Floats]:
        """Loss over its goal, less 1, and the gradients. Where the loss is undefined it is -inf."""
        count = points.shape[1]
        losses, gradients = map(np.asarray, self._compiled(np.pad(points, ((0, 0), (0, _STARTS - count)))))
        losses = np.where(np.isfinite(losses), losses, -np.inf)[:count]
        self.greatest_loss = max(self.greatest_loss, float(losses.max()))
        return losses / self._loss - 1, gradients[:, :count] / self._loss

    def reached(self, points: Floats) -> np.typing.NDArray[np.bool_]:
        return self.excess(points)[0] >= 0

    def first_crossings(self, points: Floats, scales: Floats) -> Floats:
        """Each point scaled to where its ray first reaches the loss. NaN for a ray that never does."""
        hits = np.array([self.reached(_within_reach(points * scale)) for scale in scales])
        first = hits.argmax(axis=0)
        short, enough = np.append(0, scales)[first], scales[first]
        for _ in range(_BISECTIONS):
            middle = (short + enough) / 2
            hit = self.reached(_within_reach(points * middle))
            short, enough = np.where(hit, short, middle), np.where(hit, middle, enough)
        return np.where(hits.any(axis=0), _within_reach(points * enough), np.nan)


def _directions(outcome: Outcome, size: int) -> Floats:
    """Unit vectors: the likeliest ways to move each factor up and down, then mixtures of them.

    A loss that starts only past a strike has no gradient at the origin, but its factors have.
    """
    gradients = jax.jit(jax.jacrev(lambda point: outcome(point[:, None])[1][:, 0]))(np.zeros(size))
    pure = _unit(np.nan_to_num(np.asarray(gradients).T, posinf=0, neginf=0))
    random, count = np.random.default_rng(0), _BATCHES * _STARTS // 2
    mixed = _unit(pure @ random.normal(size=(pure.shape[1], count)))
    # Some noise lets a nonlinear model leave the span of its gradients at the origin.
    mixed += _unit(random.normal(size=mixed.shape)) * np.linspace(0.01, 1, count) ** 2
    half = np.hstack([pure, _unit(mixed)])
    return np.hstack([half, -half])


def _starts(surface: _Surface, directions: Floats) -> Floats:
    """Points on the rays that reach the loss soonest, or failing that come closest, spread apart."""
    batches = np.array_split(directions, -(-directions.shape[1] // _STARTS), axis=1)
    excess = np.array([np.concatenate([surface.excess(b * radius)[0] for b in batches]) for radius in _RADII])
    best = excess.clip(max=0).argmax(axis=0)  # the first radius that is enough, or else the worst loss
    at_best = excess[best, np.arange(len(best))]
    order = np.lexsort((-at_best, best, -at_best.clip(max=0)))
    chosen = list(order[: _STARTS // 2])
    # The rest go to the rays least like those, so that a second route to the loss is not crowded out.
    while len(chosen) < _STARTS:
        likeness = (directions[:, chosen].T @ directions).max(axis=0) + (at_best < 0)
        likeness[chosen] = np.inf
        chosen.append(likeness.argmin())
    return np.asarray(directions[:, chosen] * _RADII[best[chosen]])


def _descend(surface: _Surface, points: Floats) -> Floats:
    """For each start, the nearest point that it found to reach the loss, if it found any."""
    state = _OPTIMISER.init(points)
    foothold, best, shortest = points, points, np.full(_STARTS, np.inf)
    for _ in range(_ITERATIONS):
        excess, gradients = surface.excess(points)
        lengths = np.linalg.norm(points, axis=0)
        better = (excess >= 0) & (lengths < shortest)
        best, shortest = np.where(better, points, best), np.where(better, lengths, shortest)
        # Short of the loss and with no slope to follow, a start goes halfway back to where it last had one.
        lost = (excess < 0) & ~(np.isfinite(excess) & (np.linalg.norm(gradients, axis=0) > 0))
        foothold = np.where(lost, foothold, points)
        stepped, state = _step(points, state, excess, gradients)
        points, before = np.where(lost, (points + foothold) / 2, _within_reach(np.asarray(stepped))), points
        if np.abs(points - before).max() < _SETTLED:
            break
    last, best = surface.first_crossings(points, _NEAR_ONE), surface.first_crossings(best, _NEAR_ONE)
    nearer = np.where(np.isnan(last[0]) | ((best**2).sum(axis=0) < (last**2).sum(axis=0)), best, last)
    return nearer[:, ~np.isnan(nearer[0])]


@jax.jit
def _step(
    points: jax.Array, state: optax.OptState, excess: jax.Array, gradients: jax.Array
) -> tuple[jax.Array, optax.OptState]:
    """A Newton step onto the surface where the loss is met, and a gradient step along it to the origin."""
    slope = jnp.linalg.norm(gradients, axis=0)
    usable = jnp.isfinite(excess) & jnp.isfinite(slope) & (slope > 0)
    normal = jnp.where(usable, gradients / slope, 0)
    trust = 1 + jnp.linalg.norm(points, axis=0) / 4
    onto = normal * jnp.where(usable, jnp.clip(-excess / slope, -trust, trust), 0)
    along, state = _OPTIMISER.update(points - normal * (normal * points).sum(axis=0), state)
    return points + onto + along, state


def _distinct(surface: _Surface, points: Floats, most: int) -> Floats:
    """The nearest points, less each that can turn to face a nearer one without the loss falling short."""
    kept: list[Floats] = []
    shares = np.linspace(0, 1, _STARTS)

    def joined(point: Floats, nearer: Floats) -> bool:
        arc = _unit(np.outer(_unit(point), 1 - shares) + np.outer(_unit(nearer), shares))
        opposite = _unit(point) @ _unit(nearer) < -0.999  # no one arc joins them
        excess = surface.excess(arc * np.linalg.norm(point) * 1.01)[0][1:-1]
        return not opposite and not (np.isfinite(excess) & (excess < 0)).any()

    for point in sorted(points.T, key=lambda point: float(point @ point)):
        if len(kept) < most and not any(joined(point, nearer) for nearer in kept):
            kept.append(point)
    return np.reshape(kept, (len(kept), len(points))).T


def _unit(vectors: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(vectors, axis=0)
    return vectors / np.where(lengths > 0, lengths, 1)


def _within_reach(points: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(points, axis=0)
    return points * (FURTHEST / np.maximum(lengths, FURTHEST))
