import jax
import numpy as np
import pytest
from scipy import stats

from shockspec.runtime.models.residuals import Residuals, covariance_root

COVARIANCE = np.array([[4.0, -1.2], [-1.2, 1.0]])
ERRORS = stats.multivariate_t(shape=COVARIANCE * 4 / 6, df=6, seed=0).rvs(4000)


def drawn(kind):
    """[target, draw]"""
    residuals = Residuals.of(kind, ERRORS, COVARIANCE)
    normals = np.random.default_rng(0).normal(size=(2, 2, 100_000))
    with jax.enable_x64(True):
        return residuals, np.hstack(
            np.asarray(jax.jit(Residuals.draw)(residuals, normals, jax.random.key(0)))
        )


@pytest.mark.parametrize("kind", ["normal", "student", "bootstrap"])
def test_noise_has_mean_zero_and_the_models_covariance(kind):
    _, noise = drawn(kind)
    np.testing.assert_allclose(noise.mean(axis=1), 0, atol=0.02)
    np.testing.assert_allclose(np.cov(noise), COVARIANCE, rtol=0.04)


def test_student_noise_is_a_t_with_the_errors_degrees_of_freedom():
    residuals, noise = drawn("student")
    degrees = residuals.degrees
    assert degrees == pytest.approx(6, abs=1)
    assert stats.kstest(noise[1], stats.t(degrees, scale=np.sqrt(1 - 2 / degrees)).cdf).pvalue > 0.01


def test_a_singular_covariance_has_a_root():
    loadings = np.array([[1.0, 0], [2, 0], [0, 0], [1, 3]])
    root = covariance_root(loadings @ loadings.T)
    np.testing.assert_allclose(root @ root.T, loadings @ loadings.T, atol=1e-12)
