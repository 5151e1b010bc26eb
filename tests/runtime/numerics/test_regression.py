import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import acorr_ljungbox

from shockspec.runtime.numerics.regression import LeastSquares, ljung_box

NOISE = np.random.default_rng(0).standard_normal((60, 4))
DESIGN, VALUES = np.column_stack([np.ones(60), NOISE[:, :2]]), NOISE[:, 0] + NOISE[:, 2]


@pytest.mark.parametrize("unit", [1, 1e15])
def test_least_squares_matches_statsmodels_in_any_unit(unit):
    ours, peer = LeastSquares(DESIGN * [1, unit, 1], VALUES), sm.OLS(VALUES, DESIGN).fit()
    assert ours.estimates * [1, unit, 1] == pytest.approx(peer.params)
    assert ours.std_errors * [1, unit, 1] == pytest.approx(peer.bse)
    assert ours.p_values == pytest.approx(peer.pvalues)


def test_repeated_and_empty_regressors_leave_the_residuals_of_several_columns_alone():
    padded = LeastSquares(np.column_stack([DESIGN, DESIGN[:, 1], np.zeros(60)]), NOISE[:, 2:])
    assert padded.residuals[:, 1] == pytest.approx(sm.OLS(NOISE[:, 3], DESIGN).fit().resid)


def test_ljung_box_matches_statsmodels():
    peer = acorr_ljungbox(VALUES, [8], model_df=2).iloc[0]
    assert ljung_box(VALUES, 6, 2)[1:] == pytest.approx(tuple(peer))


def test_ljung_box_has_no_result_for_as_many_lags_as_values():
    assert np.isnan(ljung_box(VALUES[:10], 2, 8).p_value)
