"""Findings about curves: units that look wrong, and curves that a run leaves idle."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from ...compiler.ir.base import Declaration
from ...compiler.ir.curves import Curve
from ...compiler.ir.expressions import TermColumn
from ...compiler.ir.references import named
from ...compiler.ir.scenarios import FollowCurve, Scenario, Shock
from ...dsl.diagnostics import Diagnostic, listed
from ..context import Context
from ..numerics.arrays import Floats
from ..portfolio.cashflows import CashflowPricer
from ..portfolio.curves import YieldCurve
from ..portfolio.valuation import Book

_LEAST_USUAL, _MOST_USUAL = (
    0.25,
    60,
)  # percent: few whole curves or histories stay below the one, or reach the other
_UNIT_GAP = 20  # times, between a stressed curve and today's


def about_unit(spec: Curve, rates: Floats) -> Iterator[Diagnostic]:
    """`rates` are those without a `%` sign, as read, in fractions."""
    largest = 100 * float(np.abs(rates).max(initial=0))
    if spec.unit == "percent" and 0 < largest < _LEAST_USUAL:
        hint = f"if {largest:g} means {largest:.2%}, add `unit = fraction`"
    elif largest > _MOST_USUAL:
        in_fractions = f"if {largest / 100:g} means {largest / 100:g}%, leave out `unit = fraction`"
        hint = in_fractions if spec.unit == "fraction" else "rates are in percent, not in basis points"
    else:
        return
    message = f"the rates of `{spec.name}` reach {'only ' * (largest < 1)}{largest:.4g}%"
    yield Diagnostic("W0881", message, spec.at("unit" if spec.unit == "fraction" else "rates"), hint)


def about_stressed_unit(
    follow: FollowCurve, column: TermColumn, rates: Floats, spec: Curve, today: YieldCurve
) -> Iterator[Diagnostic]:
    stressed, usual = np.abs(rates).max(), np.abs(today.zero_rates).max()
    if 0 < _UNIT_GAP * min(stressed, usual) < max(stressed, usual):
        message = f"`{column}` reaches {stressed:.3%}, where `{spec.name}` reaches {usual:.3%} today"
        hint = f"a followed table holds the stressed rates themselves, in the curve's unit: {spec.unit}"
        yield Diagnostic("W0881", message, follow.span, hint)


def about_moving_units(book: Book, context: Context) -> Iterator[Diagnostic]:
    """The series that move curves and spreads are read in percent."""
    for factor in (book.factors[row] for row in book.rows_read("change", CashflowPricer)):
        sizes = np.abs(context.data.series(factor).values)
        if 0 < sizes.max() < _LEAST_USUAL:
            symptom, unit, remedy = f"never reaches {_LEAST_USUAL}", "fractions", "* 100"
        elif np.median(sizes) > _MOST_USUAL:
            symptom, unit, remedy = f"is mostly above {_MOST_USUAL}", "basis points", "/ 100"
        else:
            continue
        message = f"`{factor}` {symptom}, but a curve's `moves` and a `spread` are read in percent"
        yield Diagnostic(
            "W0881", message, factor.span, f"if it is in {unit}, use a variable for `{factor} {remedy}`"
        )


def about_unused_curves(scenario: Scenario, held: Collection[str]) -> Iterator[Diagnostic]:
    """`held` are a run's curves. A supervisor's scenario may well cover more currencies than those."""
    if scenario.curves and not any(each.curve in held for each in scenario.curves):
        names = listed(each.curve for each in scenario.curves)
        message = f"`{scenario.name}` sets the curve {names}, on which no position of the run has cash flows"
        yield Diagnostic("W0884", message, scenario.curves[0].span, "shock the rates that the positions name")


def about_varied_curves(
    scenario: Scenario, varied: Iterable[Shock], context: Context
) -> Iterator[Diagnostic]:
    """`varied` are the shocks that a sweep adds to the `scenario`."""
    for shock in varied:
        for curve in (context.program.curves[each.curve] for each in scenario.curves):
            if shock.variable in map(str, curve.moves):
                message = (
                    f"`{scenario.name}` takes `{curve.name}` from a table, so varying `{shock.variable}` does not "
                    "move that curve"
                )
                yield Diagnostic("W0887", message, shock.span, "sweep a scenario that does not `follow` it")


def about_still_curves(run: Declaration, book: Book, context: Context) -> Iterator[Diagnostic]:
    program = context.program
    followed = {each.curve for name in named(run, "scenario") for each in program.scenarios[name].curves}
    for curve in (program.curves[name] for name in book.curves if name not in followed):
        if not curve.moves:
            message = f"nothing moves `{curve.name}`, so the cash flows on it show no interest-rate risk"
            yield Diagnostic("N0885", message, curve.span, "give it `moves`, or `follow` a table for it")
