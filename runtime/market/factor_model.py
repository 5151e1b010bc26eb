"""The covariance that a `var` run asks for, and the tables that say where its risk comes from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...compiler.ir.market import Pca, Var
from ..numerics.arrays import Floats
from ..results.tables import Tables
from .covariance import Covariance, principal_components, regression, sample_covariance, variances
from .sample import Sample


@dataclass(frozen=True)
class FactorModel:
    variables: list[str]
    factors: list[str]
    sample: Covariance
    fitted: Covariance

    @classmethod
    def fit(cls, spec: Var, sample: Sample) -> "FactorModel":
        returns, variables = sample.holdings.stacked(sample.moves), sample.holdings.variables()
        mixed_units = len({move for _, move in variables}) > 1
        names = [f"{move}({name})" if mixed_units else name for name, move in variables]
        plain, span = sample_covariance(returns, overwrite=True), spec.at("factors")
        if isinstance(spec.factors, Pca):
            fitted = principal_components(plain, spec.factors.components, span, standardise=mixed_units)
            return cls(names, [f"pc{k + 1}" for k in range(spec.factors.components)], plain, fitted)
        if spec.factors:
            factors = list(map(str, sample.explanatory))
            fitted = regression(plain, np.array(list(sample.explanatory.values())), factors, span)
            return cls(names, factors, plain, fitted)
        return cls(names, names, plain, plain)

    def tables(self, sensitivities: Floats) -> Tables:
        """`factors` splits the variance of the linear P&L; `loadings` gives each regression."""
        spread, loadings, specific = self.fitted.spread, self.fitted.loadings, self.fitted.specific
        exposures = self.fitted.exposures(sensitivities)
        variance = self.fitted.variance(sensitivities) or np.nan
        factors = pd.DataFrame(
            {
                "factor": self.factors,
                "exposure": exposures,
                "volatility": np.sqrt(variances(spread)),
                "variance_share": exposures * (spread @ (exposures @ spread)) / variance,
            }
        )
        if loadings is None or specific is None:
            return {"factors": factors}
        factors.loc[len(factors)] = [
            "specific",
            np.nan,
            np.nan,
            specific @ np.square(sensitivities) / variance,
        ]
        totals = variances(self.sample.spread)
        explained = 1 - specific / np.where(totals > 0, totals, np.nan)
        regressions = {
            "series": np.repeat(self.variables, len(self.factors)),
            "factor": self.factors * len(self.variables),
            "loading": loadings.ravel(),
            "r_squared": np.repeat(explained, len(self.factors)),
        }
        return {"factors": factors, "loadings": pd.DataFrame(regressions)}
