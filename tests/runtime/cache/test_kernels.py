import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from shockspec.runtime.cache import kernels
from shockspec.runtime.cache.disk import cache_root
from shockspec.runtime.cache.kernels import keeping_kernels


def compile_afresh():
    """A new function each time, so that JAX's memory of it does not answer before the disk."""
    assert jax.jit(lambda x: x * 3 + 1)(np.float32(2)).item() == 7


def entries():
    """A file that is written again gets another number."""
    return {path.name: path.stat().st_ino for path in (cache_root() / "kernels").iterdir()}


@pytest.mark.filterwarnings("error")
def test_a_kernel_is_kept_and_used_and_a_torn_one_is_mended():
    with keeping_kernels():
        compile_afresh()
        first = entries()
        compile_afresh()
        assert entries() == first
        (path,) = (cache_root() / "kernels").iterdir()
        size = path.stat().st_size
        os.truncate(path, size // 2)
        compile_afresh()
        assert path.stat().st_size > size * 0.9


def test_another_processor_gets_its_own_kernels(monkeypatch):
    for cpu in ("one", "other"):
        monkeypatch.setattr(kernels, "machine", {"cpu": cpu}.copy)
        with keeping_kernels():
            compile_afresh()
    assert len(entries()) == 2


def test_settings_are_put_back():
    before = dict(jax.config.values)
    with keeping_kernels():
        pass
    compile_afresh()
    assert (dict(jax.config.values), entries()) == (before, {})


def test_jax_is_set_up_when_it_is_imported_and_no_sooner():
    script = """
import sys
from shockspec.runtime.cache.kernels import keeping_kernels
with keeping_kernels():
    assert "jax" not in sys.modules
    import jax
    jax.jit(lambda x: x + 1)(1)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert len(entries()) == 1
