import numpy as np
import pytest

from shockspec.runtime.numerics.quantiles import quantiles

PROBABILITIES = np.array([0, 1e-4, 0.05, 0.5, 0.5001, 0.95, 1])


@pytest.mark.parametrize("count", [1, 2, 100, 20_001])
def test_quantiles_are_numpys_whatever_the_distribution(count):
    normals = np.random.default_rng(0).normal(size=count)
    rows = np.array(
        [
            normals,
            np.sort(normals),
            np.exp(20 * normals),
            normals.round(),
            np.maximum(normals, 0),
            np.full(count, 3.0),
            1 + 1e-15 * normals,
            1e-320 * normals,
            1e307 * normals,
        ]
    )
    expected = np.quantile(rows, PROBABILITIES, axis=1).T
    np.testing.assert_allclose(quantiles(rows, PROBABILITIES), expected, rtol=1e-12, atol=1e-322)


@pytest.mark.parametrize("place", [0, 9_000])
def test_an_infinity_has_a_rank_and_a_nan_has_none(place):
    rows = np.tile(np.random.default_rng(1).normal(size=10_000), (3, 1))
    rows[:, place] = np.inf, -np.inf, np.nan
    np.testing.assert_allclose(quantiles(rows, np.array([0.5]))[:, 0], np.median(rows, axis=1))


def test_no_values_have_no_quantiles():
    assert np.isnan(quantiles(np.zeros(0), PROBABILITIES)).all()
