"""Ordinary least squares, and the Ljung-Box test for autocorrelation in its residuals."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Floats


@dataclass(frozen=True)
class LeastSquares:
    """A regression of `values` on the columns of `design`.

    The estimates and residuals take several columns of values, and a design of any rank. The statistics need
    one column and full rank.
    """

    design: Floats  # [row, regressor]
    values: Floats  # [row] or [row, column]

    @cached_property
    def estimates(self) -> Floats:
        """[regressor] or [regressor, column]."""
        lengths = np.linalg.norm(self.design, axis=0)
        lengths[lengths == 0] = 1  # equal lengths, so that units do not decide what counts as collinear
        return np.asarray((np.linalg.lstsq(self.design / lengths, self.values)[0].T / lengths).T, np.float64)

    @cached_property
    def residuals(self) -> Floats:
        return self.values - self.design @ self.estimates

    @cached_property
    def root(self) -> Floats:
        """The upper triangle [regressor, regressor] for which root @ root.T is the inverse of X'X."""
        return np.asarray(np.linalg.inv(np.linalg.qr(self.design, mode="r")), dtype=np.float64)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.design) - len(self.estimates)

    @property
    def sse(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def sigma(self) -> float:
        return math.sqrt(self.sse / self.degrees_of_freedom)

    @property
    def std_errors(self) -> Floats:
        return np.asarray(self.sigma * np.linalg.norm(self.root, axis=1))

    @property
    def t_values(self) -> Floats:
        return np.asarray(self.estimates / np.maximum(self.std_errors, 1e-100))  # a perfect fit has no error

    @property
    def p_values(self) -> Floats:
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.degrees_of_freedom, -np.abs(self.t_values)), dtype=np.float64)


class LjungBox(NamedTuple):
    autocorrelations: Floats  # [lag], from lag 1
    statistic: float
    p_value: float


def ljung_box(scores: Floats, degrees: int, fitted_lags: int = 0) -> LjungBox:
    """Tests standardised values at `degrees` lags beyond those of the model. NaN if there are too few values."""
    from scipy.special import chdtrc

    count, centred = len(scores), scores - scores.mean()
    lags = np.arange(1, degrees + fitted_lags + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / max(centred @ centred, 1e-12)
    if len(lags) >= count:
        return LjungBox(correlations, math.nan, math.nan)
    statistic = float(count * (count + 2) * (correlations**2 / (count - lags)).sum())
    return LjungBox(correlations, statistic, float(chdtrc(degrees, statistic)))
