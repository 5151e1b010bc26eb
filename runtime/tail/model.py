"""The tables of a `tail` model."""

import math
from dataclasses import asdict

import numpy as np
import pandas as pd

from ...compiler.ir.tail import Tail
from ..context import Context
from ..data.periods import period_text
from ..numerics.arrays import Floats
from ..numerics.regression import LeastSquares
from ..results.tables import Tables, summary_table
from .estimation import Estimate, FittedTail, fitted_tail
from .findings import about_model, about_resampling


def run(spec: Tail, context: Context) -> Tables:
    fit = fitted_tail(spec.name, context)
    estimate = fit.estimate
    for finding in (*about_resampling(fit, context.data), *about_model(estimate)):
        context.warn(finding)
    tables = {
        "process": _process(estimate),
        "mapping": _mapping(estimate),
        "summary": _summary(fit),
        "lag_selection": _lag_selection(estimate),
        "degrees": _degrees(estimate),
        "step_selection": pd.DataFrame(map(asdict, estimate.decisions)),
        "residuals": _residuals(fit),
    }
    return {name: table for name, table in tables.items() if len(table)}


def _terms(names: list[str], regression: LeastSquares, signs: Floats | float = 1.0) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "term": names,
            "estimate": signs * regression.estimates,
            "std_error": regression.std_errors,
            "t_value": signs * regression.t_values,
            "p_value": regression.p_values,
        }
    )


def _process(estimate: Estimate) -> pd.DataFrame:
    process = estimate.process
    lags = [f"{estimate.spec.variable}[-{lag}]" for lag in range(1, process.lags + 1)]
    table = _terms(["drift", *["reversion"] * process.has_reversion, *lags], process.regression)
    # Under a unit root this t-value does not follow Student's distribution.
    table.loc[table["term"] == "reversion", "p_value"] = estimate.selection.unit_root_p_value
    sigma_error = process.sigma * math.sqrt(
        max(_moment(process.shocks, 4) - 1, 0) / (4 * len(process.shocks))
    )
    table.loc[len(table)] = ["sigma", process.sigma, sigma_error, np.nan, np.nan]
    return table


def _mapping(estimate: Estimate) -> pd.DataFrame:
    """Steps point the way that the variable moves: a heavier tail has negative ones if falls are adverse."""
    stepped = estimate.mapping.stepped
    names = ["slope", *(f"step_{number}" for number in stepped)]
    return _terms(names, estimate.mapping.regression, np.array([1.0, *[estimate.sign] * len(stepped)]))


def _summary(fit: FittedTail) -> pd.DataFrame:
    estimate = fit.estimate
    spec, process, mapping = estimate.spec, estimate.process, estimate.mapping
    correlations, _, p_value = process.autocorrelation_test
    return summary_table(
        variable=spec.variable,
        transform=fit.variable.transform,
        adverse=fit.variable.adverse,
        frequency=fit.history.frequency,
        sample=f"{period_text(fit.periods[0])}..{period_text(fit.origin)}",
        observations=len(estimate.ranked),
        process=process.kind,
        lags=process.lags,
        dickey_fuller=estimate.selection.dickey_fuller,
        dickey_fuller_p_value=estimate.selection.unit_root_p_value,
        autocorrelation=float(correlations[0]),
        ljung_box_p_value=p_value,
        skewness=_moment(process.shocks, 3),
        excess_kurtosis=_moment(process.shocks, 4) - 3,
        base="normal" if estimate.base.degrees is None else "student",
        degrees=estimate.base.degrees,
        bins=spec.bins,
        steps=spec.steps if isinstance(spec.steps, str) else "stated",
        # About zero rather than the mean, as for any regression without a constant.
        adjusted_r_squared=1 - mapping.regression.sigma**2 / float(np.mean(estimate.ranked**2)),
        mapping_error=mapping.regression.sigma,
        rearranged=mapping.rearranged,
        buffer=spec.buffer,
        confidence=spec.confidence,
    )


def _lag_selection(estimate: Estimate) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "lags": candidate.lags,
            "aic": candidate.criterion("aic"),
            "bic": candidate.criterion("bic"),
            "selected": candidate.lags == estimate.process.lags,
        }
        for candidate in estimate.selection.candidates
    )


def _degrees(estimate: Estimate) -> pd.DataFrame:
    return pd.DataFrame(
        {"degrees": degrees, "sse": sse, "selected": degrees == estimate.base.degrees}
        for degrees, sse in estimate.squared_errors.items()
    )


def _residuals(fit: FittedTail) -> pd.DataFrame:
    """Residuals in time order. `residual` against `base_quantile` is the plot that the mapping is fitted to."""
    estimate, sign = fit.estimate, fit.estimate.sign
    shocks, ranks = estimate.process.shocks, estimate.mapping.ranks
    rank = np.argsort(np.argsort(sign * shocks, kind="stable"))
    return pd.DataFrame(
        {
            "period": [period_text(period) for period in fit.periods[-len(shocks) :]],
            "move": estimate.process.moves[-len(shocks) :],
            "residual": shocks,
            "rank": rank + 1,
            "bin": ranks.bin_of_rank[rank],
            "base_quantile": sign * ranks.design[rank, 0],
            "fitted": sign * (ranks.design @ estimate.mapping.coefficients)[rank],
        }
    )


def _moment(shocks: Floats, order: int) -> float:
    return float(np.mean((shocks / shocks.std()) ** order))
