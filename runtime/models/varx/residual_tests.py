"""Tests of whether residuals are the independent normal noise that projections assume."""

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.regression import LeastSquares, ljung_box

TESTS = ("ljung_box", "jarque_bera", "arch")
FIGURES = ("statistic", "degrees", "p_value")
_FEWEST_ROWS = 10


def residual_tests(errors: Floats, lags: int, per_year: int) -> Floats:
    """[target, test, figure] for `errors` [row, target]. NaN where a test cannot be made."""
    from scipy.special import chdtrc

    results = np.full((errors.shape[1], len(TESTS), len(FIGURES)), np.nan)
    reach = min(int(np.clip(per_year, 4, 12)), len(errors) // 5)
    for target, column in enumerate(errors.T):
        if len(column) >= _FEWEST_ROWS and column.std() > 0:
            scores = (column - column.mean()) / column.std()
            results[target, :, :2] = (
                (ljung_box(scores, reach, lags).statistic, reach),
                (_jarque_bera(scores), 2),
                (_arch(scores, reach), reach),
            )
    results[..., 2] = chdtrc(results[..., 1], results[..., 0])
    return results


def _jarque_bera(scores: Floats) -> float:
    return float(len(scores) / 6 * (np.mean(scores**3) ** 2 + (np.mean(scores**4) - 3) ** 2 / 4))


def _arch(scores: Floats, reach: int) -> float:
    """Engle's test: rows times the R² of the squares on their own lags."""
    windows = np.lib.stride_tricks.sliding_window_view(scores**2, reach + 1)
    centred = windows - windows.mean(axis=0)
    earlier, latest = centred[:, :-1], centred[:, -1]
    explained = latest - LeastSquares(earlier, latest).residuals
    return float(len(latest) * (explained @ explained) / (latest @ latest)) if latest.any() else np.nan
