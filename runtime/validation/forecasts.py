"""A model's forecasts from the end of its sample, given the drivers that actually followed."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from ...dsl.diagnostics import error
from ..data.periods import period_text
from ..execution.precision import double_precision
from ..execution.work import Work
from ..models.fitting import Model
from ..models.interface import Projector
from ..models.residuals import Residuals
from ..models.responses import cumulated
from ..numerics.arrays import Arrays, Floats
from ..results.tables import grid_table

BAND = 0.90
_PATHS = 4096  # puts each end of the band within about 0.03 standard deviations


def forecast_table(models: Sequence[Model], outcomes: Sequence[pd.DataFrame], work: Work) -> pd.DataFrame:
    """A row for each target and origin. `outcomes` holds the transformed rows that followed each sample."""
    spec = models[0].spec
    figures = np.array([_figures(model, rows, work) for model, rows in zip(models, outcomes, strict=True)])
    actual, naive, forecast, lower, upper = figures.transpose(1, 2, 0)
    origins = [period_text(model.periods[-1]) for model in models]
    return grid_table(
        {"model": [spec.name], "variable": spec.targets, "origin": origins},
        period=[period_text(rows.index[-1]) for rows in outcomes],
        actual=actual,
        forecast=forecast,
        error=actual - forecast,
        naive=naive,
        lower=np.nan if spec.residuals == "none" else lower,
        upper=np.nan if spec.residuals == "none" else upper,
    )


def _figures(model: Model, outcome: pd.DataFrame, work: Work) -> Floats:
    """[figure, target] at the horizon: actual, naive, forecast, and the two ends of the band."""
    count = len(model.spec.targets)
    actual, drivers = np.hsplit(outcome.to_numpy(dtype=np.float64), [count])
    target_seasons, driver_seasons = np.hsplit(model.seasons.at(outcome.index), [count])
    adjusted = np.ascontiguousarray(drivers - driver_seasons)
    projected = work.remember(("forecast", *model.key, adjusted), lambda: _project(model, adjusted))[
        "figures"
    ]
    if not np.isfinite(projected).all():
        message = f"the forecast of `{model.spec.name}` from {period_text(model.periods[-1])} overflows"
        raise error("E0557", message, model.spec.span, "shorten the horizon, or start the origins later")
    mean = model.history.transformed.loc[model.periods].to_numpy()[:, :count].mean(axis=0)
    known = np.stack([actual, np.broadcast_to(mean, actual.shape), target_seasons], axis=2)
    actual, naive, seasonal = cumulated(known, model.sample.differenced)[-1].T
    return np.vstack([actual, naive, projected + seasonal])


@double_precision
def _project(model: Model, drivers: Floats) -> Arrays:
    projector = model.fitted.projector(model.sample, len(drivers))
    paths = np.asarray(_paths(projector, model.fitted.residuals, drivers))
    with np.errstate(invalid="ignore", over="ignore"):
        ends = cumulated(paths, model.sample.differenced)[-1]
        band = np.quantile(ends[:, 1:], [(1 - BAND) / 2, (1 + BAND) / 2], axis=1)
    return {"figures": np.vstack([ends[:, 0], band])}


@jax.jit
def _paths(projector: Projector, residuals: Residuals, drivers: jax.Array) -> jax.Array:
    """Targets [step, target, path]. The first path has no noise."""
    paths = 2 if residuals.kind == "none" else _PATHS
    normal_key, other_key = jax.random.split(jax.random.key(0))
    normals = jax.random.normal(normal_key, (len(drivers), len(residuals.root), paths))
    noise = residuals.draw(normals, other_key).at[:, :, 0].set(0)
    return projector(jnp.broadcast_to(drivers[:, :, None], (*drivers.shape, paths)), noise, noise[:, :0])
