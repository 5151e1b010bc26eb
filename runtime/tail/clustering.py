"""What the sample's shocks add up to over a horizon, in the order in which they came."""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats
from .process import TEST_LEVEL

_TAIL_SHARE = 0.05
_LEAST_IN_TAIL = 4
_LEAST_WINDOWS = 10
_SHUFFLES = 399
_MATERIAL_RATIO = 1.1  # in thousands of daily rows, far smaller ones are significant


def tail_count(count: int) -> int:
    """How many of `count` losses make up the tail."""
    return max(math.ceil(_TAIL_SHARE * count), _LEAST_IN_TAIL)


@dataclass(frozen=True)
class Windows:
    """The loss over each stretch of the sample that is as long as the horizon. The stretches overlap."""

    ranked: Floats  # from best to worst
    ratio: float  # of the tail's mean to what it is when the periods are shuffled
    p_value: float  # of that permutation test

    @classmethod
    def of(cls, losses: Floats, weights: Floats) -> "Windows | None":
        """`losses` are in time order. None for a single period, or a horizon nearly as long as the sample."""
        if len(weights) == 1 or len(losses) - len(weights) + 1 < _LEAST_WINDOWS:
            return None
        generator = np.random.default_rng(0)
        actual = np.sort(np.correlate(losses, weights))
        shuffled = np.array(
            [_tail_mean(np.correlate(generator.permutation(losses), weights)) for _ in range(_SHUFFLES)]
        )
        worst = _tail_mean(actual)
        p_value = (1 + int((shuffled >= worst).sum())) / (1 + _SHUFFLES)
        return cls(actual, worst / max(float(shuffled.mean()), 1e-12), p_value)

    @property
    def clustered(self) -> bool:
        """Whether bad periods follow one another more than chance explains."""
        return self.p_value <= TEST_LEVEL and self.ratio >= _MATERIAL_RATIO


def _tail_mean(losses: Floats) -> float:
    count = tail_count(len(losses))
    return float(np.partition(losses, -count)[-count:].mean())
