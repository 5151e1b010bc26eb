"""Turns a spec and a sample into training jobs.

Every network of a model is padded to one shape, and samples to a few lengths, so that a model compiles one
trainer, which its folds and most of its rolling origins share. Padding has no effect on the result.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....compiler.ir.rnn import Rnn
from ...numerics.arrays import Floats
from .network import Shape
from .objective import Objective, Settings
from .training import Job
from .wiring import Wiring

_SHORTEST = 128
_TOLERANCE = 3e-4


def padded_length(rows: int) -> int:
    """The first of 128, 192, 256, 384, 512, 768, … that holds the rows."""
    length = _SHORTEST
    while length < rows:
        length = length * 4 // 3 if length % 3 == 0 else length * 3 // 2
    return length


def centre_of(spec: Rnn) -> float:
    return 0.5 if spec.regularised else 0.0


@dataclass(frozen=True)
class Lesson:
    """What one target's networks are to learn."""

    spec: Rnn
    wiring: Wiring
    target: int
    values: Floats  # [period, variable], standardised
    lower: Floats  # [weight], before padding
    upper: Floats

    @property
    def shape(self) -> Shape:
        return self.wiring.shapes[self.target]

    @property
    def actual(self) -> Floats:
        return self.values[self.wiring.initial_rows :, self.target]

    @cached_property
    def places(self) -> np.typing.NDArray[np.intp]:
        return self.shape.places_in(self.wiring.widest)

    def job(self, members: range, decays: Floats, held_out: slice = slice(0)) -> Job:
        """Train the networks that are numbered in `members`, on all but the periods in `held_out`."""
        spec = self.spec
        tolerance = _TOLERANCE if spec.regularised else 0.0
        settings = Settings(
            spec.threshold,
            tolerance,
            spec.max_iterations,
            spec.mu,
            spec.mu_up,
            spec.mu_down,
            spec.learning_rate,
        )
        starts = np.stack([self._padded(self._first_weights(member)) for member in members])
        return Job(spec.trainer, settings, self._objective(held_out), starts, decays)

    def _objective(self, held_out: slice) -> Objective:
        rows, widest = len(self.actual), self.wiring.widest
        spare = (0, padded_length(rows) - rows)
        inputs = self.wiring.read(self.target, self.values)
        counted = np.ones(rows)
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
        )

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
