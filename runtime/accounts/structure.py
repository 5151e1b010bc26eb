"""What the formulas of accounts say: the thresholds of their breaches, and what makes up their capital."""

from collections.abc import Iterator
from typing import NamedTuple

from ...compiler.ir.accounts import Accounts, Entry, Flow, Stock, lines_read
from ...compiler.ir.expressions import Constant, Expression, LineRef, Operation, leaves_in
from ...compiler.ir.references import parts
from ...compiler.wording import written_formula

_MOST_TERMS = 24  # in a waterfall, past which lines are no longer opened up


class Threshold(NamedTuple):
    breach: str
    line: str
    level: Constant | LineRef
    is_floor: bool  # whether the breach is below it


class Term(NamedTuple):
    """One bar of a waterfall: the sum of a flow, or the change in a stock, with a sign."""

    item: str
    sign: int
    line: Flow | Stock  # a line of the accounts, or one that is made for the purpose


def thresholds(accounts: Accounts) -> Iterator[Threshold]:
    """Each comparison of a line with a number or another line that can bring a breach about."""
    for breach in accounts.breaches:
        for comparison in _joined(breach.expression):
            sides, below = comparison.arguments, comparison.function in ("<", "<=")
            for (line, level), is_floor in ((sides, below), (sides[::-1], not below)):
                if isinstance(line, LineRef) and isinstance(level, Constant | LineRef):
                    yield Threshold(breach.name, line.name, level, is_floor)
                    break


def _joined(condition: Expression) -> Iterator[Operation]:
    if isinstance(condition, Operation) and condition.function in ("and", "or"):
        for part in condition.arguments:
            yield from _joined(part)
    elif isinstance(condition, Operation) and condition.function in ("<", "<=", ">", ">="):
        yield condition


def watched(accounts: Accounts) -> dict[str, bool]:
    """The stocks that breaches watch and then the other ratios, each with whether it is worst at its lowest."""
    found: dict[str, bool] = {}
    for threshold in thresholds(accounts):
        if isinstance(accounts.line(threshold.line), Stock):
            found.setdefault(threshold.line, threshold.is_floor)
    return found | {line.name: found.get(line.name, True) for line in accounts.lines if line.kind == "ratio"}


def capital_of(accounts: Accounts) -> Stock | None:
    """The stock that `waterfall` names; or the first that a watched line is made of; or the last sum of money."""
    stocks = {line.name: line for line in accounts.lines if isinstance(line, Stock) and line.kind == "stock"}
    inside = (
        part for name in watched(accounts) for part in (name, *lines_read(_numerator(accounts.line(name))))
    )
    money = (name for name in reversed(stocks) if stocks[name].dimension == "money")
    return next((stocks[name] for name in (accounts.waterfall, *inside, *money) if name in stocks), None)


def _numerator(line: Entry) -> Expression:
    quotients = (
        part for part in parts(line.expression) if isinstance(part, Operation) and part.function == "/"
    )
    return next((quotient.arguments[0] for quotient in quotients), line.expression)


def waterfall_terms(accounts: Accounts) -> list[Term]:
    """What takes capital from opening to closing: the flows that it gathers, or else the changes in its parts."""
    if (capital := capital_of(accounts)) is None:
        return []
    last = Operation(function="lag", arguments=(LineRef(name=capital.name),))
    terms = _opened_up(list(_terms(capital.expression, 1)), accounts)
    gathers = any(last in parts(formula) for _, formula in terms)
    if (1, last) in terms:
        terms.remove((1, last))
    elif gathers:  # as in `lag(cash) * (1 + interest)`, of which only the growth is a change
        place, (sign, grown) = next((n, term) for n, term in enumerate(terms) if last in parts(term[1]))
        terms[place] = (sign, Operation(function="-" if sign > 0 else "+", arguments=(grown, last)))
    return [_term(sign, formula, gathers, accounts) for sign, formula in terms]


def _terms(formula: Expression, sign: int) -> Iterator[tuple[int, Expression]]:
    if isinstance(formula, Operation) and formula.function in ("+", "-", "negate"):
        *first, last = formula.arguments
        for part in first:
            yield from _terms(part, sign)
        yield from _terms(last, sign if formula.function == "+" else -sign)
    else:
        yield sign, formula


def _opened_up(terms: list[tuple[int, Expression]], accounts: Accounts) -> list[tuple[int, Expression]]:
    """A line that only adds up others, such as a profit, is replaced by them."""
    for place, (sign, formula) in enumerate(terms):
        line = accounts.line(formula.name) if isinstance(formula, LineRef) else None
        inner = list(_terms(line.expression, sign)) if line and line.opening is line.expression else []
        is_sum = len(inner) > 1 and all(isinstance(part, LineRef) for _, part in inner)
        if is_sum and len(terms) + len(inner) <= _MOST_TERMS:
            return _opened_up([*terms[:place], *inner, *terms[place + 1 :]], accounts)
    return terms


def _term(sign: int, formula: Expression, gathered: bool, accounts: Accounts) -> Term:
    named = accounts.line(formula.name) if isinstance(formula, LineRef) else None
    item = named.name if named else written_formula(formula)
    if isinstance(named, Flow | Stock) and isinstance(named, Flow) == gathered:
        return Term(item, sign, named)
    name = f"({formula})"  # which no line of a spec can have
    return Term(
        item,
        sign,
        Flow(name=name, expression=formula)
        if gathered
        else Stock(name=name, kind="stock", expression=formula),
    )


def ledger_lines(accounts: Accounts) -> tuple[Entry, ...]:
    """The lines to roll: those that have percentiles, then the breaches, then what else the waterfall needs."""
    lines = (*amounts(accounts), *accounts.breaches, *(term.line for term in waterfall_terms(accounts)))
    return tuple({line.name: line for line in lines}.values())


def amounts(accounts: Accounts) -> tuple[Flow | Stock, ...]:
    return tuple(line for line in accounts.lines if isinstance(line, Flow | Stock))


def lines_named(line: Entry) -> set[str]:
    """The lines that one reads, in its own step or through `lag`."""
    return {leaf.name for leaf in leaves_in(line.expression) if isinstance(leaf, LineRef)}
