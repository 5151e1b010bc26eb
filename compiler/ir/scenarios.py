"""Scenarios, with `extends` already applied and one entry for each variable."""

from typing import Literal, TypeAlias

from .base import CurveName, DataName, Declaration, ModelName, Node, Value, VariableName, option
from .expressions import TermColumn


class Amount(Value):
    """A fraction of the level if `relative`, otherwise in the variable's own unit (200bp is 2.0)."""

    value: float
    relative: bool = False


class TailSize(Node):
    """`quantile(model, odds)` or `buffered(model, odds)`."""

    function: Literal["quantile", "buffered"]
    model: ModelName
    odds: float

    def __str__(self) -> str:
        return f"{self.function}({self.model}, {self.odds:g})"


class Shock(Node):
    """Moves the median level in steps `start` to `start + over - 1`, and holds it there."""

    move: Literal["shock"] = "shock"
    variable: VariableName
    mode: Literal["by", "to"]
    size: Amount | TailSize
    over: int = 1
    start: int = 1


class Path(Node):
    move: Literal["path"] = "path"
    variable: VariableName
    levels: tuple[float, ...]


class Follow(Node):
    """Pins a variable to its own expression, read from the table `data`."""

    move: Literal["follow"] = "follow"
    variable: VariableName
    data: DataName


Move: TypeAlias = Shock | Path | Follow


class FollowCurve(Node):
    """Pins a whole curve to a column of rates, or to its own column as read from another table."""

    curve: CurveName
    data: DataName
    column: TermColumn | None = None


class Volatility(Node):
    variable: VariableName
    scale: float  # multiplies the standard deviation


class Scenario(Declaration):
    """What happens to some variables after the origin."""

    moves: tuple[Move, ...] = ()
    volatilities: tuple[Volatility, ...] = ()
    curves: tuple[FollowCurve, ...] = ()
    propagate: bool = option(
        False, "Lets the other drivers move along with the shocked ones, as they have in history."
    )

    @property
    def is_shocked(self) -> bool:
        """Whether it moves a variable or a curve, or changes a volatility."""
        return bool(self.moves or self.volatilities or self.curves)
