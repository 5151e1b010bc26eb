"""Which series each target's networks read, and the order in which targets are worked out."""

from dataclasses import dataclass, replace
from functools import cached_property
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
    terms: tuple[tuple[Input, ...], ...]  # of each target's bypass: its inputs, then further lags
    shapes: tuple[Shape, ...]
    order: tuple[int, ...]  # of the targets within a period
    lags: int

    @classmethod
    def of(cls, spec: Rnn, sample: Sample) -> "Wiring":
        """Feeds come first, as listed. One that is not yet known is read from the period before."""
        targets, lags = range(len(spec.targets)), sample.year_of_lags if spec.lags == "auto" else spec.lags
        # A bypass carries the further lags, and the hidden layer, which has its own memory, stays small.
        own_lags = min(lags, 1) if spec.bypass else lags
        feeds = [spec.targets.index(name) for name in spec.feeds]
        order = (*feeds, *(target for target in targets if target not in feeds))
        drivers = [Input(variable, 0) for variable in range(len(targets), len(spec.variables))]

        def inputs_of(target: int) -> tuple[Input, ...]:
            fed = [
                Input(feed, int(order.index(feed) > order.index(target))) for feed in feeds if feed != target
            ]
            return (*drivers, *fed, *(Input(target, lag + 1) for lag in range(own_lags)))

        def terms_of(target: int) -> tuple[Input, ...]:
            read = targets if spec.reads_all_targets(spec.targets[target]) else (target, *feeds)
            variables = (*(driver.variable for driver in drivers), *read)
            lagged = (Input(variable, lag + 1) for lag in range(lags) for variable in variables)
            return tuple(dict.fromkeys((*inputs_of(target), *lagged))) if spec.bypass else ()

        inputs, terms = tuple(map(inputs_of, targets)), tuple(map(terms_of, targets))
        shapes = tuple(Shape.of(len(inputs[target]), spec.hidden, len(terms[target])) for target in targets)
        return cls(inputs, terms, shapes, order, lags)

    @cached_property
    def initial_rows(self) -> int:
        """The rows at the start of a sample that serve only as lags."""
        return max((lag for own in self.inputs + self.terms for _, lag in own), default=0)

    @cached_property
    def widest(self) -> Shape:
        widest = max(self.shapes, key=lambda shape: shape.inputs)
        return replace(widest, terms=max(shape.terms for shape in self.shapes))

    def read(self, inputs: tuple[Input, ...], values: Floats) -> Floats:
        """Some inputs [period, input] from values [period, variable], after the initial rows."""
        variables, lags = np.array(inputs, dtype=np.intp).reshape(-1, 2).T
        return np.ascontiguousarray(
            values[np.arange(self.initial_rows, len(values))[:, None] - lags, variables]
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
