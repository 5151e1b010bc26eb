"""The projector's tanh, against NumPy's."""

import jax
import numpy as np

from shockspec.runtime.models.rnn.activation import tanh

VALUES = np.r_[np.linspace(-25, 25, 100_001), 0, 1e-300, 1e300, -1e300, np.inf, -np.inf, np.nan]


def test_tanh_is_numpys_to_rounding():
    np.testing.assert_allclose(tanh(VALUES), np.tanh(VALUES), rtol=0, atol=1e-15)


def test_its_slope_is_that_of_tanh():
    slopes = jax.jit(jax.vmap(jax.grad(tanh)))(VALUES)
    np.testing.assert_allclose(slopes, 1 - np.tanh(VALUES) ** 2, rtol=0, atol=2e-15)
