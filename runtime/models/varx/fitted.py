"""A fitted VARX, as simulations and reports see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ....compiler.ir.varx import Varx
from ....dsl.diagnostics import Diagnostic
from ...execution.work import Work
from ...numerics.arrays import Arrays, Floats
from ...results.tables import Tables, grid_table, summary_table
from ..interface import FREE, Conditions, Projector, Sample
from ..residuals import Residuals
from ..responses import cumulated
from .estimation import CRITERIA, VarxFit
from .findings import varx_findings
from .posterior import VarxPosterior, draw_posterior
from .projection import moving_average
from .residual_tests import FIGURES, TESTS


@dataclass(frozen=True)
class FittedVarx:
    fit: VarxFit

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of(self.fit.spec.residuals, self.fit.errors, self.fit.covariance)

    @property
    def memory(self) -> int:
        return self.fit.design.memory

    @property
    def errors(self) -> Floats:
        return self.fit.errors

    @property
    def as_estimated(self) -> VarxPosterior:
        """The estimate as the only draw."""
        return VarxPosterior(self.fit, self.fit.coefficients[None], np.eye(len(self.fit.covariance))[None])

    def projector(self, past: Sample, horizon: int, conditions: Conditions = FREE) -> Projector:
        return self.as_estimated.projectors(past, horizon, conditions).pick(0)

    def posterior(self, work: Work) -> VarxPosterior:
        return draw_posterior(self.fit, work)

    def tables(self) -> Tables:
        return {
            "summary": _summary(self.fit),
            "coefficients": _coefficients(self.fit),
            "equations": _equations(self.fit),
            "lag_selection": _lag_selection(self.fit),
            "residual_tests": _residual_tests(self.fit),
            "impulses": _impulses(self.fit),
            "fit": _fit(self.fit),
        }

    def findings(self) -> list[Diagnostic]:
        return list(varx_findings(self.fit))


def restore(spec: Varx, sample: Sample, estimates: Arrays) -> FittedVarx:
    fields: dict[str, Any] = {
        name: array.item() if array.ndim == 0 else array for name, array in estimates.items()
    }
    return FittedVarx(VarxFit(spec, sample, **fields))


def _summary(fit: VarxFit) -> pd.DataFrame:
    return summary_table(
        observations=len(fit.errors),
        lags=fit.lags,
        driver_lags=fit.design.driver_lags,
        regressors=len(fit.coefficients),
        shrinkage=fit.strength,
        effective_regressors=fit.parameters,
        spectral_radius=fit.spectral_radius,
        stable=fit.spectral_radius < 1,
        sign_distance=fit.sign_distance,
    )


def _coefficients(fit: VarxFit) -> pd.DataFrame:
    columns = {"estimate": fit.coefficients.T, "std_error": fit.std_errors.T}
    if any(expectation.required for expectation in fit.spec.expectations):
        columns["unconstrained"] = fit.unconstrained.T
    return grid_table({"target": fit.spec.targets, "term": ["const", *fit.design.names(fit.spec)]}, **columns)


def _equations(fit: VarxFit) -> pd.DataFrame:
    sigmas = np.sqrt(np.diag(fit.covariance))
    return grid_table({"target": fit.spec.targets}, r_squared=1 - fit.unexplained, sigma=sigmas)


def _lag_selection(fit: VarxFit) -> pd.DataFrame:
    orders = range(len(fit.criteria))
    criteria = dict(zip(CRITERIA, fit.criteria.T, strict=True))
    return grid_table({"lags": orders}, **criteria, chosen=np.equal(orders, fit.lags))


def _residual_tests(fit: VarxFit) -> pd.DataFrame:
    figures = dict(zip(FIGURES, np.moveaxis(fit.tests, 2, 0), strict=True))
    return grid_table({"target": fit.spec.targets, "test": TESTS}, **figures)


def _impulses(fit: VarxFit) -> pd.DataFrame:
    """Generalised responses (Pesaran and Shin, 1998), which do not depend on the order of the targets."""
    steps, sigmas = fit.sample.per_year, np.sqrt(np.diag(fit.covariance))
    surprises = fit.covariance / np.where(sigmas > 0, sigmas, 1)
    responses = cumulated(moving_average(fit.weights[1], steps) @ surprises, fit.sample.differenced)
    axes = {"target": fit.spec.targets, "shock": fit.spec.targets, "step": range(1, steps + 1)}
    return grid_table(axes, response=responses.transpose(1, 2, 0))


def _fit(fit: VarxFit) -> pd.DataFrame:
    rows = range(fit.design.memory, len(fit.sample.targets))
    actual = fit.sample.targets[rows].T
    weights = {"weight": fit.row_weights} if fit.spec.robust else {}
    axes = {"target": fit.spec.targets, "row": rows}
    return grid_table(axes, actual=actual, fitted=actual - fit.errors.T, residual=fit.errors.T, **weights)
