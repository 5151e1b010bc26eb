"""`drivers = actual`: a model's forecast from the end of its sample, given the drivers that followed."""

import math
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from ...compiler.ir.simulation import Validate
from ..execution.compiling import Kernel
from ..execution.precision import double_precision
from ..execution.work import Work
from ..models.fitting import Model
from ..models.interface import FREE, Projector
from ..models.pools import MOST_DRAWS, DrawPool
from ..models.residuals import Residuals
from ..models.responses import cumulated
from ..models.steps import at_each_step
from ..models.volatility import Volatility
from ..numerics.arrays import Arrays, Floats
from ..simulation.autoregressive import lasting_noise
from .forecasts import BAND, Forecast, overflow
from .origins import Trial

_Drawn: TypeAlias = tuple[DrawPool[Projector], DrawPool[Floats]]  # the parameters' draws and noise maps

_PATHS = 4096  # puts each end of the band within about 0.03 standard deviations


class _Spread(NamedTuple):
    """What sets the paths apart, as it would in a scenario that pins every driver."""

    residuals: Residuals
    volatility: Volatility | None
    drawn: _Drawn | None


def conditional_forecast(spec: Validate, model: Model, trial: Trial, work: Work) -> Forecast:
    count = len(model.spec.targets)
    target_seasons, driver_seasons = np.hsplit(model.seasons.at(trial.outcome.index), [count])
    drivers = np.ascontiguousarray(trial.outcome.to_numpy(dtype=np.float64)[:, count:] - driver_seasons)
    key = ("forecast", *model.key, drivers, spec.dynamics, spec.coefficients)
    figures = work.remember(key, lambda: _project(spec, model, drivers, work))["figures"]
    if not np.isfinite(figures).all():
        raise overflow(model)
    projected = figures + cumulated(target_seasons[:, :, None], model.sample.differenced)[:, :, 0]
    if model.fitted.residuals.kind == "none":
        projected[1:] = np.nan
    return Forecast.of(model, model.spec.targets, trial, model.history, projected)


@double_precision
def _project(spec: Validate, model: Model, drivers: Floats, work: Work) -> Arrays:
    projector = model.fitted.projector(model.sample, len(drivers))
    residuals, volatility, drawn = _spread(spec, model, len(drivers), work)
    paths = np.asarray(_paths(projector, drawn, drivers, _noise(residuals, volatility, len(drivers))))
    with np.errstate(invalid="ignore", over="ignore"):
        paths = cumulated(paths, model.sample.differenced)
        band = np.quantile(paths[:, :, 1:], [(1 - BAND) / 2, (1 + BAND) / 2], axis=2)
    return {"figures": np.concatenate([paths[None, :, :, 0], band])}


def _spread(spec: Validate, model: Model, horizon: int, work: Work) -> _Spread:
    residuals, volatility, drawn = model.fitted.residuals, None, None
    if spec.dynamics == "var":
        residuals, volatility = lasting_noise(model, model.periods[-1])
    if spec.coefficients == "drawn" and residuals.kind != "none":
        posterior = model.fitted.posterior(work)
        drawn = posterior.projectors(model.sample, horizon, FREE), DrawPool[Floats](posterior.noise_maps)
    return _Spread(residuals, volatility, drawn)


@Kernel
def _paths(projector: Projector, drawn: _Drawn | None, drivers: jax.Array, noise: jax.Array) -> jax.Array:
    """Targets [step, target, path]. The first path has no noise, and the parameters as estimated."""

    def project(projector: Projector, noise: jax.Array) -> jax.Array:
        given = jnp.broadcast_to(drivers[:, :, None], (*drivers.shape, noise.shape[2]))
        return projector(given, noise, noise[:, :0])

    if drawn is None:
        return project(projector, noise.at[:, :, 0].set(0))
    projectors, maps = drawn
    by_draw = jax.vmap(
        lambda own, draw: project(projectors.pick(draw), at_each_step(maps.pick(draw), own)), (2, 0), 2
    )(noise.reshape(*noise.shape[:2], MOST_DRAWS, -1), jnp.arange(MOST_DRAWS))
    central = project(projector, jnp.zeros_like(noise[:, :, :1]))
    return jnp.concatenate([central, by_draw.reshape(noise.shape)], axis=2)


@partial(Kernel, static=("steps",))
def _noise(residuals: Residuals, volatility: Volatility | None, steps: int) -> jax.Array:
    """[step, target, path]. Random numbers are slow to compile, so models of every kind share this kernel."""
    targets, paths = len(residuals.root), 2 if residuals.kind == "none" else _PATHS
    normal_key, other_key = jax.random.split(jax.random.key(0))
    if not volatility:
        return residuals.draw(jax.random.normal(normal_key, (steps, targets, paths)), other_key)
    shapes = (steps, targets, paths), (volatility.years(steps), 1 + targets, paths)
    keys, size = jnp.stack([normal_key, jax.random.key(1)]), max(map(math.prod, shapes))
    streams = jax.vmap(lambda key: jax.random.normal(key, (size,)))(keys)
    normals, scores = (
        stream[: math.prod(shape)].reshape(shape) for stream, shape in zip(streams, shapes, strict=True)
    )
    return residuals.draw(normals, other_key, volatility.scales(scores[:, :1], scores[:, 1:], steps))
