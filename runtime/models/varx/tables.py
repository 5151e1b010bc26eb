"""The tables of a fitted VARX."""

import numpy as np
import pandas as pd

from ...tables import Tables, summary_table
from ..grids import grid_table
from ..responses import cumulated
from .fit import Fit
from .lags import CRITERIA
from .projection import moving_average
from .residual_tests import FIGURES, TESTS


def varx_tables(fit: Fit) -> Tables:
    return {
        "summary": _summary(fit),
        "coefficients": _coefficients(fit),
        "equations": _equations(fit),
        "lag_selection": _lag_selection(fit),
        "residual_tests": _residual_tests(fit),
        "impulses": _impulses(fit),
        "fit": _fit(fit),
    }


def _summary(fit: Fit) -> pd.DataFrame:
    return summary_table(
        observations=len(fit.errors),
        lags=fit.lags,
        driver_lags=fit.layout.driver_lags,
        regressors=len(fit.coefficients),
        shrinkage=fit.strength,
        effective_regressors=fit.parameters,
        spectral_radius=fit.spectral_radius,
        stable=fit.spectral_radius < 1,
        sign_distance=fit.sign_distance,
    )


def _coefficients(fit: Fit) -> pd.DataFrame:
    columns = {"estimate": fit.coefficients.T, "std_error": fit.std_errors.T}
    if any(expectation.required for expectation in fit.spec.expectations):
        columns["unconstrained"] = fit.unconstrained.T
    return grid_table({"target": fit.spec.targets, "term": ["const", *fit.layout.names(fit.spec)]}, **columns)


def _equations(fit: Fit) -> pd.DataFrame:
    sigmas = np.sqrt(np.diag(fit.covariance))
    return grid_table({"target": fit.spec.targets}, r_squared=1 - fit.unexplained, sigma=sigmas)


def _lag_selection(fit: Fit) -> pd.DataFrame:
    orders = range(len(fit.criteria))
    criteria = dict(zip(CRITERIA, fit.criteria.T, strict=True))
    return grid_table({"lags": orders}, **criteria, chosen=np.equal(orders, fit.lags))


def _residual_tests(fit: Fit) -> pd.DataFrame:
    figures = dict(zip(FIGURES, np.moveaxis(fit.tests, 2, 0), strict=True))
    return grid_table({"target": fit.spec.targets, "test": TESTS}, **figures)


def _impulses(fit: Fit) -> pd.DataFrame:
    """Generalised responses (Pesaran and Shin, 1998), which do not depend on the order of the targets."""
    steps, sigmas = fit.sample.per_year, np.sqrt(np.diag(fit.covariance))
    surprises = fit.covariance / np.where(sigmas > 0, sigmas, 1)
    responses = cumulated(moving_average(fit.weights[1], steps) @ surprises, fit.sample.differenced)
    axes = {"target": fit.spec.targets, "shock": fit.spec.targets, "step": range(1, steps + 1)}
    return grid_table(axes, response=responses.transpose(1, 2, 0))


def _fit(fit: Fit) -> pd.DataFrame:
    rows = range(fit.layout.memory, len(fit.sample.targets))
    actual = fit.sample.targets[rows].T
    axes = {"target": fit.spec.targets, "row": rows}
    return grid_table(axes, actual=actual, fitted=actual - fit.errors.T, residual=fit.errors.T)
