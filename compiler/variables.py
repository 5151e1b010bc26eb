"""Lowers variables."""

from collections.abc import Mapping

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, error, suggest
from .expressions import expression
from .graphs import arrows, in_dependency_order
from .ir.data import Variable
from .ir.expressions import Constant, Expression, Operation, VariableRef, factors_in
from .options import declare
from .readers import OptionContext
from .scope import Scope

MAX_DEPTH = 150  # of an expression with the variables in it written out

KIND_DEFAULTS = {
    "index": {"transform": "log_change", "adverse": "down", "resample": "last"},
    "rate": {"transform": "change", "adverse": "up", "resample": "mean"},
    "level": {"transform": "none", "adverse": "down", "resample": "mean"},
}


def kind_defaults(kind: str, language: int) -> dict[str, str]:
    """Version 2 takes a rate at each period's end, since the changes of a mean understate its moves."""
    return KIND_DEFAULTS[kind] | ({"resample": "last"} if kind == "rate" and language >= 2 else {})


def lower_variable(node: syntax.Declaration, scope: Scope) -> Variable:
    assert node.kind
    assert node.expression
    mistakes = Mistakes()
    kind = node.kind.text
    if kind not in KIND_DEFAULTS:
        mistakes.add(
            "E0203", f"`{kind}` is not a kind of variable", node.kind.span, suggest(kind, KIND_DEFAULTS)
        )
        kind = "rate"  # takes every unit, so its options draw no further errors
    formula: Expression = Constant(value=0)
    with mistakes.caught():
        formula = expression(node.expression, scope, in_pnl=False)
        if not any(factors_in(formula)):
            raise error(
                "E0205",
                f"`{node.name.text}` is not made from any series",
                node.expression.span,
                "use a column, such as `data.Name`",
            )
    with mistakes.caught():
        variable = declare(
            Variable,
            node,
            node.body,
            OptionContext(scope, kind),
            kind=kind,
            expression=formula,
            **kind_defaults(kind, scope.language(node.span)),
        )
        if variable.shift and not variable.logged:
            raise error(
                "E0209",
                "`shift` has no effect without a log",
                variable.at("shift"),
                "add `transform = log_change`",
            )
    mistakes.raise_any()
    return variable


def check_definitions(variables: Mapping[str, Variable], mistakes: Mistakes) -> None:
    """No variable is defined by itself, or through too many others."""
    needs = {
        name: [factor.name for factor in factors_in(variable.expression) if isinstance(factor, VariableRef)]
        for name, variable in variables.items()
    }
    order, cycles = in_dependency_order(needs)
    for cycle in cycles:
        message = f"variables are defined in a cycle: {arrows(cycle)}"
        mistakes.add("E0210", message, variables[cycle[0]].span, "define one of them from data")
    depths: dict[str, int] = {}
    for name in order:
        depths[name] = _depth(variables[name].expression, depths)
        if depths[name] > MAX_DEPTH:
            mistakes.add(
                "E0102",
                f"`{name}` is defined more than {MAX_DEPTH} steps away from its data",
                variables[name].span,
            )
            return


def _depth(formula: Expression, of_variables: Mapping[str, int]) -> int:
    if isinstance(formula, Operation):
        return 1 + max(_depth(argument, of_variables) for argument in formula.arguments)
    return 2 + of_variables.get(formula.name, 0) if isinstance(formula, VariableRef) else 0
