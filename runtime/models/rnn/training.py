"""Runs a trainer on a group of networks, as one task of `Work.map`."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from ...execution.precision import double_precision
from ...numerics.arrays import Floats
from .objective import Objective, Settings, Trained

_MODULES = {"levenberg_marquardt": ".marquardt", "adam": ".adam"}
# XLA's older code generator compiles a trainer in half the time, and the result runs as fast.
_QUICK_COMPILE = {"xla_cpu_use_fusion_emitters": False}
_FIRST_USE = threading.Lock()  # or two threads would each make, and compile, a trainer of their own


@dataclass(frozen=True)
class Job:
    trainer: str
    settings: Settings
    objective: Objective
    starts: Floats  # [network, weight]
    decays: Floats  # [network, stage]; each stage goes on from the weights that the last one reached


class Outcome(NamedTuple):
    """One row for each network and stage of a job."""

    weights: Floats  # [row, weight]
    errors: Floats  # [row, period]
    sse: Floats
    iterations: NDArray[np.int64]
    stop: NDArray[np.int64]


@double_precision
def run_job(job: Job) -> Outcome:
    rows = []
    with _FIRST_USE:
        train = _compiled(job.trainer)
    with _LAPACK.on_one_thread():
        for weights, decays in zip(job.starts, job.decays, strict=True):
            for decay in decays:
                point, iterations, stop = train(replace(job.objective, decay=decay), weights, job.settings)
                weights = np.asarray(point.weights)
                rows.append((weights, point.errors, point.sse, iterations, stop))
    return Outcome(*map(np.array, zip(*rows, strict=True)))


@cache
def _compiled(trainer: str) -> Callable[[Objective, Floats, Settings], Trained]:
    """Networks are trained one by one: in a batch, each would wait for the slowest at every retry."""
    return jax.jit(import_module(_MODULES[trainer], __package__).train, compiler_options=_compiler_options())


def _compiler_options() -> dict[str, bool]:
    try:
        jax.jit(lambda: None, compiler_options=_QUICK_COMPILE)()
    except jax.errors.JaxRuntimeError:  # this version of XLA does not have the option
        return {}
    return _QUICK_COMPILE


class _Lapack:
    """The library behind JAX's Cholesky factorisation.

    It gains nothing from threads on systems this small, and its idle threads spin on the cores that other
    jobs need. Its thread count belongs to the process, so the last job to finish puts it back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs = 0
        self._limit = ExitStack()

    @contextmanager
    def on_one_thread(self) -> Iterator[None]:
        with self._lock:
            if not self._jobs:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    self._limit.close()


@cache
def _libraries() -> ThreadpoolController:
    import_module("scipy.linalg")  # JAX calls SciPy's LAPACK, which must be loaded to be found
    return ThreadpoolController()


_LAPACK = _Lapack()
