"""Doubts about a fitted VARX."""

from collections.abc import Iterator

import numpy as np

from ....dsl.diagnostics import Diagnostic, listed
from .estimation import VarxFit
from .residual_tests import FIGURES, TESTS

_SIGNIFICANCE = 0.01
_ROWS_PER_REGRESSOR = 3
_FEWEST_TO_SHRINK = 20  # rows
_INFLATION = 100  # of a slope's variance by the other regressors


def varx_findings(fit: VarxFit) -> Iterator[Diagnostic]:
    for check in (_unstable, _thin_sample, _exact_fit, _nearly_collinear, _signs_imposed, _residuals):
        yield from check(fit)


def _unstable(fit: VarxFit) -> Iterator[Diagnostic]:
    if fit.spectral_radius >= 1:
        message = (
            f"`{fit.spec.name}` is unstable: its spectral radius is {fit.spectral_radius:.4f}, "
            "so shocks never die out"
        )
        hint = "model trending targets as changes, use fewer lags, or add `shrinkage`"
        yield Diagnostic("W0410", message, fit.spec.span, hint)


def _thin_sample(fit: VarxFit) -> Iterator[Diagnostic]:
    if fit.strength > 0 and len(fit.errors) < _FEWEST_TO_SHRINK:
        message = (
            f"`{fit.spec.name}` rests on {len(fit.errors)} rows, so shrinkage takes effects that they do not "
            "show to be absent"
        )
        yield Diagnostic("W0415", message, fit.spec.at("sample"), "lengthen the sample")
    elif len(fit.errors) < _ROWS_PER_REGRESSOR * round(fit.parameters, 6):
        message = (
            f"`{fit.spec.name}` estimates {fit.parameters:.3g} coefficients for each target from "
            f"{len(fit.errors)} rows"
        )
        hint = "lengthen the sample, use fewer lags or drivers, or add `shrinkage`"
        yield Diagnostic("W0415", message, fit.spec.at("sample"), hint)


def _exact_fit(fit: VarxFit) -> Iterator[Diagnostic]:
    for target in np.array(fit.spec.targets)[_is_exact(fit)].tolist():
        message = f"`{fit.spec.name}` fits `{target}` exactly, so it gets no noise of its own in projections"
        hint = "check that no driver is the target under another name"
        yield Diagnostic("W0416", message, fit.spec.at("targets", target), hint)


def _is_exact(fit: VarxFit) -> np.typing.NDArray[np.bool_]:
    return fit.unexplained < 1e-12


def _nearly_collinear(fit: VarxFit) -> Iterator[Diagnostic]:
    drivers = fit.sample.drivers[fit.design.memory :]
    if drivers.shape[1] < 2:
        return
    scores = (drivers - drivers.mean(axis=0)) / fit.sample.drivers.std(axis=0)
    # The small ridge is for drivers that are exactly collinear, which shrinkage allows.
    products = scores.T @ scores + 1e-9 * np.eye(drivers.shape[1])
    inflation = np.diag(np.linalg.inv(products)) * np.diag(products)
    if not (names := np.array(fit.spec.drivers)[inflation > _INFLATION].tolist()):
        return
    message = (
        f"the other drivers of `{fit.spec.name}` explain over {1 - 1 / _INFLATION:.0%} of "
        f"{listed(names)}, so a scenario that moves one alone rests on little evidence"
    )
    span = fit.spec.at("drivers", names[-1])
    if fit.strength > 0:
        hint = "shrinkage shares their effect out, so move them together or keep one"
        yield Diagnostic("N0419", message, span, hint)
    else:
        hint = "keep one, replace another by its spread over it, or add `shrinkage = auto`"
        yield Diagnostic("W0417", message, span, hint)


def _signs_imposed(fit: VarxFit) -> Iterator[Diagnostic]:
    if not fit.signs_converged:
        message = (
            f"the search for the best fit of `{fit.spec.name}` under its `require` lines did not converge: the "
            f"signs hold, but a fit nearer than {fit.sign_distance:.2g} standard errors to the data's may exist"
        )
        hint = "add `shrinkage = auto`, use fewer lags, or require less"
        yield Diagnostic("W0423", message, fit.spec.span, hint)
    elif fit.sign_distance > 0:
        message = f"`require` moved the fit of `{fit.spec.name}` by {fit.sign_distance:.2g} standard errors"
        hint = "a response that the data would give the wrong sign is now zero at some step; see `responses`"
        yield Diagnostic("N0418", message, fit.spec.span, hint)


def _residuals(fit: VarxFit) -> Iterator[Diagnostic]:
    doubts = {
        "ljung_box": ("N0420", "are autocorrelated", "try more `lags`, or `seasonal = true`"),
        "jarque_bera": ("N0421", "are not normal", "try `residuals = student` or `residuals = bootstrap`"),
        "arch": ("N0422", "have spells of high volatility", "a crisis may be wilder than the projections"),
    }
    if fit.spec.residuals != "normal":
        del doubts["jarque_bera"]
    for test, (code, fault, hint) in doubts.items():
        rejected = fit.tests[:, TESTS.index(test), FIGURES.index("p_value")] < _SIGNIFICANCE
        if names := np.array(fit.spec.targets)[rejected & ~_is_exact(fit)].tolist():
            message = f"the residuals of {listed(names)} in `{fit.spec.name}` {fault} (p < {_SIGNIFICANCE})"
            yield Diagnostic(code, message, fit.spec.at("targets", names[0]), hint)
