"""Arithmetic on series, a position's P&L formula, and the formulas of accounts."""

from collections.abc import Callable, Iterator
from typing import Literal, TypeAlias

from .base import DataName, Node, PortfolioName, VariableName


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

    def __hash__(self) -> int:
        return hash((self.data, self.key))  # a large portfolio asks often, and pydantic's own is slow

    def __str__(self) -> str:
        if isinstance(self.key, int):
            return f"{self.data}[{self.key}]"
        if len(self.key) == 1 and self.key[0].isidentifier():
            return f"{self.data}.{self.key[0]}"
        return self.data + "[" + ", ".join(f'"{part}"' for part in self.key) + "]"


class TermColumn(Column):
    """Rates or cash flows by maturity, in a table with `by = years`. It is never a `Factor`."""


class PositionValue(Node):
    """`value` in a position's `pnl`."""

    node: Literal["value"] = "value"

    def __str__(self) -> str:
        return "value"


class LineRef(Node):
    """A line of the same accounts."""

    node: Literal["line"] = "line"
    name: str

    def __str__(self) -> str:
        return self.name


class Clock(Node):
    """In accounts, a step's length in `years`, or its number."""

    node: Literal["clock"] = "clock"
    name: Literal["years", "step"]

    def __str__(self) -> str:
        return self.name


class Holding(Node):
    """In accounts, the `value` of a portfolio or of one position, or what it has `paid` in the step."""

    node: Literal["holding"] = "holding"
    measure: Literal["value", "paid"]
    portfolio: PortfolioName
    position: str | None = None

    def __str__(self) -> str:
        name = self.position
        part = "" if name is None else f".{name}" if name.isidentifier() else f'["{name}"]'
        return f"{self.measure}({self.portfolio}{part})"


Function: TypeAlias = Literal[
    "+", "-", "*", "/", "^", "negate", "log", "exp", "sqrt", "abs", "min", "max", "mean",
    "<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "if",
    "lag", "compound", "change", "growth", "accrual",
]  # fmt: skip
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGIC = ("and", "or", "not")


class Operation(Node):
    """An operator or a function. A condition is 1 where it holds, and 0 where it does not.

    `min`, `max` and `mean` work across their two or more arguments, period by period. In a variable, `lag` has a
    whole, positive `Constant` as its second argument; in accounts it has one argument, a line or a variable.
    `compound` occurs only in variables and `accrual` only in accounts. `change` and `growth` do not occur in
    variables, and take one `Factor` or line.
    """

    node: Literal["operation"] = "operation"
    function: Function
    arguments: tuple["Expression", ...]

    def __str__(self) -> str:
        return formula_text(self)


Factor: TypeAlias = VariableRef | Column  # hashable, and equal wherever it was written
Expression: TypeAlias = (
    Constant | VariableRef | Column | PositionValue | LineRef | Clock | Holding | Operation
)


def formula_text(expression: Expression, leaf: Callable[[Expression], str] = str) -> str:
    """A formula as a spec could write it, given how to write what is not an operation."""
    if not isinstance(expression, Operation):
        return leaf(expression)
    texts = [formula_text(argument, leaf) for argument in expression.arguments]
    if not _is_operator(expression) and expression.function != "negate":
        return f"{expression.function}({', '.join(texts)})"
    texts = [
        f"({text})" if _is_operator(each) else text
        for each, text in zip(expression.arguments, texts, strict=True)
    ]
    if len(texts) == 1:
        return ("not " if expression.function == "not" else "-") + texts[0]
    return f" {expression.function} ".join(texts)


def _is_operator(expression: Expression) -> bool:
    return isinstance(expression, Operation) and (
        not expression.function.isalpha() or expression.function in LOGIC
    )


def leaves_in(expression: Expression) -> Iterator[Expression]:
    """The parts of an expression that are not operations, left to right."""
    if isinstance(expression, Operation):
        for argument in expression.arguments:
            yield from leaves_in(argument)
    else:
        yield expression


def factors_in(expression: Expression) -> Iterator[Factor]:
    """The variables and columns that an expression reads, left to right."""
    return (leaf for leaf in leaves_in(expression) if isinstance(leaf, VariableRef | Column))
