"""The hidden units' tanh, which is half of a projection's work when it is left to XLA."""

import math

import jax
import jax.numpy as jnp

_SATURATED = 20.0  # from here, tanh rounds to 1
# Padé's approximant of order 5 is exp(x) = p(x) / p(-x). These are p's coefficients for 2 ** x.
_PADE = [size / math.log(2) ** (5 - power) for power, size in enumerate((30240, 15120, 3360, 420, 30, 1))]
_EXPONENT = 2.0**52 + 1023  # added to a whole number, it leaves the biased exponent in the lowest bits


@jax.custom_jvp
@jax.jit  # so that it is traced once for all targets
def tanh(values: jax.Array) -> jax.Array:
    """Within 1e-15 of the true value, for 64-bit floats, as (e - 1) / (e + 1) with e = exp(2 × value).

    e is a whole power of two times a ratio of short polynomials, so one division serves for both ratios.
    """
    power = jnp.clip(values, -_SATURATED, _SATURATED) * (2 / math.log(2))
    whole = jnp.round(power)
    rest = power - whole
    square = rest * rest
    even = _PADE[0] + square * (_PADE[2] + square * _PADE[4])
    odd = rest * (_PADE[1] + square * (_PADE[3] + square))
    scale = ((whole + _EXPONENT).view(jnp.int64) << 52).view(jnp.float64)
    above, below = scale * (even + odd), even - odd
    return (above - below) / (above + below)


tanh.defjvps(lambda change, result, _: change * (1 - result**2))
