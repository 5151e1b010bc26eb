"""Information criteria for each lag order, on one common sample."""

import numpy as np

from ...arrays import Floats
from ..interface import Sample
from .design import Layout

CRITERIA = ("aic", "bic")
_ROUNDING = 1e-20  # of a target's variance; keeps the criteria of an exact fit finite


def information_criteria(longest: Layout, sample: Sample) -> Floats:
    """[lags from 0, criterion], per row as in Lütkepohl. NaN where the rows are too few to judge an order."""
    targets = sample.targets[longest.memory :]
    rows, count = targets.shape
    # Orders are nested in the columns, so one triangle holds the residuals of them all.
    columns: Floats = np.column_stack([np.ones(rows), longest.regressors(sample), targets])
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    floor = _ROUNDING * np.diag(sample.targets.var(axis=0))
    criteria = np.full((longest.lags + 1, len(CRITERIA)), np.nan)
    for lags in range(longest.lags + 1):
        regressors = 1 + longest.driver_terms + lags * count
        if rows - regressors >= count:
            left = triangle[regressors:, -count:]
            misfit = np.linalg.slogdet(left.T @ left / rows + floor).logabsdet
            criteria[lags] = misfit + np.array([2, np.log(rows)]) * regressors * count / rows
    return criteria
