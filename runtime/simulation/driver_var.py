"""The vector autoregression that a run's drivers follow under `dynamics = var`. It is a VARX with no drivers."""

from dataclasses import dataclass

import numpy as np

from ...compiler.ir.varx import Varx
from ...dsl.diagnostics import Diagnostic, error
from ..context import Context
from ..models.interface import FREE, Projector, Sample
from ..models.pools import DrawPool
from ..models.varx.estimation import estimate
from ..models.varx.fitted import restore
from ..models.varx.projection import free_paths, moving_average
from ..models.volatility import StochasticVolatility
from ..numerics.arrays import Floats
from .inputs import ProjectionInputs

_FEWEST_ROWS = 6


@dataclass(frozen=True)
class DriverVar:
    """Arrays cover the drivers that vary in the window, which are `rows` among the run's."""

    rows: tuple[int, ...]
    projectors: DrawPool[Projector]
    noise_roots: Floats  # [draw, driver, normal], at a scale of 1
    lag_weights: Floats  # [draw, lag, source, driver]
    volatility: StochasticVolatility
    median: Floats  # [step, driver], seasonally adjusted: the mean over draws of the path with no noise

    def responses(self, drivers: int) -> Floats:
        """[draw, step, each of the run's drivers, normal], to innovations of one standard deviation."""
        own = moving_average(self.lag_weights, len(self.median)) @ self.noise_roots[:, None]
        responses = np.zeros((*own.shape[:2], drivers, len(self.rows)))
        responses[:, :, list(self.rows)] = own * self.volatility.deviation
        return responses


def driver_var(inputs: ProjectionInputs, context: Context) -> DriverVar | None:
    """None if no driver varies. Runs with the same drivers, window and origin share one fit."""
    run, models = inputs.run, tuple((model.spec.name, model.periods[-1]) for model in inputs.models)
    key = ("driver var", models, inputs.window, inputs.origin, inputs.horizon, run.coefficients)
    return context.once(key, lambda: _fit(inputs, context))


def _fit(inputs: ProjectionInputs, context: Context) -> DriverVar | None:
    run, history = inputs.run, inputs.history
    if not (names := tuple(inputs.varying(inputs.drivers))):
        return None
    values = np.ascontiguousarray(inputs.window_rows(names), dtype=np.float64)
    if len(values) < _FEWEST_ROWS:
        message = (
            f"`dynamics = var` needs a window of at least {_FEWEST_ROWS} periods, and this has {len(values)}"
        )
        raise error("E0502", message, run.at("window"), "lengthen it, or use `dynamics = independent`")
    differenced = tuple(history.variables[name].differenced for name in names)
    sample = Sample(values, values[:, :0], differenced, history.per_year)
    spec = Varx(
        name="drivers",
        targets=names,
        lags="auto",
        shrinkage="auto",
        residuals="student",
        estimator="likelihood",
    )
    key = ("driver var", values, differenced, history.per_year)
    fitted = restore(spec, sample, context.work.remember(key, lambda: estimate(spec, sample, context.work)))
    if fitted.fit.spectral_radius > 1:
        message = f"the drivers' autoregression is unstable: its spectral radius is {fitted.fit.spectral_radius:.4f}"
        hint = "model trending drivers as changes, or choose another window"
        context.warn(Diagnostic("W0524", message, run.at("window"), hint))
    posterior = fitted.posterior(context.work) if run.coefficients == "drawn" else fitted.as_estimated
    past = _past(names, fitted.memory, differenced, inputs)
    volatility = StochasticVolatility.fit(fitted.errors, fitted.fit.covariance, history.per_year)
    if inputs.window[1] != inputs.origin:
        volatility = volatility.in_usual_times()
    return DriverVar(
        rows=tuple(map(inputs.drivers.index, names)),
        projectors=posterior.projectors(past, inputs.horizon, FREE),
        noise_roots=posterior.noise_maps @ volatility.root,
        lag_weights=fitted.fit.design.split(posterior.coefficients[:, 1:])[1],
        volatility=volatility,
        median=free_paths(posterior.coefficients, past.targets, inputs.horizon).mean(axis=0),
    )


def _past(
    names: tuple[str, ...], lags: int, differenced: tuple[bool, ...], inputs: ProjectionInputs
) -> Sample:
    """The periods that lead up to the origin, which need not lie in the window."""
    history = inputs.history.only(names)
    first = history.levels.loc[: inputs.origin].index[-max(lags, 1) :][0]
    rows = history.between(
        min(first, inputs.origin - max(lags - 1, 0)),
        inputs.origin,
        inputs.run.at("origin"),
        "start of the projection",
    )
    values = rows.to_numpy(dtype=np.float64) - inputs.seasonal(names, rows.index)
    return Sample(values, values[:, :0], differenced, history.per_year)
