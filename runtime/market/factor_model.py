"""Factor models of the covariance: a regression on named factors, or principal components."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...compiler.ir.market import Pca, Var
from ...dsl.diagnostics import Span, SpecError, error, listed
from ..numerics.arrays import Floats
from ..numerics.regression import LeastSquares
from ..results.tables import Tables
from .covariance import Covariance, SpecificRisk, Twins, sample_covariance, variances
from .sample import Sample

_SMALL = 0.01  # of the summed risks of all variables


@dataclass(frozen=True)
class FactorModel:
    """The covariance that a `var` run asks for. Without `factors`, each variable is its own factor."""

    variables: list[str]
    factors: list[str]
    sample: Covariance
    fitted: Covariance
    small: Sequence[str] = ()  # variables that carry next to no risk, and yet shape the components
    without_small: Covariance | None = None  # with components from the other variables alone

    @classmethod
    def fit(cls, spec: Var, sample: Sample, sensitivities: Floats) -> "FactorModel":
        returns, names = sample.holdings.stacked(sample.moves), sample.holdings.variables()
        mixed_units = sample.holdings.mixes_units
        plain, span = sample_covariance(returns, overwrite=True), spec.at("factors")
        if isinstance(spec.factors, Pca):
            count, risks = spec.factors.components, _risks(plain, sensitivities)
            weights = _by_risk(plain, risks) if spec.pca_weights == "risk" else _alike(plain, mixed_units)
            fitted = principal_components(plain, count, weights, span)
            model = cls(names, [f"pc{k + 1}" for k in range(count)], plain, fitted)
            small = (risks < _SMALL * risks.sum()) & (weights > 0)
            if spec.pca_weights == "equal" and small.any() and risks[small].sum() < _SMALL * risks.sum():
                kept = min(count, int(np.count_nonzero(weights * ~small)))
                with suppress(SpecError):  # the others have too few components to compare with
                    others = principal_components(plain, kept, weights * ~small, span)
                    return replace(
                        model, small=[names[k] for k in np.flatnonzero(small)], without_small=others
                    )
            return model
        if spec.factors:
            factors = list(map(str, sample.explanatory))
            fitted = regression(plain, np.array(list(sample.explanatory.values())), factors, span)
            return cls(names, factors, plain, fitted)
        return cls(names, names, plain, plain)

    def tables(self, sensitivities: Floats) -> Tables:
        """`factors` splits the variance of the linear P&L; `loadings` gives each regression."""
        centred, loadings, specific = self.fitted.centred, self.fitted.loadings, self.fitted.specific
        exposures = self.fitted.exposures(sensitivities)
        variance = self.fitted.variance(sensitivities) or np.nan
        factors = pd.DataFrame(
            {
                "factor": self.factors,
                "exposure": exposures,
                "volatility": np.sqrt(variances(centred)),
                "variance_share": exposures * (centred @ (exposures @ centred)) / variance,
            }
        )
        if loadings is None or specific is None:
            return {"factors": factors}
        factors.loc[len(factors)] = [
            "specific",
            np.nan,
            np.nan,
            specific.variance(sensitivities) / variance,
        ]
        totals = variances(self.sample.centred)
        explained = 1 - specific.variances / np.where(totals > 0, totals, np.nan)
        regressions = {
            "series": np.repeat(self.variables, len(self.factors)),
            "factor": self.factors * len(self.variables),
            "loading": loadings.ravel(),
            "r_squared": np.repeat(explained, len(self.factors)),
        }
        return {"factors": factors, "loadings": pd.DataFrame(regressions)}


def regression(sample: Covariance, factors: Floats, names: Sequence[str], span: Span | None) -> Covariance:
    """Each variable on the factors, with a constant. Residuals are taken to be uncorrelated."""
    if factors.shape[1] <= len(factors) + 1:
        message = f"{factors.shape[1]} returns are too few for a regression on {len(factors)} factors"
        raise error("E0807", message, span, "lengthen the window, or name fewer factors")
    centred = sample_covariance(factors).centred
    standard = centred / _scales(centred)
    if np.linalg.matrix_rank(standard, tol=1e-7) < len(factors):
        message = f"one of {listed(names)} is constant in the window, or a combination of the others"
        raise error("E0807", message, span, "leave it out of `factors`")
    return _explained(sample.centred, centred)


def _risks(sample: Covariance, sensitivities: Floats) -> Floats:
    """[variable]: the volatility of the P&L from each alone. A series under several names counts once."""
    return np.abs(Twins.among(sample.centred).netted(sensitivities)) * np.sqrt(variances(sample.centred))


def _by_risk(sample: Covariance, risks: Floats) -> Floats:
    """[variable]: weights under which each one's variance is its share of the risks, or nearly nothing."""
    shares = risks / (risks.sum() or 1) + 1e-9
    return np.asarray(np.sqrt(shares) / _scales(sample.centred)[:, 0])


def _alike(sample: Covariance, standardise: bool) -> Floats:
    """[variable]: weights that give the correlation matrix if `standardise`, and otherwise the covariance."""
    weights = np.zeros(len(sample.centred))
    weights[Twins.among(sample.centred).distinct()] = 1  # a second name must not double a series' weight
    return weights / _scales(sample.centred)[:, 0] if standardise else weights


def principal_components(sample: Covariance, count: int, weights: Floats, span: Span | None) -> Covariance:
    """The first components of the variables, each multiplied by its weight."""
    centred = sample.centred
    scaled = centred[weights > 0] * weights[weights > 0, None]
    wide = scaled.shape[0] <= scaled.shape[1]  # decompose the smaller of the two Gram matrices
    sizes, vectors = np.linalg.eigh(scaled @ scaled.T if wide else scaled.T @ scaled)
    if count > (rank := int((sizes > 1e-12 * sizes[-1]).sum())):
        message = f"the returns have {rank} principal components, not {count}"
        raise error("E0807", message, span, "there are no more than risk factors, or returns less one")
    leading = vectors[:, ::-1][:, :count]
    directions = leading if wide else scaled @ leading / np.sqrt(sizes[::-1][:count])
    directions = directions * np.where(directions.sum(axis=0) < 0, -1, 1)  # a sign is arbitrary: mostly up
    return _explained(centred, directions.T @ scaled)


def _scales(centred: Floats) -> Floats:
    deviations = np.linalg.norm(centred, axis=1, keepdims=True)
    return np.where(deviations > 0, deviations, 1)


def _explained(centred: Floats, factors: Floats) -> Covariance:
    """Specific variance is what remains of the sample variance, so each variable keeps its own volatility."""
    loadings = LeastSquares(factors.T, centred.T).estimates.T
    return Covariance(
        factors, loadings, SpecificRisk(variances(centred - loadings @ factors), Twins.among(centred))
    )
