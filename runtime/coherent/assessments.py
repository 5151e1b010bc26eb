"""Probability assessments: a network's statements as linear constraints on a distribution."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

from .factors import CERTAIN, Outcomes, Scope, Term, scope_of

Bounds: TypeAlias = tuple[float, float]

# Statements that agree to this many parts of themselves differ only by rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Ratio:
    """P(top) / P(bottom). For a conditional probability, `top` includes the condition."""

    top: Outcomes
    bottom: Outcomes = CERTAIN

    @cached_property
    def scope(self) -> Scope:
        return scope_of(self.top, self.bottom)

    @property
    def is_probability(self) -> bool:
        return self.bottom <= self.top

    def above(self, value: float) -> tuple[Term, ...]:
        """Terms whose expectation is P(top) - value × P(bottom), which has the sign of the ratio's excess."""
        return (1.0, self.top), (-value, self.bottom)

    def below(self, value: float) -> tuple[Term, ...]:
        return (-1.0, self.top), (value, self.bottom)


@dataclass(frozen=True)
class Constraint:
    """A linear constraint: the terms' expectation is at most zero, or exactly zero."""

    key: tuple[int, str]  # the assessment's number and its side
    scope: Scope
    terms: tuple[Term, ...]
    exact: bool


@dataclass(frozen=True, eq=False)
class Assessment:
    """A statement that a ratio lies in `low..high`. Every statement but `independent` has this form."""

    number: int  # the statement's place in the network
    ratio: Ratio
    low: float
    high: float
    movable: bool = False  # only stated probabilities give way, to `tolerance` or in a suggested repair

    @property
    def is_point(self) -> bool:
        return self.low == self.high

    def between(self, low: float, high: float) -> "Assessment":
        return replace(self, low=low, high=high)

    def widened(self, tolerance: float) -> "Assessment":
        """The study's band around a stated value. A range is its own band."""
        if not (self.movable and self.is_point):
            return self
        return self.between(self.low * (1 - tolerance), self.high + tolerance * (1 - self.high))

    def admitting(self, value: float) -> "Assessment":
        """The assessment moved, or its range stretched, just enough to hold at `value`."""
        if self.is_point:
            return self.between(value, value)
        return self.between(min(self.low, value), max(self.high, value))

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def room(self, value: float) -> float:
        """The scale on which a change in `value` is judged: a near certainty by its complement."""
        return min(value, 1 - value) if self.ratio.is_probability else value

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        ratio, found = self.ratio, []
        if self.is_point:
            return (Constraint((self.number, "point"), ratio.scope, ratio.above(self.low), exact=True),)
        if self.low > 0:
            found.append(Constraint((self.number, "low"), ratio.scope, ratio.below(self.low), exact=False))
        if self.high < (1 if ratio.is_probability else math.inf):
            found.append(Constraint((self.number, "high"), ratio.scope, ratio.above(self.high), exact=False))
        return tuple(found)


@dataclass(frozen=True)
class Independence:
    number: int
    scope: Scope  # two events


def stated_bands(assessments: Iterable[Assessment]) -> dict[Ratio, Bounds]:
    """What the assessments say outright about each probability. One about `not B` speaks of `B` too."""
    bands: dict[Ratio, Bounds] = {}
    for assessment in assessments:
        ratio = assessment.ratio
        said = [(ratio, assessment.low, assessment.high)] if ratio.is_probability else []
        if said and len(ratio.top - ratio.bottom) == 1:
            ((event, bit),) = ratio.top - ratio.bottom
            opposite = Ratio(ratio.bottom | {(event, 1 - bit)}, ratio.bottom)
            said.append((opposite, 1 - assessment.high, 1 - assessment.low))
        for about, low, high in said:
            floor, ceiling = bands.get(about, (0.0, 1.0))
            bands[about] = max(low, floor), min(high, ceiling)
    return bands
