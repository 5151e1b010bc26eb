"""Arithmetic on series, and a position's P&L formula."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

from .base import DataName, Node, VariableName


class Constant(Node):
    """A number. `5%` is 0.05; `50bp` and `0.5pp` are 0.5, since rates are in percent."""

    node: Literal["constant"] = "constant"
    value: float

    def __str__(self) -> str:
        return f"{self.value:.15g}"


class VariableRef(Node):
    node: Literal["variable"] = "variable"
    name: VariableName

    def __str__(self) -> str:
        return self.name


class Column(Node):
    """A series in a data file, by column number or by name; a name has several parts in long form."""

    node: Literal["column"] = "column"
    data: DataName
    key: int | tuple[str, ...]

    def __str__(self) -> str:
        if isinstance(self.key, int):
            return f"{self.data}[{self.key}]"
        if len(self.key) == 1 and self.key[0].isidentifier():
            return f"{self.data}.{self.key[0]}"
        return self.data + "[" + ", ".join(f'"{part}"' for part in self.key) + "]"


class PositionValue(Node):
    """`value` in a position's `pnl`."""

    node: Literal["value"] = "value"

    def __str__(self) -> str:
        return "value"


Function: TypeAlias = Literal[
    "+", "-", "*", "/", "^", "negate", "log", "exp", "min", "max", "mean", "lag", "compound", "change", "growth"
]  # fmt: skip


class Operation(Node):
    """An operator or a function.

    `min`, `max` and `mean` work across their two or more arguments, period by period. `lag` always has a
    whole, positive `Constant` as its second argument. `lag` and `compound` occur only in variables;
    `change` and `growth` only in a `pnl`, each on one `Factor`.
    """

    node: Literal["operation"] = "operation"
    function: Function
    arguments: tuple["Expression", ...]

    def __str__(self) -> str:
        if self.function == "negate":
            return f"-{_bracketed(self.arguments[0])}"
        if self.function.isalpha():
            return f"{self.function}({', '.join(map(str, self.arguments))})"
        return f" {self.function} ".join(map(_bracketed, self.arguments))


Factor: TypeAlias = VariableRef | Column  # hashable, and equal wherever it was written
Expression: TypeAlias = Constant | VariableRef | Column | PositionValue | Operation


def _bracketed(expression: Expression) -> str:
    is_infix = isinstance(expression, Operation) and not expression.function.isalpha()
    return f"({expression})" if is_infix else str(expression)


def factors_in(expression: Expression) -> Iterator[Factor]:
    """The variables and columns that an expression reads, left to right."""
    if isinstance(expression, VariableRef | Column):
        yield expression
    elif isinstance(expression, Operation):
        for argument in expression.arguments:
            yield from factors_in(argument)
