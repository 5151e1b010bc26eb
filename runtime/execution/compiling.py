"""Compiles kernels with the options that suit ours, most of which take longer to compile than to run."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any, Generic, TypeVar

import jax

from ..numerics.environment import cores

T = TypeVar("T")

# The first pass drops `optimization_barrier`s before they can keep loops apart. The second spreads a loop over the
# cores, which our own threads have taken already.
_SKIPPED = "cse_barrier_expander,cpu-parallel-task-assigner"
# The older emitters compile in half the time.
_QUICK: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False, "xla_disable_hlo_passes": _SKIPPED}
_WIDE = {"xla_cpu_prefer_vector_width": 512}  # bits, where the processor has them
_LEVEL = "xla_backend_optimization_level"  # loops are vectorised from 1
_PIECES = "xla_cpu_parallel_codegen_split_count"  # each has a cost, so more than there are cores is waste
_FIRST_USE = threading.Lock()  # or two threads would each make, and compile, a kernel of their own


class Kernel(Generic[T]):
    """`jax.jit` with those options. JAX allows them only on a function that no other kernel calls.

    A `brief` one, which is run on a handful of paths, is not optimised at all.
    A `sensitive` one magnifies the last bit, and so is spared the options that can reorder a sum.
    """

    def __init__(
        self,
        function: Callable[..., T],
        static: tuple[str, ...] = (),
        brief: bool = False,
        sensitive: bool = False,
    ) -> None:
        self._function, self._static = function, static
        self._options = _QUICK if sensitive else _QUICK | _WIDE | {_LEVEL: 0 if brief else 1}
        self._jitted: Any = None

    def __call__(self, *arguments: object) -> T:
        result: T = self.jitted(*arguments)
        return result

    @property
    def jitted(self) -> Any:
        """Made on first use, since asking XLA which options it has would start JAX's backend on import."""
        with _FIRST_USE:
            if self._jitted is None:
                wanted = self._options | {_PIECES: cores()}
                options = wanted if _known(*wanted.items()) else {}
                self._jitted = jax.jit(self._function, static_argnames=self._static, compiler_options=options)
        return self._jitted


@cache
def _known(*options: tuple[str, Any]) -> bool:
    try:
        jax.jit(jax.lax.optimization_barrier, compiler_options=dict(options))(0)
    except jax.errors.JaxRuntimeError:  # this version of XLA lacks one
        return False
    return True
