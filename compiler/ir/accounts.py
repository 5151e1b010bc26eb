"""Accounts: a balance sheet that is rolled forward on every path."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

from .base import Declaration, Fraction, LineName, option
from .expressions import Expression, Holding, LineRef, Operation, VariableRef, leaves_in

# What the compiler infers that a line holds. A `rate` is in percent, and a `ratio` is a fraction.
Dimension: TypeAlias = Literal["money", "ratio", "rate", "condition", "number"]


class AccountLine(Declaration):
    expression: Expression
    dimension: Dimension = "number"

    @property
    def opening(self) -> Expression:
        """What gives the line at step 0."""
        return self.expression


class Flow(AccountLine):
    """An amount in each step. It has no value at step 0."""

    kind: Literal["flow"] = "flow"


class Stock(AccountLine):
    """A level at the end of each step. A ratio is one that is shown in percent."""

    kind: Literal["stock", "ratio"]
    start: Expression | None = option(None, "The level at step 0; by default what the line's formula gives.")

    @property
    def opening(self) -> Expression:
        return self.start or self.expression


class Breach(AccountLine):
    """Whether a condition has held at any step so far."""

    kind: Literal["breach"] = "breach"
    limit: Fraction | None = option(
        None, "The command exits with 3 if the chance of the breach is above this.", ge=0, lt=1
    )


Entry: TypeAlias = Flow | Stock | Breach


class Accounts(Declaration):
    """Flows, stocks, ratios and breaches, in the order in which they were written."""

    lines: tuple[Entry, ...] = ()
    currency: str | None = option(None, "The currency that amounts are stated in.")
    waterfall: LineName | None = option(
        None, "The stock whose change the waterfall explains; by default the first one in the first ratio."
    )

    @property
    def breaches(self) -> tuple[Breach, ...]:
        return tuple(line for line in self.lines if isinstance(line, Breach))

    @property
    def variables(self) -> tuple[VariableRef, ...]:
        """The variables that formulas name, each once."""
        return tuple(dict.fromkeys(leaf for leaf in self._leaves() if isinstance(leaf, VariableRef)))

    @property
    def holdings(self) -> tuple[Holding, ...]:
        return tuple(dict.fromkeys(leaf for leaf in self._leaves() if isinstance(leaf, Holding)))

    def line(self, name: str) -> Entry:
        return next(line for line in self.lines if line.name == name)

    def _leaves(self) -> Iterator[Expression]:
        for line in self.lines:
            yield from (*leaves_in(line.expression), *leaves_in(line.opening))


def lines_read(expression: Expression) -> Iterator[str]:
    """The lines that a formula reads in its own step, and so not through `lag`."""
    if isinstance(expression, LineRef):
        yield expression.name
    elif isinstance(expression, Operation) and expression.function != "lag":
        for argument in expression.arguments:
            yield from lines_read(argument)
