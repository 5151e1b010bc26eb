"""Lowers accounts: their formulas, the units of their lines, and the order in which lines can be computed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, cast

from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, Mistakes, SpecError, error, suggest
from . import literals
from .dimensions import Dimensions, Sort, check_bare_ratio, is_percentage, of_variable
from .expressions import ANYWHERE, Lowering
from .graphs import arrows, in_dependency_order
from .ir.accounts import Accounts, Breach, Dimension, Entry, Flow, Stock, lines_read
from .ir.base import Where
from .ir.expressions import Clock, Constant, Expression, Function, Holding, LineRef, Operation, VariableRef
from .ir.references import parts
from .options import declare
from .readers import OptionContext
from .scope import Scope, distinct
from .units import Unit

MAX_LINES = 500

LINE_CLASSES: dict[str, type[Entry]] = {"flow": Flow, "stock": Stock, "ratio": Stock, "breach": Breach}
FUNCTIONS = ANYWHERE | dict.fromkeys(("lag", "change", "growth", "accrual", "value", "paid"), (1, 1))
CLOCKS = ("years", "step")
_SHOWN: dict[Sort, Dimension] = {"money": "money", "rate": "rate", "condition": "condition"}

Nodes = Mapping[str, syntax.Declaration]


def lower_accounts(node: syntax.Declaration, scope: Scope) -> Accounts:
    mistakes = Mistakes()
    inner = (line for line in node.body if isinstance(line, syntax.Declaration))
    nodes = {line.name.text: line for line in distinct(inner, mistakes, shared=True)}
    if not nodes:
        hint = "add a `flow`, `stock`, `ratio` or `breach`"
        mistakes.add("E0208", f"the accounts `{node.name.text}` have no lines", node.name.span, hint)
    if len(nodes) > MAX_LINES:
        raise error("E0102", f"accounts may have {MAX_LINES} lines, and these have {len(nodes):,}", node.span)
    formulas = _Formulas(scope, nodes, {})
    formulas.infer_sorts()
    lines = []
    for line in nodes.values():
        with mistakes.caught():
            lines.append(formulas.line(line))
    _check_order(lines, mistakes)
    with mistakes.caught():
        options = [line for line in node.body if not isinstance(line, syntax.Declaration)]
        accounts = declare(Accounts, node, options, OptionContext(scope), lines=tuple(lines))
    mistakes.raise_any()
    stocks = [line.name for line in lines if line.kind == "stock"]
    if accounts.waterfall and accounts.waterfall not in stocks:
        message = f"`{accounts.waterfall}` is not a stock"
        raise error("E0203", message, accounts.at("waterfall"), suggest(accounts.waterfall, stocks))
    return accounts


def _check_order(lines: list[Entry], mistakes: Mistakes) -> None:
    by_name = {line.name: line for line in lines}
    _, cycles = in_dependency_order({line.name: lines_read(line.expression) for line in lines})
    hint = "read one of them as it stood a step before, with `lag`"
    if not cycles:
        _, cycles = in_dependency_order({line.name: lines_read(line.opening) for line in lines})
        hint = "give one of them a number as its `start`"
    for cycle in cycles:
        message = f"lines need each other in the same step: {arrows(cycle)}"
        mistakes.add("E0210", message, by_name[cycle[0]].span, hint)


def _start(node: syntax.Declaration) -> syntax.Value | None:
    options = (line for line in node.body if isinstance(line, syntax.Option))
    return next((line.value for line in options if line.name.text == "start"), None)


@dataclass(frozen=True)
class _Formulas(Lowering):
    """The formulas of one set of accounts."""

    nodes: Nodes
    sorts: dict[str, Sort]  # of the lines, as far as they are known

    place: ClassVar[str] = "accounts"
    functions: ClassVar[Mapping[str, tuple[int, int]]] = FUNCTIONS

    def infer_sorts(self) -> None:
        """Lines read each other in any order, and through `lag` themselves, so this goes round until it settles."""
        for _ in range(len(self.nodes) + 1):
            before = dict(self.sorts)
            for name, node in self.nodes.items():
                self.sorts[name] = self._sort_of_line(node)
            if self.sorts == before:
                return

    def line(self, node: syntax.Declaration) -> Entry:
        assert node.expression
        mistakes = Mistakes()
        fields: dict[str, Any] = {"kind": node.keyword, "expression": Constant(value=0)}
        with mistakes.caught():
            fields["expression"] = self._formula(node.expression, node)
        sort = self.sorts[node.name.text]
        fields["dimension"] = "ratio" if node.keyword == "ratio" else _SHOWN.get(sort, "number")
        with mistakes.caught():
            context = OptionContext(self.scope, formula=lambda value: self._opening(value, node))
            line = declare(LINE_CLASSES[node.keyword], node, node.body, context, **fields)
        mistakes.raise_any()
        if isinstance(line, Stock):
            self._check_opening(line)
        return line

    # Units

    @property
    def dimensions(self) -> Dimensions:
        return Dimensions(self._sort_of_name, constant_of=self._constant_of)

    def _constant_of(self, name: str) -> syntax.Value | None:
        formula = self.nodes[name].expression if name in self.nodes else None
        return formula if formula and literals.is_constant(formula) else None

    def _sort_of_name(self, name: str) -> Sort:
        if name in self.nodes:
            return self.sorts.get(name, "unknown")
        return "scalar" if name in CLOCKS else of_variable(name, self.scope)

    def _sort_of_line(self, node: syntax.Declaration) -> Sort:
        if node.keyword in ("ratio", "breach"):
            return "ratio" if node.keyword == "ratio" else "condition"
        sorts: list[Sort] = []
        start = _start(node)
        # A `start` of `4%` fits a line in percent as well as a fraction, so then the formula decides.
        for formula in filter(None, (None if start and is_percentage(start) else start, node.expression)):
            with suppress(SpecError):  # it is reported when the line is lowered
                sorts.append(self.dimensions.of(formula))
        if sorts[-1:] != ["condition"]:  # a `start` alone does not make a line a condition
            sorts = [sort for sort in sorts if sort != "condition"]
        stated = [sort for sort in sorts if sort not in ("number", "unknown")]
        # Only a line that is declared a ratio is sure to be thought of in percent.
        sort = next(iter(stated or sorts), None) or "unknown"
        return "fraction" if sort == "ratio" else sort

    def _formula(self, value: syntax.Value, node: syntax.Declaration) -> Expression:
        lowered, _ = self.lower(value)
        is_amount = lambda name: node.keyword == "flow" and self.sorts.get(name) == "number"  # noqa: E731
        sort = replace(self.dimensions, is_amount=is_amount).of(value)
        if node.keyword == "ratio":
            check_bare_ratio(value)
        if node.keyword == "breach":
            self.require_condition(value, "a breach")
        elif node.keyword == "ratio" and sort in ("money", "rate", "condition"):
            hint = {
                "money": "divide it by another amount, or make it a `stock`",
                "rate": "a ratio holds the fraction, and is shown in percent: divide this by 100",
                "condition": "make it a `breach`, or a `stock`",
            }[sort]
            what = {"money": "money", "rate": "in percent", "condition": "a condition"}[sort]
            raise error("E0206", f"`{syntax.written(value)}` is {what}, not a ratio", value.span, hint)
        return lowered

    def _opening(self, start: syntax.Value, node: syntax.Declaration) -> Expression:
        """A `start` has the unit of its line. As in a comparison, `4%` is 4 for a line that is in percent."""
        assert node.expression
        lowered, sort = self._formula(start, node), "unknown"
        with suppress(SpecError):  # it is reported with the line's formula
            sort = self.dimensions.of(node.expression)
        if sort == "rate" and is_percentage(start):
            return self.in_percent(start)
        if sort != "unknown":
            self.dimensions.check_alike((start, node.expression), start)
        return lowered

    def _check_opening(self, stock: Stock) -> None:
        for part in parts(stock.opening):
            is_flow = isinstance(part, LineRef) and self.nodes[part.name].keyword == "flow"
            if is_flow or (isinstance(part, Operation) and part.function == "lag"):
                read = f"the flow `{part}`" if is_flow else f"`{part}`"
                if stock.start:
                    raise error(
                        "E0240", f"{read} has no value at step 0, where `start` is", stock.at("start")
                    )
                message = f"`{stock.name}` needs a `start`, since {read} has no value at step 0"
                raise error("E0240", message, stock.span, "end the line with `{ start = … }`")

    def unit(self, function: str, units: tuple[Unit, ...], whole: syntax.Value) -> Unit:
        return "unknown"  # `dimensions` checks the whole formula

    # Names and functions

    def leaf(self, value: syntax.Value) -> tuple[Expression, Unit]:
        if not isinstance(value, syntax.Name):
            dotted = isinstance(value, syntax.Dotted | syntax.Index)
            hint = (
                "declare a series as a variable; for a position, write `value(book.name)`" if dotted else None
            )
            raise literals.mismatch(value, "a line, a variable or a number", hint)
        name, where, variables = value.text, Where(value.span), self.scope.kinds["variable"]
        meanings = {"a line": self.nodes, "a variable": variables, "a word of accounts": CLOCKS}
        if len(found := [meaning for meaning, names in meanings.items() if name in names]) > 1:
            related = ((self.nodes[name].name.span, "the line"),) if name in self.nodes else ()
            message = f"`{name}` names both {found[0]} and {found[1]}"
            raise SpecError(Diagnostic("E0202", message, value.span, f"rename the {found[0][2:]}", related))
        if name in self.nodes:
            return LineRef(name=name, where=where), "unknown"
        if name in CLOCKS:
            return Clock(name=cast(Literal["years", "step"], name), where=where), "unknown"
        if name in variables:
            return VariableRef(name=name, where=where), "unknown"
        is_book = name in self.scope.kinds["portfolio"]
        hint = f"write `value({name})`" if is_book else suggest(name, [*self.nodes, *variables, *CLOCKS])
        raise error("E0203", f"`{name}` is neither a line nor a variable", value.span, hint)

    def call(self, call: syntax.Call) -> tuple[Expression, Unit]:
        name, argument, where = call.function.text, call.arguments[0], Where(call.span)
        if name in ("value", "paid"):
            return self._holding(call), "unknown"
        if name == "accrual" and is_percentage(argument):
            return Operation(
                function="accrual", arguments=(self.in_percent(argument),), where=where
            ), "unknown"
        if name in ("lag", "change", "growth"):
            arguments = (self._level(argument, name),)
            return Operation(function=cast(Function, name), arguments=arguments, where=where), "unknown"
        return super().call(call)

    def _level(self, value: syntax.Value, function: str) -> Expression:
        """What `lag`, `change` and `growth` look back at."""
        level = self.leaf(value)[0] if isinstance(value, syntax.Name) else None
        if isinstance(level, LineRef) and self.nodes[level.name].keyword == "flow":
            message = f"`{function}` needs a level, and the flow `{level}` has none at step 0"
            hint = f"keep it in a stock: `stock last_{level} = {level} {{ start = 0 }}`"
            raise error("E0240", message, value.span, hint)
        if not isinstance(level, LineRef | VariableRef):
            hint = "make that a `stock`, and name it here"
            raise literals.mismatch(value, "the name of a stock, a ratio or a variable", hint)
        return level

    def _holding(self, call: syntax.Call) -> Holding:
        match held := call.arguments[0]:
            case syntax.Name():
                portfolio, position = held, None
            case syntax.Dotted(names=(portfolio, name)):
                position = name.text
            case syntax.Index(base=portfolio, keys=(syntax.Text() as text,)):
                position = text.text
            case _:
                raise literals.mismatch(held, "a portfolio, or a position such as `book.flats`")
        return Holding(
            measure="value" if call.function.text == "value" else "paid",
            portfolio=self.scope.resolve(portfolio, "portfolio"),
            position=position,
            where=Where(held.span),
        )
