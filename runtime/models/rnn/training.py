"""Training jobs: each trains a group of networks, as one task of `Work.map`.

Every network of a model is padded to one shape, and samples to a few lengths, so that a model compiles one
trainer, which its folds and most of its rolling origins share. Padding affects only the rounding.

Without a bypass, training takes dozens of iterations, and they can blow a change in the last bit up into another
network. To keep released figures, leave that arithmetic exactly as it is: its order, lengths and compiler options.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import import_module
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from ....compiler.ir.rnn import Rnn
from ...execution.compiling import Kernel
from ...execution.precision import double_precision
from ...numerics.arrays import Floats
from .bypass import LinearModel
from .network import Shape
from .optimisers import Bypass, Objective, Settings, adam, levenberg_marquardt
from .wiring import Wiring

_TRAINERS = {
    (trainer.__name__, bypass): Kernel(trainer, sensitive=not bypass)
    for trainer in (levenberg_marquardt, adam)
    for bypass in (False, True)
}
_SHORTEST = 128
_TOLERANCE = 3e-4
_BYPASS_TOLERANCE = 2e-3  # from the linear model, the first few iterations gain nearly all that there is


@dataclass(frozen=True)
class Job:
    trainer: str
    settings: Settings
    objective: Objective
    starts: Floats  # [network, weight]
    decays: Floats  # [network, stage]; each stage goes on from the weights that the last one reached


class Members(NamedTuple):
    """One row for each network and stage of a job."""

    weights: Floats  # [row, weight]
    errors: Floats  # [row, period]
    sse: Floats
    iterations: NDArray[np.int64]
    stop: NDArray[np.int64]

    @classmethod
    def joined(cls, parts: Sequence["Members"]) -> "Members":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def padded_length(rows: int, bypass: bool = False) -> int:
    """The first of 128, 192, 256, 384, 512, 768, … that holds the rows.

    With a bypass, training skips the padding, so the lengths start at 512.
    """
    length = 4 * _SHORTEST if bypass else _SHORTEST
    while length < rows:
        length = length * 4 // 3 if length % 3 == 0 else length * 3 // 2
    return length


def centre_of(spec: Rnn) -> float:
    return 0.5 if spec.regularised else 0.0


@dataclass(frozen=True)
class TrainingSet:
    """One target's training data, and the bounds on its networks' weights."""

    spec: Rnn
    wiring: Wiring
    target: int
    values: Floats  # [period, variable], standardised
    lower: Floats  # [weight], before padding
    upper: Floats
    linear: LinearModel | None = None  # behind the bypass

    @property
    def shape(self) -> Shape:
        return self.wiring.shapes[self.target]

    @property
    def actual(self) -> Floats:
        return self.values[self.wiring.initial_rows :, self.target]

    @property
    def row_weights(self) -> Floats:
        return self.linear.row_weights if self.linear else np.ones(len(self.actual))

    @cached_property
    def places(self) -> np.typing.NDArray[np.intp]:
        return self.shape.places_in(self.wiring.widest)

    def job(self, members: range, decays: Floats, held_out: slice = slice(0)) -> Job:
        """Train the networks that are numbered in `members`, on all but the periods in `held_out`."""
        spec = self.spec
        tolerance = (_BYPASS_TOLERANCE if spec.bypass else _TOLERANCE) if spec.regularised else 0.0
        settings = Settings(
            spec.threshold,
            tolerance,
            spec.max_iterations,
            spec.mu,
            spec.mu_up,
            spec.mu_down,
            spec.learning_rate,
        )
        starts = np.stack([self._first_weights(member) for member in members])
        if self.linear:
            layers, linear = self.shape.layers(starts), self.shape.layers(self.linear_member(held_out)[0])
            layers.bypass[...], layers.constant[...] = linear.bypass, linear.constant
        starts = np.stack([self._padded(weights) for weights in starts])
        return Job(spec.trainer, settings, self._objective(held_out), starts, decays)

    def linear_member(self, held_out: slice = slice(0)) -> tuple[Floats, Floats]:
        """The weights of the best network whose hidden units are silent, and its errors [period]."""
        assert self.linear
        weights = np.zeros(self.shape.weights)
        layers, lower, upper = map(self.shape.layers, (weights, self.lower, self.upper))
        layers.bypass[...], layers.constant[...] = self.linear.solve(lower.bypass, upper.bypass, held_out)
        return weights, self.linear.terms @ layers.bypass + layers.constant - self.actual

    def drift(self, errors: Floats, held_out: slice = slice(0)) -> Floats:
        """The mean of each network's training errors [network, period], which a bypass takes off its constant.

        Every period counts in full here: where crashes are the outliers, they are part of the drift.
        """
        if not self.linear:
            return np.zeros(len(errors))
        return np.asarray(np.delete(errors[:, : len(self.actual)], held_out, axis=1).mean(axis=1))

    def _objective(self, held_out: slice) -> Objective:
        rows, widest = len(self.actual), self.wiring.widest
        spare = (0, padded_length(rows, self.spec.bypass) - rows)
        inputs = self.wiring.read(self.wiring.inputs[self.target], self.values)
        counted = self.row_weights.copy()
        counted[held_out] = 0
        return Objective(
            widest,
            np.pad(inputs, (spare, (0, widest.inputs - self.shape.inputs))),
            np.pad(self.actual, spare),
            np.pad(counted, spare),
            centre_of(self.spec),
            0.0,
            self._padded(self.lower),
            self._padded(self.upper),
            self._bypass(spare),
            rows if self.linear else None,
        )

    def _bypass(self, spare: tuple[int, int]) -> Bypass | None:
        if not (linear := self.linear):
            return None
        idle = (0, self.wiring.widest.terms - self.shape.terms)
        terms = np.pad(linear.terms, (spare, idle))
        return Bypass(terms, np.pad(linear.penalties, idle), np.pad(linear.prior.means[:, 0], idle))

    def _first_weights(self, member: int) -> Floats:
        """Uniform on ±0.5, reflected into their bounds, and the same for any size of ensemble."""
        draws = np.random.default_rng([self.spec.seed, self.target, member])
        weights = draws.uniform(-0.5, 0.5, self.shape.weights)
        signed = np.where(self.lower >= 0, abs(weights), np.where(self.upper <= 0, -abs(weights), weights))
        if np.isfinite(self.lower).any():
            # With one sign throughout, weights of the usual size would add up and saturate every unit.
            self.shape.layers(signed).recurrent[...] *= 4 / max(4, self.shape.hidden)
        return np.clip(signed, self.lower, self.upper)

    def _padded(self, weights: Floats) -> Floats:
        padded = np.zeros(self.wiring.widest.weights)
        padded[self.places] = weights
        return padded


@double_precision
def run_job(job: Job) -> Members:
    """Networks are trained one by one: in a batch, each would wait for the slowest at every retry."""
    rows, train = [], _TRAINERS[job.trainer, bool(job.objective.bypass)]
    with _LAPACK.on_one_thread():
        for weights, decays in zip(job.starts, job.decays, strict=True):
            for decay in decays:
                point, iterations, stop = train(replace(job.objective, decay=decay), weights, job.settings)
                weights = np.asarray(point.weights)
                rows.append((weights, point.errors, point.sse, iterations, stop))
    return Members(*map(np.array, zip(*rows, strict=True)))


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
