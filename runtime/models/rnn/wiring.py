"""Which series each target's networks read, and the order in which targets are worked out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....compiler.ir.rnn import Rnn
from ...numerics.arrays import Floats
from ..interface import Sample
from .network import Shape


class Input(NamedTuple):
    variable: int  # counted over targets, then drivers
    lag: int


@dataclass(frozen=True)
class Wiring:
    inputs: tuple[tuple[Input, ...], ...]  # for each target: the drivers, the other feeds, its own lags
    shapes: tuple[Shape, ...]
    order: tuple[int, ...]  # of the targets within a period

    @classmethod
    def of(cls, spec: Rnn) -> "Wiring":
        """Feeds come first, as listed. One that is not yet known is read from the period before."""
        targets = range(len(spec.targets))
        feeds = [spec.targets.index(name) for name in spec.feeds]
        order = (*feeds, *(target for target in targets if target not in feeds))
        drivers = [Input(variable, 0) for variable in range(len(targets), len(spec.variables))]

        def inputs_of(target: int) -> tuple[Input, ...]:
            fed = [
                Input(feed, int(order.index(feed) > order.index(target))) for feed in feeds if feed != target
            ]
            return (*drivers, *fed, *(Input(target, lag + 1) for lag in range(spec.lags)))

        inputs = tuple(map(inputs_of, targets))
        return cls(inputs, tuple(Shape.of(len(own), spec.hidden) for own in inputs), order)

    @property
    def initial_rows(self) -> int:
        """The rows at the start of a sample that serve only as lags."""
        return max((lag for own in self.inputs for _, lag in own), default=0)

    @property
    def widest(self) -> Shape:
        return max(self.shapes, key=lambda shape: shape.inputs)

    def read(self, target: int, values: Floats) -> Floats:
        """A target's inputs [period, input] from values [period, variable], after the initial rows."""
        first, end = self.initial_rows, len(values)
        return np.column_stack(
            [values[first - lag : end - lag, column] for column, lag in self.inputs[target]]
        )


@dataclass(frozen=True)
class Scaler:
    """Standardises with the constants of the training sample."""

    mean: Floats  # [variable]
    deviation: Floats

    @classmethod
    def fit(cls, sample: Sample) -> "Scaler":
        values = side_by_side(sample)
        return cls(values.mean(axis=0), values.std(axis=0, ddof=1))

    def standardise(self, sample: Sample) -> Floats:
        return (side_by_side(sample) - self.mean) / self.deviation


def side_by_side(sample: Sample) -> Floats:
    """Values [period, variable] of the targets, then the drivers."""
    return np.hstack([sample.targets, sample.drivers])
