"""Estimates a VARX: lag order, shrinkage, slopes, signs and residuals, in that order."""

import numpy as np

from ....compiler.ir.models import LagSearch
from ....compiler.ir.varx import Varx
from ....dsl.diagnostics import SpecError, error, listed
from ...arrays import Arrays, Floats
from ...work import Work
from ..interface import Sample
from ..residuals import covariance_root
from .design import Layout
from .lags import CRITERIA, information_criteria
from .regression import Regression
from .residual_tests import residual_tests
from .shrinkage import Prior, likeliest_strength
from .signs import constrained_slopes

_FEWEST_ROWS = 4  # with shrinkage, which can otherwise stand in for any number of rows


def estimate(spec: Varx, sample: Sample, work: Work) -> Arrays:
    layout, criteria = _choose_lags(spec, sample)
    regressors, targets = layout.regressors(sample), sample.targets[layout.memory :]
    prior = Prior.minnesota(layout, sample)
    surprises = targets - regressors @ prior.means
    regression = Regression.of(regressors, surprises, prior.scales)
    if spec.shrinkage == "auto":
        strength = likeliest_strength(regression, surprises, prior)
    else:
        strength = 0.0 if spec.shrinkage == "none" else spec.shrinkage
    _refuse_collinear(spec, layout, regression.collinear_terms(strength))
    parameters = 1 + regression.kept(strength).sum()
    if len(targets) - parameters < 0.5:
        raise _too_few_rows(spec, layout, sample, len(layout.terms) + 2)

    def residuals_of(slopes: Floats) -> tuple[Floats, Floats]:
        errors = targets - regressors @ slopes
        errors -= errors.mean(axis=0)
        return errors, errors.T @ errors / (len(errors) - parameters)

    free = prior.means + regression.slopes(strength)
    slopes, distance, slope_root = free, 0.0, regression.slope_root(strength)
    if any(expectation.required for expectation in spec.expectations):
        residual_root = covariance_root(residuals_of(free)[1])
        slopes, distance = constrained_slopes(spec, layout, sample, free, slope_root, residual_root)
    errors, covariance = residuals_of(slopes)
    means = regressors.mean(axis=0)
    variances = np.append(1 / len(errors) + np.sum((means @ slope_root) ** 2), np.sum(slope_root**2, axis=1))
    return {
        "lags": np.array(layout.lags),
        "criteria": criteria,
        "strength": np.array(strength),
        "parameters": np.array(parameters),
        "coefficients": np.vstack([targets.mean(axis=0) - means @ slopes, slopes]),
        "unconstrained": np.vstack([targets.mean(axis=0) - means @ free, free]),
        "std_errors": np.sqrt(np.outer(variances, np.diag(covariance))),
        "sign_distance": np.array(distance),
        "errors": errors,
        "covariance": covariance,
        "tests": residual_tests(errors, layout.lags, sample.per_year),
    }


def _choose_lags(spec: Varx, sample: Sample) -> tuple[Layout, Floats]:
    """The layout to fit, and the criteria of every order up to the longest that the spec allows."""
    if isinstance(spec.lags, LagSearch):
        longest = Layout.of(spec, spec.lags.most)
        needed = len(longest.terms) + 1 + longest.targets
    else:
        longest = Layout.of(spec, spec.lags)
        needed = len(longest.terms) + 2 if spec.shrinkage in ("none", 0) else _FEWEST_ROWS
    if len(sample.targets) - longest.memory < needed:
        raise _too_few_rows(spec, longest, sample, needed)
    criteria = information_criteria(longest, sample)
    if isinstance(spec.lags, LagSearch):
        return Layout.of(spec, int(criteria[:, CRITERIA.index(spec.lags.form)].argmin())), criteria
    return longest, criteria


def _too_few_rows(spec: Varx, layout: Layout, sample: Sample, needed: int) -> SpecError:
    rows = max(len(sample.targets) - layout.memory, 0)
    message = (
        f"`{spec.name}` has {len(layout.terms) + 1} regressors with `lags = {spec.lags}`, "
        f"but only {rows} rows after its initial values"
    )
    hint = f"lengthen the sample by {needed - rows} or more periods, or use fewer lags or drivers"
    if spec.shrinkage == "none" and rows >= _FEWEST_ROWS and not isinstance(spec.lags, LagSearch):
        hint += ", or add `shrinkage = auto`"
    return error("E0411", message, spec.at("sample"), hint)


def _refuse_collinear(spec: Varx, layout: Layout, terms: list[int]) -> None:
    if not terms:
        return
    names = layout.names(spec)
    variable = spec.variables[layout.terms[terms[-1]][0]]
    span = spec.at("drivers" if variable in spec.drivers else "targets", variable)
    if len(terms) == 1:
        message = f"`{names[terms[0]]}` is constant over the rows of `{spec.name}` after its initial values"
        raise error("E0412", message, span, "remove it, or choose a sample in which it moves")
    message = (
        f"{listed(names[term] for term in terms)} are collinear in `{spec.name}`: "
        "one is a linear combination of the others"
    )
    raise error("E0412", message, span, "remove one of them, or add `shrinkage = auto`")
