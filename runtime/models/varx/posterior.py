"""Draws from a VARX's normal-inverse-Wishart posterior, each of them stable and with the required signs."""

from dataclasses import dataclass

import numpy as np

from ....dsl.diagnostics import error, listed
from ...execution.work import Work
from ...numerics.arrays import Floats
from ..interface import Conditions, Projector, Sample
from ..pools import DrawPool, draw_count, noise_maps, symmetric_root
from ..residuals import covariance_root
from .estimation import VarxFit
from .projection import companion, projectors, spectral_radius
from .signs import with_required_signs

_LARGEST_EXACT = 16  # states, up to which eigenvalues are cheaper than simulating the growth of a shock
_GROWTH_STEPS = 48
_SQUARINGS = 8  # enough to settle radii up to about 0.99
MOST_HALVINGS = 6


@dataclass(frozen=True)
class VarxPosterior:
    fit: VarxFit
    coefficients: Floats  # [draw, constant and then term, target]
    noise_maps: Floats  # [draw, target, target]

    def projectors(self, past: Sample, horizon: int, conditions: Conditions) -> DrawPool[Projector]:
        root = (
            covariance_root(self.fit.covariance) if conditions.noise_root is None else conditions.noise_root
        )
        roots = self.noise_maps @ root
        if conditions.noise_scale is not None:
            roots *= conditions.noise_scale[:, None]
        if conditions.imposed:
            self._check_can_follow(horizon, list(conditions.imposed))
        return projectors(self.fit.design, self.coefficients, roots, past, horizon, conditions)

    def _check_can_follow(self, horizon: int, pinned: list[int]) -> None:
        fit = self.fit
        scales = fit.sample.targets.std(axis=0)[pinned]
        noise = fit.covariance[np.ix_(pinned, pinned)] / np.outer(scales, scales)
        if np.linalg.eigvalsh(noise)[0] < 1e-12:
            why = "the model leaves no residual that could move it there"
            hint = "shock the drivers that determine it, or fewer targets"
        # The condition number of the system to solve grows with the square of an explosive root's power.
        elif horizon * np.log(max(fit.spectral_radius, 1)) > np.log(1e5):
            why = f"the model explodes within {horizon} periods"
            hint = "shorten the horizon, or make the model stable"
        else:
            return
        names = listed(fit.spec.targets[target] for target in pinned)
        raise error(
            "E0413", f"`{fit.spec.name}` cannot follow a path for {names}: {why}", fit.spec.span, hint
        )


def draw_posterior(fit: VarxFit, work: Work) -> VarxPosterior:
    """Draws come in pairs with opposite errors, which keeps the mean of a few hundred on the estimate."""
    design, rows = fit.design, len(fit.errors)
    draws = draw_count(fit.coefficients.size)
    maps = noise_maps(fit.weighted_covariance, rows - fit.parameters, draws)
    roots = maps @ symmetric_root(fit.weighted_covariance)
    halves = np.random.default_rng(1).standard_normal((draws // 2, *fit.coefficients.shape))
    normals = np.stack([halves, -halves], axis=1).reshape(draws, *fit.coefficients.shape) @ roots.mT
    slopes = _stabilised(fit, fit.slope_root @ normals[:, 1:])
    if any(expectation.required for expectation in fit.spec.expectations):
        known = (
            fit.spec,
            design,
            fit.sample,
            slopes,
            fit.coefficients[1:],
            fit.unconstrained[1:],
            fit.slope_root,
            roots,
        )
        key = (
            "signed draws",
            fit.spec.expectations,
            fit.spec.variables,
            fit.sample.differenced,
            fit.sample.per_year,
            known[3:],
        )
        slopes = work.remember(key, lambda: {"slopes": with_required_signs(*known)})["slopes"]
    means = design.regressors(fit.sample).mean(axis=0)
    constants = fit.coefficients[0] + normals[:, 0] / np.sqrt(rows) - means @ (slopes - fit.coefficients[1:])
    return VarxPosterior(fit, np.concatenate([constants[:, None], slopes], axis=1), maps)


def _stabilised(fit: VarxFit, errors: Floats) -> Floats:
    """Slopes [draw, term, target]. A draw that explodes, where the estimate does not, has its error halved."""
    doubtful, limit = np.arange(len(errors)), max(fit.spectral_radius, 1)
    for _ in range(MOST_HALVINGS if fit.lags else 0):
        lag_weights = fit.design.split(fit.coefficients[1:] + errors[doubtful])[1]
        doubtful = doubtful[growth_rates(lag_weights) > limit]
        if not len(doubtful):
            break
        errors[doubtful] /= 2
    return fit.coefficients[1:] + errors


def growth_rates(lag_weights: Floats) -> Floats:
    """[draw]: the spectral radius, or 1 if that is more.

    For a large system, it is how fast a shock grows once its start has died away.
    """
    draws, lags, count, _ = lag_weights.shape
    if lags * count <= _LARGEST_EXACT:
        rates, unsure = np.ones(draws), ~_surely_stable(lag_weights)
        rates[unsure] = [max(spectral_radius(weights), 1) for weights in lag_weights[unsure]]
        return rates
    stacked, recent = lag_weights.reshape(draws, lags * count, count), np.ones((draws, 1, lags * count))
    sizes = []
    for _ in range(2):
        for _ in range(_GROWTH_STEPS):
            recent = np.concatenate([recent @ stacked, recent[:, :, :-count]], axis=2)
        sizes.append(np.linalg.norm(recent[:, 0], axis=1).clip(min=1e-300))
    return np.asarray(np.maximum(sizes[1] / sizes[0], 1) ** (1 / _GROWTH_STEPS))


def _surely_stable(lag_weights: Floats) -> np.typing.NDArray[np.bool_]:
    """[draw]: whether a high power of the companion matrix has a norm below 1. Eigenvalues cost far more."""
    power = companion(lag_weights)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_SQUARINGS):
            power = power @ power
        return np.asarray(np.linalg.norm(power, axis=(1, 2)) < 1)
