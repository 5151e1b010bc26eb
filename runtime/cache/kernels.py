"""Keeps what JAX compiles between runs. This is a setting of the whole process, so only commands make it.

JAX's own folder writes entries in place and never mends a torn one, so it is given ours instead. That takes
one private name of JAX's. Should a release drop it, kernels are compiled afresh in each run.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

from ..numerics.environment import machine, versions
from .disk import DiskCache


class _KernelCache:
    """JAX's cache interface. Machine code fits only the processor and the jaxlib that it was made for."""

    def __init__(self, disk: DiskCache) -> None:
        self._disk = disk
        self._target = f"{machine()} {versions()['jaxlib']}"

    def get(self, key: str) -> bytes | None:
        return self._disk.get(f"{self._target} {key}".encode())

    def put(self, key: str, value: bytes) -> None:
        self._disk.put(f"{self._target} {key}".encode(), value)


@contextmanager
def keeping_kernels() -> Iterator[None]:
    """Cache compiled kernels within the block, without importing JAX. Raises `UnusableCache` on entry."""
    disk = DiskCache("kernels")
    with ExitStack() as undo:

        def install() -> None:
            import jax

            setting = "jax_persistent_cache_min_compile_time_secs"
            undo.callback(jax.config.update, setting, getattr(jax.config, setting))
            jax.config.update(setting, 0)
            if module := sys.modules.get("jax._src.compilation_cache"):
                undo.callback(setattr, module, "_cache", getattr(module, "_cache", None))
                vars(module)["_cache"] = _KernelCache(disk)

        if "jax" in sys.modules:
            install()
        else:
            watcher = _AfterImport("jax", install)
            sys.meta_path.insert(0, watcher)
            undo.callback(sys.meta_path.remove, watcher)
        yield


class _AfterImport(Loader):
    """Calls a function as the last step of importing a module."""

    def __init__(self, name: str, then: Callable[[], None]) -> None:
        self._name, self._then = name, then
        self._loader: Loader | None = None
        self._asking = False

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name != self._name or self._asking:
            return None
        self._asking = True
        try:
            spec = find_spec(name)
        finally:
            self._asking = False
        if spec:
            self._loader, spec.loader = spec.loader, self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert self._loader
        assert module.__spec__
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._then()
