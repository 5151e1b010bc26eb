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
_LAST_DIGITS = 2 * math.ulp(1.0)


@dataclass(frozen=True)
class Ratio:
    """P(top) / P(bottom). For a conditional probability, `top` includes the condition."""

    top: Outcomes
    bottom: Outcomes = CERTAIN

    @classmethod
    def of(cls, event: int, given: int | None = None, occurs: bool = True) -> "Ratio":
        """P(event), or P(event | given), or P(event | not given)."""
        condition = CERTAIN if given is None else frozenset({(given, int(occurs))})
        return cls(condition | {(event, 1)}, condition)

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
    def scope(self) -> Scope:
        return self.ratio.scope

    @property
    def rules_out(self) -> bool:
        """Whether it says that something never happens, or always does."""
        return self.high == 0 or (self.ratio.is_probability and self.low == 1)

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

    def with_slack(self, share: float) -> "Assessment":
        """The assessment with each end let out by a share of its `room`, and by its last digits."""

        def slack(value: float) -> float:
            room = self.room(value)
            return share * room + _LAST_DIGITS * value if 0 < room < math.inf else 0.0

        high = self.high + slack(self.high)
        return self.between(self.low - slack(self.low), min(high, 1.0) if self.ratio.is_probability else high)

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
    scope: Scope  # two events, in order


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


def in_declared_order(assessments: Iterable[Assessment]) -> list[Assessment]:
    return sorted(assessments, key=lambda assessment: assessment.number)
