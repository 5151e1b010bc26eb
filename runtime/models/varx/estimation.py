"""Estimates a VARX: lag order, shrinkage, slopes, signs and residuals, in that order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ....compiler.ir.models import LagSearch
from ....compiler.ir.varx import Varx
from ....dsl.diagnostics import SpecError, error, listed
from ...execution.work import Work
from ...numerics.arrays import Arrays, Floats
from ..interface import Sample
from ..residuals import covariance_root
from ..volatility import fit_student
from .design import Design
from .projection import spectral_radius
from .residual_tests import residual_tests
from .shrinkage import Prior, Regression, likeliest_decay, likeliest_strength, weighted
from .signs import SignedSlopes, constrained_slopes

CRITERIA = ("aic", "bic")
_ROUNDING = 1e-20  # of a target's variance; keeps the criteria of an exact fit finite
_REWEIGHTINGS = 3
_FAR_OUT = 5  # mean absolute deviations, or four standard ones
_FEWEST_ROWS = 4  # with shrinkage, which can otherwise stand in for any number of rows


@dataclass(frozen=True)
class VarxFit:
    """What `estimate` gives, by name."""

    spec: Varx
    sample: Sample
    lags: int
    criteria: Floats  # [lags from 0, criterion]
    strength: float  # of the prior
    parameters: float  # in each equation; fewer than the regressors under shrinkage
    coefficients: Floats  # [constant and then term, target]
    unconstrained: Floats  # the same, before `require`
    std_errors: Floats  # the same
    sign_distance: float  # how far `require` moved the slopes, in standard errors
    signs_converged: bool  # whether the search for those slopes ended at an optimum
    errors: Floats  # [row, target]
    covariance: Floats  # [target, target]
    weighted_covariance: Floats  # the same, with rows weighted as in the fit
    slope_root: Floats  # [term, term]: the slopes' covariance is M M' times `weighted_covariance`
    row_weights: Floats  # [row]
    tests: Floats  # [target, test, figure]

    @property
    def design(self) -> Design:
        return Design.of(self.spec, self.lags)

    @property
    def weights(self) -> tuple[Floats, Floats]:
        return self.design.split(self.coefficients[1:])

    @cached_property
    def spectral_radius(self) -> float:
        return spectral_radius(self.weights[1])

    @property
    def unexplained(self) -> Floats:
        """Each target's residual variance as a share of its own."""
        variances = self.sample.targets[self.design.memory :].var(axis=0)
        return np.asarray(self.errors.var(axis=0) / variances.clip(min=1e-300))


def estimate(spec: Varx, sample: Sample, work: Work) -> Arrays:
    design, criteria = _choose_lags(spec, sample)
    regressors, targets = design.regressors(sample), sample.targets[design.memory :]
    prior = Prior.minnesota(design, sample)
    surprises = targets - regressors @ prior.means
    regression, strength, weights = regress(regressors, surprises, prior, spec.shrinkage, spec.robust)
    _refuse_collinear(spec, design, regression.collinear_terms(strength))
    parameters = 1 + regression.kept(strength).sum()
    if len(targets) - parameters < 0.5:
        raise _too_few_rows(spec, design, sample, len(design.terms) + 2)

    def residuals_of(slopes: Floats) -> tuple[Floats, Floats]:
        """Every row counts in full for the constant: where crashes are the outliers, they are part of the drift."""
        errors = targets - regressors @ slopes
        errors -= errors.mean(axis=0)
        counted = weighted(errors, weights) if spec.robust else errors
        return errors, counted.T @ counted / (len(errors) - parameters)

    free = prior.means + regression.slopes(strength)
    signed, slope_root = SignedSlopes(free), regression.slope_root(strength)
    if any(expectation.required for expectation in spec.expectations):
        residual_root = covariance_root(residuals_of(free)[1])
        signed = constrained_slopes(spec, design, sample, free, slope_root, residual_root)
    slopes = signed.slopes
    errors, covariance = residuals_of(slopes)
    means = regressors.mean(axis=0)
    variances = np.append(1 / len(errors) + np.sum((means @ slope_root) ** 2), np.sum(slope_root**2, axis=1))
    return {
        "lags": np.array(design.lags),
        "criteria": criteria,
        "strength": np.array(strength),
        "parameters": np.array(parameters),
        "coefficients": np.vstack([targets.mean(axis=0) - means @ slopes, slopes]),
        "unconstrained": np.vstack([targets.mean(axis=0) - means @ free, free]),
        "std_errors": np.sqrt(np.outer(variances, np.diag(covariance))),
        "sign_distance": np.array(signed.distance),
        "signs_converged": np.array(signed.converged),
        "errors": errors,
        "covariance": errors.T @ errors / (len(errors) - parameters),
        "weighted_covariance": covariance,
        "slope_root": slope_root,
        "row_weights": weights,
        "tests": residual_tests(errors, design.lags, sample.per_year),
    }


def regress(
    regressors: Floats,
    targets: Floats,
    prior: Prior,
    shrinkage: Literal["none", "auto"] | float,
    robust: bool,
) -> tuple[Regression, float, Floats]:
    """The regression, the prior's strength, and each row's weight. A robust fit reweights the rows in turns."""
    weights = _first_weights(np.hstack([regressors, targets])) if robust else None
    if robust and shrinkage == "auto" and prior.remoteness.max(initial=1) > 1:
        prior = likeliest_decay(regressors, targets, prior, weights)
    jointly = not robust and regressors.shape[1] + targets.shape[1] < len(targets)
    for turn in range(_REWEIGHTINGS + 1):
        regression = Regression.of(regressors, targets, prior.scales, weights)
        if shrinkage == "auto":
            strength = likeliest_strength(regression, targets, prior, weights, jointly=jointly)
        else:
            strength = 0.0 if shrinkage == "none" else shrinkage
        if not robust or turn == _REWEIGHTINGS or regression.collinear_terms(strength):
            break
        errors = targets - regressors @ regression.slopes(strength)
        weights = fit_student(errors - np.average(errors, axis=0, weights=weights)).weights
    return regression, strength, np.ones(len(targets)) if weights is None else weights


def _first_weights(rows: Floats) -> Floats:
    """Low for a row with any value far out. Least squares would bend to fit it, and then see no outlier."""
    gaps = np.abs(rows - np.median(rows, axis=0))
    furthest = (gaps / gaps.mean(axis=0).clip(min=1e-300)).max(axis=1)
    weights = (_FAR_OUT / np.maximum(furthest, _FAR_OUT)) ** 4
    return np.asarray(weights / weights.mean())


def _choose_lags(spec: Varx, sample: Sample) -> tuple[Design, Floats]:
    """The design to fit, and the criteria of every order up to the longest that the spec allows."""
    if isinstance(spec.lags, LagSearch):
        longest = Design.of(spec, spec.lags.most)
        needed = len(longest.terms) + 1 + longest.targets
    else:
        longest = Design.of(spec, sample.year_of_lags if spec.lags == "auto" else spec.lags)
        needed = len(longest.terms) + 2 if spec.shrinkage in ("none", 0) else _FEWEST_ROWS
    if len(sample.targets) - longest.memory < needed:
        raise _too_few_rows(spec, longest, sample, needed)
    criteria = information_criteria(longest, sample)
    if isinstance(spec.lags, LagSearch):
        return Design.of(spec, int(criteria[:, CRITERIA.index(spec.lags.form)].argmin())), criteria
    return longest, criteria


def information_criteria(longest: Design, sample: Sample) -> Floats:
    """[lags from 0, criterion], per row as in Lütkepohl. NaN where the rows are too few to judge an order."""
    targets = sample.targets[longest.memory :]
    rows, count = targets.shape
    # Orders are nested in the columns, so one triangle holds the residuals of them all.
    columns: Floats = np.column_stack([np.ones(rows), longest.regressors(sample), targets])
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    deviations = sample.targets.std(axis=0)
    criteria = np.full((longest.lags + 1, len(CRITERIA)), np.nan)
    for lags in range(longest.lags + 1):
        regressors = 1 + longest.driver_terms + lags * count
        if rows - regressors >= count:
            # Singular values keep their digits where an identity ties targets, and a determinant does not.
            singular = np.linalg.svd(triangle[regressors:, -count:] / deviations, compute_uv=False)
            misfit = np.log((singular**2 / rows + _ROUNDING) * deviations**2).sum()
            criteria[lags] = misfit + np.array([2, np.log(rows)]) * regressors * count / rows
    return criteria


def _too_few_rows(spec: Varx, design: Design, sample: Sample, needed: int) -> SpecError:
    rows = max(len(sample.targets) - design.memory, 0)
    message = (
        f"`{spec.name}` has {len(design.terms) + 1} regressors with `lags = {spec.lags}`, "
        f"but only {rows} rows after its initial values"
    )
    hint = f"lengthen the sample by {needed - rows} or more periods, or use fewer lags or drivers"
    if spec.shrinkage == "none" and rows >= _FEWEST_ROWS and not isinstance(spec.lags, LagSearch):
        hint += ", or add `shrinkage = auto`"
    return error("E0411", message, spec.at("sample"), hint)


def _refuse_collinear(spec: Varx, design: Design, terms: list[int]) -> None:
    if not terms:
        return
    names = design.names(spec)
    variable = spec.variables[design.terms[terms[-1]][0]]
    span = spec.at("drivers" if variable in spec.drivers else "targets", variable)
    if len(terms) == 1:
        message = f"`{names[terms[0]]}` is constant over the rows of `{spec.name}` after its initial values"
        raise error("E0412", message, span, "remove it, or choose a sample in which it moves")
    message = (
        f"{listed(names[term] for term in terms)} are collinear in `{spec.name}`: "
        "one is a linear combination of the others"
    )
    raise error("E0412", message, span, "remove one of them, or add `shrinkage = auto`")
