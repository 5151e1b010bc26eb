import numpy as np

from shockspec.runtime.execution import compiling


def test_a_kernel_runs_where_xla_lacks_an_option(monkeypatch):
    monkeypatch.setattr(compiling, "_QUICK", {"xla_cpu_option_that_was_dropped": False})
    assert compiling.Kernel(lambda x: 3 * x + 1)(np.float32(2)) == 7
