"""`require`: the best-fitting slopes among those whose responses have the right signs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....compiler.ir.varx import Varx
from ....dsl.diagnostics import error
from ...numerics.arrays import Floats
from ..interface import Sample
from ..responses import lasting_moves
from .design import Design
from .projection import through_lags
from .shortest_step import SLACK, Search, least_distance, shortest_step


class SignedSlopes(NamedTuple):
    slopes: Floats  # [term, target]
    distance: float = 0.0  # from the free slopes, in standard errors
    converged: bool = True


@dataclass(frozen=True)
class _Requirements:
    """A model's `require` lines. A margin is one line's response at one step, positive if it has the right sign."""

    design: Design
    picks: Floats  # [target, requirement]: the sign, over the target's standard deviation
    summed: Floats  # [requirement]: whether its target is differenced
    moves: Floats  # [requirement, step, driver term]: the regressors, as its driver makes a lasting move

    @classmethod
    def of(cls, spec: Varx, design: Design, sample: Sample) -> "_Requirements":
        required = [expectation for expectation in spec.expectations if expectation.required]
        targets = [spec.targets.index(each.target) for each in required]
        signs = np.array([1 if each.direction == "rises" else -1 for each in required])
        picks = np.eye(design.targets)[:, targets] * signs / sample.targets.std(axis=0)[targets]
        moves = lasting_moves(sample)[:, :, [spec.drivers.index(each.driver) for each in required]]
        summed = np.array(sample.differenced)[targets]
        return cls(design, picks, summed, _lagged(moves, range(design.driver_lags + 1)))

    def effects(self, slopes: Floats) -> Floats:
        """[…, requirement, step, target]: what a unit push on each equation in step 1 adds to the margins."""
        pushes = np.zeros((self.moves.shape[1], *self.picks.shape))
        pushes[0] = self.picks
        # The transposed system gives the rows that are wanted of the moving average, without the others.
        effects = through_lags(self.design.split(slopes)[1].mT, pushes)
        return np.moveaxis(np.where(self.summed, effects.cumsum(axis=-3), effects), -1, -3)

    def margins(self, slopes: Floats) -> Floats:
        responses = self._responses(slopes)
        own = (responses * self.picks).sum(axis=1)
        return np.asarray(np.where(self.summed, own.cumsum(axis=0), own)).T.ravel()

    def regressors(self, slopes: Floats) -> Floats:
        """[requirement, step, term], along the response to each one's driver."""
        lagged = _lagged(self._responses(slopes), range(1, self.design.lags + 1))
        return np.concatenate([self.moves, lagged], axis=2)

    def _responses(self, slopes: Floats) -> Floats:
        """[step, target, requirement]"""
        pushes = self.moves @ slopes[: self.design.driver_terms]
        return through_lags(self.design.split(slopes)[1], pushes.transpose(1, 2, 0))


def _lagged(paths: Floats, lags: range) -> Floats:
    """Paths [step, variable, requirement] from rest, as regressors [requirement, step, lag × variable]."""
    steps, variables, count = paths.shape
    rows = np.arange(steps)[:, None] - np.array(lags, dtype=np.intp)
    lagged = np.where(rows[:, :, None, None] >= 0, paths[rows.clip(min=0)], 0)
    return lagged.reshape(steps, len(lags) * variables, count).transpose(2, 0, 1)


def _convolved(regressors: Floats, effects: Floats) -> Floats:
    """[margin, term, target]: the gradient. A slope pushes on its equation by its regressor at every step so far."""
    count, steps, terms = regressors.shape
    padded = np.concatenate([np.zeros((count, steps - 1, terms)), regressors], axis=1)
    so_far = np.ascontiguousarray(sliding_window_view(padded, steps, axis=1)[..., ::-1])
    return np.asarray(so_far.reshape(count, -1, steps) @ effects).reshape(count * steps, terms, -1)


def constrained_slopes(
    spec: Varx, design: Design, sample: Sample, free: Floats, slope_root: Floats, residual_root: Floats
) -> SignedSlopes:
    """The slopes nearest to `free` that meet every `require`.

    In coordinates that whiten the slopes' covariance, generalised least squares is a search for the shortest
    step. Responses after the first are polynomials in the slopes of all equations, hence SLSQP.
    """
    required = _Requirements.of(spec, design, sample)
    if required.margins(free).min() >= 0:
        return SignedSlopes(free)

    def slopes_at(step: Floats) -> Floats:
        return np.asarray(free + slope_root @ step.reshape(free.shape) @ residual_root.T)

    def step_to(slopes: Floats) -> Floats:
        step = np.linalg.solve(slope_root, slopes - free) @ np.linalg.pinv(residual_root.T)
        return np.asarray(step).ravel()

    def margins(step: Floats) -> Floats:
        return required.margins(slopes_at(step))

    def gradients(step: Floats) -> Floats:
        slopes = slopes_at(step)
        whitened = required.regressors(slopes) @ slope_root, required.effects(slopes) @ residual_root
        return _convolved(*whitened).reshape(-1, free.size)

    def polished(search: Search) -> Search:
        """SLSQP may stop a hair outside the constraints. For its lags, the best driver weights are exact."""
        near = slopes_at(search.step)
        exact = with_required_signs(
            spec, design, sample, near[None], near, free, slope_root, residual_root[None]
        )
        return search._replace(step=step_to(exact[0]))

    def sound(searches: list[Search]) -> list[Search]:
        return [search for search in searches if margins(search.step).min() >= -SLACK]

    # With no driver in any equation every response is zero, so the second start is always feasible.
    no_drivers = np.where(np.arange(len(free))[:, None] < design.driver_terms, 0, free)
    with np.errstate(all="ignore"):  # a trial step may explode
        searches = [shortest_step(margins, gradients, step_to(start)) for start in (free, no_drivers)]
        searches = sound(searches) or sound([polished(s) for s in searches if np.isfinite(s.step).all()])
    if not searches:
        message = f"no fit of `{spec.name}` was found that meets all its `require` lines"
        raise error("E0414", message, spec.span, "add `shrinkage = auto`, use fewer lags, or require less")
    shortest = min(searches, key=lambda search: float(search.step @ search.step))
    return SignedSlopes(slopes_at(shortest.step), float(np.linalg.norm(shortest.step)), shortest.converged)


def with_required_signs(
    spec: Varx,
    design: Design,
    sample: Sample,
    draws: Floats,
    estimate: Floats,
    free: Floats,
    slope_root: Floats,
    residual_roots: Floats,
) -> Floats:
    """Slopes [draw, term, target] drawn about the `estimate`, moved the least that meets every `require`.

    A draw keeps its lags, given which the responses are linear in the weights of the drivers. Those are centred
    where the data alone would put them, so a sign that the data opposes stays at zero in most draws.
    """
    split = design.driver_terms
    # With the lags first, a triangular root holds the drivers' weights' regression on them, and what is left.
    triangle = np.asarray(np.linalg.qr(np.roll(slope_root, -split, axis=0).T, mode="r")).T
    on_lags, root = triangle[-split:, :-split], triangle[-split:, -split:]
    pulled = on_lags @ np.linalg.solve(triangle[:-split, :-split], estimate[split:] - free[split:])
    signed = draws.copy()
    signed[:, :split] += free[:split] + pulled - estimate[:split]
    required = _Requirements.of(spec, design, sample)
    for slopes, residual_root, effects in zip(signed, residual_roots, required.effects(signed), strict=True):
        gradients = _convolved(required.moves, effects)
        margins = np.tensordot(gradients, slopes[:split], 2)
        if margins.min() >= 0:
            continue
        rows = (root.T @ gradients @ residual_root).reshape(len(margins), -1)
        if (step := least_distance(rows, margins)) is not None:
            slopes[:split] += root @ step.reshape(split, -1) @ residual_root.T
        else:  # a target that has no residual leaves no room to move, but no response at all has every sign
            slopes[:split] *= ~gradients.any(axis=0)
    return signed
