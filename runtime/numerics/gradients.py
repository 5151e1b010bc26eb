"""Keeps what is undefined in the branch that an `if` does not take out of the gradient."""

from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np


def shielded(value: Any, xp: ModuleType) -> Any:
    """`value`, through which no NaN flows back. An unused branch sends back 0 × its slope, which may be NaN."""
    return value if xp is np else _shield()(value)


@cache
def _shield() -> Callable[[Any], Any]:
    import jax  # not before it is needed, since runs on market history do without it

    shield = jax.custom_vjp(lambda value: value)
    shield.defvjp(lambda value: (value, None), lambda _, slope: (jax.numpy.where(slope == slope, slope, 0),))
    return shield
