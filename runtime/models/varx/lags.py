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
