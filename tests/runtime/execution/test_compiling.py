import jax
import numpy as np

from shockspec.runtime.execution import compiling


def test_a_kernel_runs_where_xla_lacks_an_option(monkeypatch):
    monkeypatch.setattr(compiling, "_QUICK", {"xla_cpu_option_that_was_dropped": False})
    assert compiling.Kernel(lambda x: 3 * x + 1)(np.float32(2)) == 7


def test_a_barrier_keeps_two_loops_apart():
    def loops(between):
        kernel = compiling.Kernel(lambda x: between(3 * x + 1)[:, None] * x)
        return kernel.jitted.lower(np.ones(512, np.float32)).compile().as_text().count(" fusion(")

    assert (loops(lambda x: x), loops(jax.lax.optimization_barrier)) == (1, 2)
