"""What a `reverse` run asks of the thing that it seeks, which is a loss or a breach."""

from typing import NamedTuple, Protocol

import jax
from numpy.typing import ArrayLike

from ..numerics.arrays import Floats, Mask
from ..results.tables import Tables
from .rows import Row


class Answer(NamedTuple):
    """A goal's part of the results."""

    ways: dict[str, ArrayLike]  # columns of the table `scenarios`, each [rank]
    tables: Tables
    facts: Row  # of the summary: what was sought
    chance: Row  # and how likely it is


class Goal(Protocol):
    """Levels are [step, variable, path]. In those from NumPy, the first path is the one with no surprise."""

    @property
    def size(self) -> float:
        """What the measure must reach."""

    @property
    def event(self) -> str:
        """Such as "`book` loses 100 m"."""

    @property
    def noun(self) -> str:
        """Such as "a loss of 100 m"."""

    @property
    def option(self) -> str:
        """`loss` or `breach`: the option that findings point at."""

    def outcome(self, levels: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The measure [path], and what it depends on [factor, path]."""

    def reached(self, levels: Floats) -> Mask:
        """[path], worked out apart from the search."""

    def shortfall(self, greatest: float) -> str:
        """A hint for when the `greatest` measure that the search met is not enough."""

    def without_shock(self, levels: Floats) -> tuple[str, str]:
        """A message and a hint for when no surprise is needed."""

    def answer(self, levels: Floats) -> Answer:
        """Also gives the goal's own findings."""
